"""Station messages: position (1005, 1006), antenna (1007, 1008) and receiver (1033); and the station ID."""

from functools import lru_cache

from streams.messages import StationInfo
from streams.rtcm.framing import CRC_BYTES, HEADER_BYTES
from streams.rtcm.parts import NUMBER, STATION, EpochPart

STATION_NUMBERS = frozenset((1005, 1006, 1007, 1008, 1033))


@lru_cache(1 << 15)  # a network's streams repeat theirs in turn, and reading one takes long
def read_station(number: int, payload: bytes) -> StationInfo | None:
    """None for a bad message. The position is that of the antenna reference point."""
    from pyrtcm import RTCMMessage, RTCMMessageError, RTCMTypeError

    try:
        fields = vars(RTCMMessage(payload))
    except (RTCMMessageError, RTCMTypeError):
        return None
    if number in (1005, 1006):
        position = (fields["DF025"], fields["DF026"], fields["DF027"])
        return StationInfo(
            position=position if any(position) else None,
            eccentricity=(0.0, 0.0, fields["DF028"]) if number == 1006 else None,
        )

    def text(field: str) -> str | None:
        characters = (value for name, value in fields.items() if name.startswith(f"{field}_"))
        return "".join(filter(str.isprintable, characters)).strip() or None

    return StationInfo(antenna=text("DF030"), antenna_serial=text("DF033"), receiver=text("DF228"))


@lru_cache(1 << 14)
def read_descriptions(frames: bytes) -> tuple[StationInfo, ...] | None:
    """Of whole station messages; None if one is bad."""
    found = []
    while frames:
        end, number = HEADER_BYTES + frames[1] * 256 + frames[2], frames[3] * 16 + frames[4] // 16
        if (message := read_station(number, frames[HEADER_BYTES:end])) is None:
            return None
        found.append(message)
        frames = frames[end + CRC_BYTES :]
    return tuple(found)


class StationWatch:
    """Notices when the observations become another station's. The messages of one stream may differ in ID for ever."""

    def __init__(self) -> None:
        self._id: int | None = None
        self._carriers: set[int] = set()  # the message numbers that have had that ID
        self._others: set[int] = set()  # and the IDs that have come beside it

    def carried_by(self, numbers: list[int]) -> int | None:
        """The station's ID, if all these messages have had it."""
        return self._id if self._carriers.issuperset(numbers) else None

    def news(self, parts: list[EpochPart]) -> list[StationInfo]:
        """What must precede the epoch. An ID of 0, which most streams leave unset, is told only when it ends."""
        before, stays = self._id, False
        for part in parts:
            if part[STATION] == before:
                self._carriers.add(part[NUMBER])
                stays = True
        if stays or all(part[STATION] in self._others and part[NUMBER] not in self._carriers for part in parts):
            self._others.update([part[STATION] for part in parts])
            return []
        self._id, self._others = parts[0][STATION], {part[STATION] for part in parts}
        self._carriers = {part[NUMBER] for part in parts if part[STATION] == self._id}
        if before is not None:
            return [StationInfo(station_id=str(each)) for each in (before, self._id)]
        return [StationInfo(station_id=str(self._id))] if self._id else []
