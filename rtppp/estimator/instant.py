"""Taking the stations of one instant through the stages of an epoch, a bank at a time."""

from collections.abc import Callable, Sequence
from itertools import accumulate, compress

import numpy as np

from rtppp.estimator import epoch as stages
from rtppp.estimator.commons import Commons
from rtppp.estimator.filter import Overhead
from rtppp.estimator.station import routine
from rtppp.estimator.station.course import Verdict
from rtppp.estimator.station.hand_over import solutions_of
from rtppp.estimator.station.lifecycle import Station
from rtppp.satellites.constellation import Sky
from rtppp.satellites.state import STATE
from rtppp.solution import Solution
from streams.kernels import Array, Rows, direct
from streams.messages import SIGNAL, Epoch

_admit, _locate, _review = direct(routine.admit), direct(routine.locate), direct(routine.review)
_observe, _foresee, _correct = direct(stages.observe), direct(stages.foresee), direct(stages.correct)
_fix, _conclude = direct(stages.fix_ambiguities), direct(stages.conclude)
_NO_STATES = np.zeros(0, STATE)

AT_ONCE = 64
"""Stations in one call. Their arrays stay in the processor's cache from one stage of an epoch to the next."""

FaultHandler = Callable[[str], None]
"""Is told a station's name while its exception is being handled. The other stations go on, unless it raises."""


def raise_fault(name: str) -> None:
    raise


def overhead(sky: Sky) -> Overhead:
    return Overhead(sky.states, sky.patterns, sky.celestial, sky.ionosphere)


def solve_instant(
    stations: Sequence[Station], epochs: Sequence[Epoch], commons: Commons, on_fault: FaultHandler, solves: bool = True
) -> list[Solution]:
    """Each station at most once. Those whose time tags agree, and that share a bank, are solved together.

    Unless it `solves`, it only watches for slips.
    """
    groups: dict[tuple[int, int], list[int]] = {}
    for place, key in enumerate([(epoch.time, id(station.seat.bank)) for station, epoch in zip(stations, epochs)]):
        groups.setdefault(key, []).append(place)
    solutions: list[Solution] = []
    for (time, _), group in groups.items():
        for first in range(0, len(group), AT_ONCE):
            places = group[first : first + AT_ONCE]
            batch = Batch(time, [stations[i] for i in places], [epochs[i].signals for i in places], commons, on_fault)
            solutions += batch.run(solves)
    return solutions


class Batch:
    """Stations of one bank with their signals of one time. Those that have no more to do at it drop out."""

    def __init__(
        self, time: int, stations: list[Station], signals: list[Rows], commons: Commons, on_fault: FaultHandler
    ) -> None:
        self._time, self._stations, self._signals = time, stations, signals
        self._commons, self._on_fault = commons, on_fault
        self._bank, self._helm = stations[0].seat.bank, stations[0].seat.helm
        self._due = np.array([station.seat.number for station in stations])
        self._marks = np.empty(len(stations), np.int64)
        self._failed: list[Station] = []

    def run(self, solves: bool) -> list[Solution]:
        try:
            if not (_admit(self._helm.courses, self._bank.records, self._due, self._time, self._marks) and solves):
                self._sort_out(solves)
            return self._solve() if self._stations else []
        except Exception:  # a kernel does not tell whose fault it was
            for station in self._stations:
                if station not in self._failed:
                    self._on_fault(station.config.name)
            return []

    def _solve(self) -> list[Solution]:
        bank, helm, marks, commons = self._bank, self._helm, self._marks, self._commons
        sky = commons.constellation.at(self._time)
        self._observe(self._due, self._signals, sky.states)
        located, circumstances = self._due, commons.circumstances.number_of(sky)
        if asked := _locate(helm.courses, bank, self._due, circumstances, marks):
            located = self._due[self._ask(marks[:asked], lambda station: station.locate(sky, circumstances))]
            self._keep([station not in self._failed for station in self._stations])
        _foresee(bank, located, overhead(sky), commons.antennas.rows)
        if _correct(bank, located, sky.states):
            _fix(bank, located)
        _conclude(bank, located, sky.states, sky.conventions.forms, sky.conventions.evidence)
        if not (asked := _review(helm, bank, self._due, sky.states, marks)):
            return self._solutions()
        eventful = {self._stations[place] for place in marks[:asked].tolist()}
        self._keep(self._ask(marks[:asked], lambda station: station.conclude(sky)))
        solutions = []
        for station, solution in zip(self._stations, self._solutions()):
            try:
                solutions.append(station.complete(solution) if station in eventful else solution)
            except Exception:
                self._fail(station)
        return solutions

    def _sort_out(self, solves: bool) -> None:
        """Leave those that are to be solved, and watch the others for slips."""
        verdicts = self._marks
        if len(odd := np.flatnonzero(verdicts == Verdict.ASK)):
            admitted = odd[np.array(self._ask(odd, lambda station: station.admit(self._time)))[odd]]
            again = verdicts[admitted]
            _admit(self._helm.courses, self._bank.records, self._due[admitted], self._time, again)
            verdicts[admitted] = again
        solved = (verdicts == Verdict.SOLVE) & solves
        if (followed := (verdicts != Verdict.ASK) & ~solved).any():
            self._observe(self._due[followed], list(compress(self._signals, followed.tolist())), _NO_STATES)
        self._keep(solved.tolist())

    def _observe(self, due: Array, signals: list[Rows], states: Rows) -> None:
        content = bytearray().join([rows.tobytes() for rows in signals if rows.dtype is SIGNAL or rows.dtype == SIGNAL])
        starts, constellation = np.array([0, *accumulate(map(len, signals))]), self._commons.constellation
        if len(content) != starts[-1] * SIGNAL.itemsize:
            raise TypeError("an epoch's signals must be rows of SIGNAL")
        channels, groups = constellation.ephemerides.channel_table, constellation.clock_groups(self._time)
        _observe(self._bank, due, self._time, np.frombuffer(content, SIGNAL), starts, channels, groups, states)

    def _solutions(self) -> list[Solution]:
        particulars = [station.particulars for station in self._stations]
        return solutions_of(self._helm.courses, self._bank.records, self._due, self._time, particulars)

    def _ask(self, places: Array, question: Callable[[Station], bool]) -> list[bool]:
        """For each station, whether it goes on: those at these places if they say so, and all others."""
        answers = [True] * len(self._stations)
        for place in places.tolist():
            try:
                answers[place] = question(self._stations[place])
            except Exception:
                answers[place] = False
                self._fail(self._stations[place])
        return answers

    def _fail(self, station: Station) -> None:
        self._on_fault(station.config.name)
        self._failed.append(station)

    def _keep(self, wanted: list[bool]) -> None:
        if not all(wanted):
            self._stations, self._due = list(compress(self._stations, wanted)), self._due[wanted]
            self._signals = list(compress(self._signals, wanted))
