"""Satellite code and phase biases, from SSR, from Bias-SINEX and from the header of integer clocks."""

from collections.abc import Iterable

import numpy as np

from rtppp.satellites.state import CODE_SLOTS
from rtppp.satellites.timeline import MODELLED, Timeline, latest, place
from rtppp.solution import Rejection
from streams.gnss import ATTRIBUTES, BANDS, FREQUENCIES, SLOTS, SPEED_OF_LIGHT
from streams.gpstime import DAY, SECOND
from streams.kernels import Array, Rows, int64, kernel
from streams.messages import SSR_BIAS

BIASES = np.dtype(
    [
        ("until", "i8"),  # after it, the biases still apply but no ambiguity is fixed with them
        ("yaw", "f4"),
        ("yaw_rate", "f4"),
        ("provider", "i4"),
        ("count", "i4"),
        ("bias", "f4", CODE_SLOTS),
        ("signal", "i2", CODE_SLOTS),
        ("discontinuity", "u1", CODE_SLOTS),
        ("integer", "u1", CODE_SLOTS),
    ],
    align=True,
)
"""All the code biases, or all the phase biases, of one satellite at one time."""


class Biases:
    def __init__(self) -> None:
        self.code = Timeline.empty(BIASES)
        self.phase = Timeline.empty(BIASES)

    def add(self, phase: bool, rows: Rows, time: int, until: int, provider: int, horizon: int) -> None:
        """Take rows of SSR_BIAS, in which each satellite's stand together."""
        name = "phase" if phase else "code"
        while not _insert(getattr(self, name), rows, time, until, provider, phase):
            setattr(self, name, getattr(self, name).with_room(horizon))

    def add_product(self, biases: Rows) -> None:
        """Take the rows of Bias-SINEX files. Each interval's phase biases start an arc of their own."""
        for phase in (False, True):
            of_kind = biases[(biases["phase"] == phase) & (biases["satellite"] < MODELLED)]
            arcs = np.zeros(MODELLED, np.int64)
            for start in sorted(set(of_kind["start"].tolist())):
                renewed = np.bincount(of_kind["satellite"][of_kind["start"] == start], minlength=MODELLED) > 0
                valid = of_kind[(of_kind["start"] <= start) & (start < of_kind["end"]) & renewed[of_kind["satellite"]]]
                if len(valid):
                    valid = valid[np.argsort(valid["satellite"], kind="stable")]
                    rows = np.zeros(len(valid), SSR_BIAS)
                    for field in ("satellite", "signal", "bias"):
                        rows[field] = valid[field]
                    # Biases that come every few minutes, as from a real-time stream, are continuous.
                    arcs[renewed] += valid["end"].min() - start >= DAY // 2
                    rows["discontinuity"] = arcs[valid["satellite"]] % 16
                    self.add(phase, rows, start, int(valid["end"].max()), 0, 0)

    def add_wide_lanes(self, wide_lanes: Iterable[tuple[int, int, float, tuple[int, int]]]) -> None:
        """Take the header of integer clocks, as the phase biases that shift the wide lane and nothing else."""
        for satellite, time, cycles, bands in wide_lanes:
            first, second = FREQUENCIES[satellite // SLOTS, list(bands)]
            rows = np.zeros(2, SSR_BIAS)
            rows["satellite"], rows["discontinuity"] = satellite, time // DAY % 16
            rows["signal"] = ATTRIBUTES * np.array(bands)
            rows["bias"] = cycles * SPEED_OF_LIGHT * first * second / (second - first) / np.square([first, second])
            self.add(True, rows, time // DAY * DAY, (time // DAY + 1) * DAY, 0, 0)


@kernel
def _insert(timeline: Timeline, rows: Rows, time: int, until: int, provider: int, phase: bool) -> bool:
    flagged = False  # some providers leave all flags at 0
    for row in rows:
        flagged = flagged or row.integer or row.wide_lane > 0
    satellite = index = -1
    for row in rows:
        if row.satellite >= MODELLED or (np.isnan(row.bias) and row.signal != 0):
            continue
        if row.satellite != satellite:
            satellite = int64(row.satellite)
            index = place(timeline, satellite, time)
            if index < 0:
                return False
            entry = timeline.rows[satellite, index]
            entry.until, entry.provider, entry.count = until, provider, 0
            entry.yaw, entry.yaw_rate = row.yaw, row.yaw_rate
        entry = timeline.rows[satellite, index]
        slot = entry.count
        # A phase bias serves its whole band, so one of each will do.
        repeated = phase and slot > 0 and entry.signal[slot - 1] // ATTRIBUTES == row.signal // ATTRIBUTES
        if slot < CODE_SLOTS and not repeated and not np.isnan(row.bias):
            entry.signal[slot], entry.bias[slot] = row.signal, row.bias
            entry.discontinuity[slot], entry.integer[slot] = row.discontinuity, row.integer or not flagged
            entry.count += 1
    for row in rows:
        if row.satellite < MODELLED:
            merge_repetition(timeline, int64(row.satellite), time)
    return True


@kernel
def merge_repetition(timeline: Timeline, satellite: int, time: int) -> None:
    """Most messages repeat the last, which then only lasts longer."""
    last = timeline.counts[satellite] - 1
    if last < 1 or timeline.times[satellite, last] != time:
        return
    old, new = timeline.rows[satellite, last - 1], timeline.rows[satellite, last]
    same = old.until >= time and old.provider == new.provider and old.count == new.count and old.yaw == new.yaw == 0
    for slot in range(new.count):
        same &= old.signal[slot] == new.signal[slot] and old.bias[slot] == new.bias[slot]
        same &= old.discontinuity[slot] == new.discontinuity[slot] and old.integer[slot] == new.integer[slot]
    if same:
        old.until = new.until
        timeline.counts[satellite] = last


@kernel
def attach_biases(states: Rows, satellites: Array, time: int, code: Timeline, phase: Timeline) -> None:
    """Give each corrected state the biases of the provider of its clock."""
    for satellite in satellites:
        state = states[satellite]
        state.codes, state.yaw, state.stale_phase_biases = 0, np.nan, False
        for band in range(BANDS):
            state.phase_bias[band], state.discontinuity[band], state.integer[band] = np.nan, 0, False
        if state.rejection != Rejection.NONE:
            continue

        index = latest(code.counts, code.times, satellite, time)
        if index >= 0 and code.rows[satellite, index].provider == state.provider:
            entry = code.rows[satellite, index]
            state.codes = entry.count
            for slot in range(entry.count):
                state.code_signal[slot], state.code_bias[slot] = entry.signal[slot], entry.bias[slot]

        index = latest(phase.counts, phase.times, satellite, time)
        if index >= 0 and phase.rows[satellite, index].provider == state.provider:
            entry = phase.rows[satellite, index]
            state.stale_phase_biases = time > entry.until
            for slot in range(entry.count - 1, -1, -1):  # the first of a band wins
                band = entry.signal[slot] // ATTRIBUTES
                state.phase_bias[band], state.discontinuity[band] = entry.bias[slot], entry.discontinuity[slot]
                state.integer[band] = entry.integer[slot] and not state.stale_phase_biases
            if entry.yaw != 0 and not state.stale_phase_biases:
                state.yaw = entry.yaw + entry.yaw_rate * (time - phase.times[satellite, index]) / SECOND
