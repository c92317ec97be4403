"""From a TOML file and `--set` overrides to a validated configuration."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from rtppp.config.overrides import apply_override
from rtppp.config.problems import first_problem, key_text
from rtppp.config.schema import Config
from rtppp.config.toml_file import read_table
from rtppp.config.values import BadValueError, tidy
from rtppp.errors import ConfigError


def load_config(path: Path, overrides: Sequence[str] = ()) -> Config:
    """Raises ConfigError. Whether the files that it names exist is for `files.require_files` to say."""
    table = read_table(path)
    overridden = [apply_override(table, override).lower() for override in overrides]
    return _validated(table, path.parent, str(path), overridden)


def config_from_table(table: dict[str, Any], folder: Path) -> Config:
    """The same for a table made in code, whose paths are relative to `folder`."""
    return _validated(table, folder, "configuration", ())


def _validated(table: dict[str, Any], folder: Path, origin: str, overridden: Sequence[str]) -> Config:
    try:
        config = Config.model_validate(tidy(table, Config), context={"folder": folder})
        _check_as_a_whole(config)
        return config
    except ValidationError as error:
        location, text = first_problem(error)
    except BadValueError as error:
        location, text = error.location, str(error)
    key = key_text(location, table)
    if any(f"{changed}.".startswith(f"{key.lower()}.") for changed in overridden):
        origin += " with --set"
    raise ConfigError(f"{origin}: {f'{key}: ' if key else ''}{text.strip()}")


def _check_as_a_whole(config: Config) -> None:
    if not config.corrections.sources and not config.products.orbits:
        raise BadValueError(
            ("corrections", "sources"), "missing; give the correction streams here, or SP3 files as products.orbits"
        )
    for index, service in enumerate(config.corrections.fallbacks):
        if not service.sources:
            raise BadValueError(("corrections", "fallbacks", index, "sources"), "missing; give this provider's streams")
    names: dict[str, str] = {}
    for index, station in enumerate(config.stations):
        # Names become file names, which some systems compare without case.
        if other := names.get(station.name.lower()):
            raise BadValueError(("stations", index, "name"), f"there is already a station {other}; rename one of them")
        names[station.name.lower()] = station.name
        if len(station.source) > 1 and any("://" in source for source in station.source):
            raise BadValueError(("stations", index, "source"), "is a list with a URL; give one URL, or only files")
        if station.filter.mode == "fixed" and station.position_m is None:
            raise BadValueError(("stations", index, "position_m"), 'missing; mode = "fixed" needs [X, Y, Z]')
        if station.position_m and not 6.3e6 < sum(part * part for part in station.position_m) ** 0.5 < 6.4e6:
            raise BadValueError(
                ("stations", index, "position_m"), "is not on the Earth's surface; give Earth-centred X, Y, Z in metres"
            )
