"""A caster's list of streams."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from streams.transport.failures import printable

MAX_SOURCETABLE = 16 << 20
END = b"ENDSOURCETABLE"
_EARTH_RADIUS_KM = 6371.0


@dataclass(frozen=True, slots=True)
class StreamEntry:
    """An STR line. Operators type these by hand, so any field may be stale."""

    mountpoint: str
    identifier: str = ""
    format: str = "RTCM 3"
    messages: str = ""
    carriers: str = ""  # 0 none, 1 one frequency, 2 more
    systems: str = ""
    network: str = ""
    country: str = ""
    latitude_deg: float | None = None
    longitude_deg: float | None = None
    needs_gga: bool = False
    generator: str = ""
    needs_password: bool = False

    def distance_km(self, latitude_deg: float, longitude_deg: float) -> float | None:
        if self.latitude_deg is None or self.longitude_deg is None:
            return None
        here, there = math.radians(latitude_deg), math.radians(self.latitude_deg)
        apart = math.radians(longitude_deg - self.longitude_deg)
        haversine = math.sin((here - there) / 2) ** 2 + math.cos(here) * math.cos(there) * math.sin(apart / 2) ** 2
        return 2 * _EARTH_RADIUS_KM * math.asin(min(1.0, math.sqrt(haversine)))


def parse_sourcetable(body: bytes) -> list[StreamEntry]:
    entries = []
    for line in body.splitlines():
        if not line.startswith(b"STR;"):
            continue
        try:
            text = line.decode()
        except UnicodeDecodeError:
            text = line.decode("latin-1")
        fields = [part.strip() for part in (text if text.isprintable() else printable(text, len(text))).split(";")]
        fields += [""] * (19 - len(fields))
        latitude, longitude = _degrees(fields[9], 90), _degrees(fields[10], 360)
        if latitude is None or longitude is None or latitude == longitude == 0:
            latitude = longitude = None
        elif longitude > 180:
            longitude = round(longitude - 360, 8)
        if fields[1]:
            entries.append(
                StreamEntry(
                    mountpoint=fields[1],
                    identifier=fields[2],
                    format=fields[3],
                    messages=fields[4],
                    carriers=fields[5],
                    systems=fields[6],
                    network=fields[7],
                    country=fields[8],
                    latitude_deg=latitude,
                    longitude_deg=longitude,
                    needs_gga=fields[11] == "1",
                    generator=fields[13],
                    needs_password=fields[15].upper() in ("B", "D"),
                )
            )
    return entries


def format_sourcetable(entries: Iterable[StreamEntry]) -> bytes:
    return "".join(map(_line, entries)).encode() + END + b"\r\n"


def _line(entry: StreamEntry) -> str:
    fields = [
        *("STR", entry.mountpoint, entry.identifier or entry.mountpoint, entry.format, entry.messages),
        *(entry.carriers or "0", entry.systems, entry.network, entry.country),
        *(f"{entry.latitude_deg or 0:.2f}", f"{entry.longitude_deg or 0:.2f}", "1" if entry.needs_gga else "0", "0"),
        *(entry.generator or "rtppp", "none", "B" if entry.needs_password else "N", "N", "0", ""),
    ]
    return ";".join(printable(field, 1000).replace(";", ",") for field in fields) + "\r\n"


def _degrees(text: str, limit: float) -> float | None:
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        return None
    return value if abs(value) <= limit else None
