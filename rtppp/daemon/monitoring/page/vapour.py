"""What the map shows of a station's water vapour."""

import math

from rtppp.outputs.messages import Message, quality
from rtppp.solution import Solution
from streams.gpstime import HOUR, MINUTE

_STEP = 5 * MINUTE
_KEPT = HOUR // _STEP + 2


class VapourTrend:
    __slots__ = ("_past", "_slot")

    def __init__(self) -> None:
        self._past: list[tuple[int, float, str]] = []
        self._slot = -1

    def add(self, solution: Solution) -> None:
        if (slot := solution.time // _STEP) != self._slot and quality(solution) == "good":
            self._slot = slot
            self._past.append((solution.time, solution.estimate.iwv_kg_m2, solution.zhd_source))
            del self._past[:-_KEPT]

    def summary(self, latest: Solution | None) -> Message:
        """Another source of pressure makes a step in IWV, which is no weather. So across one, no change is given."""
        if latest is None:
            return dict.fromkeys(("quality", "iwv_change_kg_m2"))
        grade, change = quality(latest), math.nan
        for time, iwv, source in self._past if grade == "good" else ():
            if -_STEP / 2 <= latest.time - HOUR - time <= _STEP / 2 and source == latest.zhd_source:
                change = round(latest.estimate.iwv_kg_m2 - iwv, 2)
                break
        return {"quality": grade, "iwv_change_kg_m2": change}
