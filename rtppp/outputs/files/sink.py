"""Solutions into files, for `process` and for `run`."""

import logging
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Self

from rtppp.bulletin import Bulletin
from rtppp.config.schema import Config
from rtppp.errors import ConfigError
from rtppp.outputs.bulletin_lines import BulletinLines
from rtppp.outputs.files.naming import code_owners
from rtppp.outputs.files.periods import PeriodFiles
from rtppp.outputs.files.spans import SpanFiles
from rtppp.outputs.files.whole import MET
from rtppp.outputs.formats.bufr import load_eccodes
from rtppp.outputs.formats.catalogue import EpochFormat, formats_of
from rtppp.outputs.formats.met_records import RecordLines
from rtppp.outputs.sink import Sink, SinkContext, SinkMetric
from rtppp.solution import Solution
from rtppp.windows import Window

log = logging.getLogger(__name__)


class FileOutputs(Sink):
    """The files of `output.formats`: one per station and format, or with `periodic` one more for every period.

    A file gets its name only when it is whole. Several processes may share a directory if they share no station.
    """

    def __init__(self, config: Config, directory: Path, periodic: bool, bulletins: bool = False) -> None:
        formats = dict.fromkeys(config.output.formats)
        if config.met.lag_s and not periodic:
            formats["met-jsonl"] = None
        if config.met.slants and not periodic:
            formats["slants-jsonl"] = None
        check_formats(config)
        self._lines = [(name, form.line) for name, form in formats_of(EpochFormat, formats).items()]
        self._window_lines = [
            (name, form.window_line) for name, form in formats_of(EpochFormat, formats).items() if form.window_line
        ]
        self._keeps_records = len(self._lines) < len(formats)
        self._json_lines = BulletinLines() if bulletins and "jsonl" in formats else None
        if self._json_lines:
            self._lines = [(name, line) for name, line in self._lines if name != "jsonl"]
        self.wants_every_epoch = any(form.every_epoch for form in formats_of(EpochFormat, dict(self._lines)).values())
        directory.mkdir(parents=True, exist_ok=True)
        self._files = (PeriodFiles if periodic else SpanFiles)(config, directory, tuple(formats))
        self.reconfigure(config)

    @classmethod
    def open(cls, context: SinkContext) -> Self | None:
        config = context.config
        if context.out:
            files = cls(config, context.out, periodic=False, bulletins=context.bulletins)
            for station in config.stations:
                files.expect(station.name)
            return files
        if config.output.directory:
            return cls(config, config.output.directory, periodic=True)
        if "formats" in config.output.model_fields_set:
            log.warning("output.formats is set, but no files are written without output.directory")
        return None

    def reconfigure(self, config: Config) -> None:
        self._record_line = RecordLines(config)
        if isinstance(self._files, PeriodFiles):
            self._files.code_owners = code_owners(config)

    def expect(self, station: str) -> None:
        """Replace this station's older results even if it gets no solution. Periods have nothing to replace."""
        if isinstance(self._files, SpanFiles):
            self._files.expect(station)

    def write(self, solutions: Sequence[Solution], settled: Sequence[Solution]) -> None:
        for solution in solutions:
            for name, encode in self._lines:
                if line := encode(solution):
                    self._files.append(solution.station, name, solution.time, line)
        for record in settled if self._keeps_records else ():
            self._files.append(record.station, MET, record.time, self._record_line(record))

    def write_bulletins(self, bulletins: Sequence[Bulletin]) -> None:
        if self._json_lines:
            lines = iter(self._json_lines(bulletins))
            for bulletin in bulletins:
                for station, line in zip(bulletin.stations, lines):
                    self._files.append(station, "jsonl", bulletin.time, line)

    def write_windows(self, windows: Sequence[Window]) -> None:
        for window in windows:
            for name, encode in self._window_lines:
                self._files.append(window.station, name, window.end - 1, encode(window))

    def problems(self) -> Iterable[str]:
        return self._files.writer.problems() if isinstance(self._files, PeriodFiles) else ()

    def metrics(self) -> Iterable[SinkMetric]:
        return self._files.metrics() if isinstance(self._files, PeriodFiles) else ()

    def close(self) -> None:
        """Deliver what is whole. A period under way stays on disk, hidden, for the next start to continue."""
        self._files.close()


def check_formats(config: Config) -> None:
    """Raise now if a format lacks its extra, and warn of stations that a format cannot tell apart."""
    if "slants-jsonl" in config.output.formats and not config.met.slants:
        raise ConfigError("output.formats: slants-jsonl needs met.slants = true")
    if "bufr" in config.output.formats:
        load_eccodes()
    if {"bufr", "cost716"} & set(config.output.formats):
        for code, names in code_owners(config).items():
            if len(names) > 1:
                text = "stations %s and %s are both %s in COST-716 and BUFR; give one another code in met.station_codes"
                log.warning(text, *names[:2], code)
