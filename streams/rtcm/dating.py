"""The date of a recording, from the weeks that its ephemerides state. Nothing else in a stream needs to be believed."""

from statistics import median_low

from streams.gpstime import DAY, SECOND, WEEK
from streams.rtcm.ephemeris import KEPLER_FORMS
from streams.rtcm.fields import read_fields
from streams.rtcm.framing import CRC_BYTES, HEADER_BYTES, next_frame

_ENOUGH = 25


def stated_time(data: bytes, now: int) -> int | None:
    """A time within hours of the first ephemerides in `data`, or None. A week that rolls over is the last by `now`."""
    times: list[int] = []
    start, stop, _ = next_frame(data, 0)
    while stop and len(times) < _ENOUGH:
        payload = data[start + HEADER_BYTES : stop - CRC_BYTES]
        number = int.from_bytes(payload[:2]) >> 4
        if (form := KEPLER_FORMS.get(number)) and (values := read_fields(number, payload)):
            field, first_week, modulus = form.week
            time = (first_week + int(values[field])) * WEEK + int(values[form.fields["toe"]]) * SECOND
            if time <= now + DAY:
                times.append(time + (now + DAY - time) // (modulus * WEEK) * modulus * WEEK)
        start, stop, _ = next_frame(data, stop)
    return median_low(times) if times else None
