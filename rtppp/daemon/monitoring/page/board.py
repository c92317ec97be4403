"""The state of all stations, kept at little cost and turned into JSON only when someone asks."""

import asyncio
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache
from pathlib import Path
from time import monotonic, time
from typing import Any

import numpy as np

from rtppp.bulletin import ROW, Bulletin
from rtppp.config.schema import StationConfig
from rtppp.daemon.monitoring.latest import LatestSolutions
from rtppp.daemon.monitoring.page.history import Histories
from rtppp.daemon.monitoring.page.learned_sky import learned_sky
from rtppp.daemon.monitoring.page.vapour import VapourTrend
from rtppp.geodesy import to_geodetic
from rtppp.monitoring.history.schema import iso_text, unix_seconds
from rtppp.monitoring.network import NetworkStanding
from rtppp.monitoring.standing import SERIOUS, URGENT, Concern, StationStanding, span_text
from rtppp.outputs.messages import OFFSET_KEYS, SCHEMA, Message, event_message, solution_message
from rtppp.solution import Solution, Status
from streams.errors import InputError
from streams.gnss import satellite_name
from streams.gpstime import utc_text
from streams.kernels import Record

EVENTS = 20
SILENT_S = 30.0
"""A station is silent after this long without a solution, or after three of its intervals if that is longer."""

RECENT_S = 3 * 86400
"""For how long an event is a concern: one of Friday night still is on Monday morning."""

_SUMMARY = (
    *("latitude_deg", "longitude_deg", "east_sigma_m", "north_sigma_m", "up_sigma_m", "ztd_m", "ztd_sigma_m"),
    *("iwv_kg_m2", "iwv_sigma_kg_m2", "gradient_north_m", "gradient_east_m", "correction_age_s"),
)
_NOT_WELL = {
    "waiting": Concern(URGENT, "No solution since the start"),
    "silent": Concern(URGENT, "Solutions have stopped"),
    "single": Concern(URGENT, "Code only"),
}
_unix_seconds = lru_cache(maxsize=16)(unix_seconds)
_SKY = ["satellite", "azimuth", "elevation", "phase_residual", "code_residual", "adw_factor", "fixed"]


class _Station:
    __slots__ = ("config", "earlier", "events", "row", "standing", "vapour")

    def __init__(self, config: StationConfig, standing: StationStanding, events: Iterable[Message], row: int) -> None:
        self.config, self.standing, self.row = config, standing, row
        self.events = list(events)[:EVENTS]
        self.vapour = VapourTrend()
        self.earlier = 0
        """Solutions from before a reload changed it. They are not shown."""

    def summary(self, latest: Solution | None, last: Record, sources: Iterable[Message]) -> Message:
        """`last` is its line of `LatestSolutions`."""
        standing, state = self.standing, self._state(latest, last)
        concerns = self._concerns(latest, state, sources)
        if standing.moved and state["health"] in ("converged", "converging"):
            state["health"] = "moved"
        return state | {
            **dict(zip(OFFSET_KEYS, standing.offset)),
            **self.vapour.summary(latest),
            "tolerance_m": standing.tolerance,
            "out_of_tolerance_since": standing.out_since and iso_text(standing.out_since),
            "doubts": standing.doubts,
            "concerns": [{"level": level, "text": text} for level, text in concerns],
            "severity": standing.severity(concerns) + 0.2 * (state["health"] == "converging" and not concerns),
        }

    def _concerns(self, latest: Solution | None, state: Message, sources: Iterable[Message]) -> list[Concern]:
        """Gravest first."""
        found = self.standing.concerns((_unix_seconds(latest.time) if latest else time()) - RECENT_S)
        if concern := _NOT_WELL.get(state["health"]):
            since = f", the last {span_text(state['age_s'])} ago" if state["health"] == "silent" else ""
            found.insert(0, concern._replace(text=concern.text + since))
        for source in sources:
            error = source.get("last_error") if concern and not source.get("connected") else None
            troubles = [error] if error else source.get("troubles", ())
            found += [Concern(SERIOUS, f"Source {source['name']}: {trouble}") for trouble in troubles]
        return sorted(found, key=lambda concern: -concern.level)

    def _state(self, latest: Solution | None, last: Record) -> Message:
        if latest is None:
            unknown = dict.fromkeys(("time", "age_s", "latency_s", "status", "satellites", *_SUMMARY))
            if math.isfinite(sum(known := self.config.position_m or self.standing.position)):
                latitude, longitude, _ = map(math.degrees, to_geodetic(known))
                unknown |= {"latitude_deg": latitude, "longitude_deg": longitude}
            return {"name": self.config.name, "health": "waiting", **unknown}
        if (age_s := monotonic() - float(last["heard"])) > max(SILENT_S, 3 * last["interval_s"]):
            health = "silent"
        elif latest.status is Status.SINGLE:
            health = "single"
        else:
            health = "converged" if latest.converged else "converging"
        return {
            "name": latest.station,
            "health": health,
            "time": utc_text(latest.time),
            "age_s": round(age_s, 1),
            "latency_s": float(last["latency_s"]),
            "status": latest.status.value,
            "satellites": latest.satellites,
            **{key: getattr(latest.estimate, key) for key in _SUMMARY},
        }


class StatusBoard:
    """`sources` and `daemon` are called for each request, and return what is ready for JSON and free of secrets."""

    def __init__(
        self,
        stations: Iterable[StationConfig] = (),
        sources: Callable[[], list[dict[str, Any]]] = list,
        daemon: Callable[[], dict[str, Any]] = dict,
        network: NetworkStanding | None = None,
        maps: Path | None = None,
    ) -> None:
        self._maps = maps
        self.network = network or NetworkStanding()
        self._stations: dict[str, _Station] = {}
        self._histories, self.latest = Histories(), LatestSolutions()
        self.network.places = self.latest.converged_places
        self._add_stations(list(stations))
        self._sources = sources
        self._daemon = daemon

    def add_station(self, station: StationConfig) -> None:
        self._add_stations([station])

    def _add_stations(self, stations: list[StationConfig]) -> None:
        events = self.network.add_stations(stations, EVENTS)
        for station, row in zip(stations, self._histories.add_rows(len(stations))):
            if before := self._stations.get(station.name):
                self._histories.remove_row(before.row)
            self.latest.add_station(station.name, row, monotonic())
            standing = self.network.stations[station.name]
            self._stations[station.name] = _Station(station, standing, events.get(station.name, ()), row)
            self._stations[station.name].earlier = self.latest.table[row]["solutions"]

    def remove_station(self, name: str) -> None:
        if station := self._stations.pop(name, None):
            self._histories.remove_row(station.row)
            self.latest.remove_station(name)
        self.network.stations.pop(name, None)

    def take(self, bulletin: Bulletin, arrivals: list[float], now: float) -> None:
        """With the arrival of each epoch. A station that has just been removed is left out."""
        lines = [*map(self.latest.lines.get, bulletin.stations)]
        if None in lines:
            places = [place for place, line in enumerate(lines) if line is not None]
            return self.take(bulletin.only(places), [arrivals[place] for place in places], now)
        self.latest.take(bulletin, rows := np.array(lines, int), np.array(arrivals, float), now)
        self._histories.add(rows, bulletin)
        for solution in bulletin.news.values():
            station = self._stations[solution.station]
            if solution.converged:
                station.vapour.add(solution)
            for event in solution.events:
                station.events = [event_message(solution, event), *station.events[: EVENTS - 1]]
        return self.network.take(bulletin.time, bulletin.news.values())

    def status_in_parts(self) -> tuple[Message, Iterator[Message]]:
        """All but the stations, and those one by one, since thousands take long."""
        sources, by_station = self._sources(), defaultdict(list)
        for source in sources:
            for name in source.get("stations", ()):
                by_station[name].append(source)
        self.network.catch_up()
        stations = (self._summary(name, by_station[name]) for name in list(self._stations) if name in self._stations)
        return {"schema": SCHEMA, "daemon": self._daemon(), "stations": [], "sources": sources}, stations

    def station(self, name: str, span: str) -> Message | None:
        if (station := self._stations.get(name)) is None:
            return None
        self.network.catch_up()
        sources = [source for source in self._sources() if name in source.get("stations", ())]
        latest, summary = self._solution(name), self._summary(name, sources)
        summary["concerns"] += [remark._asdict() for remark in station.standing.remarks()]
        return {
            "schema": SCHEMA,
            **summary,
            "description": station.config.description,
            "antenna": latest and latest.site.antenna,
            "receiver": latest and latest.site.receiver,
            "solution": latest and solution_message(latest),
            "history": latest and self._histories.series(station.row, span, latest, station.config.position_m),
            "ztd_departures_m": latest and dict(zip(("neighbours", "model"), latest.ztd_departures)),
            "last_window": station.standing.window and station.standing.window["time"],
            "sky": _sky(latest) if latest else [],
            "events": list(station.events),
            "sources": sources,
        }

    async def long_history(self, name: str, days: float) -> Message | None:
        if (station := self._stations.get(name)) is None:
            return None
        try:
            series = await asyncio.to_thread(self.network.series, station.config, days)
        except InputError as error:
            return {"schema": SCHEMA, "unavailable": str(error)}
        return {"schema": SCHEMA, "tolerance_m": station.standing.tolerance, **series}

    async def multipath(self, name: str) -> Message | None:
        return await asyncio.to_thread(learned_sky, self._maps, name) if name in self._stations else None

    def _solution(self, name: str) -> Solution | None:
        station = self._stations[name]
        return self.latest.solution(name) if self.latest.table[station.row]["solutions"] > station.earlier else None

    def _summary(self, name: str, sources: Iterable[Message]) -> Message:
        station = self._stations[name]
        return station.summary(self._solution(name), self.latest.table[station.row], sources)


def rehearse_board() -> None:
    StatusBoard().take(Bulletin(0, [], [], np.zeros(0, ROW), bytearray(), {}), [], 0.0)


def _sky(solution: Solution) -> list[Message]:
    return [
        {
            "satellite": satellite_name(satellite),
            "azimuth_deg": round(math.degrees(azimuth), 1),
            "elevation_deg": round(math.degrees(elevation), 1),
            "phase_residual_m": round(phase, 4),
            "code_residual_m": round(code, 3),
            "adw_factor": round(adw, 3),
            "fixed": fixed,
        }
        for satellite, azimuth, elevation, phase, code, adw, fixed in solution.sky[_SKY].tolist()
    ]
