"""The stations that have an epoch to be solved, in the order of their turns."""

import heapq

from rtppp.daemon.solving.backlog import Backlog


class Lineup:
    """The oldest instant comes first, and within an instant whoever joined first."""

    def __init__(self) -> None:
        self._queues: dict[int, list[Backlog]] = {}
        self._instants: list[int] = []
        self._count = 0

    def __len__(self) -> int:
        return self._count

    def join(self, instant: int, backlog: Backlog) -> None:
        self._count += 1
        if queue := self._queues.get(instant):
            queue.append(backlog)
        else:
            self._queues[instant] = [backlog]
            heapq.heappush(self._instants, instant)

    def take(self, most: int) -> tuple[int, list[Backlog]]:
        """The first stations of the oldest instant."""
        queue = self._queues[instant := self._instants[0]]
        taken, queue[:most] = queue[:most], ()
        self._count -= len(taken)
        if not queue:
            del self._queues[heapq.heappop(self._instants)]
        return instant, taken

    def leave(self, instant: int, backlog: Backlog) -> None:
        if backlog in (queue := self._queues.get(instant, [])):
            queue.remove(backlog)
            self._count -= 1
            if not queue:
                del self._queues[instant]
                self._instants = sorted(self._queues)
