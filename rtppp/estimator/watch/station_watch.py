"""What a station's lifecycle calls: it paces the quality check, the witnesses, the reviews and the windows.

What every epoch needs is in `pace`. Stations at high rates take turns at the rest.
"""

import math
import zlib
from collections.abc import Callable
from typing import Any

import numpy as np

from rtppp.config.monitoring import MonitoringConfig
from rtppp.config.schema import StationConfig
from rtppp.estimator.banks import Seat
from rtppp.estimator.filter import Outcome
from rtppp.estimator.kalman.step_test import TRIAL
from rtppp.estimator.watch.bearing import Bearing
from rtppp.estimator.watch.lookout import Lookout, covariance_of
from rtppp.estimator.watch.pace import REVIEWING, SAMPLING, SIGHTING, SLACK, next_turn
from rtppp.estimator.watch.quality import QualityCheck
from rtppp.estimator.watch.sights import SIGHT, take_sights
from rtppp.estimator.watch.steering import rehearse_steering
from rtppp.estimator.watch.window_coordinate import WindowCoordinate
from rtppp.geodesy import Vector
from rtppp.solution import Estimate, Event, Solution
from rtppp.windows import Window
from streams.gpstime import HOUR, SECOND
from streams.kernels import Array, Rows, direct

FILTER_CAUTION = 3.0
"""The filter's own position may judge the tolerance where it is the surer even with its sigmas times this."""
MISMODELLED = {"relativity", "reference_point"}
"""Doubts under which a coordinate may be centimetres off."""
_TIMES = ("_sight_at", "_review_at", "_trial_since")
_PACE = {"end": "end", "sample_at": "sample_at", "_interval": "interval"}
"""By their names in a checkpoint."""
_NO_FLOORS = 0.0, 0.0, 0.0, 0.0

_take_sights, _next_turn = direct(take_sights), direct(next_turn)


class Watch:
    def __init__(
        self, config: StationConfig, monitoring: MonitoringConfig, frame: str, seat: Seat, note: Callable[[Event], None]
    ) -> None:
        self._config, self._seat, self._note = config, seat, note
        self._length = round(monitoring.window_h * HOUR)
        self._pace, helm, own = seat.course.pace, seat.helm, slice(seat.number, seat.number + 1)
        self._pace.lead = SLACK + zlib.crc32(config.name.encode()) * SECOND % REVIEWING
        arcs = len(seat.belief.owner) * (config.filter.mode != "kinematic")
        self.bearing = Bearing(config, monitoring.tolerance_m, frame, helm.courses[seat.number]["pace"]["mark"])
        self.quality = QualityCheck(helm.quality_sums[own], helm.code_arcs[seat.number])
        self.lookout, self._coordinate = Lookout(arcs), WindowCoordinate(arcs)
        self.ended: tuple[Window, ...] = ()
        """They go out with the next solution."""
        self.doubts: tuple[str, ...] = ()
        self._last_doubts: tuple[str, ...] = ()
        self._sight_at = self._review_at = self._trial_since = 0

    @property
    def due_at(self) -> int:
        """When `follow` next has something to do, unless the filter confirms a step."""
        return self._sight_at

    def admit(self, time: int, outage_s: float) -> None:
        """An epoch that lies in another window, or comes after an outage."""
        if not self._pace.end - self._length <= time + SLACK < self._pace.end:
            self._turn_window(time)
        if outage_s:
            self.quality.outages += 1
            self.quality.outage_s += min(outage_s, (time - self._pace.end + self._length) / SECOND)

    def follow(self, time: int, states: Rows, estimate: Estimate, converged: bool, outcome: Outcome) -> None:
        """A precise solution."""
        stepped = not math.isnan(outcome.step_east)
        if time >= self._sight_at or stepped:
            self._sight_at = self._next(time, SIGHTING)
            if self._config.filter.mode != "kinematic":
                self._sight(time, states, estimate, converged, stepped)
            elif converged:
                self._judge(time, estimate[:3], FILTER_CAUTION**2 * covariance_of(estimate))

    def take_ended(self, solution: Solution) -> tuple[Window, ...]:
        """The windows that go out with a solution."""
        self._last_doubts = solution.doubts if solution.converged else self._last_doubts
        if self._pace.closes:
            self._close(self._pace.end)
        ended, self.ended = self.ended, ()
        return ended

    def flush(self, time: int) -> tuple[Window, ...]:
        """At the end of the data. What there is of a window counts from an eighth of it on."""
        pace = self._pace
        if pace.epochs * pace.interval >= self._length // 8:
            self._close(min(time + pace.interval, pace.end))
        ended, self.ended = self.ended, ()
        return ended

    def restart(self) -> None:
        """What was seen before may be of another antenna, or modelled in another way."""
        self.lookout.stop()
        self._coordinate.witness.stop()
        self._pace.sample_at = self._sight_at = self._review_at = 0
        self._take_findings()

    def held_position(self, time: int) -> Vector | None:
        return self.bearing.reference and self.bearing.reference.at(time)

    def snapshot(self) -> dict[str, Any]:
        parts = {"bearing": self.bearing, "quality": self.quality, "lookout": self.lookout, "window": self._coordinate}
        snapshot: dict[str, Any] = {name: getattr(self, name) for name in _TIMES} | {
            "sizes": [self._length, len(self._coordinate.witness.arcs)],
            **{key: getattr(self._pace, name) for key, name in _PACE.items()},
            **{name: part.snapshot() for name, part in parts.items()},  # type: ignore[attr-defined]
        }
        snapshot["quality"]["epochs"] = self._pace.epochs
        return snapshot

    def restore(self, snapshot: dict[str, Any]) -> None:
        """With windows of another length, or other systems or mode, the parts that depend on them begin anew."""
        self.bearing.restore(snapshot["bearing"])
        length, arcs = snapshot["sizes"]
        if arcs == len(self._coordinate.witness.arcs):
            self.lookout.restore(snapshot["lookout"])
            self.lookout.released &= self._config.filter.mode == "fixed"
            self._take_findings()
        if [length, arcs] == [self._length, len(self._coordinate.witness.arcs)] and snapshot["end"]:
            for name in _TIMES:
                setattr(self, name, int(snapshot[name]))
            for key, name in _PACE.items():
                setattr(self._pace, name, snapshot[key])
            self._pace.epochs = snapshot["quality"]["epochs"]
            self.quality.restore(snapshot["quality"])
            self._coordinate.restore(snapshot["window"])
            self.bearing.renew(self._pace.end - self._length)

    def _next(self, time: int, step: int) -> int:
        return _next_turn(time, step, self._pace.interval, self._pace.lead)

    def _sight(self, time: int, states: Rows, estimate: Estimate, converged: bool, stepped: bool) -> None:
        seat, lookout, follower = self._seat, self.lookout, self.lookout.follower
        if not follower.witness.time:
            lookout.start(time, estimate[:3], estimate.ztd_m, self.held_position(time))
            self._review_at = self._next(time, REVIEWING)  # one epoch of phases shows nothing
        sights = np.empty(len(links := seat.links), SIGHT)
        sights = sights[: _take_sights(links, seat.tracks, states, seat.site, seat.settings, lookout.origin, sights)]
        self._coordinate.see(time, sights, lookout.origin, estimate.ztd_m)
        interval = max(self._pace.interval, seat.course.rhythm.interval)
        if follower.see(time, sights, interval, stepped):
            self._review_at = time + SIGHTING - SAMPLING  # once it has lasted
        if stepped:
            follower.accept((self._trial_since or time - TRIAL) - SAMPLING, time)
            lookout.teller.step_was_told(time, follower)
            self._coordinate.moved, lookout.released = True, self._config.filter.mode == "fixed"
        # A step that the filter has on its short trial is the filter's to tell.
        self._trial_since = int(seat.progress["suspect_since"])
        on_trial = self._trial_since and seat.progress["suspect_until"] - time <= TRIAL
        if stepped or time >= self._review_at + (TRIAL if on_trial else 0):
            self._review_at = self._next(time, REVIEWING)
            self._review(time, estimate, converged, steers=not stepped)

    def _review(self, time: int, estimate: Estimate, converged: bool, steers: bool) -> None:
        lookout, expected = self.lookout, self.held_position(time)
        reference = self.bearing.reference
        assessment, event = lookout.review(time, lookout.axes @ (reference.velocity if reference else (0.0, 0.0, 0.0)))
        if event:
            self._coordinate.moved = True
            self._note(event)
        position, covariance = lookout.origin + lookout.axes.T @ assessment.offset, assessment.covariance
        own, fixed = FILTER_CAUTION**2 * covariance_of(estimate), self._config.filter.mode == "fixed"
        if converged and not fixed and assessment.log_odds < 0 and own.trace() < covariance.trace():
            position, covariance = np.array(estimate[:3]), own
        x, y, z = position.tolist()
        self._judge(time, (x, y, z), covariance)
        if steers and self._config.filter.reject_outliers:
            if fixed and expected:
                lookout.steer_fixed(self._seat, assessment, estimate, expected, bool(event), self.bearing.out_since > 0)
            else:
                lookout.steer(self._seat, assessment, estimate, bool(event))
        self._take_findings()

    def _take_findings(self) -> None:
        self._pace.floors[:] = self.lookout.floors or _NO_FLOORS
        self.doubts = ("moving",) * self.lookout.moving + ("position_released",) * self.lookout.released

    def _judge(self, time: int, position: Vector, covariance: Array) -> None:
        if event := self.bearing.judge(time, position, covariance, self.lookout.teller.told_at):
            self._note(event)

    def _turn_window(self, time: int) -> None:
        self._close(self._pace.end)
        self._pace.end = ((time + SLACK) // self._length + 1) * self._length
        self.quality.first = min(self.quality.first or time, time)
        self.bearing.renew(self._pace.end - self._length)

    def _close(self, last: int) -> None:
        end, epochs, self._pace.epochs = self._pace.end, self._pace.epochs, 0
        if not epochs:
            return
        start, middle = end - self._length, end - self._length // 2
        doubts = [doubt for doubt in self._last_doubts if doubt not in self.doubts]
        is_partial = last + SLACK < end or self.quality.first > start + SLACK
        doubts += ["moved"] * self._coordinate.moved + ["partial"] * is_partial
        position, sigmas, correlations, good = self._coordinate.close()
        good &= not MISMODELLED.intersection(doubts)
        if good and not (self.bearing.reference or "moved" in doubts or self.lookout.moving):
            self.bearing.learn(position, middle, sigmas)
        offset = self.bearing.offset(position, middle)
        quality, degraded, bands, sky = self.quality.close(start, last, epochs)
        found = position, sigmas, correlations, offset, good, quality, degraded, tuple(doubts), bands, sky
        self.ended = (*self.ended[-3:], Window(self._config.name, start, end, *found, self.bearing.reference))


def rehearse_watch(watch: Watch, seat: Seat, states: Rows, position: Vector) -> None:
    """Call each kernel once, with a seat that has started."""
    sights = np.zeros(0, SIGHT)
    _next_turn(1, 1, 1, 1)
    watch.bearing.offset(position, 1)
    _take_sights(seat.links, seat.tracks, states, seat.site, seat.settings, position, sights)
    watch.lookout.follower.see(1, sights, 0, False)
    rehearse_steering(seat)
