"""A solver in the supervisor's own process."""

import asyncio
import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from rtppp.cores import usable_cores
from rtppp.daemon.solving.results import Results
from rtppp.daemon.solving.scheduler import Solver, SolverPlan
from rtppp.daemon.workers.handles import Foreman, Order, Worker

CROWD = 192
"""With so many stations waiting, a thread saves enough delay to be worth the CPU that two cores cost over one."""
_MOST_UNDELIVERED = 8  # reports


class LocalWorker(Worker):
    """Solves on the event loop, a slice at a time, or a crowd of stations in a thread.

    The filter's kernels let go of Python's lock, so the event loop then reads and publishes on another core. The solver
    is always in the hands of only one of the two.
    """

    _solver: Solver

    def __init__(self, number: int, plan: Callable[[], SolverPlan], foreman: Foreman) -> None:
        super().__init__(number, plan, foreman)
        self._wakeup: asyncio.Future[None] | None = None
        self._in_thread = self._abandoned = False
        self._orders: deque[Order] = deque()  # that came meanwhile
        self._room = threading.Semaphore(_MOST_UNDELIVERED)

    def order(self, method: Callable[..., None], *args: Any, **_: Any) -> None:
        self.busy = True
        if self._in_thread:
            self._orders.append((method, args))
            return
        method(self._solver, *args)
        if self._wakeup:
            self._wake()

    async def run(self) -> None:
        self._solver, has_cores = Solver(self._plan()), usable_cores() > 1
        await self._begin()
        with ThreadPoolExecutor(1, "solver") as thread:
            while True:
                is_crowded = has_cores and self._solver.stations_ready >= CROWD
                self._receive(results := await self._work_in(thread) if is_crowded else self._solver.work())
                if results.final:
                    return
                if self._orders:
                    self._obey()
                    self.busy = True
                self._in_thread = False
                await (asyncio.sleep(0) if self.busy else self._rest())

    async def _work_in(self, thread: ThreadPoolExecutor) -> Results:
        """Deliver its reports but the last, which is returned."""
        loop, reports = asyncio.get_running_loop(), asyncio.Queue[Results | None]()
        self._in_thread = True
        last = loop.run_in_executor(thread, self._work_off, lambda r: loop.call_soon_threadsafe(reports.put_nowait, r))
        last.add_done_callback(lambda _: reports.put_nowait(None))
        try:
            while results := await reports.get():
                self._receive(results)
                self._room.release()
        except BaseException:
            self._abandoned = True
            self._room.release()
            raise
        return last.result()

    def _work_off(self, report: Callable[[Results], object]) -> Results:
        while True:
            self._obey()
            results = self._solver.work()
            if results.final or not (results.busy or self._orders) or self._abandoned:
                return results
            results.busy = True
            self._room.acquire()
            report(results)

    def _obey(self) -> None:
        for _ in range(len(self._orders)):
            method, args = self._orders.popleft()
            method(self._solver, *args)

    async def _rest(self) -> None:
        loop = asyncio.get_running_loop()
        self._wakeup = loop.create_future()
        timer = loop.call_later(self._solver.idle_s(), self._wake)
        await self._wakeup
        timer.cancel()

    def _wake(self) -> None:
        wakeup, self._wakeup = self._wakeup, None
        if wakeup and not wakeup.done():
            wakeup.set_result(None)
