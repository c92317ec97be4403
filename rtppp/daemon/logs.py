"""Logging for a service: a line per record, as text or JSON, with priorities for journald and no flood of repeats."""

import json
import logging
import os
import re
import sys
import time
from dataclasses import dataclass
from datetime import UTC, datetime

FORMAT_VARIABLE = "RTPPP_LOG_FORMAT"
FIRST_SILENCE_S = 60.0
LONGEST_SILENCE_S = 3600.0
_REMEMBERED = 10_000
# A number that stands alone, such as a count or a time, but not the digits of a name such as G05 or SPS1.
_NUMBER = re.compile(r"(?<![\w/:.-])(?<!station )(?<!worker )[-+]?\d[\d.:TZ-]*(?!\w)(?<!:)")
_STATION = re.compile(r"station ([\w-]+):")
_SYSLOG_PRIORITIES = {logging.DEBUG: 7, logging.INFO: 6, logging.WARNING: 4, logging.ERROR: 3, logging.CRITICAL: 2}


@dataclass(slots=True)
class _Repeat:
    silent_until: float
    silence: float = FIRST_SILENCE_S
    muted: int = 0


class RepeatFilter(logging.Filter):
    """Lets a line through once, then ever more rarely with a count. Lines that differ only in numbers are alike.

    A record with `extra={"always": True}` answers something that the operator did, and is never muted.
    """

    def __init__(self) -> None:
        super().__init__()
        self._seen: dict[str, _Repeat] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        if record.levelno <= logging.DEBUG or getattr(record, "always", False):
            return True
        text, now = record.getMessage(), record.created
        key = _NUMBER.sub("#", text[:300])
        repeat = self._seen.pop(key, None)
        passes = repeat is None or now >= repeat.silent_until
        if repeat is None or (passes and not repeat.muted and now >= repeat.silent_until + LONGEST_SILENCE_S):
            repeat = _Repeat(now + FIRST_SILENCE_S)
        elif passes:
            if repeat.muted:
                record.msg, record.args = f"{text} (and {repeat.muted} more like this)", ()
            silence = min(4 * repeat.silence, LONGEST_SILENCE_S)
            repeat = _Repeat(now + silence, silence)
        else:
            repeat.muted += 1
        self._seen[key] = repeat
        if len(self._seen) > _REMEMBERED:
            del self._seen[next(iter(self._seen))]
        return passes


class _Formatter(logging.Formatter):
    def __init__(self, journal: bool) -> None:
        super().__init__()
        self._journal = journal

    def format(self, record: logging.LogRecord) -> str:
        # Text from a caster or a receiver must not forge a line or steer a terminal.
        text = record.getMessage()
        lines = [text if text.isprintable() else "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)]
        if record.exc_info:
            lines += self.formatException(record.exc_info).splitlines()
        if self._journal:
            lead = _priority(record)
        else:
            lead = time.strftime(f"%Y-%m-%dT%H:%M:%SZ {record.levelname} ", time.gmtime(record.created))
        return "\n".join(lead + line for line in lines)


class _JsonFormatter(logging.Formatter):
    def __init__(self, journal: bool) -> None:
        super().__init__()
        self._journal = journal

    def format(self, record: logging.LogRecord) -> str:
        moment = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")
        text = record.getMessage()
        entry = {"time": moment, "level": record.levelname.lower(), "logger": record.name, "message": text}
        if station := _STATION.match(text):
            entry["station"] = station[1]
        if record.exc_info:
            entry["traceback"] = self.formatException(record.exc_info)
        return (_priority(record) if self._journal else "") + json.dumps(entry)


def _priority(record: logging.LogRecord) -> str:
    """The journal takes it off the line."""
    return f"<{_SYSLOG_PRIORITIES.get(record.levelno, 6)}>"


def _stderr_is_journal() -> bool:
    status = os.fstat(sys.stderr.fileno())
    return os.environ.get("JOURNAL_STREAM") == f"{status.st_dev}:{status.st_ino}"


def log_as_service() -> None:
    """Replace the handlers of the root logger. The format is in the environment, so that workers inherit it."""
    as_json = os.environ.get(FORMAT_VARIABLE) == "json"
    handler = logging.StreamHandler()
    handler.setFormatter((_JsonFormatter if as_json else _Formatter)(_stderr_is_journal()))
    handler.addFilter(RepeatFilter())
    logging.basicConfig(handlers=[handler], force=True)
    if as_json:  # what Python itself would print
        logging.captureWarnings(True)
        sys.excepthook = lambda *fault: logging.getLogger("rtppp").critical("a fault in rtppp ends it", exc_info=fault)
