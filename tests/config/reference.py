"""Writes the key tables of docs/configuration.md from the schema. `make configuration-reference` runs it."""

import json
from enum import Enum
from pathlib import Path
from typing import get_args

from rtppp.config.keys import choices, is_list, is_table, kind_of, meaning
from rtppp.config.schema import Config

PAGE = Path(__file__).parents[2] / "docs" / "configuration.md"
MARK = "<!-- `make configuration-reference` writes what follows from the docstrings in rtppp/config. -->\n"
NOUNS = {"bool": "true, false", "int": "integer", "float": "number", "str": "text", "Path": "path", "datetime": "time"}
LIMITS = {"gt": ">", "ge": "≥", "lt": "<", "le": "≤"}


def tables(table=Config, prefix=""):
    """Each table of the file once: its heading and its class. A class that a section already has is not repeated."""
    sections = {kind_of(Config, name) for name in Config.model_fields}
    for name, field in table.model_fields.items():
        kind = kind_of(table, name)
        inner = kind_of(kind, 0) if is_list(kind) else kind
        if is_table(inner) and not (prefix and inner in sections):
            heading = f"[[{prefix}{name}]]" if is_list(kind) else f"[{prefix}{name}]"
            yield heading, inner, field
            yield from tables(inner, f"{prefix}{name}.")


def values(kind, field=None):
    if names := choices(kind):
        return ", ".join(f"`{name}`" for name in names)
    if is_table(kind):
        return "table"
    if is_list(kind):
        item = values(kind_of(kind, 0))
        if ... not in get_args(kind):
            return f"{len(get_args(kind))} {item}s"
        return f"list of {item}{'s' if item in ('path', 'table', 'text', 'number') else ''}"
    rules = field.metadata if field else ()
    limits = [
        f"{sign} {getattr(rule, name):g}" for name, sign in LIMITS.items() for rule in rules if hasattr(rule, name)
    ]
    return f"{NOUNS.get(getattr(kind, '__name__', ''), 'table')} {', '.join(limits)}".strip()


def default(field):
    if field.is_required():
        return "required"
    value = field.get_default(call_default_factory=True)
    if value in (None, (), {}, "") or is_table(type(value)):
        return ""
    if isinstance(value, float):
        return f"`{value:g}`"
    return f"`{json.dumps(value.value if isinstance(value, Enum) else value, default=str)}`"


def page():
    lines = []
    for heading, table, owner in tables():
        lines += ["", f"### `{heading}`", ""]
        if owner.default is None:
            lines += ["Without this table the feature is off.", ""]
        lines += ["| Key | Values | Default | Meaning |", "|---|---|---|---|"]
        for name, field in table.model_fields.items():
            text = meaning(table, name).replace("|", "\\|")
            lines.append(f"| `{name}` | {values(kind_of(table, name), field)} | {default(field)} | {text} |")
    return PAGE.read_text(encoding="utf-8").partition(MARK)[0] + MARK + "\n".join(lines) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
