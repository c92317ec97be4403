"""A met sensor's reading as JSON, as it comes on an MQTT topic."""

import json
import math
from datetime import datetime
from typing import Any

from streams.errors import InputError
from streams.gpstime import from_utc
from streams.messages import Weather

PAYLOAD_LIMIT = 1 << 14
_EXAMPLE = '{"pressure_hpa": 1005.8, "temperature_c": 19.8, "humidity_percent": 68.6}'


def parse_weather(payload: bytes, arrival: int) -> Weather:
    """`arrival` stamps a reading that has no `time`. Keys that we do not know are passed over."""
    if len(payload) > PAYLOAD_LIMIT:
        raise InputError(f"a reading is longer than the limit of {PAYLOAD_LIMIT} bytes")
    try:
        fields = json.loads(payload)
    except (ValueError, RecursionError):
        fields = None
    if not isinstance(fields, dict) or "pressure_hpa" not in fields:
        raise InputError(f"a reading must be a JSON object with pressure_hpa, such as {_EXAMPLE}")
    kelvin = (
        _number(fields, "temperature_k") if "temperature_k" in fields else _number(fields, "temperature_c") + 273.15
    )
    time = arrival if fields.get("time") is None else _time(fields["time"])
    return Weather(time, _number(fields, "pressure_hpa"), kelvin, _number(fields, "humidity_percent"))


def _number(fields: dict[str, Any], key: str) -> float:
    if (value := fields.get(key)) is None:
        return math.nan
    try:
        number = float(str(value))
    except ValueError:
        raise InputError(f"{key} must be a number or null, not {value!r:.40}") from None
    return math.nan if number == -999.9 else number


def _time(value: Any) -> int:
    """ISO 8601, in UTC unless it names a zone."""
    try:
        if not isinstance(value, str):
            raise ValueError
        return from_utc(datetime.fromisoformat(value.strip()))
    except (ValueError, OverflowError):
        raise InputError(f"time must be ISO 8601, such as 2024-01-14T12:00:00Z, not {value!r:.40}") from None
