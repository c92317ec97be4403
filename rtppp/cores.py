"""How much of the machine this process may use."""

import math
import os
import resource
from contextlib import suppress
from pathlib import Path


def usable_cores() -> int:
    return max(int(min(len(os.sched_getaffinity(0)), _allowance("cpu.max") + 0.5)), 1)


def allowed_memory() -> float:
    """In bytes; inf outside a container."""
    return _allowance("memory.max")


def allow_many_files() -> None:
    """As many as the system would permit. A shell's usual 1,024 are too few for a large network."""
    with suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)


def _allowance(name: str) -> float:
    """Cores or bytes, of the control group that a container sees as its root."""
    with suppress(OSError, ValueError):
        limit, *period = map(int, Path("/sys/fs/cgroup", name).read_text().split())
        return limit / math.prod(period)
    return math.inf
