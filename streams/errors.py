"""Failures that a user can cure. Their text names the thing, the cause and the cure; no traceback is shown."""

import importlib
from types import ModuleType


class InputError(Exception):
    """A file, a stream or a peer is not what it must be."""


class MissingExtraError(InputError):
    """An optional dependency is not installed."""


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f'{purpose} needs the {extra} extra: in a clone of rtppp, run pip install ".[{extra}]"'
        ) from error
