"""The daemon's life on the event loop: its start, its signals and its end."""

import asyncio
import gc
import logging
import signal
from collections.abc import Callable
from contextlib import AsyncExitStack

from rtppp.config.schema import Config
from rtppp.daemon import systemd
from rtppp.daemon.monitoring.http import serving
from rtppp.daemon.monitoring.ports import StartResponder
from rtppp.daemon.supervisor import Supervisor
from streams.errors import InputError
from streams.wording import counted

WATCHDOG_S = 2.0
"""How often systemd hears that the event loop turns."""

log = logging.getLogger(__name__)


async def serve(
    daemon: Supervisor, responder: StartResponder, read: Callable[[], Config], reload_is_due: Callable[[], bool]
) -> None:
    loop, stop, hangup = asyncio.get_running_loop(), asyncio.Event(), asyncio.Event()
    async with daemon, AsyncExitStack() as stack:
        for number in (signal.SIGTERM, signal.SIGINT):
            loop.add_signal_handler(number, stop.set)
        loop.add_signal_handler(signal.SIGHUP, hangup.set)
        if reload_is_due():
            hangup.set()
        responder.close()
        for port in (ports := responder.ports):
            await stack.enter_async_context(serving(daemon, port))
        # The collector need not walk through the modules and the stations, which stay.
        gc.freeze()
        log.info("status page at %s, metrics at %smetrics", ports[0].url, ports[-1].url)
        systemd.notify("READY=1")
        chores = [asyncio.create_task(job) for job in (_keep_reloading(daemon, read, hangup), _keep_notifying(daemon))]
        try:
            await daemon.watch(stop)
        finally:
            systemd.notify("STOPPING=1")
            for chore in chores:
                chore.cancel()
    # A second signal must not turn a clean end into a failure.
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        loop.remove_signal_handler(number)
        signal.signal(number, signal.SIG_IGN)
    log.info("stopped")


async def _keep_reloading(daemon: Supervisor, read: Callable[[], Config], hangup: asyncio.Event) -> None:
    while True:
        await hangup.wait()
        hangup.clear()
        systemd.notify("RELOADING=1")
        try:
            await daemon.reload(read())
        except Exception as error:
            daemon.reload_error = str(error)
            unexpected = not isinstance(error, InputError | OSError)
            log.error("%s; the old configuration stays in force", error, exc_info=unexpected, extra={"always": True})
        else:
            daemon.reload_error = None
        systemd.notify("READY=1")


async def _keep_notifying(daemon: Supervisor) -> None:
    while True:
        status = "; ".join(daemon.problems()) or f"solving {counted(len(daemon.pool.stations), 'station')}"
        systemd.notify("WATCHDOG=1", f"STATUS={' '.join(status.split())}")
        await asyncio.sleep(WATCHDOG_S)
