"""Fetching the next station's arrays from memory while this one is worked on.

A crowd's filters do not fit the processor's cache, so each stage would begin a station by waiting for its arrays.
"""

from rtppp.estimator.filter import Bank, Filter
from rtppp.estimator.kalman.simd import LANES, LINE, prefetch
from rtppp.estimator.kalman.triangle import entry, room_for
from rtppp.estimator.states.ambiguity import ambiguity_state
from streams.kernels import Array, int64, kernel


@kernel
def fetch(array: Array, rows: int) -> None:
    for byte in range(0, rows * array.strides[0], LINE):
        prefetch(array, byte)


@kernel
def fetch_after(bank: Bank, due: Array, place: int) -> int:
    """What all stages use of the station after this one, taken to have as many satellites. Returns its seat."""
    if place + 1 == len(due):
        return int64(due[place])
    seat, own = due[place + 1], bank.records[due[place]]
    fetch(bank.records[seat:], int64(1))
    fetch(bank.tracks[seat], own["outcome"]["links"])
    fetch(bank.links[seat], own["outcome"]["links"])
    fetch(bank.x[seat], own["progress"]["size"])
    fetch(bank.wet_rows[seat], own["outcome"]["links"])
    fetch(bank.owner[seat], own["progress"]["blocks"])
    return int64(seat)


@kernel
def fetch_for_model(bank: Bank, seat: int, f: Filter) -> None:
    if f.sky_use.corrections or f.sky_use.weights:
        for layer in range(2):
            prefetch(bank.sky_layers[seat], layer * f.sky_layers.itemsize)
            prefetch(bank.sky_layers[seat], layer * f.sky_layers.itemsize + LINE)


@kernel
def fetch_for_update(bank: Bank, seat: int, f: Filter) -> None:
    """For a filter like this one. The update itself fetches the covariance."""
    for state in range(f.belief.progress.size if f.belief.progress.riders else 0):
        prefetch(bank.riders[seat], state * bank.riders.strides[1])
    fetch(bank.processes[seat], len(f.processes))
    fetch_shown(bank, seat)


@kernel
def fetch_for_fixing(bank: Bank, seat: int, f: Filter) -> None:
    fetch(bank.covariance[seat], room_for(len(f.shown_x)))
    for block in range(f.belief.progress.blocks):
        state = ambiguity_state(f.settings, block, int64(0))
        for column in range(0, state + 1, LANES):
            prefetch(bank.covariance[seat], bank.covariance.itemsize * int64(entry(state, column)))
    fetch_shown(bank, seat)


@kernel
def fetch_for_report(bank: Bank, seat: int, f: Filter) -> None:
    fetch(bank.rays[seat], len(f.links))
    fetch(bank.summary[seat], len(f.summary))
    fetch(bank.covariance[seat], int64(1))
    fetch_shown(bank, seat)


@kernel
def fetch_shown(bank: Bank, seat: int) -> None:
    fetch(bank.shown_x[seat], bank.shown_x.shape[1])
    fetch(bank.shown_covariance[seat], bank.shown_x.shape[1])
