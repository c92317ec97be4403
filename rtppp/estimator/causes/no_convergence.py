"""Why precise solutions do not converge."""

import math
import statistics
from collections.abc import Iterator

import numpy as np

from rtppp.estimator.banks import Seat
from rtppp.estimator.causes.trouble import Trouble
from rtppp.estimator.signals.cycle_slips import SlipCause
from rtppp.estimator.station.convergence import CONVERGED_HORIZONTAL_SIGMA, CONVERGED_UP_SIGMA, CONVERGED_ZTD_SIGMA
from rtppp.satellites.constellation import Sky
from rtppp.solution import Estimate, Rejection
from streams.gpstime import MINUTE, SECOND
from streams.kernels import Array

SHORTEST_ARC = 8 * MINUTE  # of most satellites; shorter ones leave little more than the codes
LATE, OVERDUE = 30 * MINUTE, 75 * MINUTE
"""Without convergence: from when a cause that shows is named, and from when that none does."""
LARGE_URA, OLD_CLOCKS_S, SPARSE_S, FEW, NOISY = 0.05, 30.0, 120.0, 6, 3.0

_SLIPS = {
    SlipCause.NONE: "the filter's tests find it; are the phases' signs wrong, or the corrections bad?",
    SlipCause.LOCK: "the stream's lock times or loss-of-lock flags say so; if they are always zero, mend the receiver",
    SlipCause.HALF_CYCLE: "the receiver's half-cycle flags come and go",
    SlipCause.SIGNAL: "the receiver changes between the signals of a band; choose one in filter.signals",
    SlipCause.GEOMETRY_FREE: "the two frequencies jump apart, as in interference or a violent ionosphere",
    SlipCause.PHASE_BIAS: "the provider's phase biases come and go, or count discontinuities",
}


def slipping(seat: Seat, restarts: Array, outliers: int, span: int) -> Iterator[Trouble]:
    """Of the last `span`: the restarts of each track's ambiguities, and the phases that failed their test."""
    used = seat.links["track"][seat.links["rejection"] == Rejection.NONE]
    usual = _median(restarts[used]) / min(seat.settings["observables"], 2)
    if usual < 2 or span > usual * SHORTEST_ARC:
        return
    cause = SlipCause(int(np.bincount(seat.tracks["slip_cause"][used]).argmax()))
    why = _SLIPS[SlipCause.NONE if 2 * outliers > usual * len(used) else cause]
    yield Trouble("slips", f"its phases slip every {span / usual / SECOND:.0f} s, too often to converge: {why}")


def why_unconverged(seat: Seat, sky: Sky, estimate: Estimate, lasted: int, resets: list[str]) -> Iterator[Trouble]:
    """`resets` are the reasons of those that the spell has had."""
    if lasted < LATE:
        return
    used = seat.links["satellite"][seat.links["rejection"] == Rejection.NONE]
    ura = math.sqrt(_median(sky.states["slow_variance"][used]))
    noise, step_s = math.sqrt(seat.progress["variance_factor"].max()), float(seat.orders["elapsed"])
    if len(resets) > 1:
        kind, text = "resets", f"its filter keeps starting again, because {resets[-1]}"
    elif ura > LARGE_URA:
        kind, text = "URA", f"the corrections state an accuracy (URA) of only {ura:.2f} m; ask their provider"
    elif len(used) < FEW:
        kind, text = "few", f"only {len(used)} satellites serve; add to filter.systems, or clear the antenna's view"
    elif estimate.correction_age_s > OLD_CLOCKS_S:
        kind, text = "old", f"the clock corrections are {estimate.correction_age_s:.0f} s old when it uses them"
    elif SPARSE_S < step_s < math.inf:
        kind, text = "sparse", f"its epochs are {step_s:.0f} s apart, so it takes hours"
    elif noise > NOISY:
        kind, text = "noise", f"its residuals are {noise:.0f} times the usual, from multipath or poor corrections"
    elif lasted >= OVERDUE:
        kind, text = "sigmas", f"{_widest(estimate)}; see to its view of the sky, [weighting] and [troposphere]"
    else:
        return
    yield Trouble(f"unconverged {kind}", f"not converged after {lasted // MINUTE} minutes: {text}")


def _widest(estimate: Estimate) -> str:
    sigma, limit, name = max(
        (math.hypot(estimate.east_sigma_m, estimate.north_sigma_m), CONVERGED_HORIZONTAL_SIGMA, "horizontal"),
        (estimate.up_sigma_m, CONVERGED_UP_SIGMA, "vertical"),
        (estimate.ztd_sigma_m, CONVERGED_ZTD_SIGMA, "ZTD's"),
        key=lambda each: each[0] / each[1],
    )
    return f"the {name} sigma is {1000 * sigma:.0f} mm, and must be under {1000 * limit:.0f}"


def _median(values: Array) -> float:
    """NumPy's imports its masked arrays, which takes as long as a hundred epochs."""
    return float(statistics.median(values.tolist() or [math.nan]))
