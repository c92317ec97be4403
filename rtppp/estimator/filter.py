"""A station's filter as the kernels see it, and a bank of filters of one size."""

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from rtppp.estimator.kalman.covariance import Belief
from rtppp.troposphere.asymmetry import Basis
from streams.kernels import Array, Record, Rows, inlined_kernel


class Ending(IntEnum):
    SOLVED = 0
    TOO_FEW = 1
    MISFIT = 2


class Outcome(NamedTuple):
    """What became of an epoch. Python looks closer only where this tells it to."""

    ending: int = Ending.TOO_FEW
    links: int = 0
    usable: int = 0
    going_on: int = 0  # usable links whose arcs go on
    integer: int = 0  # links whose biases leave their ambiguities whole
    fixed: int = 0
    bound: int = 0  # which of the ZWD's acted
    step_east: float = math.nan  # of a displacement that this epoch confirms
    step_north: float = math.nan
    step_up: float = math.nan
    held_back: bool = False  # by the weather guard


NO_OUTCOME = Outcome()
OUTCOME = np.dtype(list(Outcome.__annotations__.items()), align=True)
ORDERS = np.dtype([("elapsed", "f8"), ("watch_for_steps", "?")], align=True)
"""What the station tells the kernels: the seconds since its last solution, and whether its antenna should be still."""


class Overhead(NamedTuple):
    """What the kernels need of the `Sky`."""

    states: Rows
    patterns: Rows
    celestial: Rows
    ionosphere: Rows


class Wet(NamedTuple):
    """Of `WetModel`. The filters of a bank share it."""

    basis: Basis
    noise: Array
    level: Array  # the states of a symmetric sky with a ZWD of 1
    bounded: Array


class Filter(NamedTuple):
    settings: Record
    site: Record
    receiver: Record
    orders: Record
    outcome: Record
    estimate: Record
    belief: Belief
    processes: Rows
    tracks: Rows
    links: Rows  # of this epoch
    wet_rows: Array  # [link, wet state]: the partials, with a spare row at the end
    summary: Array  # ZWD and the north and east gradients as functions of the wet states
    shown_x: Array  # the head of the states as it is published: bounded, and fixed if it can be
    shown_covariance: Array
    rays: Rows  # SKY
    sky_use: Record
    sky_layers: Rows  # the multipath maps
    wet: Wet


class Bank(NamedTuple):
    """The same with a leading axis of stations. `records` has all that is of one size in every station."""

    records: Rows
    x: Array
    covariance: Array
    riders: Array
    past: Array
    owner: Array
    processes: Rows
    tracks: Rows
    links: Rows
    wet_rows: Array
    summary: Array
    shown_x: Array
    shown_covariance: Array
    rays: Rows
    sky_layers: Rows
    wet: Wet


@inlined_kernel
def filter_at(bank: Bank, seat: int, upcoming: int = 0) -> Filter:
    own = bank.records[seat]
    return Filter(
        own["settings"],
        own["site"],
        own["receiver"],
        own["orders"],
        own["outcome"],
        own["estimate"],
        Belief(
            bank.x[seat],
            bank.covariance[seat],
            bank.riders[seat],
            bank.past[seat],
            bank.owner[seat],
            own["progress"],
            bank.covariance[upcoming],
        ),
        bank.processes[seat],
        bank.tracks[seat],
        bank.links[seat][: own["outcome"]["links"]],
        bank.wet_rows[seat],
        bank.summary[seat],
        bank.shown_x[seat],
        bank.shown_covariance[seat],
        bank.rays[seat],
        own["sky_use"],
        bank.sky_layers[seat],
        bank.wet,
    )
