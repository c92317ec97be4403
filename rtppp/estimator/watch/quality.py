"""A window's data quality, in the measures of teqc (Estey and Meertens 1999). It needs no corrections."""

import math
from collections import deque
from typing import Any

import numpy as np

from rtppp.estimator.filter import Filter
from rtppp.estimator.signals.groups import SYSTEMS
from rtppp.geodesy import Vector, azimuth_elevation, local_axes, subtract, to_geodetic, unit, vector
from rtppp.packing import pack_array, unpack_array
from rtppp.solution import Rejection
from rtppp.windows import AZIMUTH_CELLS, ELEVATION_CELLS, BandQuality, DataQuality
from streams.gnss import SLOTS, SYSTEM_LETTERS, signal_name
from streams.gpstime import MILLISECOND, MINUTE
from streams.kernels import Array, Record, Rows, kernel

LONGEST_MULTIPATH = 10.0  # m: more is a slip that the geometry-free phase did not show
INTERVALS = 8
"""So many of a receiver's intervals are counted. A further one takes the place of the rarest."""
PAST, FEWEST_PAST, PAST_SIGMAS = 28, 3, 5.0
_WORSE = {
    # The sign of a change for the worse, and the least change that counts: absolute, and as a share.
    "epochs": (-1, 0.05, 0.0),
    "observations": (-1, 0.05, 0.0),
    "slips": (1, 0.01, 1.0),
    "multipath": (1, 0.05, 0.3),
    "cn0": (-1, 2.5, 0.0),
    "latency": (1, 2.0, 0.5),
}

CODE_ARC = np.dtype(
    [("satellite", "i8"), ("seen", "i8"), ("broken", "i8"), ("count", "i8"), ("signal", "i8", 2), ("mean", "f8", 2)],
    align=True,
)
"""Beside each track."""
SUMS = np.dtype(
    [
        ("slips", "i8"),
        ("intervals", "i8", (INTERVALS, 2)),  # each with the number of its samples
        ("observations", "i8", SYSTEMS),
        ("signal", "i8", (SYSTEMS, 2)),
        ("squares", "f8", (SYSTEMS, 2)),  # of multipath about the mean of its arc
        ("cn0", "f8", (SYSTEMS, 2)),
        ("cn0_count", "i8", (SYSTEMS, 2)),
        ("sky", "f4", (AZIMUTH_CELLS, ELEVATION_CELLS, 3)),  # expected, observed, and the first band's squares
    ],
    align=True,
)
_COUNTS = ("first", "outages", "outage_s", "latency_s", "latencies")


class QualityCheck:
    def __init__(self, sums: Rows, arcs: Rows) -> None:
        """Both are the station's own part of what `sample` fills, and `sums` has one row."""
        self.first = self.outages = self.latencies = 0
        """`first` is the station's first epoch ever."""
        self.outage_s = self.latency_s = 0.0
        self._arcs, self._sums = arcs, sums
        self._past: deque[list[float]] = deque(maxlen=PAST)

    def note_latency(self, latency_s: float) -> None:
        self.latency_s, self.latencies = self.latency_s + latency_s, self.latencies + 1

    def close(
        self, start: int, end: int, epochs: int
    ) -> tuple[DataQuality, tuple[str, ...], tuple[BandQuality, ...], bytes]:
        """The measures, those of them that fall off the past, the bands and the sky. Then it counts anew."""
        sums = self._sums[0]
        interval = int(sums["intervals"][sums["intervals"][:, 1].argmax(), 0])
        expected = max(round((end - max(start, self.first)) / interval) if interval else 0, epochs)
        with np.errstate(all="ignore"):
            multipath = np.sqrt(sums["squares"] / sums["observations"][:, None]).round(3).tolist()
            cn0 = (sums["cn0"] / sums["cn0_count"]).round(1).tolist()
            multipaths = np.sqrt(sums["squares"].sum(axis=0) / sums["observations"].sum()).round(3).tolist()
            strengths = (sums["cn0"].sum(axis=0) / sums["cn0_count"].sum(axis=0)).round(1).tolist()
            quality = DataQuality(
                epochs,
                expected,
                int(sums["observations"].sum()),
                int(sums["sky"][:, :, 0].sum(dtype=float)),
                int(sums["slips"]),
                multipaths[0],
                multipaths[1],
                strengths[0],
                strengths[1],
                round(self.latency_s / self.latencies, 3) if self.latencies else math.nan,
                self.outages,
                round(self.outage_s, 3),
            )
            sky = sums["sky"].astype("<f4")
            sky[:, :, 2] = np.sqrt(sky[:, :, 2] / sky[:, :, 1])
        bands = tuple(
            BandQuality(SYSTEM_LETTERS[system] + signal_name(signal), multipath[system][band], cn0[system][band])
            for system in np.flatnonzero(sums["observations"]).tolist()
            for band, signal in enumerate(sums["signal"][system].tolist())
        )
        self._sums[0] = self.outages = self.latencies = 0
        self.outage_s = self.latency_s = 0.0
        return quality, self._against_past(quality), bands, sky.tobytes()

    def snapshot(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in _COUNTS} | {
            "arcs": pack_array(self._arcs[: len(np.trim_zeros(self._arcs["seen"], "b"))]),
            "sums": pack_array(self._sums),
            "intervals": [pair for pair in self._sums[0]["intervals"].tolist() if pair[1]],
            "past": list(self._past),
        }

    def restore(self, snapshot: dict[str, Any]) -> None:
        for name in _COUNTS:
            setattr(self, name, type(getattr(self, name))(snapshot[name]))
        arcs = unpack_array(snapshot["arcs"], CODE_ARC)[: len(self._arcs)]
        self._arcs[: len(arcs)], self._sums[:] = arcs, unpack_array(snapshot["sums"], SUMS)
        if counted := sorted((pair for pair in snapshot["intervals"] if pair[0]), key=lambda pair: -pair[1]):
            self._sums[0]["intervals"][: len(counted)] = counted[:INTERVALS]
        self._past.extend(snapshot["past"])

    def _against_past(self, quality: DataQuality) -> tuple[str, ...]:
        observations = quality.observations or math.nan
        measures = [
            quality.epochs / (quality.expected_epochs or math.nan),
            quality.observations / (quality.expected_observations or math.nan),
            quality.slips / observations,
            *(quality.multipath_1_m, quality.cn0_1_dbhz, quality.latency_s),
        ]
        degraded = []
        for (name, (sign, least, share)), value, past in zip(_WORSE.items(), measures, np.array(self._past).T):
            if len(past := past[np.isfinite(past)]) >= FEWEST_PAST:
                usual = np.median(past)
                misses = sign * (past - usual)  # nights of scintillation recur, so a tenth of the past may be bad
                limit = max(
                    least, share * usual, PAST_SIGMAS * 1.4826 * np.median(abs(misses)), np.quantile(misses, 0.9)
                )
                if sign * (value - usual) > limit:
                    degraded.append(name)
        self._past.append(measures)
        return tuple(degraded)


@kernel
def sample(sums: Record, arcs: Rows, f: Filter, states: Rows, at: Vector) -> None:
    """Count each healthy satellite above the mask as expected, and what the receiver has of it as observed."""
    settings, (latitude, longitude, _) = f.settings, to_geodetic(at)
    local = local_axes(latitude, longitude)
    for satellite in range(min(SYSTEMS * SLOTS, len(states))):
        state = states[satellite]
        if not settings.bands[satellite // SLOTS, 0]:
            continue
        if state.rejection != Rejection.NONE and state.rejection != Rejection.NO_CORRECTION:
            continue
        azimuth, elevation = azimuth_elevation(local, unit(subtract(vector(state.position), at)))
        if not elevation >= settings.elevation_mask:
            continue
        row = min(int(elevation / (math.pi / 2) * ELEVATION_CELLS), ELEVATION_CELLS - 1)
        cell = sums.sky[int(azimuth / math.tau * AZIMUTH_CELLS) % AZIMUTH_CELLS, row]
        cell[0] += 1
        for link in f.links:
            if link.satellite == satellite:
                take_codes(sums, cell, arcs[link.track], link, f.tracks[link.track], f.receiver)
    count_interval(sums.intervals, round(f.receiver.interval / (10 * MILLISECOND)) * 10 * MILLISECOND)


@kernel
def count_interval(counted: Array, interval: int) -> None:
    rarest = 0
    for place in range(INTERVALS):
        if counted[place, 0] == interval:
            counted[place, 1] += interval != 0
            return
        rarest = place if counted[place, 1] < counted[rarest, 1] else rarest
    if interval:
        counted[rarest, 0], counted[rarest, 1] = interval, 1


@kernel
def take_codes(sums: Record, cell: Array, arc: Record, link: Record, track: Record, receiver: Record) -> None:
    """A code less the combination of phases that has its range and its ionosphere is its multipath and a constant."""
    ratio = (track.frequency[0] / track.frequency[1]) ** 2
    ionosphere = (track.phase[0] - track.phase[1]) / (ratio - 1)
    values = link.code[0] - track.phase[0] - 2 * ionosphere, link.code[1] - track.phase[1] - 2 * ratio * ionosphere
    if not math.isfinite(values[0] + values[1]):
        return
    system = link.satellite // SLOTS
    tracked = arc.satellite == link.satellite and receiver.time - arc.seen <= max(10 * MINUTE, 2 * receiver.interval)
    slipped, same_codes = track.broken != arc.broken, True
    for band in range(2):
        same_codes &= arc.signal[band] == track.code_signal[band]
        slipped |= (
            arc.signal[band] == track.code_signal[band] and abs(values[band] - arc.mean[band]) > LONGEST_MULTIPATH
        )
    sums.slips += tracked and slipped
    arc.count = arc.count + 1 if tracked and same_codes and not slipped else 1
    arc.satellite, arc.seen, arc.broken = link.satellite, receiver.time, track.broken
    sums.observations[system] += 1
    cell[1] += 1
    for band in range(2):
        miss = values[band] - arc.mean[band] if arc.count > 1 else 0.0
        arc.mean[band] = values[band] - miss * (1 - 1 / arc.count)
        square = miss**2 * (1 - 1 / arc.count)  # Welford
        sums.squares[system, band] += square
        cell[2] += square if band == 0 else 0.0
        sums.signal[system, band] = arc.signal[band] = track.code_signal[band]
        if track.cn0[band] > 0:
            sums.cn0[system, band] += track.cn0[band]
            sums.cn0_count[system, band] += 1
