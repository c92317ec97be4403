"""Fetching the next station's arrays from memory while this one is worked on.

A crowd's filters do not fit the processor's cache, so each stage would begin a station by waiting for its arrays.
"""

from rtppp.estimator.filter import Bank
from rtppp.estimator.kalman.simd import LINE, prefetch
from streams.kernels import Array, kernel


@kernel
def fetch(array: Array, first: int, end: int) -> None:
    """These bytes of it."""
    for byte in range(first, end, LINE):
        prefetch(array, byte)


@kernel
def fetch_after(bank: Bank, due: Array, place: int) -> None:
    """The records, states, tracks and links of the station after this one, taking it to have as many satellites."""
    if place + 1 < len(due):
        seat, own = due[place + 1], bank.records[due[place]]
        fetch(bank.records[seat:], 0, bank.records.itemsize)
        fetch(bank.tracks[seat], 0, own["outcome"]["links"] * bank.tracks.itemsize)
        fetch(bank.links[seat], 0, own["outcome"]["links"] * bank.links.itemsize)
        fetch(bank.x[seat], 0, own["progress"]["size"] * bank.x.itemsize)
