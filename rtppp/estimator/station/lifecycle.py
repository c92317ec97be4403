"""Steering one station from epoch to epoch: when its filter starts, runs, waits or starts again.

The kernels of `routine` steer an epoch at which nothing happens. For any other, `instant` calls `admit`, or `locate`
once the signals are gathered, or `conclude` after the filter and then `complete` with the solution.
"""

import math
from copy import copy

import numpy as np

from rtppp.bulletin import Particulars
from rtppp.config.schema import StationConfig
from rtppp.estimator.commons import Commons
from rtppp.estimator.filter import NO_OUTCOME, Ending, Outcome
from rtppp.estimator.kalman.covariance import PATTERNS
from rtppp.estimator.kalman.smoother import Smoother
from rtppp.estimator.multipath.learned_sky import LearnedSky
from rtppp.estimator.multipath.provenance import SkyMap
from rtppp.estimator.station.changeover import change_forms
from rtppp.estimator.station.diagnosis import Diagnosis
from rtppp.estimator.station.equipment import Equipment, describe_site
from rtppp.estimator.station.guard import DOUBTS, REASONS, post_guard, restart_guard
from rtppp.estimator.station.milestones import displacement, events, reach_single, start_again
from rtppp.estimator.station.misgivings import Misgivings
from rtppp.estimator.station.routine import FAR
from rtppp.estimator.terms.hourly_nodes import HourlyNodes
from rtppp.estimator.watch.station_watch import Watch
from rtppp.geodesy import Vector, local_axes, project, subtract, to_geodetic
from rtppp.satellites.constellation import Sky
from rtppp.satellites.conventions.in_force import InForce
from rtppp.satellites.conventions.relativity import FORM
from rtppp.satellites.state import FORMED
from rtppp.solution import Estimate, Event, EventKind, Rejection, Site, Solution, Status
from rtppp.troposphere.comparison import ZtdWatch
from streams.gpstime import HOUR, MILLISECOND, SECOND, is_nearest, utc_text
from streams.messages import StationInfo

PATIENCE = 3
"""Epochs in a row that must fit nothing, or lie far in the past, before the filter starts again."""
BLINK = 30 * SECOND
"""Those that fit nothing must also span this, whatever the rate."""
AGREEING = 0.9  # of the codes, for a move beyond `FAR` to be believed


class Station:
    def __init__(self, config: StationConfig, commons: Commons) -> None:
        self.config, self.smoother = config, Smoother(commons.met)
        self.seat = commons.banks.seat(config, self.smoother.columns)
        self.course = course = self.seat.course
        self.milestones, self._agenda, self._rhythm = course.milestones, course.agenda, course.rhythm
        self.place = HourlyNodes(config, commons.products, self.seat.site)
        self.equipment = Equipment(config, commons.products.antennas, commons.antennas, self.seat.site)
        self.diagnosis = Diagnosis(config, self.seat, commons.constellation)
        self._misgivings = Misgivings(self.place.has_ocean_loading, self.diagnosis)
        self.ztd_watch = ZtdWatch(config.name, commons.comparison)
        self.watch = Watch(config, commons.monitoring, commons.met.frame, self.seat, self.note)
        self.learned_sky = LearnedSky(config, commons.multipath, self.seat, self.equipment)
        course.kinematic, course.held = config.filter.mode == "kinematic", config.filter.mode == "fixed"
        course.tests_fit, course.agenda.met_interval = config.filter.reject_outliers, commons.met.interval_s * SECOND
        course.rhythm.interval = round((config.filter.interval_s or 0) * 1000) * MILLISECOND
        post_guard(course.guard, may_restart=not course.held)
        self._events: list[Event] = []
        self._settled: tuple[Solution, ...] = ()
        self._lost = self._lost_since = 0
        self._is_located = True
        self._site: Site | None = None
        self._conventions: InForce | None = None
        self.provider = 0, ""
        """Of its last precise solution: the rank, and the name if it comes from the satellites."""
        self.forms = np.zeros(len(FORMED), FORM)
        """Of the relativistic term, as the states hold them."""

    @property
    def time(self) -> int:
        """Of the last epoch, solved or not."""
        time: int = self._rhythm.time
        return time

    def describe(self, info: StationInfo) -> None:
        known, change = self.equipment.info, self.equipment.describe(info, self.time)
        if self.equipment.info is not known:
            self._site = None
            self.learned_sky.recheck()
            self._stay_alert()
        if info.position and not self.milestones.started:  # to tell the ranges' milliseconds by
            self.seat.belief.x[:3] = info.position
        if change and self.milestones.started:
            if change.event:
                self.note(change.event)
            self.reset(change.reason)
        if change and change.event and change.event.kind is EventKind.STATION_CHANGED:
            self.seat.forget_tracks()
            self.learned_sky.drop("its source now carries another station")

    def open_sky(self, stored: SkyMap | None) -> None:
        self.learned_sky.open(stored)
        self._stay_alert()

    def reset(self, reason: str) -> None:
        if self.milestones.started:
            self._settled += self.smoother.flush(self.seat.belief, self.milestones.converged)
            self.note(Event(EventKind.RESET, {"reason": reason}))
        start_again(self.milestones)
        self._lost, self.seat.orders["watch_for_steps"] = 0, False
        self.watch.restart()
        self.learned_sky.restart()
        restart_guard(self.course.guard)

    def note(self, event: Event, time: int = 0) -> None:
        """It goes out with the next solution."""
        self._events = [*self._events[-15:], event]
        self.diagnosis.tell_event(time or self.time, event)
        self._stay_alert()

    def flush(self) -> tuple[Solution, ...]:
        settled, self._settled = self._settled, ()
        return settled + self.smoother.flush(self.seat.belief, self.milestones.converged)

    def is_wanted(self, time: int) -> bool:
        return not self._rhythm.interval or is_nearest(time, self._rhythm.interval, self._rhythm.step)

    def admit(self, time: int) -> bool:
        """False for an epoch that is repeated or out of order."""
        course, before, gap = self.course, self.time, time - self.time
        self._stay_alert()
        if gap <= 0:
            course.stale = course.stale + 1 if gap < -HOUR else 0
            if course.stale < PATIENCE:
                self.diagnosis.pass_over(time, before)
                return False
            self.reset(f"time went back from {utc_text(before)}")
            self.seat.forget_tracks()
            self.milestones.solved = self.milestones.precise = 0
        if course.after_outage:
            self.note(Event(EventKind.OUTAGE, {"of": "observations", "duration_s": gap / SECOND}), time)
        self.watch.admit(time, gap / SECOND if course.after_outage else 0.0)
        self._agenda.admitted = time
        return True

    def locate(self, sky: Sky, circumstances: int) -> bool:
        """Give the filter a position to linearise at, starting it if need be. False if there is none."""
        self._stay_alert()
        self._agenda.circumstances = circumstances
        if sky.conventions is not self._conventions:
            self._adopt(sky.conventions)
        seat, started, time = self.seat, self.milestones.started, self.time
        position = seat.position if started else self._first_position()
        self._is_located = position is not None
        if position is None:
            seat.outcome["ending"] = Ending.TOO_FEW
            return False
        switched = self.place.prepare(time, position, len(sky.ionosphere) > 0)
        self._agenda.prepared_for[:] = self.place.position
        if not started:
            self.place.settle(time, position)
            seat.start(time, position)
            if self.config.filter.mode == "static" and (known := self.watch.held_position(time)):
                seat.expect_at(known)
            self._carry_forms()
        elif switched:
            self.place.settle(time, position)
            seat.keep_total_delay()
        if time >= self.learned_sky.check_at:
            self.learned_sky.check(time, position)
        return True

    def conclude(self, sky: Sky) -> Particulars | None:
        """None if there is no solution."""
        course, time = self.course, self.time
        outcome = self.seat.copy_of_outcome() if self._is_located else NO_OUTCOME
        if outcome.ending != Ending.SOLVED:
            self._stay_alert()
            return self._fall_back_on_codes(outcome, sky)
        estimate, before, self._lost = self.seat.copy_of_estimate(), course.before, 0
        if doubt := course.guard.doubt:
            outcome = outcome._replace(step_east=math.nan)
            self.smoother.distrust((DOUBTS[doubt],))
            self.diagnosis.tell_misfit(time, REASONS[doubt])
        self.diagnosis.review(time, before, sky, outcome, estimate, self.equipment.info.antenna)
        earlier, self.provider = self.provider, (sky.rank, sky.service)
        if before.started and earlier != self.provider:
            ranks = {"from_rank": earlier[0], "to_rank": sky.rank}
            self.note(Event(EventKind.CORRECTIONS_SWITCHED, {**ranks, "service": sky.service or None}))
        for event in events(before, self.milestones, outcome):
            self.note(event)
        if course.pace.follows:
            self.watch.follow(time, sky.states, estimate, self.milestones.converged, outcome)
        return self._particulars(sky, estimate)

    def complete(self, solution: Solution) -> Solution:
        """Add the events, the met records and the windows that go out with it, and fill the agenda."""
        course, seat, smoother, time = self.course, self.seat, self.smoother, solution.time
        precise = solution.status is not Status.SINGLE
        if self._events:
            solution, self._events = solution._replace(events=tuple(self._events)), []
        if precise and time >= self.learned_sky.sample_at:
            self.learned_sky.sample(solution)
        settled, self._settled = self._settled + smoother.ripe(time, seat.belief, self.milestones.converged), ()
        if precise and course.on_met_time and smoother.lacks(time):
            settled += smoother.add(solution, seat.belief, seat.summary, seat.wet_states, seat.site["air"])
        windows = self.watch.take_ended(solution)
        if precise and course.guard.restarts:
            self.reset(REASONS[course.guard.found])
        elif precise:
            self._fill_agenda()
        return solution._replace(settled=settled, windows=windows) if settled or windows else solution

    def _stay_alert(self) -> None:
        """Until the next precise solution, no epoch is routine."""
        self._agenda.locate_at = self._agenda.conclude_at = 0

    def _fill_agenda(self) -> None:
        self._agenda.locate_at = min(self.place.due_at, self.learned_sky.check_at)
        self._agenda.conclude_at = (not self.course.guard.doubt) * min(
            self.watch.due_at,
            self.ztd_watch.due_at,
            self.smoother.due_at,
            self._misgivings.due_at,
            self.learned_sky.sample_at,
            self.diagnosis.due_at(self.milestones.started),
        )

    def _adopt(self, new: InForce) -> None:
        old, self._conventions, self._site = self._conventions, new, None
        # A provider's evidence is one array for life, so it tells a new point from a new provider.
        if old and old.evidence is new.evidence and old.point != new.point:
            self.reset("the orbits' reference point changed")
        if started := self.milestones.started:
            age = self.time - max(started, self.watch.lookout.steered)
            for event in change_forms(self.seat, self.forms, new.forms, age):
                self.note(event)
                self.watch.restart()
        for place, origin in enumerate(new.forms["origin"].tolist()):
            if origin:
                self.forms[place] = new.forms[place]
        self._carry_forms()

    def _carry_forms(self) -> None:
        if any(self.forms["origin"].tolist()):
            self.seat.progress["riders"] = max(self.seat.progress["riders"], PATTERNS)

    def _first_position(self) -> Vector | None:
        held, (coarse, used) = self.watch.held_position(self.time), self.seat.single_point(tuple(self.course.coarse))
        if not used:
            return None
        if self.course.held and held:
            if (apart := math.dist(coarse, held)) > FAR:
                self.diagnosis.note_misplaced(apart)
            return held if apart <= FAR else None
        self.seat.belief.x[:3] = coarse
        return coarse

    def _fall_back_on_codes(self, outcome: Outcome, sky: Sky) -> Particulars | None:
        course, milestones = self.course, self.milestones
        if outcome.ending == Ending.MISFIT:
            self._lose_epoch()
        lacks_corrections = self.diagnosis.explain_single(self.time, misfit=outcome.ending == Ending.MISFIT)
        if lacks_corrections and 0 < milestones.precise == milestones.solved:
            self.note(Event(EventKind.OUTAGE, {"of": "corrections", "duration_s": None}))
        position, course.by_codes = self.seat.single_point(tuple(course.coarse))
        if not course.by_codes:
            return None
        self.seat.report_position_alone()
        course.coarse[:], before = position, copy(milestones)
        reach_single(milestones, self.time)
        for event in events(before, milestones, outcome):
            self.note(event)
        return self._particulars(sky, None)

    def _lose_epoch(self) -> None:
        self._lost, self._lost_since = self._lost + 1, self._lost_since if self._lost else self.time
        if self._lost < PATIENCE or self.time - self._lost_since < BLINK or not self.milestones.started:
            return
        before = self.seat.position
        after, used = self.seat.single_point(before)
        agreed = used >= AGREEING * (self.seat.links["rejection"] == Rejection.NONE).sum()
        if used and agreed and self.config.filter.mode == "static" and math.dist(before, after) > FAR:
            self.note(displacement(project(local_axes(*to_geodetic(before)[:2]), subtract(after, before))))
        self.reset("the observations do not fit the filter's state")

    def _particulars(self, sky: Sky, precise: Estimate | None) -> Particulars:
        time, place, doubt = self.time, self.place, self.course.guard.doubt
        if self._site is None or not self._site.mapping_function:
            frame = self._conventions.regional_frame if self._conventions else None
            self._site = describe_site(self.config, self.equipment, place, frame)
        if self.ztd_watch.wants_sample(time) and precise and self.milestones.converged:
            self.ztd_watch.sample(precise, place.model_ztd(time, precise.height_m))
        found = (DOUBTS[doubt],) * (doubt > 0) + self.equipment.doubts + self.watch.doubts + self.ztd_watch.doubts
        return Particulars(
            self.config.name,
            place.zhd_source,
            self._site,
            self._misgivings.gather(time, precise is not None, sky, found),
            self.watch.bearing.out_since,
            place.unmeasured,
            self.ztd_watch.departures,
        )
