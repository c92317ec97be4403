"""The standing of all of a daemon's stations, for the page, /healthz and the metrics."""

import logging
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from rtppp.config.monitoring import MonitoringConfig
from rtppp.config.schema import StationConfig
from rtppp.doubts import Gravity, doubt_named
from rtppp.geodesy import Vector
from rtppp.monitoring.history import queries
from rtppp.monitoring.history.schema import reading, unix_seconds
from rtppp.monitoring.series import station_series
from rtppp.monitoring.standing import DEGRADED, MOST_NOTABLE, NOTABLE, StationStanding
from rtppp.monitoring.together import CommonShift, judge
from rtppp.outputs.messages import SCHEMA, Message, coordinates_message, event_message
from rtppp.outputs.sink import SampleColumn, SinkMetric
from rtppp.solution import EventKind, Solution
from streams.errors import InputError
from streams.gpstime import MINUTE, utc_text
from streams.wording import some_of

JUDGING_INTERVAL = MINUTE
_AXES = ("east", "north", "up")
# Each is a name, the key of the last window that holds the value or the two of a ratio, and the help.
_WINDOW_METRICS = (
    *((f"{axis}_offset_meters", f"{axis}_offset_m", None, f"Offset of its coordinate, {axis}.") for axis in _AXES),
    ("epochs_ratio", "epochs", "expected_epochs", "Epochs against those expected."),
    ("observations_ratio", "observations", "expected_observations", "Observations against those expected."),
    ("slips_ratio", "slips", "observations", "Slips per observation."),
    ("multipath_meters", "multipath_1_m", None, "Code multipath on the first band."),
    ("cn0_dbhz", "cn0_1_dbhz", None, "Mean C/N0 on the first band."),
    ("latency_seconds", "latency_s", None, "Mean time from an epoch to its arrival."),
)

log = logging.getLogger(__name__)


class NetworkStanding:
    def __init__(
        self,
        monitoring: MonitoringConfig | None = None,
        frame: str = "ITRF",
        history: Path | None = None,
        publish: Callable[[str, Message], None] = lambda topic, message: None,
    ) -> None:
        self.stations: dict[str, StationStanding] = {}
        self.common: CommonShift | None = None
        self.history = history
        self._tolerance = (monitoring or MonitoringConfig()).tolerance_m
        self._frame, self._publish = frame, publish
        self._judged = 0
        self.places: Callable[[], Iterable[tuple[str, Vector, Vector]]] = tuple
        """Tells each station's last converged position and offset."""

    def add_stations(self, stations: Iterable[StationConfig], events: int) -> dict[str, list[Message]]:
        """They stand as the history last knew them. Returns so many of the last events of each."""
        added = [StationStanding(station.name, station.tolerance_m or self._tolerance) for station in stations]
        last_events = {}
        with suppress(InputError), reading(self.history) as database:
            for standing in added:
                standing.recall(database)
                last_events[standing.name] = queries.events(database, standing.name, queries.ALWAYS, events)
        for standing in added:
            self.stations.setdefault(standing.name, standing).tolerance = standing.tolerance
        return last_events

    def take(self, time: int, news: Iterable[Solution]) -> None:
        """The solutions of this time that are `Bulletin.news`. The others only move the `places`."""
        for solution in news:
            standing = self.stations[solution.station]
            standing.doubts = solution.doubts
            if solution.converged:
                standing.position, standing.offset = solution.estimate[:3], solution.offset
            if standing.out_since is not None or solution.out_of_tolerance_since or solution.events or solution.windows:
                self._take_news(standing, solution)
        if not self._judged - 60 * JUDGING_INTERVAL < time < self._judged + JUDGING_INTERVAL:
            self._judge(time)

    def catch_up(self) -> None:
        """Bring the stations' positions and offsets up to date."""
        for name, position, offset in self.places():
            standing = self.stations[name]
            standing.position, standing.offset = position, offset

    def _take_news(self, standing: StationStanding, solution: Solution) -> None:
        left = standing.out_since is None and solution.out_of_tolerance_since and not self.common
        if standing.out_since and not solution.out_of_tolerance_since:
            # A station that has lost its checkpoint must show that it is back.
            told = any(event.kind is EventKind.IN_TOLERANCE for event in solution.events)
            if told or (solution.converged and standing.excess < 0.5):
                standing.out_since = None
        elif standing.out_since is None and solution.out_of_tolerance_since:
            standing.out_since = unix_seconds(solution.out_of_tolerance_since)
        for event in solution.events:
            if event.kind in NOTABLE:
                standing.events = [event_message(solution, event), *standing.events[: MOST_NOTABLE - 1]]
        for window in solution.windows:
            standing.window = coordinates_message(window)
        if left:
            self._judge(solution.time)

    def series(self, station: StationConfig, days: float) -> dict[str, Any]:
        """The last days of its history. It blocks, so it is for a thread. Raises InputError."""
        with reading(self.history) as database:
            end = queries.newest_time(database, [station.name]) or 0.0
            return station_series(database, station, self._frame, (end - days * 86400, math.inf))

    def problems(self) -> list[str]:
        doubted = defaultdict(list)
        for name, standing in self.stations.items():
            for doubt in standing.doubts:
                if doubt_named(doubt).gravity >= Gravity.DEGRADING:
                    doubted[doubt].append(name)
        found = [f"the doubt {doubt} is on {some_of(names)}" for doubt, names in doubted.items()]
        return [str(self.common), *found] if self.common else found

    def note_causes(self, causes: Mapping[str, tuple[str, ...]]) -> None:
        for name in causes.keys() & self.stations.keys():
            self.stations[name].causes = causes[name]

    def metrics(self) -> Iterator[SinkMetric]:
        self.catch_up()
        names, standings = tuple(self.stations), list(self.stations.values())
        for index, axis in enumerate(_AXES):
            offsets = SampleColumn("station", names, [standing.offset[index] for standing in standings])
            yield SinkMetric(f"station_{axis}_offset_meters", f"Offset from the reference, {axis}.", [offsets])
        text = "1 while the station is out of tolerance, unless the whole network is."
        yield SinkMetric(
            "station_out_of_tolerance", text, [SampleColumn("station", names, [each.moved for each in standings])]
        )
        text = "1 while all stations seem to have moved together."
        yield SinkMetric("network_common_movement", text, [({}, self.common is not None)])
        windows = {standing.name: standing.window for standing in standings if standing.window}
        for name, key, whole, text in _WINDOW_METRICS:
            values = [
                window[key] / (window[whole] if whole else 1)
                if window[key] is not None and (not whole or window[whole])
                else math.nan
                for window in windows.values()
            ]
            text = f"Of the last window: {text[0].lower()}{text[1:]}"
            yield SinkMetric(f"station_window_{name}", text, [SampleColumn("station", tuple(windows), values)])
        flags = [
            ({"station": name, "measure": measure}, 1.0)
            for name, window in windows.items()
            for measure in window["degraded"]
            if measure in DEGRADED
        ]
        yield SinkMetric("station_degraded", "1 for each measure of the last window that falls off the past.", flags)

    def _judge(self, time: int) -> None:
        self.catch_up()
        self._judged, before = time, self.common
        self.common = judge(self.stations.values(), held=before is not None)
        if (before is None) == (self.common is None):
            return
        message: Message = {"schema": SCHEMA, "time": utc_text(time), "event": "common_movement_ended"}
        if self.common:
            message |= {"event": "common_movement", "stations": self.common.stations}
            message |= {f"{axis}_m": size for axis, size in zip(_AXES, self.common.shift)}
        log.log(logging.WARNING if self.common else logging.INFO, "%s", self.common or "the common movement has ended")
        self._publish("_network/event", message)
