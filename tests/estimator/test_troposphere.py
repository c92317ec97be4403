"""ADW, the bounds, the smoother and a known position, on real days."""

import csv

import numpy as np
import pytest

from streams.gpstime import HOUR, MINUTE, SECOND, WEEK, from_calendar
from tests.cases import Stream, error, solved, truth
from tests.needs import shared


def ztd_misses(solutions):
    rows = csv.DictReader(shared("data/cases/sao-paulo/truth/ztd.csv").read_text().splitlines())
    name, settled = solutions[0].station, solutions[0].time + 2 * HOUR
    known = {
        int(r["gps_week"]) * WEEK + int(r["gps_tow"]) * SECOND: float(r["ztd_m"]) for r in rows if r["station"] == name
    }
    return np.array([s.estimate.ztd_m - known[s.time] for s in solutions if s.time in known and s.time >= settled])


def test_adw_makes_the_steps_of_zwd_smaller():
    on, off = (solved("sao-paulo/streams", f"weighting.adw={adw}") for adw in ("true", "false"))
    for name in on:
        steps = [np.diff([s.estimate.zwd_m for s in run[name][240:]]).std() for run in (on, off)]
        assert steps[0] < steps[1]


def test_the_bound_moves_the_height_in_the_same_epoch_as_clipping_does_not():
    acted = 0
    for hour in range(24):
        start = from_calendar(2020, 1, 1, hour)
        nnls, clip, free = (
            solved("bjfs/streams", "troposphere.zwd_min_m=0", override, start=start, end=start + 5 * MINUTE)["BJFS"]
            for override in ("troposphere.bounds=true", "troposphere.bounds_method=clip", "troposphere.bounds=false")
        )
        assert all(s.estimate.zwd_m >= 0 for s in nnls + free)
        assert all(
            s.estimate.ztd_m == pytest.approx(s.estimate.zhd_m + s.estimate.zwd_m, abs=1e-9) for s in nnls + free
        )
        if (first := next((i for i, s in enumerate(nnls) if s.zwd_bound), None)) is not None:
            acted += 1
            assert (nnls[first].zwd_bound, nnls[first].estimate.zwd_m) == ("lower", 0)
            assert clip[first].estimate.height_m == free[first].estimate.height_m
            # More delay at the zenith leaves less range to explain there, against the clock: the antenna sinks.
            raised = nnls[first].estimate.ztd_m - free[first].estimate.ztd_m
            assert free[first].estimate.height_m - nnls[first].estimate.height_m > raised > 0
    assert acted >= 3


def test_an_upper_bound_holds_for_fixed_solutions_too():
    ceiling = round(float(np.median([s.estimate.zwd_m for s in Stream("bjfs", 120).play()[120:]])), 4)
    solutions = Stream("bjfs", 120, f"troposphere.zwd_max_m={ceiling}").play()
    assert max(s.estimate.zwd_m for s in solutions) <= ceiling
    assert any(s.status == "fixed" and s.zwd_bound == "upper" for s in solutions)


def test_the_smoother_comes_closer_to_the_reference():
    scatter = np.zeros(2)
    for station in range(4):
        stream = Stream("sao-paulo", 1440, "met.lag_s=3600", station=station)
        solutions = stream.play()
        records = [record for s in solutions for record in s.settled] + list(stream.engine.flush(stream.name))
        assert [record.time for record in records] == [s.time for s in solutions if s.time % (5 * MINUTE) == 0]
        scatter += [np.mean(ztd_misses(series) ** 2) for series in (records, solutions)]
    assert scatter[0] < 0.9 * scatter[1]


def test_a_known_position_gives_the_delay_sooner():
    position = f"stations.SPC1.position_m={list(truth('SPC1'))}"
    held = Stream("sao-paulo", 300, position, "stations.SPC1.filter.mode=fixed", station=2).play()
    free = Stream("sao-paulo", 300, station=2).play()
    assert max(np.abs(error(s)).max() for s in held) < 1e-6
    assert np.sqrt(np.mean(ztd_misses(held) ** 2)) < 0.006
    assert sum(s.converged for s in held) > sum(s.converged for s in free)


def test_a_wrong_known_position_is_named(caplog):
    position = f"stations.SPC1.position_m={[value + 100 for value in truth('SPC1')]}"
    solutions = Stream("sao-paulo", 5, position, "stations.SPC1.filter.mode=fixed", station=2).play()
    assert {s.status for s in solutions} == {"single"}
    assert "position_m is 17" in caplog.text
