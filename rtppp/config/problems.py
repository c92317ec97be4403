"""pydantic's findings in a user's words. A value is shown only if it is a plain word that was meant as a name."""

import re
from collections.abc import Mapping
from functools import reduce
from typing import Any, get_args

from pydantic import ValidationError

from rtppp.config.keys import all_keys, choices, is_list, is_table, kind_of, meaning, nearest
from rtppp.config.schema import Config
from rtppp.config.values import Location

_WORD = re.compile(r"[\w -]{1,40}")
_TEXTS = {
    "bool": "must be true or false",
    "int": "must be a whole number",
    "float": "must be a number, such as 0.5 or 30, without a unit",
    "finite": "must be a finite number",
    "datetime": "must be a time such as 2020-06-25T00:00:00Z",
    "path": 'must be a path in "double quotes"',
    "string_type": 'must be one text in "double quotes"',
    "greater_than_equal": "must be at least {ge:g}",
    "greater_than": "must be above {gt:g}",
    "less_than_equal": "must be at most {le:g}",
    "less_than": "must be below {lt:g}",
    "string_too_long": "must have at most {max_length} characters",
    "too_short": "must not be empty",
}


def key_text(location: Location, table: Any) -> str:
    """The key as `--set` takes it: a station by its name, another table of a list by its number."""
    parts = []
    for step in location:
        try:
            table = table[step]
        except (KeyError, IndexError, TypeError):
            table = table if isinstance(table, dict) and step == 0 else None
        if isinstance(step, str):
            parts.append(step if _WORD.fullmatch(step) else "?")
        elif isinstance(table, dict):
            name = str(table.get("name", ""))
            parts.append(name if _WORD.fullmatch(name) else str(step + 1))
    return ".".join(parts)


def first_problem(error: ValidationError) -> tuple[Location, str]:
    """A misspelt key comes first, since it also makes the right one go missing."""
    found = min(error.errors(include_url=False), key=lambda found: found["type"] != "extra_forbidden")
    return found["loc"], _text(found)


def _kind_at(location: Location) -> Any:
    return reduce(kind_of, location, Config)


def _text(found: Mapping[str, Any]) -> str:
    name, location, context = found["type"], found["loc"], found.get("ctx", {})
    kind, parent = _kind_at(location), _kind_at(location[:-1])
    if name == "extra_forbidden":
        return _unknown(location, parent)
    if name == "value_error":
        return str(context["error"])
    if location == ("stations",):
        return "at least one station is required; add [[stations]] with its name and source"
    if name == "missing" and is_table(parent):
        return f"missing; add it. {meaning(parent, location[-1])}"
    if name in ("missing", "too_long", "tuple_type"):
        items = get_args(parent if name == "missing" else kind)
        return "must be a list in [brackets]" if ... in items else f"must be a list of {len(items)} numbers"
    if names := [str(choice) for choice in choices(kind)]:
        word = found["input"] if isinstance(found["input"], str) and _WORD.fullmatch(found["input"]) else ""
        close = nearest(word, names)
        hint = f" (did you mean {close}?)" if close else ""
        return f"{f'{word!r} is not known' if word else 'not a known name'}{hint}; choose from {', '.join(names)}"
    if is_table(kind):
        return f"must be a table, with keys such as {', '.join(list(kind.model_fields)[:3])}"
    if name == "string_pattern_mismatch" and is_table(parent):
        return f"has a character or a length that is not allowed. {meaning(parent, location[-1])}"
    for start, text in _TEXTS.items():
        if name.startswith(start):
            return text.format(**context)
    return found["msg"].replace("Input should", "must", 1)


def _unknown(location: Location, table: Any) -> str:
    word = str(location[-1])
    known = list(table.model_fields) if is_table(table) else []
    elsewhere = sorted(all_keys(Config), key=lambda key: key.count("."))
    same = [key for key in elsewhere if key.rpartition(".")[2] == word]
    close = nearest(word, known)
    if close and (not same or close.rstrip("s") == word.rstrip("s")):
        return f"unknown key; did you mean {close}?"
    if same:
        section = same[0].rpartition(".")[0]
        header = f"[[{section}]]" if is_list(_kind_at((section,))) else f"[{section}]"
        return f"unknown key here; {f'it belongs under {header}' if section else f'write it as [{word}]'}"
    return f"unknown key; the known ones here are {', '.join(known)}"
