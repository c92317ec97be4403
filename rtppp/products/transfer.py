"""One file over HTTP: retried, checked, and only then put in the place of the old one."""

import base64
import http.client
import logging
import os
import ssl
import time
import urllib.request
from collections.abc import Callable
from http import HTTPStatus
from pathlib import Path
from typing import TypeAlias
from urllib.error import HTTPError, URLError

from rtppp import __version__
from streams.errors import InputError

ATTEMPTS = 3
FIRST_PAUSE_S = 1.0
TIMEOUT_S = 30.0
SIZE_LIMIT = 256 << 20
_PASSING_FAILURES = (HTTPStatus.REQUEST_TIMEOUT, HTTPStatus.TOO_MANY_REQUESTS)

Progress: TypeAlias = Callable[[str, int, int | None], None]
"""Told the file's name, the bytes so far and, if the server says, their total."""

log = logging.getLogger(__name__)


class DownloadError(InputError):
    def __init__(self, url: str, cause: str, status: int | None = None) -> None:
        super().__init__(f"{url}: {cause}")
        self.status = status


def download(
    url: str, target: Path, check: Callable[[Path], object], progress: Progress, login: tuple[str, str] | None = None
) -> None:
    """`check` raises InputError for a file that will not do. After any failure `target` is as it was."""
    draft = target.with_name(f".{target.name}.{os.getpid()}.part")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        draft.touch()
    except OSError as error:
        raise InputError(f"cannot write in {target.parent}: {error.strerror}; choose a folder you may write") from error
    try:
        _receive_with_retries(_request(url, login), draft, lambda *sizes: progress(target.name, *sizes))
        try:
            check(draft)
        except InputError as error:
            cause = str(error).removeprefix(str(draft)).lstrip(":, ").partition(";")[0]
            raise DownloadError(url, f"what came is not usable ({cause}); check the address and any proxy") from error
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def _request(url: str, login: tuple[str, str] | None) -> urllib.request.Request:
    request = urllib.request.Request(url, headers={"User-Agent": f"rtppp/{__version__}"})
    if login:  # a redirection, which may lead to another host, does not take the password along
        request.add_unredirected_header("Authorization", f"Basic {base64.b64encode(':'.join(login).encode()).decode()}")
    return request


def _receive_with_retries(request: urllib.request.Request, draft: Path, progress: Callable[..., None]) -> None:
    url = request.full_url
    for attempt in range(1, ATTEMPTS + 1):
        try:
            return _receive(request, draft, progress)
        except HTTPError as error:
            error.close()
            cause = f"the server answers {error.code} {http.client.responses.get(error.code, '')}".strip()
            if error.code < HTTPStatus.INTERNAL_SERVER_ERROR and error.code not in _PASSING_FAILURES:
                raise DownloadError(url, f"{cause}; check the address", error.code) from error
        except (OSError, http.client.HTTPException) as error:
            reason = error.reason if isinstance(error, URLError) else error
            if isinstance(reason, ssl.SSLCertVerificationError):
                cure = "if a proxy signs it, name its authority in SSL_CERT_FILE"
                raise DownloadError(url, f"the certificate is not trusted ({reason.verify_message}); {cure}") from error
            cause = "the reply is not HTTP or breaks off"
            if isinstance(reason, OSError | str):
                cause = str(getattr(reason, "strerror", None) or reason).lower()
        if attempt < ATTEMPTS:
            log.debug("%s: %s; trying again", url, cause)
            time.sleep(FIRST_PAUSE_S * 2 ** (attempt - 1))
    raise DownloadError(url, f"{cause} ({ATTEMPTS} attempts); check the network and https_proxy, or try later")


def _receive(request: urllib.request.Request, draft: Path, progress: Callable[..., None]) -> None:
    with urllib.request.urlopen(request, timeout=TIMEOUT_S) as reply, draft.open("wb", buffering=0) as file:
        stated = reply.headers.get("Content-Length", "")
        size, total = 0, int(stated) if stated.isdecimal() else None
        while max(size, total or 0) <= SIZE_LIMIT and (chunk := reply.read(1 << 16)):
            try:
                while chunk:
                    written = file.write(chunk)
                    size, chunk = size + written, chunk[written:]
            except OSError as error:
                raise InputError(f"cannot write in {draft.parent}: {error.strerror}; make room there") from error
            progress(size, total)
        if max(size, total or 0) > SIZE_LIMIT:
            raise DownloadError(request.full_url, f"larger than the limit of {SIZE_LIMIT >> 20} MiB; check the address")
        if total is not None and size < total:
            raise ConnectionError(f"the connection ends after {size} of {total} bytes")
        os.fsync(file.fileno())
