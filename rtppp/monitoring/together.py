"""Telling a fault of the corrections from movement: stations do not all move alike, but a wrong frame moves them so.

It is judged where all stations' solutions meet, so it does not matter which process solved which station.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from rtppp.config.schema import Config
from rtppp.geodesy import Vector
from rtppp.monitoring.standing import StationStanding, movement_text
from rtppp.solution import Solution
from streams.kernels import Array

FEWEST = 3
SHARE = 0.9
"""Of the stations must show the shift. In a small network one that stays refutes it."""
ONSET, END = 0.8, 0.5
"""The shift in tolerances at which it begins to count, once a station has left its own, and ceases to."""


class CommonShift(NamedTuple):
    shift: Vector  # east, north and up, the median of the stations
    stations: int

    def __str__(self) -> str:
        return (
            f"{self.stations} stations seem to have moved together, by {movement_text(self.shift)}: "
            "suspect the corrections, or the frame of the references"
        )


def judge(standings: Iterable[StationStanding], held: bool = False) -> CommonShift | None:
    """Set who is `excused`. `held` says that there was a common shift at the last call."""
    known = []
    for standing in standings:
        standing.excused = False
        if math.isfinite(sum(standing.offset) + sum(standing.position)):
            known.append(standing)
    if len(known) < FEWEST or all(standing.out_since is None for standing in known):
        return None
    axes = _axes(np.array([standing.position for standing in known]))
    offsets = np.array([standing.offset for standing in known])
    tolerances = np.array([(standing.tolerance[0], *standing.tolerance) for standing in known])
    # A wrong origin is one vector for the whole Earth; a wrong scale or antenna model is one height.
    origin = np.median(np.einsum("sij,si->sj", axes, offsets), axis=0)
    candidates = axes @ origin, np.broadcast_to(np.median(offsets, axis=0), offsets.shape)
    shifts = min(candidates, key=lambda shifts: float(np.median(_excess(offsets - shifts, tolerances))))
    sizes, left = _excess(shifts, tolerances), _excess(offsets - shifts, tolerances)
    alike = left < np.minimum(_excess(offsets, tolerances), np.maximum(sizes / 2, 1.0))
    if np.median(sizes) < (END if held else ONSET) or alike.mean() < SHARE:
        return None
    for standing, excused in zip(known, alike.tolist()):
        standing.excused = excused
    east, north, up = np.median(shifts, axis=0).round(4).tolist()
    return CommonShift((east, north, up), int(alike.sum()))


def common_shift(config: Config, solutions: Iterable[Solution]) -> CommonShift | None:
    """Among these last solutions of its stations."""
    tolerances = {station.name: station.tolerance_m or config.monitoring.tolerance_m for station in config.stations}
    return judge(
        StationStanding(s.station, tolerances[s.station], s.estimate[:3], s.offset, s.out_of_tolerance_since or None)
        for s in solutions
    )


def _excess(offsets: Array, tolerances: Array) -> Array:
    scaled = offsets / tolerances
    return np.maximum(np.hypot(scaled[:, 0], scaled[:, 1]), np.abs(scaled[:, 2]))


def _axes(positions: Array) -> Array:
    """East, north and up of each, on a sphere."""
    up = positions / np.linalg.norm(positions, axis=1, keepdims=True)
    longitude = np.arctan2(up[:, 1], up[:, 0])
    east = np.column_stack((-np.sin(longitude), np.cos(longitude), np.zeros(len(up))))
    return np.stack((east, np.cross(up, east), up), axis=1)
