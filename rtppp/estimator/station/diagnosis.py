"""What the log and the page say of a station: its events, and the causes of what it lacks."""

import logging

import numpy as np

from rtppp.config.schema import StationConfig
from rtppp.estimator.banks import Seat
from rtppp.estimator.causes.census import Census, take_census
from rtppp.estimator.causes.no_convergence import slipping, why_unconverged
from rtppp.estimator.causes.no_fix import why_float
from rtppp.estimator.causes.no_solution import MISFIT, WANT_OF_CORRECTIONS, why_not_precise
from rtppp.estimator.causes.systems import lost_systems
from rtppp.estimator.causes.trouble import Trouble
from rtppp.estimator.filter import Outcome
from rtppp.satellites.constellation import Constellation, Sky
from rtppp.solution import Estimate, Event, EventKind, Rejection
from streams.gnss import System
from streams.gpstime import HOUR, MINUTE, utc_text
from streams.kernels import Record

log = logging.getLogger(__name__)

REVIEW = 5 * MINUTE  # between looks at what a running station lacks
MOST_PASSED_OVER = 10  # epochs in a row, before that is a cause
_ROUTINE = (EventKind.CONVERGED, EventKind.FIRST_FIX, EventKind.LOST_FIX, EventKind.RESUMED)
_NO_ANTENNA = "the stream names no antenna, so the height may be off by 0.1 m; set the station's antenna"


def next_review(time: int) -> int:
    """On a round time, when a station has other chores anyway."""
    return (time + REVIEW // 2) // REVIEW * REVIEW + REVIEW


class Diagnosis:
    def __init__(self, config: StationConfig, seat: Seat, constellation: Constellation) -> None:
        self._config, self._seat, self._constellation = config, seat, constellation
        self._systems = [System.from_letter(letter) for letter in config.filter.systems]
        self._told: dict[str, int] = {}
        self._failure: Trouble | None = None
        self._misplaced: Trouble | None = None
        self._shortcomings: tuple[str, ...] = ()
        self._reviewed = self._unconverged_since = self._passed_over = 0
        self._arcs, self._outliers = np.zeros(len(seat.tracks), np.int64), 0
        self._resets: list[str] = []

    @property
    def causes(self) -> tuple[str, ...]:
        """Of what it lacks at present."""
        return (self._failure.text,) if self._failure else self._shortcomings

    def due_at(self, started: int) -> int:
        """When `review` next looks at a filter that runs without trouble."""
        return next_review(self._reviewed) if self._reviewed else started + MINUTE

    def census(self, sky: Sky) -> Census:
        return take_census(self._seat, sky.states, self._arcs)

    def tell(self, time: int, kind: str, text: str, level: int = logging.WARNING) -> None:
        """Log each kind of trouble once while it lasts, and once an hour where it comes and goes."""
        if kind not in self._told or abs(time - self._told[kind]) > HOUR:
            log.log(level, "station %s: %s", self._config.name, text)
        self._told[kind] = time

    def tell_event(self, time: int, event: Event) -> None:
        facts = [f"{key}: {value}" for key, value in event.details.items() if value is not None]
        level = logging.WARNING if event.kind is EventKind.DISPLACEMENT else logging.INFO
        text = f"{event.kind} at {utc_text(time)} ({', '.join(facts)})"
        log.log(logging.DEBUG if event.kind in _ROUTINE else level, "station %s: %s", self._config.name, text)
        if event.kind is EventKind.RESET:
            self._resets = [*self._resets[-1:], str(event.details["reason"])]

    def tell_misfit(self, time: int, reason: str) -> None:
        self.tell(time, reason, f"not converged at {utc_text(time)}: {reason}")

    def note_misplaced(self, metres: float) -> None:
        self._misplaced = Trouble("position", f"position_m is {metres:.0f} m from where the codes put it")

    def pass_over(self, time: int, last: int) -> None:
        """An epoch that is not after the last one."""
        self._passed_over += 1
        if self._passed_over >= MOST_PASSED_OVER:
            text = f"its epochs are passed over until they are after {utc_text(last)}, which it has had already"
            self._failure = Trouble("order", f"{text}; the last was of {utc_text(time)}")
            self.tell(last, *self._failure)

    def explain_single(self, time: int, misfit: bool) -> bool:
        """Returns whether it is for want of corrections."""
        seat, cause, self._misplaced, self._passed_over = self._seat, self._misplaced, None, 0
        if not misfit:
            seat.progress["rejections"][1:] += np.bincount(seat.links["rejection"], minlength=len(Rejection))[1:]
        cause = cause or (MISFIT if misfit else why_not_precise(seat.links, seat.tracks, time, self._constellation))
        self.tell(time, cause.kind, f"no precise solution at {utc_text(time)}: {cause.text}")
        self._failure, self._unconverged_since = cause, self._unconverged_since if misfit else 0
        return cause.kind in WANT_OF_CORRECTIONS

    def review(
        self, time: int, before: Record, sky: Sky, outcome: Outcome, estimate: Estimate, antenna: str | None
    ) -> None:
        """At a precise solution, with the milestones before it."""
        self._failure, self._passed_over = None, 0
        if before.precise < before.solved:
            self.tell(time, "resumed", f"precise solutions from {utc_text(time)}", logging.INFO)
        if self._reviewed <= time < next_review(self._reviewed) or not (
            self._reviewed or 0 < before.started <= time - MINUTE
        ):
            return
        seat = self._seat
        arcs, outliers = seat.tracks["arcs"].copy(), int(seat.progress["rejections"][Rejection.PHASE_OUTLIER])
        if before.converged or not self._unconverged_since:
            self._unconverged_since, self._resets = 0 if before.converged else time, []
        census, slips = self.census(sky), []
        causes = [*lost_systems(seat, census, self._systems, time, self._constellation)]
        if 2 * census.restarted >= census.used:
            slips = [*slipping(seat, arcs - self._arcs, outliers - self._outliers, time - self._reviewed)]
        if self._unconverged_since and not slips:
            causes += why_unconverged(seat, sky, estimate, time - self._unconverged_since, self._resets)
        causes += [*slips, *why_float(seat, census, sky, outcome)]
        self._reviewed, self._arcs, self._outliers = time, arcs, outliers
        self._shortcomings = tuple(cause.text for cause in causes if cause.level >= logging.WARNING)
        for cause in causes:
            self.tell(time, *cause)
        if antenna is None:
            self.tell(time, "no antenna", _NO_ANTENNA)
