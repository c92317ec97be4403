"""The time of each station's last met record, so that one made again from an older checkpoint does not go out twice.

The second would differ from the first, since the smoother has then missed the epochs of the restart.
"""

import logging
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from rtppp.daemon.solving.results import Results
from rtppp.outputs.messages import decode
from rtppp.outputs.mqtt.queue import Publication
from rtppp.solution import Solution
from streams.gpstime import HOUR, utc_text

_HEADER = "rtppp met records 1\n"

log = logging.getLogger(__name__)


class PublishedRecords:
    def __init__(self, path: Path | None, has_checkpoint: Callable[[str], bool]) -> None:
        """A station without a checkpoint starts cold, as the operator may have intended, and so repeats nothing."""
        self._path = path
        self._times = {name: time for name, time in _read(path).items() if has_checkpoint(name)}
        self._unsaved: list[str] = []
        self._lines = 0  # in the file; 0 while it has to be written anew

    def strike_repeats(self, results: Results) -> None:
        repeats: set[tuple[str, str]] = set()

        def is_new(record: Solution) -> bool:
            if 0 <= self._times.get(record.station, 0) - record.time < HOUR:  # older data have reset the filter
                repeats.add((record.station, utc_text(record.time)))
                return False
            self._times[record.station] = record.time
            self._unsaved.append(record.station)
            return True

        for bulletin, _ in results.bulletins:
            for place, solution in bulletin.news.items():
                if len(settled := tuple(filter(is_new, solution.settled))) < len(solution.settled):
                    bulletin.news[place] = solution._replace(settled=settled)
        results.settled = list(filter(is_new, results.settled))
        if repeats:
            results.publications = [each for each in results.publications if _met_record(each) not in repeats]

    def save(self) -> None:
        """Call it once the records are in the queue and in the files."""
        names, self._unsaved = self._unsaved, []
        if not (names and self._path):
            return
        try:
            if 0 < self._lines < 1000 + 10 * len(self._times):
                with self._path.open("a") as file:
                    file.write("".join(f"{name} {self._times[name]}\n" for name in names))
                self._lines += len(names)
            else:
                draft = self._path.with_suffix(".partial")
                draft.write_text(_HEADER + "".join(f"{name} {time}\n" for name, time in self._times.items()))
                draft.replace(self._path)
                self._lines = len(self._times)
        except OSError as error:  # which the checkpoints meet too, and report
            log.debug("cannot write %s: %s", self._path, error.strerror)
            self._lines = 0


def _met_record(publication: Publication) -> tuple[str, str] | None:
    topic, payload = publication
    if not topic.endswith("/met"):
        return None
    message = decode(payload)
    return message["station"], message["time"]


def _read(path: Path | None) -> dict[str, int]:
    times = {}
    with suppress(OSError, ValueError):
        if path and (text := path.read_text()).startswith(_HEADER):
            for name, time in map(str.split, text.split("\n")[1:-1]):
                times[name] = int(time)
    return times
