"""The stages of an epoch, in their order. Each is one call for the stations `due` of a bank.

They are apart so that they compile side by side, and so that fixing is compiled only where it is used.
"""

import math

from rtppp.estimator.ambiguities.fixing import FEWEST, fix
from rtppp.estimator.ambiguities.weather_guard import concede
from rtppp.estimator.estimate import report
from rtppp.estimator.filter import Bank, Ending, Filter, Overhead, filter_at
from rtppp.estimator.kalman.fit import measure_fit
from rtppp.estimator.kalman.known_position import help_troposphere
from rtppp.estimator.kalman.prediction import predict
from rtppp.estimator.kalman.relativity_traces import give_evidence
from rtppp.estimator.kalman.simd import scratch
from rtppp.estimator.kalman.step_test import provisional, update_watchfully
from rtppp.estimator.kalman.triangle import entry, room_for
from rtppp.estimator.kalman.zwd_bounds import enforce_bounds
from rtppp.estimator.prefetching import (
    fetch_after,
    fetch_for_fixing,
    fetch_for_model,
    fetch_for_report,
    fetch_for_update,
)
from rtppp.estimator.signals.cycle_slips import follow
from rtppp.estimator.signals.milliseconds import mend_ranges
from rtppp.estimator.signals.selection import gather
from rtppp.estimator.terms.model import model
from rtppp.geodesy import vector
from streams.kernels import Array, Rows, kernel, unlocked_kernel

FEWEST_SATELLITES = 4


@unlocked_kernel
def observe(
    bank: Bank, due: Array, time: int, signals: Rows, starts: Array, channels: Array, groups: Array, states: Rows
) -> None:
    """`starts` divides the signals among the stations. Without the satellites' `states`, only watch for slips."""
    for i in range(len(due)):
        fetch_after(bank, due, i)
        f, own = filter_at(bank, due[i]), signals[starts[i] : starts[i + 1]]
        follow(own, time, f.receiver, f.tracks, channels, groups, f.settings)
        if len(states):
            f.outcome.links = gather(own, f.receiver, f.tracks, states, f.settings, bank.links[due[i]])
            mend_ranges(bank.links[due[i]][: f.outcome.links], f.receiver, states, vector(f.belief.x))


@unlocked_kernel
def foresee(bank: Bank, due: Array, sky: Overhead, antennas: Rows) -> None:
    """Model the signals. `antennas` are the receivers'."""
    for i in range(len(due)):
        f = filter_at(bank, due[i])
        fetch_for_model(bank, fetch_after(bank, due, i), f)
        outcome = f.outcome
        outcome.fixed, outcome.held_back, outcome.step_east = 0, False, math.nan
        f.estimate.ratio = f.estimate.success_rate = math.nan
        outcome.usable, outcome.integer = model(f, sky, antennas[f.site.antenna_model])
        outcome.ending = Ending.SOLVED.value if outcome.usable >= FEWEST_SATELLITES else Ending.TOO_FEW.value


@unlocked_kernel
def correct(bank: Bank, due: Array, states: Rows) -> bool:
    """The float solution. Returns whether any station may fix its ambiguities.

    The prediction is here so that the update finds the covariance in the processor's cache.
    """
    fixable = False
    for i in range(len(due)):
        upcoming = fetch_after(bank, due, i)
        f = filter_at(bank, due[i], upcoming)
        fetch_for_update(bank, upcoming, f)
        if f.outcome.ending == Ending.SOLVED:
            f.outcome.usable, f.outcome.going_on = predict(f, states)
        if f.outcome.ending == Ending.SOLVED and not update_watchfully(f):
            f.outcome.ending = Ending.MISFIT.value
        if f.outcome.ending == Ending.SOLVED:
            f.outcome.bound = 0
            enforce_bounds(f, f.belief.x, f.belief.covariance, f.belief.progress.size)
            belief = provisional(f)
            show(f, belief.x, belief.covariance)
            if f.belief.progress.known_until:
                help_troposphere(f, belief)
            fixable |= f.settings.fixing and f.outcome.integer > FEWEST
    return fixable


@unlocked_kernel
def fix_ambiguities(bank: Bank, due: Array) -> None:
    head = bank.shown_x.shape[1]
    x, covariance = scratch(head), scratch(room_for(head))
    for i in range(len(due)):
        f = filter_at(bank, due[i])
        fetch_for_fixing(bank, fetch_after(bank, due, i), f)
        if f.outcome.ending == Ending.SOLVED and f.settings.fixing and f.outcome.integer > FEWEST:
            fix(f, provisional(f), x, covariance)
            if f.outcome.fixed:
                enforce_bounds(f, x, covariance, len(x))
                show(f, x, covariance)
            concede(f)


@kernel
def conclude(bank: Bank, due: Array, states: Rows, forms: Rows, evidence: Array) -> None:
    for i in range(len(due)):
        f = filter_at(bank, due[i])
        fetch_for_report(bank, fetch_after(bank, due, i), f)
        if f.outcome.ending == Ending.SOLVED:
            report(f, states)
            measure_fit(f)
            give_evidence(f, forms, evidence)


@kernel
def show(f: Filter, x: Array, covariance: Array) -> None:
    for i in range(len(f.shown_x)):
        f.shown_x[i] = x[i]
        for j in range(i + 1):
            f.shown_covariance[i, j] = f.shown_covariance[j, i] = covariance[entry(i, j)]
