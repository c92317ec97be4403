"""The models on real station-days, against independent solutions."""

import itertools
from typing import get_args

import numpy as np
import orjson
import pytest

from rtppp.config.estimation import ElevationWeighting
from rtppp.config.loading import load_config
from rtppp.config.troposphere import ASYMMETRIES, GradientMapping, TroposphereConfig
from rtppp.outputs.messages import solution_message
from rtppp.replay import replay
from tests.needs import score, shared

CHOICES = [
    *(f"troposphere.asymmetry={name}" for name in ASYMMETRIES if name != TroposphereConfig().asymmetry),
    *(f"troposphere.gradient_mapping={name}" for name in get_args(GradientMapping) if name != "chen-herring"),
    *(f"weighting.elevation={name}" for name in get_args(ElevationWeighting)),
]


def solved(case, station, *overrides):
    config = load_config(shared(f"data/cases/{case}/files.toml"), overrides)
    alone = config.model_copy(update={"stations": tuple(own for own in config.stations if own.name == station)})
    return [solution_message(solution) for solution in replay(alone)]


def column(messages, key):
    return np.array([message[key] for message in messages])


@pytest.fixture(scope="module")
def algo():
    return {choice: solved("algo", "ALGO", choice) for choice in CHOICES}


@pytest.mark.parametrize("choice", CHOICES)
def test_every_model_solves_algo(algo, choice, tmp_path):
    (tmp_path / "ALGO.jsonl").write_bytes(b"".join(orjson.dumps(message) + b"\n" for message in algo[choice]))
    figures = score(shared("data/cases/algo"), tmp_path)["ALGO"]
    assert figures["final_3d"] <= 25
    assert figures["ztd_rms"] <= 10


def test_every_model_gives_its_own_answer(algo):
    for one, other in itertools.combinations(CHOICES, 2):
        assert np.abs(column(algo[one], "ztd_m") - column(algo[other], "ztd_m")).max() > 1e-4, (one, other)


@pytest.mark.parametrize("asymmetry", ["gradients", "bspline"])
@pytest.mark.parametrize(("case", "station"), [("polar", "KERG"), ("global", "LHAZ")])
def test_the_bounds_do_not_bias_a_dry_site(case, station, asymmetry):
    bounded, free = (
        solved(case, station, f"troposphere.asymmetry={asymmetry}", f"troposphere.bounds={bounds}")
        for bounds in ("true", "false")
    )
    converged = column(bounded, "converged") & column(free, "converged")
    assert converged.sum() > 60
    assert abs(np.mean((column(bounded, "ztd_m") - column(free, "ztd_m"))[converged])) < 0.001
    assert column(bounded, "zwd_m").min() >= 0
    assert column(bounded, "zhd_m") + column(bounded, "zwd_m") == pytest.approx(column(bounded, "ztd_m"), abs=2e-5)
