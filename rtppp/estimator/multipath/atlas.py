"""A station's maps as the kernels hold them, and what they say of a direction.

There is a layer for each pair of frequencies, since the ionosphere hides all of two phases' errors but their
ionosphere-free combination. Systems that share a pair share its layer.
"""

import math
from typing import NamedTuple

import numpy as np

from rtppp.estimator.kalman.simd import prefetch, scratch
from rtppp.estimator.multipath.grid import CELLS, NODES, cell_at, nodes_round
from rtppp.estimator.signals.groups import CARRIERS
from rtppp.estimator.states.declaration import CODE, PHASE
from rtppp.solution import Rejection
from streams.gnss import FREQUENCIES, SLOTS
from streams.kernels import Record, Rows, int64, kernel

BROAD, DETAIL = range(2)
MOST_LAYERS = 6
"""Only those in use take memory."""
UNITS = (0.025, 0.001)
"""m, of a cell's code and phase."""
NODE_PRIOR, CELL_PRIOR, SCATTER_PRIOR = 4.0, 1.0, 12.0
"""Samples. A mean of n samples is shrunk by n / (n + prior) towards what is known without it."""
TRUST, TRUST_PRIOR, MOST_TRUST = ((1.0, 0.7), (1.0, 0.4)), 10.0, 1.5
"""By kind and mesh: the factor on a map's values until `TRUST_PRIOR` of evidence has shown how much of them repeats."""
SMALLEST_SCATTER, LARGEST_SCATTER = 0.4, 9.0

NODE = np.dtype(
    [
        ("weight", "f4"),  # samples
        ("mean", "f4", 2),  # m, of code and phase
        ("scatter", "f4", 2),  # the mean squared residual, in the sigmas that it would have had without the map
        ("phase", "f4"),  # the mean shrunk, and without what resembles a position or a ZTD
    ]
)
CELL = np.dtype([("weight", "u1"), ("mean", "i1", 2)])
CELL_WEIGHT_UNIT = 0.125  # samples
LAYER = np.dtype(
    [
        ("pair", "i8", 2),  # MHz; 0 for a layer that is not in use
        ("usual_scatter", "f8", 2),
        ("agreement", "f8", (2, 2)),  # by kind and mesh: the sum of the map's values times the errors that followed
        ("evidence", "f8", (2, 2)),  # and that of their squares
        ("nodes", NODE, NODES),
        ("cells", CELL, CELLS),
    ],
    align=True,
)
USE = np.dtype([("corrections", "?"), ("weights", "?")], align=True)


class Reading(NamedTuple):
    broad: float
    detail: float
    variance_factor: float


@kernel
def pair_of(link: Record, carrier: int) -> tuple[int, int]:
    system = link.satellite // SLOTS
    return round(FREQUENCIES[system, link.band[0]] / 1e6), round(FREQUENCIES[system, link.band[carrier]] / 1e6)


@kernel
def find_layer(layers: Rows, link: Record, carrier: int) -> int:
    """That of the first carrier with this one, else the first free one, else -1."""
    first, second = pair_of(link, carrier)
    for index in range(len(layers)):
        pair = layers[index].pair
        if pair[0] == 0 or (pair[0] == first and pair[1] == second):
            return index
    return -1


@kernel
def first_share(link: Record, carrier: int) -> float:
    """Of the first carrier in its ionosphere-free combination with this one, which has the rest to 1."""
    return link.frequency[0] ** 2 / (link.frequency[0] ** 2 - link.frequency[carrier] ** 2)


@kernel
def read(layer: Record, azimuth: float, elevation: float) -> tuple[Reading, Reading]:
    """Of code and phase."""
    around, cell = nodes_round(azimuth, elevation), layer.cells[cell_at(azimuth, elevation)]
    return read_kind(layer, int64(CODE), around, cell), read_kind(layer, int64(PHASE), around, cell)


@kernel
def fetch_readings(layers: Rows, use: Record, links: Rows) -> None:
    """Have what `consult` will read brought from memory. The requests go out together, so that their waits overlap."""
    places, count = scratch((len(links), 4), np.int64), 0
    for link in links[: len(links) if (use.corrections or use.weights) and layers[0].pair[0] else 0]:
        if link.rejection == Rejection.NONE and math.isfinite(link.azimuth + link.elevation):
            lower, _, upper, _ = nodes_round(link.azimuth, link.elevation)
            place, count = places[count], count + 1
            place[0], place[1] = max(find_layer(layers, link, int64(1)), 0), cell_at(link.azimuth, link.elevation)
            place[2], place[3] = lower[0], upper[0]
    for i in range(count):
        cells, nodes = layers[places[i, 0]].cells, layers[places[i, 0]].nodes
        prefetch(cells, places[i, 1] * cells.itemsize)
        for node in (places[i, 2], places[i, 3]):
            prefetch(nodes, node * nodes.itemsize)
            prefetch(nodes, (node + 2) * nodes.itemsize - 1)


@kernel
def read_kind(layer: Record, kind: int, around: tuple[tuple[int, float], ...], cell: Record) -> Reading:
    weight = mean = scatter = phase = 0.0
    for index, share in around:
        node = layer.nodes[index]
        weight, phase = weight + share * node.weight, phase + share * node.phase
        mean, scatter = mean + share * node.weight * node.mean[kind], scatter + share * node.weight * node.scatter[kind]
    if weight == 0 or layer.usual_scatter[kind] == 0:
        return Reading(0.0, 0.0, 1.0)
    samples = cell.weight * CELL_WEIGHT_UNIT
    detail = (cell.mean[kind] * UNITS[kind] - mean / weight) * samples / (samples + CELL_PRIOR)
    factor = (scatter / layer.usual_scatter[kind] + SCATTER_PRIOR) / (weight + SCATTER_PRIOR)
    broad = phase if kind == PHASE else mean / (weight + NODE_PRIOR)
    return Reading(broad, detail, min(max(factor, SMALLEST_SCATTER), LARGEST_SCATTER))


@kernel
def trust(layer: Record, kind: int, mesh: int) -> float:
    slope = (layer.agreement[kind, mesh] + TRUST_PRIOR * TRUST[kind][mesh]) / (layer.evidence[kind, mesh] + TRUST_PRIOR)
    return min(max(slope, 0.0), MOST_TRUST)


@kernel
def expected(layer: Record, kind: int, reading: Reading) -> float:
    """The error in metres."""
    return trust(layer, kind, int64(BROAD)) * reading.broad + trust(layer, kind, int64(DETAIL)) * reading.detail


@kernel
def consult(layers: Rows, use: Record, link: Record, carriers: int) -> None:
    """Tell a link what is known of its direction.

    The first two carriers get the smallest errors that add up to their pair's. Any more would spoil their wide lane.
    """
    link.learned_factor[CODE] = link.learned_factor[PHASE] = 1.0
    for carrier in range(CARRIERS):
        link.learned[carrier, CODE] = link.learned[carrier, PHASE] = 0.0
    for carrier in range(1, carriers if (use.corrections or use.weights) and layers[0].pair[0] else 0):
        index = find_layer(layers, link, carrier) if math.isfinite(link.phase[carrier]) else -1
        if index < 0 or layers[index].pair[0] == 0:
            continue
        share = first_share(link, carrier)
        for kind, reading in enumerate(read(layers[index], link.azimuth, link.elevation)):
            error = expected(layers[index], kind, reading) if use.corrections else 0.0
            if carrier == 1:
                link.learned[0, kind] = error * share / (share**2 + (1 - share) ** 2)
                link.learned_factor[kind] = math.sqrt(reading.variance_factor) if use.weights else 1.0
            link.learned[carrier, kind] = (error - share * link.learned[0, kind]) / (1 - share)
