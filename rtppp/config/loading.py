"""From a TOML file and `--set` overrides to a validated configuration."""

import tomllib
from collections.abc import Sequence
from pathlib import Path

from rtppp.config.schema import Config


def load_config(path: Path, overrides: Sequence[str] = ()) -> Config:
    table = tomllib.loads(path.read_text())
    for override in overrides:
        key, _, text = override.partition("=")
        section, name = key.split(".")
        try:
            value = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            value = text
        table.setdefault(section, {})[name] = value
    return Config.model_validate(table, context={"folder": path.parent})
