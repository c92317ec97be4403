"""The status page, and the JSON API that it reads."""

from rtppp.daemon.page.board import StatusBoard
from rtppp.daemon.page.routes import routes

__all__ = ["StatusBoard", "routes"]
