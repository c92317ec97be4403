"""The ionosphere of an epoch, from SSR's spherical harmonics or from IONEX, in one form for `slant_tec`."""

import math
from bisect import bisect_right
from functools import cache, lru_cache

import numpy as np

from rtppp.models.harmonics import schmidt_legendre
from rtppp.models.ionosphere import LATITUDES, LONGITUDES, MEAN_RADIUS, NO_TEC, SHELL
from rtppp.products.ionex import IonosphereMaps
from streams.gpstime import DAY, HOUR, MINUTE
from streams.kernels import Array, Rows
from streams.messages import Vtec

MAX_AGE = 10 * MINUTE
"""Of SSR. Providers send it every minute or faster, and it turns with the Sun meanwhile."""
_LONGEST_GAP = 4 * HOUR  # between two IONEX maps
_KEPT = 512  # messages: two hours at one in 15 s
_SSR_NOON = 14 * HOUR  # SSR's longitude 0 is where the local time is this
_UNSTATED_SIGMA = 5.0  # TECU; about the error of real-time global maps


class TecMaps:
    """Gives the newest SSR stamped at or before an epoch, else IONEX, else nothing."""

    def __init__(self, ionex: IonosphereMaps | None = None) -> None:
        self._map_times: list[int] = [] if ionex is None else ionex.times.tolist()
        self._ionex_shells = lru_cache(maxsize=4)(_ionex_shells)
        self._ionex = ionex
        self._messages: list[Vtec] = []
        self._times: list[int] = []
        self._ssr_shells = lru_cache(maxsize=8)(_ssr_shells)

    def add(self, message: Vtec) -> None:
        place = bisect_right(self._times, message.time)
        if place and self._times[place - 1] == message.time:
            self._messages[place - 1] = message
            return
        self._times.insert(place, message.time)
        self._messages.insert(place, message)
        if len(self._times) > _KEPT:
            # The furthest goes, not the oldest, so that stamps far in the future cannot crowd out the stream.
            furthest = 0 if message.time - self._times[0] >= self._times[-1] - message.time else -1
            del self._times[furthest], self._messages[furthest]

    def at(self, time: int) -> Rows:
        """A new array of SHELL; an empty one where no map covers the time."""
        place = bisect_right(self._times, time)
        if place and time - self._times[place - 1] <= MAX_AGE:
            shells = _copy(self._ssr_shells(self._messages[place - 1]))
            shells["rotation"] = math.tau * ((time - _SSR_NOON) % DAY / DAY)
            return shells
        return self._from_ionex(time)

    def _from_ionex(self, time: int) -> Rows:
        """The two nearest maps, each turned with the Sun (Schaer et al. 1998, eq. 3)."""
        times = self._map_times
        # Maps are stamped in UT, so a day of GPS time begins some seconds before its first map.
        if self._ionex is None or len(times) < 2 or not times[0] - MINUTE <= time <= times[-1] + MINUTE:
            return NO_TEC
        place = min(max(bisect_right(times, time), 1), len(times) - 1)
        before, after = times[place - 1 : place + 1]
        if after - before > _LONGEST_GAP:
            return NO_TEC
        shells = _copy(self._ionex_shells(self._ionex, place))
        share = min(max((time - before) / (after - before), 0.0), 1.0)
        shells["weight"] = 1 - share, share
        shells["rotation"] = math.tau * (time - before) / DAY, math.tau * (time - after) / DAY
        return shells


def _copy(shells: Rows) -> Rows:
    return shells.view(np.uint8).copy().view(SHELL)  # NumPy would copy the fields number by number


def _ionex_shells(maps: IonosphereMaps, place: int) -> Rows:
    shells = np.zeros(2, SHELL)
    shells["height"] = maps.base_radius + maps.shell_height - MEAN_RADIUS
    sigmas = maps.rms[place - 1 : place + 1]
    shells["vtec"] = _regrid(maps, maps.tec[place - 1 : place + 1])
    shells["sigma"] = _regrid(maps, np.where(sigmas > 0, sigmas, _UNSTATED_SIGMA))
    return shells


def _regrid(maps: IonosphereMaps, values: Array) -> Array:
    """On the grid of SHELL. Global maps stop at 87.5°, and their last row serves for the pole."""
    reach = LATITUDES[1] - LATITUDES[0] + 1e-9
    latitudes = LATITUDES.copy()
    for pole in (0, -1):
        if abs(maps.latitudes[pole] - latitudes[pole]) < reach:
            latitudes[pole] = maps.latitudes[pole]
    longitudes = (LONGITUDES - maps.longitudes[0] + 1e-9) % math.tau + maps.longitudes[0] - 1e-9
    by_latitude = _interpolate(values, maps.longitudes, longitudes).swapaxes(1, 2)
    return _interpolate(by_latitude, maps.latitudes, latitudes).swapaxes(1, 2)


def _interpolate(values: Array, nodes: Array, points: Array) -> Array:
    """Linear along the last axis; NaN outside. A point on a node ignores the neighbours, which may be missing."""
    places = np.interp(points, nodes, np.arange(len(nodes))).round(6)
    below, above = values[..., np.floor(places).astype(int)], values[..., np.ceil(places).astype(int)]
    inside = (nodes[0] - 1e-8 < points) & (points < nodes[-1] + 1e-8)
    return np.where(inside, below + places % 1 * (above - below), np.nan)


def _ssr_shells(message: Vtec) -> Rows:
    shells = np.zeros(len(message.layers), SHELL)
    for shell, layer in zip(shells, message.layers):
        degrees, orders = layer.cosines.shape
        legendre = _legendre(max(degrees, orders) - 1)[:degrees, :orders]
        by_order = np.einsum("nm,nmp->pm", layer.cosines - 1j * layer.sines, legendre)
        shell["vtec"] = (by_order @ np.exp(1j * np.outer(np.arange(orders), LONGITUDES))).real.clip(0)
        shell["height"], shell["weight"] = layer.height, 1.0
    shells["sigma"][:1] = (
        message.quality_tecu if message.quality_tecu > 0 else _UNSTATED_SIGMA
    )  # of all layers together
    return shells


@cache
def _legendre(degree: int) -> Array:
    """Fully normalised, [n, m, latitude]."""
    return np.sqrt(2 * np.arange(degree + 1) + 1)[:, None, None] * schmidt_legendre(degree, np.sin(LATITUDES))
