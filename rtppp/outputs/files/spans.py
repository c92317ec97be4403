"""One file per station and format, for everything that `process` solves."""

import logging
from pathlib import Path

from rtppp.config.schema import Config
from rtppp.outputs.files.naming import span_name
from rtppp.outputs.files.whole import MET, write_whole
from rtppp.outputs.formats.catalogue import EpochFormat, MetFormat, formats_of
from rtppp.outputs.formats.met_records import Edition, Records

_LEAST_BUFFER, _MOST_BUFFER, _ALL_BUFFERS = 1 << 15, 1 << 17, 1 << 24  # bytes

log = logging.getLogger(__name__)


class SpanFiles:
    """Lines gather in hidden drafts, which replace the older results at the end. No file is held open."""

    def __init__(self, config: Config, directory: Path, formats: tuple[str, ...]) -> None:
        self._edition = Edition.of(config, period_s=None)
        self._directory = directory
        self._met_formats = formats_of(MetFormat, formats)
        self._headers = {MET: b""} | {name: form.header for name, form in formats_of(EpochFormat, formats).items()}
        self._kinds = [kind for kind in self._headers if kind != MET or self._met_formats]
        self._buffer_size = min(max(_ALL_BUFFERS // (len(config.stations) + 1), _LEAST_BUFFER), _MOST_BUFFER)
        self._buffers: dict[str, dict[str, bytearray]] = {}

    def expect(self, station: str) -> dict[str, bytearray]:
        if station not in self._buffers:
            for kind in self._kinds:
                self._draft(station, kind).write_bytes(self._headers[kind])
            self._buffers[station] = {kind: bytearray() for kind in self._kinds}
        return self._buffers[station]

    def append(self, station: str, kind: str, time: int, line: bytes) -> None:
        buffer = (self._buffers.get(station) or self.expect(station))[kind]
        buffer += line
        if len(buffer) > self._buffer_size:
            self._flush(station, kind)

    def close(self) -> None:
        for station in self._buffers:
            for kind in self._kinds:
                self._flush(station, kind)
                self._deliver(station, kind)
            if "met-jsonl" not in self._met_formats:  # an earlier run's smoothed values would pass for this one's
                self._target(station, "met-jsonl").unlink(missing_ok=True)
        self._buffers.clear()

    def _deliver(self, station: str, kind: str) -> None:
        draft = self._draft(station, kind)
        if kind != MET:
            draft.replace(self._target(station, kind))
            return
        records = Records(draft, station)
        for name, form in self._met_formats.items():
            target = self._target(station, name)
            if not write_whole(form.encode([records], self._edition), target, self._directory, durable=False):
                target.unlink(missing_ok=True)
                log.warning("station %s: no met record is fit for %s, so it is not written", station, target.name)
        draft.unlink()

    def _flush(self, station: str, kind: str) -> None:
        buffer, draft = self._buffers[station][kind], self._draft(station, kind)
        try:
            with draft.open("ab") as file:
                file.write(buffer)
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(draft)) from error
        buffer.clear()

    def _draft(self, station: str, kind: str) -> Path:
        return self._directory / f".{station}.{kind}.part"

    def _target(self, station: str, format_name: str) -> Path:
        return self._directory / span_name(station, format_name)
