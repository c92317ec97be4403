"""How readers report what they skip."""

import logging
from pathlib import Path

WARNING_LIMIT = 5

log = logging.getLogger(__name__)


class DamageLog:
    """Warnings about one file, of which a ruined file draws only the first few."""

    def __init__(self, path: str | Path) -> None:
        self._path = path
        self._count = 0

    def warn(self, line: int, what: str) -> None:
        """`line` counts from 1 in the unpacked text."""
        self._count += 1
        if self._count <= WARNING_LIMIT:
            more = "; further damage in this file is not reported" if self._count == WARNING_LIMIT else ""
            log.warning("%s, line %d: %s%s", self._path, line, what, more)
