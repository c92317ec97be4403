"""Why a station that has a precise solution does without a system."""

import logging
from collections.abc import Iterator

import numpy as np

from rtppp.estimator.banks import Seat
from rtppp.estimator.causes.census import Census
from rtppp.estimator.causes.trouble import Trouble
from rtppp.estimator.signals.groups import groups_of
from rtppp.satellites.constellation import Constellation
from rtppp.solution import Rejection
from streams.gnss import SLOTS, UNKNOWN_CHANNEL, System, satellite_name
from streams.gpstime import MINUTE, utc_text
from streams.kernels import Rows
from streams.wording import some_of

BLANK = "the corrections are all zero, so their provider has lost its source; add corrections.fallbacks"
_UNUSED = {
    Rejection.NO_CORRECTION: "the corrections leave it out, or refer to ephemerides (IOD) that have not come",
    Rejection.NO_EPHEMERIS: "no source or product has its orbits",
    Rejection.NO_SECOND_FREQUENCY: "its signals lack code and phase on two frequencies; see filter.signals",
    Rejection.UNHEALTHY: "its ephemerides say that it is unhealthy",
}


def lost_systems(
    seat: Seat, census: Census, systems: list[System], time: int, constellation: Constellation
) -> Iterator[Trouble]:
    for system in systems:
        reasons = census.reasons[system]
        if not any(reasons) and system is not System.QZSS:  # which most of the world never sees
            yield from _absence(seat, system, time)
        elif system is System.GLONASS and (unknown := unknown_channels(seat.tracks, constellation)):
            yield unknown
        elif reasons[reason := max(_UNUSED, key=reasons.__getitem__)] >= max(4, 3 * reasons[Rejection.NONE]):
            text = _UNUSED[reason]
            if reason is Rejection.NO_CORRECTION and are_blank(constellation, time, system):
                text = BLANK
            how = "hardly" if reasons[Rejection.NONE] else "not"
            yield Trouble(f"unused {system.letter}", f"{system.label} is {how} used: {text}")
    if census.mended:
        links = seat.links
        names = some_of([satellite_name(satellite) for satellite in links["satellite"][links["mended"]].tolist()])
        yield Trouble("milliseconds", f"the receiver's ranges to {names} are whole milliseconds off, and are mended")


def are_blank(constellation: Constellation, time: int, system: System | None = None) -> bool:
    return any(
        stamp > time - 2 * MINUTE and system in (None, blank)
        for provider in constellation.providers
        for blank, stamp in provider.blank_stamps.items()
    )


def unknown_channels(tracks: Rows, constellation: Constellation) -> Trouble | None:
    """If GLONASS phases cannot be used for want of their wavelengths."""
    glonass = tracks[(tracks["seen"] != 0) & (tracks["satellite"] // SLOTS == System.GLONASS)]
    unstated = (glonass["phase_signal"][:, 0] == 0) | np.isnan(glonass["frequency"][:, 0])
    count = int(np.sum(unstated & (constellation.ephemerides.channel_table[glonass["satellite"]] == UNKNOWN_CHANNEL)))
    if count < max(2, len(glonass) / 2):
        return None
    return Trouble(
        "channels",
        f"{count} GLONASS satellites are not used, since their frequency channels are unknown: MSM4, MSM6 and RINEX 2 "
        "state none; add GLONASS ephemerides (1020, or a navigation file) to corrections.sources, or send MSM7",
    )


def _absence(seat: Seat, system: System, time: int) -> Iterator[Trouble]:
    last = int(seat.receiver["band_seen"][groups_of((system.letter,))].max())
    if not last:
        text = f"{system.label} is not used: the stream has none of its signals in filter.signals"
        yield Trouble(f"absent {system.letter}", text, logging.INFO)
    elif time - last > MINUTE:
        text = f"{system.label} is lost: the stream has had none of it since {utc_text(last)}"
        yield Trouble(f"lost {system.letter}", text)
