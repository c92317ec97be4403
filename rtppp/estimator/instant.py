"""Taking the stations of one instant through the stages of an epoch, a bank at a time."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import accumulate, compress

import numpy as np

from rtppp.bulletin import Bulletin
from rtppp.estimator import epoch as stages
from rtppp.estimator.commons import Commons
from rtppp.estimator.filter import Overhead
from rtppp.estimator.roster import Roster
from rtppp.estimator.station import routine
from rtppp.estimator.station.course import Admission
from rtppp.estimator.station.hand_over import hand_over
from rtppp.estimator.station.lifecycle import Station
from rtppp.satellites.constellation import Sky
from rtppp.satellites.state import STATE
from streams.kernels import Array, Rows, direct
from streams.messages import SIGNAL, Epoch

_admit, _locate, _review = direct(routine.admit), direct(routine.locate), direct(routine.review)
_observe, _foresee, _correct = direct(stages.observe), direct(stages.foresee), direct(stages.correct)
_fix, _conclude = direct(stages.fix_ambiguities), direct(stages.conclude)
_NO_STATES = np.zeros(0, STATE)

AT_ONCE = 64
"""Stations in one call. Their arrays stay in the processor's cache from one stage of an epoch to the next."""

Entrant = tuple[str, int, Rows]
"""A station's name, its seat and its signals."""
FaultHandler = Callable[[str], None]
"""Is told a station's name while its exception is being handled. The other stations go on, unless it raises."""


def raise_fault(name: str) -> None:
    raise


def overhead(sky: Sky) -> Overhead:
    return Overhead(sky.states, sky.patterns, sky.celestial, sky.ionosphere)


def solve_instant(
    epochs: Mapping[str, Epoch], roster: Roster, commons: Commons, on_fault: FaultHandler, solves: bool = True
) -> Iterator[Bulletin]:
    """Stations whose time tags agree, and that share a bank, are solved together.

    Unless it `solves`, it only watches for slips.
    """
    groups: defaultdict[tuple[int, int], list[Entrant]] = defaultdict(list)
    for name, epoch in epochs.items():
        bank, seat = roster.seats[name]
        groups[epoch.time, bank].append((name, seat, epoch.signals))
    for (time, _), group in groups.items():
        for first in range(0, len(group), AT_ONCE):
            if bulletin := Batch(time, group[first : first + AT_ONCE], roster, commons, on_fault).run(solves):
                yield bulletin


class Batch:
    """Stations of one bank with their signals of one time. Those that have no more to do at it drop out."""

    __slots__ = "_bank", "_commons", "_due", "_failed", "_helm", "_names", "_on_fault", "_roster", "_signals", "_time"

    def __init__(
        self, time: int, entrants: list[Entrant], roster: Roster, commons: Commons, on_fault: FaultHandler
    ) -> None:
        self._time, self._roster, self._commons, self._on_fault = time, roster, commons, on_fault
        self._names, seats, self._signals = zip(*entrants)
        self._due, seat = np.array(seats), roster.stations[self._names[0]].seat
        self._bank, self._helm = seat.bank, seat.helm
        self._failed: set[str] = set()

    def run(self, solves: bool) -> Bulletin | None:
        try:
            marks = np.empty_like(self._due)
            if not (_admit(self._helm.courses, self._bank.records, self._due, self._time, marks) and solves):
                self._sort_out(marks, solves)
            return self._solve(marks) if self._names else None
        except Exception:  # a kernel does not tell whose fault it was
            for name in self._names:
                if name not in self._failed:
                    self._on_fault(name)
            return None

    def _solve(self, asked: Array) -> Bulletin | None:
        bank, helm, commons = self._bank, self._helm, self._commons
        sky = commons.constellation.at(self._time)
        self._observe(self._due, self._signals, sky.states)
        located, circumstances = self._due, commons.circumstances.number_of(sky)
        if count := _locate(helm.courses, bank, self._due, circumstances, asked):
            located = self._due[self._ask(asked[:count], lambda station: station.locate(sky, circumstances))]
            self._keep([name not in self._failed for name in self._names])
        _foresee(bank, located, overhead(sky), commons.antennas.rows)
        if _correct(bank, located, sky.states):
            _fix(bank, located)
        _conclude(bank, located, sky.states, sky.conventions.forms, sky.conventions.evidence)
        count = _review(helm, bank, self._due, sky.states, asked)
        return self._with_news(asked[:count], sky) if count else self._bulletin()

    def _with_news(self, asked: Array, sky: Sky) -> Bulletin | None:
        concluded: dict[str, Station] = {}

        def conclude(station: Station) -> bool:
            if particulars := station.conclude(sky):
                concluded[particulars.station], self._roster.particulars[particulars.station] = station, particulars
            return particulars is not None

        self._keep(self._ask(asked, conclude))
        bulletin = self._bulletin()
        for name, station in concluded.items():
            try:
                place = self._names.index(name)
                bulletin.news[place] = station.complete(bulletin.solution(place))
            except Exception:
                self._fail(name)
        if self._failed:
            bulletin = bulletin.only([place for place, name in enumerate(self._names) if name not in self._failed])
        return bulletin if bulletin.stations else None

    def _bulletin(self) -> Bulletin:
        particulars = [*map(self._roster.particulars.__getitem__, self._names)]
        rows, rays = hand_over(self._helm.courses, self._bank, self._due)
        return Bulletin(self._time, self._names, particulars, rows, rays, {})

    def _sort_out(self, verdicts: Array, solves: bool) -> None:
        """Leave those that are to be solved, and watch the others for slips."""
        if len(odd := np.flatnonzero(verdicts == Admission.ASK)):
            admitted = odd[np.array(self._ask(odd, lambda station: station.admit(self._time)))[odd]]
            again = verdicts[admitted]
            _admit(self._helm.courses, self._bank.records, self._due[admitted], self._time, again)
            verdicts[admitted] = again
        solved = (verdicts == Admission.SOLVE) & solves
        if (followed := (verdicts != Admission.ASK) & ~solved).any():
            self._observe(self._due[followed], [*compress(self._signals, followed.tolist())], _NO_STATES)
        self._keep(solved.tolist())

    def _observe(self, due: Array, signals: Sequence[Rows], states: Rows) -> None:
        content = bytearray().join([rows.tobytes() for rows in signals if rows.dtype is SIGNAL or rows.dtype == SIGNAL])
        starts, constellation = np.array([0, *accumulate(map(len, signals))]), self._commons.constellation
        if len(content) != starts[-1] * SIGNAL.itemsize:
            raise TypeError("an epoch's signals must be rows of SIGNAL")
        channels, groups = constellation.ephemerides.channel_table, constellation.clock_groups(self._time)
        _observe(self._bank, due, self._time, np.frombuffer(content, SIGNAL), starts, channels, groups, states)

    def _ask(self, places: Array, question: Callable[[Station], bool]) -> list[bool]:
        """For each station, whether it goes on: those at these places if they say so, and all others."""
        answers = [True] * len(self._names)
        for place in places.tolist():
            try:
                answers[place] = question(self._roster.stations[self._names[place]])
            except Exception:
                answers[place] = False
                self._fail(self._names[place])
        return answers

    def _fail(self, name: str) -> None:
        self._on_fault(name)
        self._failed.add(name)

    def _keep(self, wanted: list[bool]) -> None:
        if not all(wanted):
            self._names, self._due = tuple(compress(self._names, wanted)), self._due[wanted]
            self._signals = tuple(compress(self._signals, wanted))
