"""A station against its reference: its offset, and whether that is within the tolerance."""

from typing import Any

import numpy as np

from rtppp.config.references import reference_of
from rtppp.config.schema import StationConfig
from rtppp.estimator.watch.alarms import ToleranceVerdict, movement_event
from rtppp.geodesy import Vector, add, dot, local_axes, scale, subtract, to_geodetic, vector
from rtppp.solution import Event, EventKind
from rtppp.windows import UNKNOWN_VECTOR, YEAR, Reference
from streams.kernels import Array, Record, direct, kernel

MARK = np.dtype([("position", "f8", 3), ("velocity", "f8", 3), ("time", "i8"), ("axes", "f8", (3, 3))], align=True)
"""The `Reference` as kernels read it, with its east, north and up. The position is NaN without one."""


@kernel
def offset_from(mark: Record, position: Vector, time: int) -> Vector:
    """East, north and up, rounded for publishing."""
    expected = add(vector(mark.position), scale((time - mark.time) / YEAR, vector(mark.velocity)))
    away = scale(1e4, subtract(position, expected))
    return (
        np.floor(dot(vector(mark.axes[0]), away) + 0.5) / 1e4,
        np.floor(dot(vector(mark.axes[1]), away) + 0.5) / 1e4,
        np.floor(dot(vector(mark.axes[2]), away) + 0.5) / 1e4,
    )


_offset_from = direct(offset_from)


class Bearing:
    def __init__(self, config: StationConfig, tolerance: tuple[float, float], frame: str, mark: Record) -> None:
        self.reference: Reference | None = None
        self.out_since, self._verdict = 0, ToleranceVerdict()
        self._config, self._tolerance, self._frame = config, config.tolerance_m or tolerance, frame
        self._learnt: Reference | None = None
        self._learnt_sigmas: Vector = (0.0, 0.0, 0.0)
        self._terms = repr((config.position_m, config.position_frame, config.position_epoch, self._tolerance))
        self._judged_by = self._terms
        self._mark, mark["position"] = mark, UNKNOWN_VECTOR

    def renew(self, time: int) -> None:
        """At the start of each window: the corrections' frame may have changed."""
        if self._learnt and self._learnt.position == self._config.position_m:  # it has come back from the history
            self._take(self._learnt)
        else:
            self._take(reference_of(self._config, self._frame, time) or self._learnt)

    def learn(self, position: Vector, time: int, sigmas: Vector) -> None:
        velocity = self._config.velocity_m_per_year or (0.0, 0.0, 0.0)
        self._learnt, self._learnt_sigmas = Reference(position, time, velocity, learnt=True), sigmas
        self._take(self._learnt)

    def offset(self, position: Vector, time: int) -> Vector:
        """NaN without a reference."""
        return _offset_from(self._mark, position, time)

    def judge(self, time: int, position: Vector, covariance: Array, told_at: int) -> Event | None:
        """With another reference or tolerance, the old verdict counts for nothing."""
        offset, was_out = np.array(self.offset(position, time)), self.out_since > 0
        if self.reference and self.reference.learnt:
            covariance = covariance + np.diag(self._learnt_sigmas) ** 2
        before = self._verdict
        if self._judged_by != self._terms:
            before, self._judged_by, told_at = ToleranceVerdict(), self._terms, time if was_out else told_at
        self._verdict = before.after(time, offset, covariance, self._tolerance, told_at)
        if (self._verdict.out_since > 0) == was_out:
            return None
        self.out_since = self._verdict.out_since
        return movement_event(EventKind.IN_TOLERANCE if was_out else EventKind.OUT_OF_TOLERANCE, offset)

    def snapshot(self) -> dict[str, Any]:
        learnt = self._learnt and [self._learnt.position, self._learnt.time, self._learnt_sigmas]
        return {
            "out_since": self.out_since,
            "verdict": list(self._verdict),
            "judged_by": self._judged_by,
            "learnt": learnt,
        }

    def restore(self, snapshot: dict[str, Any]) -> None:
        self.out_since, self._judged_by = int(snapshot["out_since"]), snapshot["judged_by"]
        self._verdict = ToleranceVerdict(*map(int, snapshot["verdict"]))
        if snapshot["learnt"]:
            (x, y, z), time, (east, north, up) = snapshot["learnt"]
            self.learn((x, y, z), time, (east, north, up))
            if self._config.position_m == (x, y, z):
                self._judged_by = self._terms

    def _take(self, reference: Reference | None) -> None:
        self.reference, mark = reference, self._mark
        if reference:
            mark["position"], mark["time"], mark["velocity"] = reference[:3]
            mark["axes"] = local_axes(*to_geodetic(reference.position)[:2])
