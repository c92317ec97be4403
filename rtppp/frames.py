"""Reference frames, through the EPSG data set that PROJ carries. It needs no network."""

from __future__ import annotations

import difflib
import math
import re
from functools import cache
from typing import TYPE_CHECKING, Any

from rtppp.errors import ConfigError
from streams.gpstime import from_calendar

if TYPE_CHECKING:  # reading a configuration must not wait for the kernels
    from rtppp.geodesy import Vector

FRAME_STARTS = {
    "05": from_calendar(2006, 11, 5),
    "08": from_calendar(2011, 4, 17),
    "14": from_calendar(2017, 1, 29),
    "20": from_calendar(2022, 11, 27),
}
"""When the IGS changed its frame, and with it antenna models and conventions. By the year in the frame's name."""
ROUGHEST = 0.05
"""m. A transformation that EPSG rates worse would pass for movement."""
_ITRF_OF_IGS = {"97": "97", "00": "2000", "05": "2005", "08": "2008", "14": "2014", "20": "2020"}


def transform(position: Vector, source: str, target: str, year: float) -> Vector:
    """The same point at the same epoch in another frame. Raises ConfigError."""
    if _folded(source) == _folded(target):
        return position
    x, y, z, _ = _transformer(source, target).transform(*position, year)
    if not math.isfinite(x + y + z):
        raise ConfigError(f"the transformation from {source} to {target} does not reach this place")
    return x, y, z


def _folded(name: str) -> str:
    """An IGS frame has the origin, scale and orientation of its ITRF."""
    name = re.sub(r"[\W_]", "", name.upper())
    short = re.fullmatch(r"(?:IG[SBC]|ITRF?)(\d\d)", name)
    return f"ITRF{_ITRF_OF_IGS.get(short[1], short[1])}" if short else name


def _pyproj() -> Any:
    try:
        import pyproj
    except ImportError:
        raise ConfigError("frames need the package pyproj; install rtppp[frames]") from None
    return pyproj


@cache
def _frames() -> dict[str, str]:
    """The EPSG code of each Earth-centred frame, by name."""
    return {found.name: found.code for found in _pyproj().database.query_crs_info("EPSG", "GEOCENTRIC_CRS")}


def _code(name: str) -> str:
    exact = {re.sub(r"[\W_]", "", known.upper()): code for known, code in _frames().items()}
    if code := exact.get(_folded(name)) or {f"EPSG{code}": code for code in exact.values()}.get(_folded(name)):
        return f"EPSG:{code}"
    close = difflib.get_close_matches(name.upper(), _frames(), 3)
    cure = (
        f"did you mean {', '.join(sorted(close))}?"
        if close
        else "give its EPSG name, such as ETRF2000, NAD83(2011) or GDA2020"
    )
    raise ConfigError(f"no Earth-centred frame is called {name[:40]!r}; {cure}")


@cache
def _transformer(source: str, target: str) -> Any:
    pyproj, codes = _pyproj(), (_code(source), _code(target))
    try:
        return pyproj.Transformer.from_crs(*codes, accuracy=ROUGHEST, allow_ballpark=False)
    except pyproj.exceptions.ProjError:
        raise ConfigError(
            f"no transformation from {source} to {target} is good to {ROUGHEST} m; name the realisation, "
            "such as ETRF2000 for ETRS89, or give the position in an ITRF"
        ) from None
