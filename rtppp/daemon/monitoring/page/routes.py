"""The page and its API over HTTP. Everything is read-only."""

import re
from collections.abc import Callable
from importlib.resources import files

import orjson
from aiohttp import web

from rtppp.daemon.monitoring.giving_way import giving_way
from rtppp.daemon.monitoring.page.board import StatusBoard
from rtppp.daemon.monitoring.page.history import SPANS
from rtppp.outputs.messages import Message

_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}
_HEADERS = {
    "Cache-Control": "no-cache",
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; form-action 'none'",
    "X-Content-Type-Options": "nosniff",
}


def routes(board: StatusBoard, is_busy: Callable[[], bool] = bool) -> list[web.RouteDef]:
    """For `Application.add_routes`."""
    folder = files(__package__) / "assets"
    assets = {file.name: file.read_bytes() for file in folder.iterdir() if file.name.rpartition(".")[2] in _TYPES}

    async def asset(request: web.Request) -> web.Response:
        name = request.match_info.get("name", "index.html")
        if name not in assets:
            raise web.HTTPNotFound
        kind = _TYPES[name.rpartition(".")[2]]
        return web.Response(body=assets[name], content_type=kind, charset="utf-8", headers=_HEADERS)

    async def status(request: web.Request) -> web.Response:
        found, summaries = board.status_in_parts()
        return _json(found | {"stations": [summary async for summary in giving_way(summaries, is_busy)]})

    async def station(request: web.Request) -> web.Response:
        name, span = request.match_info["name"], request.query.get("span", "recent")
        if span not in SPANS:
            return _json({"error": f"span must be {' or '.join(SPANS)}"}, 400)
        found = board.station(name, span)
        return _json(found) if found else _json({"error": f"no station is called {name}"}, 404)

    async def history(request: web.Request) -> web.Response:
        name, days = request.match_info["name"], request.query.get("days", "90")
        if not re.fullmatch(r"[1-9][0-9]{0,4}", days):
            return _json({"error": "days must be a whole number from 1 to 99999"}, 400)
        found = await board.long_history(name, int(days))
        return _json(found) if found else _json({"error": f"no station is called {name}"}, 404)

    async def multipath(request: web.Request) -> web.Response:
        found = await board.multipath(name := request.match_info["name"])
        return _json(found) if found else _json({"error": f"no station is called {name}"}, 404)

    return [
        web.get("/", asset),
        web.get("/assets/{name}", asset),
        web.get("/api/status", status),
        web.get("/api/stations/{name}", station),
        web.get("/api/stations/{name}/history", history),
        web.get("/api/stations/{name}/multipath", multipath),
    ]


def _json(message: Message, status: int = 200) -> web.Response:
    body = orjson.dumps(message, option=orjson.OPT_SERIALIZE_NUMPY)  # NaN becomes null
    response = web.Response(body=body, status=status, content_type="application/json", headers=_HEADERS)
    if len(body) > 1 << 14:
        response.enable_compression()
    return response
