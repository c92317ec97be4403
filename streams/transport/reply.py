"""A caster's reply, without I/O: its head, then its body. A request of version 2 may get a reply of version 1."""

import re
from dataclasses import dataclass, field

from streams.transport.chunks import Dechunker
from streams.transport.failures import Cause, SourceError, printable

MAX_HEAD = 64 << 10
STARTS = (b"HTTP/", b"ICY 200 OK", b"SOURCETABLE 200 OK")

_BLANK_LINE = re.compile(rb"\n\r?\n")
# Old casters start the table right after the status line.
_END_OF_TABLE_HEAD = re.compile(rb"\n\r?\n|\n(?=STR;|CAS;|NET;|ENDSOURCETABLE)")
_ICY = re.compile(rb"ICY 200 OK\r?\n?(?:[A-Za-z-]+: [ -~]*\r?\n)*(?:\r?\n)?")
_STATUS = re.compile(rb"(?:HTTP/\d(?:\.\d)?|SOURCETABLE) +(\d{3})")


@dataclass(frozen=True, slots=True)
class Head:
    status: int
    headers: dict[str, str] = field(default_factory=dict)  # by lower-case name

    @property
    def content_type(self) -> str:
        return self.headers.get("content-type", "").partition(";")[0].strip().lower()


def parse_headers(lines: bytes) -> dict[str, str]:
    pairs = (line.partition(b":") for line in lines.splitlines())
    return {name.strip().lower().decode("latin-1"): value.strip().decode("latin-1") for name, _, value in pairs}


class Reply:
    def __init__(self) -> None:
        self.head: Head | None = None
        self.chunks: Dechunker | None = None
        self._held = b""

    def feed(self, data: bytes) -> bytes:
        """The part of the body that `data` holds. Raises SourceError for what is no reply."""
        if self.head is None:
            data = self._after_head((self._held + data).lstrip())
        return self.chunks.feed(data) if self.chunks else data

    def _after_head(self, data: bytes) -> bytes:
        self._held = b""
        if icy := _ICY.match(data):
            # A blank line may never come. What is left of late headers is text, which a framer skips.
            self.head = Head(200)
            return data[icy.end() :]
        is_table = data.startswith(b"SOURCETABLE")
        if not any(start.startswith(data[: len(start)]) for start in (*STARTS, b"ERROR - ")):
            raise _no_caster(data)
        if data.startswith(b"ERROR - ") and b"\n" in data:
            self.head = Head(401 if b"password" in data.lower() else 404 if b"mount" in data.lower() else 500)
            return b""
        end = (_END_OF_TABLE_HEAD if is_table else _BLANK_LINE).search(data, 0, MAX_HEAD)
        status = _STATUS.match(data)
        if status and not end and status[1] in (b"401", b"403", b"404") and b"\n" in data:
            self.head = Head(int(status[1]))  # some casters never finish a refusal
            return b""
        if not end:
            if len(data) > MAX_HEAD:
                raise SourceError(Cause.BAD_REPLY, f"the head of the reply is longer than {MAX_HEAD >> 10} KiB")
            self._held = data
            return b""
        if not status:
            raise _no_caster(data)
        headers = parse_headers(data[: end.start()].partition(b"\n")[2])
        self.head = Head(int(status[1]), headers | {"content-type": "gnss/sourcetable"} if is_table else headers)
        if "chunked" in headers.get("transfer-encoding", "").lower():
            self.chunks = Dechunker()
        return data[end.end() :]


def web_page() -> SourceError:
    return SourceError(
        Cause.WEB_PAGE, "the answer is a web page: check the port (usually 2101), and for a proxy or a login portal"
    )


def _no_caster(data: bytes) -> SourceError:
    if data.startswith(b"<"):
        return web_page()
    if data.startswith(b"\x15\x03"):
        return SourceError(Cause.TLS, "the port expects TLS: write ntrip+tls://")
    line = data.splitlines()[0]
    said = f' ("{printable(line.decode())}")' if line.isascii() else ""
    return SourceError(Cause.BAD_REPLY, f"the answer is not NTRIP{said}: for a plain stream write tcp://host:port")
