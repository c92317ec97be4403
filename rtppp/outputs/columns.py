"""Text and numbers that keep to their columns, whatever they hold."""

import math
import unicodedata
from typing import NamedTuple

_UNDECOMPOSED = str.maketrans({"ß": "ss", "ø": "o", "Ø": "O", "æ": "ae", "Æ": "AE", "ł": "l", "Ł": "L", "đ": "d"})


def text(value: str | None, width: int, missing: str = "") -> str:
    """Printable ASCII of exactly this width: accents are dropped, and control characters become blanks."""
    value = value or missing
    if not (value.isascii() and value.isprintable()):
        letters = unicodedata.normalize("NFKD", value.translate(_UNDECOMPOSED))
        value = "".join(c if c.isprintable() else " " for c in letters if not unicodedata.combining(c))
        value = value.encode("ascii", "replace").decode()
    return value[:width].ljust(width)


class Number(NamedTuple):
    """A column of numbers. What is unknown, below `lowest` or too wide becomes `missing`."""

    width: int
    decimals: int
    missing: str
    scale: float = 1.0
    lowest: float = -math.inf

    def cell(self, value: float | None) -> str:
        width, decimals, missing, scale, lowest = self
        if value is not None and lowest <= value < math.inf and len(cell := f"{value * scale:.{decimals}f}") <= width:
            return cell.rjust(width)
        return missing.rjust(width)
