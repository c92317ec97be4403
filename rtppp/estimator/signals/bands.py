"""Which bands serve: a group's, which share the receiver's biases, and stand-ins for a satellite that lacks them.

A set of bands is a mask, with the bit of each band's number.
"""

import numpy as np

from rtppp.estimator.kalman.simd import scratch
from rtppp.estimator.signals.groups import CARRIERS, GROUPS, SYSTEMS
from streams.gnss import BANDS, FREQUENCIES, System
from streams.gpstime import MINUTE
from streams.kernels import Array, Record, Rows, int64, kernel

MISSED = MINUTE
"""A satellite has lost a band after this long without it, or after two intervals of the data."""
KEEP, ADOPT = 0.5, 0.75
"""Of the satellites that the best pair serves: the share with which a group's pair stays, and a preferred one comes."""
UPPER = 1.4e9
"""Hz. Two bands on one side of it are so close that their combination magnifies every error some twenty times."""
_UPPER_BANDS = tuple(sum(1 << band for band in range(BANDS) if FREQUENCIES[s, band] > UPPER) for s in range(SYSTEMS))


@kernel
def choose_bands(receiver: Record, tracks: Rows, settings: Record, patience: int) -> None:
    """A track offers the bands with code and phase. A group has heard those with a code, within `patience`."""
    members, offers = scratch(len(tracks), np.int64), scratch(len(tracks), np.int64)
    missed = max(MISSED, 2 * receiver.interval)
    for group in range(GROUPS):
        heard = seen_since(receiver.band_seen[group], receiver.time - patience)
        if not heard:
            continue
        system = group if group < SYSTEMS else System.BEIDOU.value
        preferred, shared = settings.bands[system], receiver.band[group]
        before = shared[0], shared[1]
        count = 0
        for index in range(len(tracks)):
            track = tracks[index]
            if track.seen and receiver.group[track.satellite] == group:
                members[count], offers[count] = index, seen_since(track.band_seen, track.seen - missed)
                count += 1
        choose_shared(shared, offers[:count], heard, system, preferred)
        for member in range(count):
            track = tracks[members[member]]
            own = track.band[0], track.band[1]
            choose_own(track.band, offers[member], shared, system, preferred)
            # With the group's pair changes the datum of its clock, to which all its ambiguities refer.
            if own[0] and (own != (track.band[0], track.band[1]) or before != (shared[0], shared[1])):
                track.block = -1


@kernel
def choose_shared(shared: Array, offers: Array, heard: int, system: int, preferred: Array) -> None:
    """The most preferred pair that serves most satellites, then the next bands that there are."""
    most, listed = 0, 0
    while listed < len(preferred) and preferred[listed]:
        listed += 1
    preferred = preferred[:listed]
    for place in range(len(preferred)):
        for second in preferred[place + 1 :]:
            if is_pair(system, preferred[place], second):
                most = max(most, served(offers, preferred[place], second))
    if not most and is_pair(system, shared[0], shared[1]) and has_both(heard, shared[0], shared[1]):
        return
    taken, pair = 0, (int64(0), int64(0))
    for place in range(len(preferred) if most else 0):
        for second in preferred[place + 1 :]:
            candidate = int64(preferred[place]), int64(second)
            if pair[0] or not is_pair(system, preferred[place], second):
                continue
            share = served(offers, preferred[place], second) / most
            if share >= (KEEP if candidate == (shared[0], shared[1]) else ADOPT):
                pair, taken = candidate, 2
    shared[:] = 0
    shared[0], shared[1] = pair
    for band in preferred:
        if band and taken < CARRIERS and band != pair[0] and band != pair[1] and heard >> band & 1:
            shared[taken], taken = band, taken + 1


@kernel
def choose_own(own: Array, offer: int, shared: Array, system: int, preferred: Array) -> None:
    """The group's bands if the satellite has them, else the pair that it is on, else the best that it has."""
    pair = shared[0], shared[1]
    if not has_both(offer, shared[0], shared[1]):
        if own[1] and is_pair(system, own[0], own[1]) and has_both(offer, own[0], own[1]):
            pair = int64(own[0]), int64(own[1])
        else:
            pair = best_pair(offer, system, preferred, pair)
    for carrier in range(CARRIERS):
        own[carrier] = shared[carrier] if pair == (shared[0], shared[1]) else 0
    own[0], own[1] = pair


@kernel
def best_pair(offer: int, system: int, preferred: Array, otherwise: tuple[int, int]) -> tuple[int, int]:
    for place in range(len(preferred)):
        for second in preferred[place + 1 :]:
            if is_pair(system, preferred[place], second) and has_both(offer, preferred[place], second):
                return int64(preferred[place]), int64(second)
    return otherwise


@kernel
def seen_since(times: Array, since: int) -> int:
    bands = 0
    for band in range(BANDS):
        bands |= int64(times[band] >= since) << band
    return bands


@kernel
def served(offers: Array, first: int, second: int) -> int:
    count = 0
    for offer in offers:
        count += has_both(offer, first, second)
    return count


@kernel
def is_pair(system: int, first: int, second: int) -> bool:
    upper = _UPPER_BANDS[system]
    return first > 0 and second > 0 and upper >> first & 1 != upper >> second & 1


@kernel
def has_both(offer: int, first: int, second: int) -> bool:
    return offer >> first & offer >> second & 1 == 1
