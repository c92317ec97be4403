"""Collecting garbage and giving freed memory back to the system, in the pauses between bursts.

After a burst, such as a backlog or a day's files, glibc keeps the holes in its heap. The daemon's size would then be
that of its worst moment, for good.
"""

import ctypes
import gc
import time

INTERVAL_S = 5.0
PATIENCE_S = 60.0
"""For how long after that it waits for a pause."""
NEW_OBJECTS = 50_000
"""So many more objects than after the last collection make one due."""


class Housekeeper:
    def __init__(self) -> None:
        self._trim = getattr(ctypes.CDLL(None), "malloc_trim", None)  # other C libraries lack it
        self._due = time.monotonic()
        gc.set_threshold(40 * NEW_OBJECTS)  # left to itself, the collector would run in the middle of a burst

    def tick(self, is_busy: bool) -> None:
        if (now := time.monotonic()) < self._due + PATIENCE_S * is_busy:
            return
        self._due = now + INTERVAL_S
        new, _, lesser_collections = gc.get_count()
        if new > NEW_OBJECTS:
            gc.collect(1 if lesser_collections < 10 else 2)
        if self._trim:
            self._trim(0)
