"""Whether each station's met sensor is in use, and what it reads."""

from collections.abc import Iterator, Sequence
from typing import Self

from rtppp.config.schema import Config
from rtppp.outputs.sink import Sink, SinkContext, SinkMetric
from rtppp.solution import Solution
from streams.gpstime import SECOND
from streams.wording import some_of


class SensorWatch(Sink):
    wants_every_epoch = False

    def __init__(self, config: Config) -> None:
        self._latest: dict[str, Solution] = {}
        self._used: dict[str, int] = {}  # the last epoch that the sensor served, or else the first of all
        self.reconfigure(config)

    @classmethod
    def open(cls, context: SinkContext) -> Self | None:
        return cls(context.config) if context.live else None

    def reconfigure(self, config: Config) -> None:
        self._sensors = {station.name: station.sensor for station in config.stations if station.sensor}
        self._latest = {name: each for name, each in self._latest.items() if name in self._sensors}

    def write(self, solutions: Sequence[Solution], settled: Sequence[Solution]) -> None:
        for solution in solutions if self._sensors else ():
            if (name := solution.station) in self._sensors:
                if solution.zhd_source == "sensor" or name not in self._latest:
                    self._used[name] = solution.time
                self._latest[name] = solution

    def problems(self) -> Iterator[str]:
        """A first reading may take as long as one serves."""
        if idle := [name for name in self._latest if self._unused_s(name) > self._sensors[name].max_age_s]:
            yield f"no usable reading from the met sensor of {some_of(idle)}"

    def metrics(self) -> Iterator[SinkMetric]:
        stations = [({"station": name}, each) for name, each in self._latest.items()]
        used = [(labels, each) for labels, each in stations if each.zhd_source == "sensor"]
        in_use = [(labels, each.zhd_source == "sensor") for labels, each in stations]
        yield SinkMetric("sensor_in_use", "1 if the sensor gave the last solution's pressure.", in_use)
        unused = [(labels, self._unused_s(each.station)) for labels, each in stations]
        yield SinkMetric("sensor_unused_seconds", "Stream time since it last did.", unused)
        for name, key in (("pressure_hpa",) * 2, ("temperature_kelvin", "temperature_k"), ("humidity_percent",) * 2):
            values = [(labels, getattr(each.estimate, key)) for labels, each in used if key not in each.unmeasured]
            yield SinkMetric(f"sensor_{name}", "The reading in use, at the antenna.", values)

    def _unused_s(self, name: str) -> float:
        return (self._latest[name].time - self._used[name]) / SECOND
