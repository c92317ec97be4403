"""What to compare: an experiment file, with what the command line adds to it."""

import itertools
import json
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from pydantic import Field, ValidationError

from rtppp.config.fields import FilePath, Many, Section
from rtppp.config.keys import nearest
from rtppp.config.toml_file import read_table
from rtppp.errors import ConfigError

MOST_VARIANTS = 200
AS_CONFIGURED = "as configured"
_A_YEAR = 527_040  # minutes


class Experiment(Section):
    """The keys of an experiment file; docs/compare.md explains them."""

    version: Literal[1] = Field(1, alias="schema")
    title: str = "Comparison"
    cases: Many[FilePath] = ()
    positions: Many[FilePath] = ()
    ztd: Many[FilePath] = ()
    cold_start_min: float | None = Field(None, ge=1, le=_A_YEAR, strict=True)
    every_min: float | None = Field(None, ge=1, le=_A_YEAR, strict=True)
    settle_min: float | None = Field(None, ge=0, le=_A_YEAR, strict=True)
    set: dict[str, Any] = {}  # noqa: RUF012
    variants: dict[str, dict[str, Any]] = {}  # noqa: RUF012


@dataclass(frozen=True, slots=True)
class Variant:
    name: str
    overrides: tuple[str, ...]  # as `--set` takes them
    against: str  # the variant that it is judged against; the first one names itself


def read_experiment(path: Path) -> Experiment:
    if not path.exists():
        raise ConfigError(f"{path}: no such file; the published experiments are in configs/experiments")
    table = read_table(path)
    try:
        return Experiment.model_validate(table, context={"folder": path.parent})
    except ValidationError as error:
        problem = error.errors()[0]
    key, text = ".".join(map(str, problem["loc"])), problem["msg"].replace("Input should", "must")
    if problem["type"] == "extra_forbidden":
        known = [field.alias or name for name, field in Experiment.model_fields.items()]
        close = nearest(key, known)
        text = f"unknown key; did you mean {close}?" if close else f"unknown key; an experiment has {', '.join(known)}"
    elif key.startswith("variants"):
        text = "each variant is a table, such as [variants.plain] with weighting.adw = false under it"
    raise ConfigError(f"{path}: {key}: {text}")


def overrides_of(table: Mapping[str, Any]) -> tuple[str, ...]:
    return tuple(f"{key}={_toml(value)}" for key, value in _leaves(table))


@dataclass(frozen=True, slots=True)
class _Family:
    """A variant before its sweep is spread out."""

    name: str
    overrides: tuple[str, ...] = ()
    sweep: tuple[tuple[str, ...], ...] = ()  # for each key, an override per value
    against: str | None = None


def variants_of(experiment: Experiment, named: Sequence[str], sweeps: Sequence[str]) -> list[Variant]:
    """Those of the file, then those of `--variant`; each at every value of `--sweep`."""
    families = [_from_table(name, table) for name, table in experiment.variants.items()]
    families = (families or [_Family(AS_CONFIGURED if named else "")]) + _from_options(named)
    swept = tuple(map(_sweep_option, sweeps))
    if sum(math.prod(map(len, family.sweep + swept)) for family in families) > MOST_VARIANTS:
        raise ConfigError(f"more than the limit of {MOST_VARIANTS} variants; sweep fewer values")
    members = [(family, values) for family in families for values in itertools.product(*family.sweep, *swept)]
    variants = [
        Variant(_name(family, values), family.overrides + values, _baseline(family, values, members))
        for family, values in members
    ]
    names = [variant.name for variant in variants]
    if twice := next((name for name in names if names.count(name) > 1), None):
        raise ConfigError(f"there are two variants called {twice!r}; give each name and each value of a sweep once")
    if len(variants) < 2:
        raise ConfigError("nothing to compare; give --variant, --sweep, or an --experiment with two variants or more")
    return variants


def _from_table(name: str, table: dict[str, Any]) -> _Family:
    sweep = table.get("sweep", {})
    if not isinstance(sweep, dict) or not all(isinstance(values, list) and values for _, values in _leaves(sweep)):
        raise ConfigError(f"variants.{name}.sweep: give a key a list of values, as in sweep.weighting.adw_n = [1, 0.5]")
    return _Family(
        name,
        overrides_of({key: value for key, value in table.items() if key not in ("sweep", "against")}),
        tuple(tuple(f"{key}={_toml(value)}" for value in values) for key, values in _leaves(sweep)),
        str(table["against"]) if "against" in table else None,
    )


def _from_options(options: Sequence[str]) -> list[_Family]:
    overrides: dict[str, tuple[str, ...]] = {}
    for option in options:
        if not (parts := re.fullmatch(r"\s*([^:=]*[^:=\s])\s*:(.+=.*)", option)):
            raise ConfigError("--variant takes NAME:SECTION.KEY=VALUE, such as plain:weighting.adw=false")
        overrides[parts[1]] = (*overrides.get(parts[1], ()), parts[2])
    return [_Family(name, own) for name, own in overrides.items()]


def _sweep_option(option: str) -> tuple[str, ...]:
    key, _, listed = (part.strip() for part in option.partition("="))
    if re.fullmatch(r"\[[^][]*\]|\[\s*\[.*\]\s*\]", listed):  # typed as a TOML list
        listed = listed[1:-1]
    values = [value.strip() for value in re.findall(r"(?:\[[^]]*\]|[^,])+", listed) if value.strip()]
    if not values:
        raise ConfigError("--sweep takes SECTION.KEY=VALUE,VALUE, such as weighting.adw_n=1,0.5,0.25")
    return tuple(f"{key}={value}" for value in values)


def _baseline(family: _Family, values: tuple[str, ...], members: list[tuple[_Family, tuple[str, ...]]]) -> str:
    """The member of the other family that has the same swept values, else that family's first."""
    first = members[0][0]
    against = first.name if family.against is None else family.against
    candidates = [(other, own) for other, own in members if other.name == against]
    if not candidates:
        known = ", ".join(dict.fromkeys(other.name for other, _ in members))
        raise ConfigError(f"variants.{family.name}.against: there is no variant {against!r}; choose from {known}")
    alike = [(other, own) for other, own in candidates if other is not family and set(own) <= set(values)]
    return _name(*(alike or candidates)[0])


def _name(family: _Family, values: tuple[str, ...]) -> str:
    short = [re.sub(r"^[^=]*\.", "", value).replace('"', "") for value in values]
    return " ".join([family.name, *short]).strip()


def _leaves(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _leaves(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def _toml(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False, default=str)  # JSON's scalars and lists are TOML too
