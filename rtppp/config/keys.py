"""What the schema says of its keys, for the code that reads, explains and documents them."""

import ast
import difflib
import inspect
from collections.abc import Iterable, Iterator
from enum import Enum
from itertools import pairwise
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, cast, get_args, get_origin

from pydantic import BaseModel


def plain(kind: Any) -> Any:
    """A field's type without its annotations and its `| None`."""
    if get_origin(kind) is Annotated:
        return plain(get_args(kind)[0])
    if get_origin(kind) in (Union, UnionType):
        options = [option for option in get_args(kind) if option is not NoneType]
        return plain(options[0]) if len(options) == 1 else kind
    return kind


def is_table(kind: Any) -> bool:
    return isinstance(kind, type) and issubclass(kind, BaseModel)


def is_list(kind: Any) -> bool:
    return get_origin(kind) in (tuple, list)


def kind_of(parent: Any, key: str | int) -> Any:
    """The plain type of a table's key or a list's item; None if there is no such thing."""
    if is_table(parent):
        return plain(parent.model_fields[key].annotation) if key in parent.model_fields else None
    if is_list(parent):
        return plain(get_args(parent)[0])
    return plain(get_args(parent)[1]) if get_origin(parent) is dict else None


def meaning(table: Any, key: str) -> str:
    """The string under a field, in one line. pydantic would read those of all fields from the source at each start."""
    for owner in table.__mro__:
        if key in inspect.get_annotations(owner):
            [definition] = ast.parse(inspect.getsource(owner)).body
            for field, below in pairwise(cast(ast.ClassDef, definition).body):
                match field, below:
                    case ast.AnnAssign(ast.Name(name)), ast.Expr(ast.Constant(str(text))) if name == key:
                        return " ".join(text.split())
    return ""


def choices(kind: Any) -> tuple[Any, ...]:
    """The values that a type allows, if it has a list of them."""
    if isinstance(kind, type) and issubclass(kind, Enum):
        return tuple(member.value for member in kind)
    return get_args(kind) if get_origin(kind) is Literal else ()


def all_keys(table: Any, prefix: str = "") -> Iterator[str]:
    """Every dotted key, the shallow ones of each table first."""
    yield from (prefix + name for name in table.model_fields)
    for name in table.model_fields:
        kind = kind_of(table, name)
        if is_table(inner := kind_of(kind, 0) if is_list(kind) else kind):
            yield from all_keys(inner, f"{prefix}{name}.")


def nearest(word: str, names: Iterable[str]) -> str | None:
    by_lower = {name.lower(): name for name in names}
    word = word.lower()
    close = difflib.get_close_matches(word, by_lower, 1, 0.7)
    close = close or [name for name in by_lower if len(word) > 2 and name.startswith(word)]
    return by_lower[close[0]] if close else None
