"""Station messages: position (1005, 1006), antenna (1007, 1008) and receiver (1033)."""

from functools import lru_cache

from streams.messages import StationInfo

STATION_NUMBERS = frozenset((1005, 1006, 1007, 1008, 1033))


@lru_cache(2048)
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
