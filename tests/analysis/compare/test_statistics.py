import math
import operator
import os
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest

from rtppp.analysis.compare.measures import Tally, figures_of, tally_run, track_of
from rtppp.analysis.compare.paired import paired_difference
from rtppp.analysis.compare.pool import in_parallel
from rtppp.solution import Status
from streams.gpstime import DAY, HOUR, MINUTE, SECOND, from_calendar

MIDNIGHT = from_calendar(2024, 1, 1)
REFERENCE = {0: (6_378_137.0, 0.0, 0.0)}  # where X is up, Y east and Z north


def track(errors, start=MIDNIGHT, step=MINUTE, statuses=None):
    """From east, north and up errors. ZWD rises by 1 mm an epoch."""
    return track_of(
        SimpleNamespace(
            time=start + index * step,
            status=statuses[index] if statuses else Status.FLOAT,
            estimate=SimpleNamespace(
                x_m=6_378_137 + up,
                y_m=east,
                z_m=north,
                ztd_m=2.4,
                ztd_sigma_m=0.002,
                zwd_m=0.001 * index,
                phase_residual_rms_m=0.007,
            ),
        )
        for index, (east, north, up) in enumerate(errors)
    )


def figures(run, delays=None, settle=None):
    (tally,) = tally_run(run, REFERENCE, delays, settle).values()
    return figures_of(tally, tally)


def test_figures_are_those_of_the_epochs_after_two_hours():
    errors = np.random.default_rng(0).normal([0.01, -0.02, 0.03], 0.005, (300, 3))
    late = 1e3 * errors[120:]
    reference = MIDNIGHT + np.array([HOUR, 3 * HOUR + 18 * SECOND, 4 * HOUR, DAY]), np.array([2.0, 2.397, 2.405, 2.0])
    assert figures(track(errors), reference) == pytest.approx(
        {
            "std_h_mm": math.sqrt(late[:, :2].var(axis=0).sum()),
            "std_v_mm": late[:, 2].std(),
            "mae_h_mm": np.linalg.norm(late[:, :2], axis=1).mean(),
            "mae_v_mm": np.abs(late[:, 2]).mean(),
            "rmse_3d_mm": math.sqrt(3 * np.mean(late**2)),
            "final_3d_mm": np.linalg.norm(late[-1]),
            "wrms_mm": 7,
            "zwd_step_mm": 1,
            "ztd_bias_mm": -1,
            "ztd_rms_mm": math.sqrt(17),
            "ztd_2sigma_percent": 50,
            "convergence_min": 0,
            "converged_percent": 100,
            "fixed_percent": 0,
            "first_fix_min": 299,
        }
    )


def test_convergence_must_last_and_counts_from_the_first_epoch():
    good, wide, high = (0.07, 0.07, 0.19), (0.08, 0.08, 0.0), (0.0, 0.0, -0.21)
    statuses = [Status.SINGLE] * 2 + [Status.FLOAT] * 28 + [Status.FIXED] * 20
    found = figures(track([good] * 20 + [wide] + [good] * 21 + [high] * 8, statuses=statuses), settle=10 * MINUTE)
    assert (found["convergence_min"], found["first_fix_min"], found["fixed_percent"]) == pytest.approx((21, 30, 50))
    never = figures(track([good] * 10 + [high] * 31))
    assert (never["convergence_min"], never["converged_percent"]) == pytest.approx((40, 0))
    assert figures(track([good] * 5, statuses=[Status.SINGLE] * 5))["converged_percent"] == 0


def test_repeatability_of_daily_solutions_is_about_the_stations_mean():
    heights, days, station = [0.010, 0.014, 0.021], [], Tally()
    for day, height in enumerate(heights):
        days += tally_run(track([(1, 1, 1), (0, 0, height)], MIDNIGHT + day * DAY), REFERENCE, None, DAY).values()
        station.add(days[-1])
    squares = [figures_of(tally, station)["std_v_mm"] ** 2 for tally in days]
    assert math.sqrt(np.mean(squares)) == pytest.approx(1e3 * np.std(heights))
    assert math.isnan(figures_of(days[0], days[0])["std_v_mm"])


def test_a_long_run_is_cut_into_days_each_with_its_own_reference():
    references = {MIDNIGHT + DAY: (6_378_137.004, 0.0, 0.0), MIDNIGHT: (6_378_137.001, 0.0, 0.0)}
    tallies = tally_run(track([(0, 0, 0)] * 49, step=HOUR), references, None, None)
    assert [figures_of(tally, tally)["mae_v_mm"] for tally in tallies.values()] == pytest.approx([1, 4], abs=1e-5)


def test_pairing_finds_a_small_gain_among_large_differences_between_days():
    baseline = np.array([5.0, 9.0, 30.0, 12.0, 50.0, 7.0, 20.0, math.nan])
    found = paired_difference(baseline, np.nan_to_num(0.98 * baseline, nan=1.0), quadratic=True)
    assert found.station_days == 7
    assert found.baseline == pytest.approx(math.sqrt(np.nanmean(baseline**2)))
    assert (found.low_percent, found.change_percent, found.high_percent) == pytest.approx((-2, -2, -2))
    assert found.low < found.difference < found.high < 0


def test_intervals_cover_the_truth_as_often_as_they_claim():
    random = np.random.default_rng(1)
    found = [paired_difference(np.zeros(10), random.normal(1, 3, 10), quadratic=False) for _ in range(600)]
    assert np.mean([one.low < 1 < one.high for one in found]) == pytest.approx(0.95, abs=0.025)


def test_one_day_gives_no_interval_and_no_common_day_no_difference():
    found = paired_difference(np.array([4.0]), np.array([3.0]), quadratic=False)
    assert (found.difference, found.change_percent) == (-1, -25)
    assert math.isnan(found.low)
    assert paired_difference(np.array([4.0, math.nan]), np.array([math.nan, 3.0]), quadratic=False) is None


def test_a_job_that_fails_or_kills_its_process_costs_no_other():
    jobs = [partial(abs, -1), partial(os._exit, 1), partial(math.sqrt, -1), partial(abs, -4), partial(abs, -5)]
    outcomes = sorted(in_parallel(operator.call, jobs, 2))
    assert [outcome.result for outcome in outcomes] == [1, None, None, 4, 5]
    assert "process died" in outcomes[1].error
    assert outcomes[2].error.startswith("ValueError")
