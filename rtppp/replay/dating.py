"""The week of a configuration's files, which recorded RTCM does not state."""

import logging
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, datetime

from rtppp.config.schema import Config
from rtppp.replay.files import FileSource, files_among
from streams.errors import InputError
from streams.gpstime import from_utc

log = logging.getLogger(__name__)


def approximate_time(config: Config) -> int:
    """`replay.near`, else the recordings' names, else RINEX observations, else the streams' own word, else today."""
    if config.replay.near:
        return from_utc(config.replay.near)
    now = from_utc(datetime.now(UTC))
    stations = _readable(files_among(station.source) for station in config.stations)
    corrections = _readable([text] for service in config.corrections.services for text in files_among(service.sources))
    if not (recordings := [path for source in stations + corrections for path in source.recordings]):
        return now
    from rtppp.replay.recordings import date_of_recording  # a run on RINEX need not wait for the decoders
    from streams.transport.recording import recording_start

    known = [time for time in map(recording_start, recordings) if time]
    for source in () if known else stations:
        with suppress(InputError, OSError):
            known += filter(None, [source.first_epoch()])
    if time := min(known, default=None) or next(filter(None, (date_of_recording(p, now) for p in recordings)), None):
        return time
    log.warning("%s carries no week and is taken to be of this one; if it is older, set replay.near", recordings[0])
    return now


def _readable(patterns: Iterable[list[str]]) -> list[FileSource]:
    """Whoever reads the others will say what is wrong with them."""
    sources = []
    for texts in patterns:
        with suppress(InputError, OSError):
            sources.append(FileSource(texts))
    return sources
