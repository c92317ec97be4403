"""A caster's reply as `curl -i --raw` or `nc` saves it."""

from streams.transport.failures import SourceError
from streams.transport.reply import STARTS, Reply


def stream_of(data: bytes) -> bytes:
    """The body of a saved reply, de-chunked. Other data comes back unchanged."""
    if not data.startswith(STARTS):
        return data
    reply = Reply()
    try:
        body = reply.feed(data)
    except SourceError:
        return data
    if reply.head is None:
        return data
    if reply.chunks and not body:
        # `curl -i` takes the chunks apart itself, but keeps the header that announces them.
        return stream_of(data.replace(reply.head.headers["transfer-encoding"].encode("latin-1"), b"identity", 1))
    return body
