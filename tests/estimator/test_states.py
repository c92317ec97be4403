"""States by name: checkpoints that lack some or have others, and what `converged` asks."""

import numpy as np
import pytest

from rtppp.estimator.station.convergence import is_converged
from rtppp.packing import pack_array, unpack_array
from rtppp.solution import ESTIMATE, Estimate
from tests.cases import Stream, error


def resumed(change, *overrides):
    """Minutes 60 to 70 of ESBC, from a checkpoint that has been changed."""
    first = Stream("esbc", 60)
    first.play()
    snapshot, second = first.engine.snapshot_station("ESBC"), Stream("esbc", 70, *overrides)
    second.engine.restore_station("ESBC", change(snapshot))
    return second.play()


def renamed(part, old):
    return lambda snapshot: snapshot | {part: [name.replace(old, "gone") for name in snapshot[part]]}


def test_a_state_that_a_checkpoint_lacks_starts_at_its_prior():
    whole, without_bias = resumed(dict), resumed(renamed("block", "code_bias"))
    assert all(solution.converged for solution in without_bias)
    assert np.linalg.norm(error(without_bias[-1]) - error(whole[-1])) < 0.005
    without_gradient = resumed(lambda s: s | {"head": [name.replace("wet.1", "gone") for name in s["head"]]})
    assert without_gradient[0].estimate.gradient_north_sigma_m > whole[0].estimate.gradient_north_sigma_m


def test_a_system_can_be_added_to_a_running_station():
    whole, more = resumed(dict), resumed(dict, "filter.systems=G,R,E")
    assert [solution.estimate[:3] for solution in more] == [pytest.approx(s.estimate[:3], abs=1e-5) for s in whole]


def test_a_field_that_has_grown_keeps_what_it_had():
    old = np.array([([1, 2], (3.0,))], [("counts", "i8", 2), ("inner", [("a", "f8")])])
    new = np.dtype([("inner", [("b", "f8"), ("a", "f8")]), ("counts", "i8", 3)])
    [row] = unpack_array(pack_array(old), new)
    assert (row["counts"].tolist(), row["inner"].item()) == ([1, 2, 0], (0.0, 3.0))


@pytest.mark.parametrize(
    ("name", "limit"), [("east_sigma_m", 0.05), ("north_sigma_m", 0.05), ("up_sigma_m", 0.10), ("ztd_sigma_m", 0.012)]
)
def test_each_sigma_can_keep_a_solution_from_converging(name, limit):
    sharp = Estimate._make([1e-4] * len(Estimate._fields))
    estimates = np.array([sharp._replace(**{name: share * limit}) for share in (0.9, 1.1, 2.1)], ESTIMATE)
    verdicts = [is_converged(estimate, was, 1.0) for was in (False, True) for estimate in estimates]
    assert verdicts == [True, False, False, True, True, False]


def test_a_held_position_is_not_converged_before_its_zenith_delay_is():
    position = np.round(Stream("esbc", 120).play()[-1].estimate[:3], 4).tolist()
    solutions = Stream("esbc", 30, "filter.mode=fixed", f"stations.ESBC.position_m={position}").play()
    first = next(solution for solution in solutions if solution.converged)
    assert solutions[0].estimate.ztd_sigma_m > 0.05 > 0.012 > first.estimate.ztd_sigma_m
    assert not solutions[0].converged
