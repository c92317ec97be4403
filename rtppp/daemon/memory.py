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
SWEEP_S = 3600.0
"""Between collections of everything. Few objects may hold much memory."""


class Housekeeper:
    def __init__(self) -> None:
        self._trim = getattr(ctypes.CDLL(None), "malloc_trim", None)  # other C libraries lack it
        self._due = time.monotonic()
        self._sweep_at = self._due + SWEEP_S
        gc.set_threshold(40 * NEW_OBJECTS)  # left to itself, the collector would run in the middle of a burst

    def sweep_soon(self) -> None:
        """After something large has been dropped, such as the products that a reload has read."""
        self._due = self._sweep_at = time.monotonic()

    def tick(self, is_busy: bool) -> None:
        if (now := time.monotonic()) < self._due + PATIENCE_S * is_busy:
            return
        self._due = now + INTERVAL_S
        new, _, lesser_collections = gc.get_count()
        if now >= self._sweep_at or (new > NEW_OBJECTS and lesser_collections >= 10):
            self._sweep_at = now + SWEEP_S
            gc.collect()
        elif new > NEW_OBJECTS:
            gc.collect(1)
        if self._trim:
            self._trim(0)
