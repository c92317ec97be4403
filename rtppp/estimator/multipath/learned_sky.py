"""One station's maps through its life: when they are used, when they learn, and when they are dropped."""

import logging
import math
from typing import Any

import numpy as np

from rtppp.config.multipath import MultipathConfig
from rtppp.config.schema import StationConfig
from rtppp.estimator.banks import Seat
from rtppp.estimator.multipath.atlas import LAYER
from rtppp.estimator.multipath.diary import ENTRY, enter, take_samples
from rtppp.estimator.multipath.picture import paint
from rtppp.estimator.multipath.provenance import Mounting, Provenance, SkyMap
from rtppp.estimator.multipath.upkeep import age, digest
from rtppp.estimator.station.equipment import Equipment
from rtppp.solution import EventKind, Solution
from streams.gpstime import DAY, HOUR, MILLISECOND, MINUTE, NEVER, SECOND
from streams.kernels import direct

SAMPLING, SLACK = 30 * SECOND, 10 * MILLISECOND
WAIT = 15 * MINUTE
"""Of a sample in the diary."""
ENTRIES_PER_SATELLITE = 20
"""Of the most that can be in view, about half are. The diary takes no more until it has room again."""
NEAR, FAR, AWAY = 1.0, 30.0, HOUR
"""m, m: a converged position that is farther than the first from where the maps were learned, or any that is farther
than the second, has other surroundings. The maps rest then, and are dropped if that lasts so long."""
MOVEMENTS = (EventKind.DISPLACEMENT, EventKind.DRIFT, EventKind.RELATIVITY_CHANGED)
MISLEADING = {"moving", "relativity", "reference_point"}
"""Doubts under which the residuals are not the sky's."""

_take_samples, _enter = direct(take_samples), direct(enter)
log = logging.getLogger(__name__)


class LearnedSky:
    """It does nothing until it is opened. The station calls `check` and `sample` once their times have come."""

    def __init__(self, config: StationConfig, multipath: MultipathConfig, seat: Seat, equipment: Equipment) -> None:
        self._name, self._multipath, self._seat, self._equipment = config.name, multipath, seat, equipment
        self._still = config.filter.mode != "kinematic"
        self._layers, self._use = seat.bank.sky_layers[seat.number], seat.bank.records[seat.number]["sky_use"]
        self._past = Provenance()
        self.check_at = self.sample_at = NEVER
        self.revision = 0
        """It grows whenever there is something new to store."""
        self._entries = np.zeros(0, ENTRY)
        self._count = self._sampled = self._away = 0
        self._suits = False

    def open(self, stored: SkyMap | None) -> None:
        seat = self._seat
        pairs = max(int(seat.settings["observables"]) - 1, 1)
        self._entries = np.zeros(ENTRIES_PER_SATELLITE * len(seat.belief.owner) * pairs, ENTRY)
        seat.forget_sky()
        self._past = stored.past.copy() if stored else Provenance()
        if stored:
            self._layers[: len(stored.layers)] = stored.layers
        self.check_at = self.sample_at = self._count = 0

    def export(self, whole: bool) -> SkyMap | None:
        """None if it is not open. `whole` ends the wait of the newest samples, for when the data end."""
        if self.sample_at == NEVER:
            return None
        if whole:
            self._count = _enter(self._layers, self._entries, self._count, 0.0)
            self._digest()
        return SkyMap(self._past.copy(), np.frombuffer(bytearray(self._in_use().tobytes()), LAYER))

    def restart(self) -> None:
        """The filter starts again, so its last residuals are in doubt."""
        self._count = 0
        self.recheck()

    def recheck(self) -> None:
        if self.sample_at != NEVER:
            self.check_at = self.sample_at = 0

    def drop(self, reason: str) -> None:
        if len(self._in_use()):
            log.warning("station %s: its multipath maps are dropped, because %s", self._name, reason)
            self.revision += 1
        self._seat.forget_sky()
        self._past, self._count, self._away = Provenance(), 0, 0
        self.recheck()

    def check(self, time: int, position: tuple[float, float, float]) -> None:
        """Before an epoch is modelled: whether the maps are this antenna's, and ready."""
        antenna = Mounting.of(self._equipment)
        if change := self._past.antenna.change_to(antenna):
            self.drop(change)
        past = self._past
        past.first, past.aged = past.first or time, past.aged or time
        if (days := (time - past.aged) // DAY) > 0:
            past.aged += days * DAY
            for layer in self._in_use():
                age(layer, days)
        self._digest()
        self._suits = bool(antenna.name or not past.antenna.name)
        if self._suits:
            past.antenna = past.antenna.completed_by(antenna)
        self._switch(time, self._suits and not self._away and math.dist(position, past.place or position) < FAR)
        self.check_at = time + HOUR - (time - past.first) % HOUR

    def sample(self, solution: Solution) -> None:
        """After a precise solution."""
        time, past, estimate = solution.time, self._past, solution.estimate
        elapsed, self._sampled = min(max(time - self._sampled, 1), WAIT), time
        self.sample_at = time + SAMPLING - SLACK
        reach = NEAR + 5 * max(estimate[6:9]) if solution.converged else FAR
        if not self._suits or math.dist(estimate[:3], past.place or estimate[:3]) > reach:
            self._away, self._count = self._away + elapsed, 0
            self._switch(time, False)
            if self._away > AWAY:
                self.drop("the antenna is in another place" if self._suits else "its antenna is no longer named")
            return
        if solution.converged:
            self._away = 0
        self._switch(time, not self._away)
        stepped = any(event.kind in MOVEMENTS for event in solution.events)
        if not solution.converged or stepped or MISLEADING.intersection(solution.doubts):
            self._count = 0
        elif not past.has_learned(time):
            seat, seconds = self._seat, elapsed / SECOND
            count = _take_samples(seat.bank, seat.number, self._entries, self._count, seconds)
            self._count = _enter(self._layers, self._entries, count, WAIT / SECOND - 1)
            past.learn(time, estimate[:3], follows=self._still)
            self.revision += 1

    def _switch(self, time: int, wanted: bool) -> None:
        """Before a day is over the sky is not all seen, and the trend that is taken out of it would be wrong."""
        ready = wanted and not 0 <= time - self._past.first < DAY
        self._use["corrections"] = ready and self._multipath.corrections
        self._use["weights"] = ready and self._multipath.weights

    def _in_use(self) -> Any:
        return self._layers[: np.count_nonzero(self._layers["pair"][:, 0])]

    def _digest(self) -> None:
        for layer in self._in_use():
            digest(layer)


def rehearse_learning(seat: Seat) -> None:
    entries, layers = np.zeros(0, ENTRY), seat.bank.sky_layers[seat.number]
    _take_samples(seat.bank, seat.number, entries, 0, 0.0)
    _enter(layers, entries, 0, 0.0)
    paint(layers, 0, np.empty((1, 0, 0)))
