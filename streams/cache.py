"""Where rtppp keeps what it can make or download again."""

import os
import tempfile
from pathlib import Path


def cache_directory() -> Path:
    """The first of $RTPPP_CACHE, systemd's $CACHE_DIRECTORY and the user's cache. It may not exist yet."""
    if chosen := os.environ.get("RTPPP_CACHE") or os.environ.get("CACHE_DIRECTORY"):
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "rtppp"  # noqa: PTH111


def writable_cache(name: str) -> Path | None:
    """A folder of the cache, made if need be. With a read-only home it is private to the user under /tmp."""
    for root in (cache_directory(), Path(tempfile.gettempdir()) / f"rtppp-{os.getuid()}"):
        try:
            root.mkdir(mode=0o700, parents=True, exist_ok=True)
            (root / name).mkdir(parents=True, exist_ok=True)
        except OSError:
            continue
        # The cache holds machine code, so a folder that someone else laid out in /tmp will not do.
        trusted = root == cache_directory() or root.lstat().st_uid == os.getuid()
        if trusted and os.access(root / name, os.W_OK):
            return root / name
    return None
