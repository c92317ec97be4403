"""The stations that have an epoch to be solved, in the order of their turns."""

import heapq

from rtppp.daemon.solving.backlog import Backlog
from streams.gpstime import SECOND

NEWCOMERS_YIELD = 20 * SECOND
"""A station's first epoch costs as much as ten others, so it gives way to those that are up to this much newer."""

Turn = tuple[int, int]
"""The rank of some epochs, and their time."""


class Lineup:
    """The oldest instant comes first, and within an instant whoever joined first."""

    def __init__(self) -> None:
        self._queues: dict[Turn, list[Backlog]] = {}
        self._turns: list[Turn] = []
        self._count = 0

    def __len__(self) -> int:
        return self._count

    def join(self, instant: int, backlog: Backlog) -> None:
        self._count += 1
        if queue := self._queues.get(turn := _turn(instant, backlog)):
            queue.append(backlog)
        else:
            self._queues[turn] = [backlog]
            heapq.heappush(self._turns, turn)

    def take(self, most: int) -> tuple[int, list[Backlog]]:
        """The next instant, and its first stations."""
        queue = self._queues[turn := self._turns[0]]
        taken, queue[:most] = queue[:most], ()
        self._count -= len(taken)
        if not queue:
            del self._queues[heapq.heappop(self._turns)]
        return turn[1], taken

    def leave(self, instant: int, backlog: Backlog) -> None:
        if backlog in (queue := self._queues.get(turn := _turn(instant, backlog), [])):
            queue.remove(backlog)
            self._count -= 1
            if not queue:
                del self._queues[turn]
                self._turns = sorted(self._queues)


def _turn(instant: int, backlog: Backlog) -> Turn:
    return instant if backlog.last else instant + NEWCOMERS_YIELD, instant
