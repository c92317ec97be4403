"""`rtppp run` as a process of its own, as a user would start it."""

import asyncio
import contextlib
import re
import sys
from collections import deque
from collections.abc import AsyncIterator, Callable
from pathlib import Path

from streams.errors import InputError

_READY = re.compile(r"status page at (http://[^\s,]+)")
_PATIENCE_S = 10.0


class DaemonProcess:
    def __init__(self, process: asyncio.subprocess.Process, say: Callable[[str], None]) -> None:
        self.page: asyncio.Future[str] = asyncio.get_running_loop().create_future()
        """The status page's address, once the daemon is ready."""
        self._process, self._say = process, say

    async def watch(self) -> None:
        """Pass its warnings on until it ends. Raises InputError if it failed."""
        assert self._process.stderr
        last_lines: deque[str] = deque(maxlen=5)
        async for raw in self._process.stderr:
            last_lines.append(line := raw.decode(errors="replace").rstrip())
            if (ready := _READY.search(line)) and not self.page.done():
                self.page.set_result(ready[1])
            elif re.search(r"\b(WARNING|ERROR)\b", line):
                self._say(f"daemon: {line}")
        if code := await self._process.wait():
            raise InputError("\n".join([f"the daemon ended with status {code}; its last words were:", *last_lines]))


@contextlib.asynccontextmanager
async def running_daemon(config: Path, say: Callable[[str], None]) -> AsyncIterator[DaemonProcess]:
    process = await asyncio.create_subprocess_exec(
        *(sys.executable, "-m", "rtppp", "run", config),
        stdin=asyncio.subprocess.DEVNULL,
        stderr=asyncio.subprocess.PIPE,
    )
    try:
        yield DaemonProcess(process, say)
    finally:
        with contextlib.suppress(ProcessLookupError):
            process.terminate()
        try:
            await asyncio.wait_for(process.wait(), _PATIENCE_S)
        except TimeoutError:
            process.kill()
            await process.wait()
