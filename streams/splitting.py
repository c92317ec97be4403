"""Finds the frames of several formats in one stream of bytes."""

import re
from collections.abc import Iterator, Sequence

from streams.decoding import LONGEST_SYNC, Format


class Splitter:
    """Whatever lies between frames, such as NMEA or a receiver's prompt, is passed over.

    A frame inside another is part of it: a rover logs its base's RTCM inside its own blocks. So an unfinished frame is
    waited for, but only until a whole one of its own format shows that it was a false start.
    """

    def __init__(self, formats: Sequence[Format]) -> None:
        self.false_starts = [0] * len(formats)
        """By format, the starts that led to no valid frame."""
        self.seen = [False] * len(formats)
        self.rest = b""
        """What may yet become a frame."""
        self._ends = [form.frame_end for form in formats]
        self._further = [form.frames_end for form in formats]
        self._sync = re.compile(b"|".join(b"%s()" % form.sync for form in formats), re.DOTALL)

    def split(self, data: bytes, patient: bool = True) -> list[tuple[int, bytes]]:
        """Runs of adjacent frames, each with the index of its format. Without patience no whole frame is held back."""
        data = self.rest + data
        runs: list[list[int]] = []
        for index, start, stop in self.frames(data, patient, joined=True):
            if runs and runs[-1][0] == index and runs[-1][2] == start:
                runs[-1][2] = stop
            else:
                runs.append([index, start, stop])
        return [(index, data[start:stop]) for index, start, stop in runs]

    def frames(self, data: bytes, patient: bool = False, joined: bool = False) -> Iterator[tuple[int, int, int]]:
        """The format's index, the start and the stop of each frame in `data`. It leaves the remainder in `rest`.

        With `joined`, adjacent frames of one format may come as one.
        """
        search, size, position, done = self._sync.search, len(data), 0, 0
        failed: list[tuple[int, int]] = []  # the format and the start of what lies behind the last frame
        unfinished: dict[int, int] = {}  # the first such start of each format
        refuted: dict[int, int] = {}  # by format, up to where such starts are false
        while position < size and (found := search(data, position)):
            index, start = (found.lastindex or 0) - 1, found.start()
            stop = self._ends[index](data, start)
            if not 0 < stop <= size:
                failed.append((index, start))
                if stop and start >= refuted.get(index, 0):
                    unfinished.setdefault(index, start)
                position = start + 1
            elif index in unfinished:  # look again at what that false start held back
                refuted[index], position, failed, unfinished = start, done, [], {}
            elif patient and unfinished and any(self.seen[other] for other in unfinished):
                position = stop
            else:
                if failed:
                    self._count(failed, size)
                    failed, unfinished = [], {}
                self.seen[index] = True
                position = done = self._further[index](data, stop) if joined and stop < size else stop
                yield index, start, done
        if done == size:
            self.rest = b""
            return
        kept = min([*unfinished.values(), max(done, size - LONGEST_SYNC + 1)])
        self._count(failed, kept)
        self.rest = data[kept:]

    def _count(self, failed: list[tuple[int, int]], before: int) -> None:
        for index, start in failed:
            self.false_starts[index] += start < before
