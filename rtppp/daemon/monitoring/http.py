"""The HTTP server: /metrics, /healthz, /readyz and the status page."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from typing import TYPE_CHECKING

from aiohttp import web

from rtppp.daemon.monitoring.giving_way import giving_way
from rtppp.daemon.monitoring.metrics import exposition
from rtppp.daemon.monitoring.page import routes
from rtppp.daemon.monitoring.ports import Port

if TYPE_CHECKING:
    from rtppp.daemon.supervisor import Supervisor

_METRICS_TYPE = "text/plain; version=0.0.4; charset=utf-8"


@asynccontextmanager
async def serving(daemon: "Supervisor", port: Port) -> AsyncIterator[None]:
    async def metrics(request: web.Request) -> web.StreamResponse:
        """Sent as it is made, since thousands of stations make megabytes."""
        response = web.StreamResponse(headers={"Content-Type": _METRICS_TYPE})
        with suppress(ConnectionError):
            await response.prepare(request)
            async for piece in giving_way(exposition(daemon) if request.method == "GET" else (), daemon.is_busy):
                await response.write(piece)
        return response

    async def health(_: web.Request) -> web.Response:
        problems = daemon.problems()
        able = all(worker.up for worker in daemon.pool.workers)
        status = "failing" if not able else "degraded" if problems else "ok"
        return web.json_response({"status": status, "problems": problems}, status=200 if able else 503)

    async def readiness(_: web.Request) -> web.Response:
        down = ", ".join(f"worker {worker.number}" for worker in daemon.pool.workers if not worker.up)
        return web.json_response({"ready": not down, "waiting_for": down or None}, status=503 if down else 200)

    application = web.Application()
    application.add_routes([web.get("/metrics", metrics), web.get("/healthz", health), web.get("/readyz", readiness)])
    if port.has_page:
        application.add_routes(routes(daemon.board, daemon.is_busy))
    runner = web.AppRunner(application, access_log=None, shutdown_timeout=1.0)
    await runner.setup()
    try:
        await web.SockSite(runner, port.listener).start()
        yield
    finally:
        await runner.cleanup()
