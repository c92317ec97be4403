import math
import shutil

import numpy as np
import pytest
from pydantic import ValidationError
from scipy.interpolate import BSpline

from rtppp.config.troposphere import ASYMMETRIES, TroposphereConfig
from rtppp.troposphere.asymmetry import adw_distance, asymmetric_delay, wet_design, wet_model
from rtppp.troposphere.coefficients import nmf
from rtppp.troposphere.mapping import wet_mapping
from tests.needs import ROOT, rtppp

MAPPING = np.array(nmf(0, 0.8, 0.0))
AZIMUTHS = np.radians(np.arange(0.1, 360, 1.0))
LOW = math.radians(10)


def model(name, **keys):
    return wet_model(TroposphereConfig(asymmetry=name, **keys))


def rows(wet, elevation, azimuths=AZIMUTHS):
    found = np.zeros((len(azimuths), wet.size))
    for row, azimuth in zip(found, azimuths):
        wet_design(wet.basis, MAPPING, azimuth, elevation, row)
    return found


def chen_herring(elevation):
    return 1 / (math.sin(elevation) * math.tan(elevation) + 0.0032)


def test_harmonics_follow_their_formula_at_any_azimuth():
    azimuths = np.concatenate((AZIMUTHS, [0.0, math.tau, -1e-17, -2.0, 9.0]))
    waves = [wave(k * azimuths) for k in (1, 2, 3) for wave in (np.cos, np.sin)]
    found = rows(model("gradients-3"), LOW, azimuths)
    np.testing.assert_allclose(found[:, 1:] / chen_herring(LOW), np.transpose(waves), atol=3e-5)
    np.testing.assert_allclose(found[:, 0], wet_mapping(MAPPING, LOW))


@pytest.mark.parametrize(("degree", "knots"), [(1, 3), (2, 3), (2, 4), (3, 7), (5, 12)])
def test_splines_equal_scipy(degree, knots):
    element = BSpline.basis_element(np.arange(degree + 2), extrapolate=False)
    expected = np.nan_to_num(element((AZIMUTHS[:, None] * knots / math.tau - np.arange(knots)) % knots))
    keys = {"spline_degree": degree, "spline_knots": knots}
    np.testing.assert_allclose(rows(model("bspline", **keys), LOW) / wet_mapping(MAPPING, LOW), expected, atol=2e-5)
    beside = rows(model("bspline-zenith", **keys), LOW)[:, 1:] / chen_herring(LOW)
    np.testing.assert_allclose(beside, expected - 1 / knots, atol=2e-5)


@pytest.mark.parametrize("name", ASYMMETRIES)
def test_a_symmetric_sky_is_zwd_alone(name):
    wet = model(name)
    states = wet.initial(0.2)
    np.testing.assert_allclose(rows(wet, LOW) @ states, 0.2 * wet_mapping(MAPPING, LOW))
    np.testing.assert_allclose(wet.summary(MAPPING) @ states, [0.2, 0, 0], atol=1e-12)
    np.testing.assert_allclose(wet.bounded @ states, 0.2)


@pytest.mark.parametrize("name", ASYMMETRIES)
def test_asymmetry_is_the_departure_from_the_mean(name):
    wet = model(name)
    states = wet.initial(0.2) + np.random.default_rng(1).normal(0, 0.002, wet.size)
    slants = (design := rows(wet, LOW)) @ states
    departure = slants - slants.mean()
    found = [asymmetric_delay(wet.basis, wet_mapping(MAPPING, LOW), row, states) for row in design]
    np.testing.assert_allclose(found, departure, atol=1e-6)
    distances = [adw_distance(wet.basis, wet_mapping(MAPPING, LOW), row, states) for row in design]
    np.testing.assert_allclose(distances, np.abs(departure) / (slants.mean() if name == "bspline" else 1), atol=1e-6)


@pytest.mark.parametrize("name", sorted(set(ASYMMETRIES) - {"none"}))
def test_every_model_reports_the_gradients_of_a_tilted_sky(name):
    config = TroposphereConfig(asymmetry=name)
    wet, elevation = wet_model(config), math.radians(15)
    tilt = chen_herring(elevation) * (0.001 * np.cos(AZIMUTHS) - 0.002 * np.sin(AZIMUTHS))
    states = np.linalg.lstsq(rows(wet, elevation), 0.2 * wet_mapping(MAPPING, elevation) + tilt, rcond=1e-9)[0]
    summary = wet.summary(tuple(MAPPING))
    np.testing.assert_allclose(summary @ states, [0.2, 0.001, -0.002], rtol=0.005)
    for covariance, sigmas in (
        (wet.prior, [config.zwd_prior_m] + [config.gradient_prior_m] * 2),
        (wet.noise * 3600, [config.zwd_noise_m_per_sqrt_h] + [config.gradient_noise_m_per_sqrt_h] * 2),
    ):
        np.testing.assert_allclose(np.sqrt(np.diag(summary @ covariance @ summary.T)), sigmas, rtol=0.05)
        assert np.linalg.eigvalsh(covariance).min() > 0


def test_adw_stays_finite_at_a_dry_site():
    wet, states = model("bspline"), np.array([0.002, -0.002, 0.001, -0.001])
    assert 0 < max(adw_distance(wet.basis, wet_mapping(MAPPING, LOW), row, states) for row in rows(wet, LOW)) < 0.1


def test_one_compiled_kernel_serves_all_models_and_they_all_differ():
    configs = [{"asymmetry": name} for name in ASYMMETRIES] + [{"gradient_mapping": n} for n in ("tanz", "tilting")]
    designs = {rows(wet_model(TroposphereConfig(**keys)), LOW).tobytes() for keys in configs}
    assert len(designs) == len(configs)
    assert len(wet_design.signatures) == 1


def test_process_models():
    assert np.isinf(model("gradients").correlation_time).all()
    keys = {"process": "Gauss-Markov", "zwd_correlation_time_h": 10, "gradient_correlation_time_h": 2}
    assert model("gradients", **keys).correlation_time.tolist() == [36000, 7200, 7200]
    assert model("bspline", **keys).correlation_time.tolist() == [36000] * 4


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"asymmetry": "spline"}, "bspline, bspline-zenith, directional, gradients, gradients-2"),
        ({"mapping": "niell"}, "'nmf'"),
        ({"spline_degree": 4}, "at least 5"),
        ({"zwd_min_m": 0.3, "zwd_max_m": 0.2}, "must be below"),
    ],
)
def test_impossible_settings_say_why(keys, reason):
    with pytest.raises(ValidationError, match=reason):
        TroposphereConfig(**keys)


def test_the_manual_adds_a_model_in_one_file(tmp_path):
    for package in ("rtppp", "streams"):
        shutil.copytree(ROOT / package, tmp_path / package)
    source = (ROOT / "docs/methods.md").read_text().split("```python")[1].split("```")[0]
    (tmp_path / "rtppp/troposphere/asymmetries/quadrants.py").write_text(source)
    done = rtppp("study", "fit", "--out", "fit", cwd=tmp_path)
    assert "quadrants" in done.stdout
