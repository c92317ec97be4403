"""The lines of `jsonl` for many bulletins in one call. With few stations, a call each costs more than its work."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import orjson

from rtppp.bulletin import ROW, Bulletin
from rtppp.outputs.bulletin_json import form_of, own_text, written
from rtppp.outputs.messages import SCHEMA, SOLUTION_KEYS, TIME_KEYS, solution_json, stamp
from streams.gpstime import DAY, SECOND, WEEK, leap_seconds, to_datetime

_FORM = form_of([key for key in SOLUTION_KEYS if key not in TIME_KEYS], {"schema": SCHEMA}, b"\n")
"""The keys of the time follow the station's name, and go into the same gap."""


class BulletinLines:
    def __init__(self) -> None:
        self._texts: dict[str, list[bytes]] = {}  # what stands before and after the time

    def __call__(self, bulletins: Sequence[Bulletin]) -> list[bytes]:
        """One for each station of each."""
        texts, own = self._texts, list[bytes]()
        for bulletin in bulletins:
            for place in bulletin.news:
                texts[bulletin.stations[place]] = own_text(bulletin.particulars[place]).split(b"\0", 1)
            own += map(_time_text(bulletin.time).join, map(texts.__getitem__, bulletin.stations))
        rows = np.frombuffer(bytearray().join([bulletin.rows.tobytes() for bulletin in bulletins]), ROW)
        lines = written(rows, _FORM, own)
        if b"" in lines:
            solutions = [solution for bulletin in bulletins for solution in bulletin.solutions()]
            return [line or solution_json(solution) + b"\n" for line, solution in zip(lines, solutions)]
        return lines


def _time_text(time: int) -> bytes:
    if time % SECOND:
        return b",%b\0" % orjson.dumps(dict(zip(TIME_KEYS, stamp(time))))[1:-1]
    day, second = divmod(time // SECOND - leap_seconds(time), DAY // SECOND)
    parts = _date(day), second // 3600, second // 60 % 60, second % 60, time // WEEK, time % WEEK // SECOND
    return b',"time":"%bT%02d:%02d:%02dZ","gps_week":%d,"gps_tow":%d.0\0' % parts


@lru_cache(maxsize=2)
def _date(day: int) -> bytes:
    return to_datetime(day * DAY).date().isoformat().encode()
