import math

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.interpolate import RegularGridInterpolator
from scipy.spatial.transform import Rotation

from rtppp.angles import look_along, look_at
from rtppp.geodesy import EARTH_GM, EARTH_ROTATION, local_axes
from rtppp.models.antenna import PATTERN, antenna_correction
from rtppp.models.relativity import relativistic_clock, rotate_earth, shapiro_delay
from rtppp.models.windup import wind_up
from streams.gnss import SPEED_OF_LIGHT

RECEIVER, SATELLITE = np.array([4.0e6, 1.0e6, 4.85e6]), np.array([1.2e7, 2.0e7, 1.27e7])


def tuples(rows):
    return tuple(map(tuple, rows))


def test_shapiro_delay_is_the_potential_along_the_path():
    distance = np.linalg.norm(SATELLITE - RECEIVER)
    integral = distance * quad(lambda s: EARTH_GM / np.linalg.norm(RECEIVER + s * (SATELLITE - RECEIVER)), 0, 1)[0]
    assert shapiro_delay(tuple(SATELLITE), tuple(RECEIVER), distance) == pytest.approx(2 * integral / SPEED_OF_LIGHT**2)


def test_relativistic_clock_equals_the_form_of_is_gps_200():
    axis, eccentricity, anomaly = 26_560e3, 0.02, 1.0
    minor, rate = (
        axis * math.sqrt(1 - eccentricity**2),
        math.sqrt(EARTH_GM / axis**3) / (1 - eccentricity * math.cos(anomaly)),
    )
    position = axis * (math.cos(anomaly) - eccentricity), minor * math.sin(anomaly), 0.0
    velocity = -axis * rate * math.sin(anomaly), minor * rate * math.cos(anomaly), 0.0
    expected = -4.442807633e-10 * eccentricity * math.sqrt(axis) * math.sin(anomaly)
    assert relativistic_clock(position, velocity) == pytest.approx(expected, rel=1e-6, abs=0)


def test_the_earths_rotation_moves_a_satellite_west():
    expected = Rotation.from_euler("z", -EARTH_ROTATION * 0.14).apply(SATELLITE)
    assert rotate_earth(tuple(SATELLITE), 0.14) == pytest.approx(expected, abs=1e-8)


def test_wind_up_is_the_phase_of_a_circular_wave_and_counts_whole_turns():
    """The voltage of two crossed dipoles in the field of two others, for right-hand polarisation (Beyerle 2009)."""
    east, north, up = local = np.array(local_axes(0.7, 0.3))
    direction = 0.48 * east + 0.64 * north + 0.6 * up
    boresight = Rotation.align_vectors([-direction - 0.2 * up], [[0, 0, 1]])[0]
    cycles, ours, phases = math.nan, [], []
    for yaw in np.linspace(0, 2 * math.tau, 25):
        x, y, _ = axes = (boresight * Rotation.from_euler("z", yaw)).as_matrix().T
        across = np.cross(direction, up) / 0.8
        right_hand = across - 1j * np.cross(-direction, across)  # of a wave that goes as exp(iωt)
        voltage = ((x - 1j * y) @ right_hand.conj()) * (right_hand @ (north + 1j * east))
        phases.append(-np.angle(voltage) / math.tau)  # a phase that is ahead is a shorter range
        ours.append(cycles := wind_up(tuples(axes), tuples(local), tuple(direction), cycles))
    assert ours == pytest.approx(np.unwrap(phases, period=1), abs=1e-9)
    assert abs(ours[-1] - ours[0]) == pytest.approx(2)


@pytest.fixture
def pattern():
    rows = np.zeros(1, PATTERN)
    rows["offset"] = 0.01, -0.02, 0.09
    return rows


def test_receiver_offset_shortens_the_range_as_it_moves_the_antenna(pattern):
    target = 2e7 * np.array([0.48, -0.64, 0.6])
    expected = np.linalg.norm(target - pattern["offset"][0]) - 2e7
    assert antenna_correction(pattern[0], look_at(math.atan2(0.48, -0.64), math.asin(0.6))) == pytest.approx(
        expected, abs=1e-8
    )


def test_satellite_offset_and_azimuth(pattern):
    axes = Rotation.random(random_state=1).as_matrix()
    nadir = math.radians(7)
    to_receiver = np.array([math.sin(nadir), 0, math.cos(nadir)]) @ axes  # ANTEX counts from +y to +x: this is 90°
    expected = np.linalg.norm(2e7 * to_receiver - pattern["offset"][0] @ axes) - 2e7
    pattern["step"], pattern["variation"][0, 18, 7] = math.radians(1), 0.004
    assert antenna_correction(pattern[0], look_along(tuples(axes), tuple(to_receiver))) == pytest.approx(
        expected + 0.004, abs=1e-8
    )


def test_variations_are_bilinear_and_hold_beyond_the_table(pattern):
    random = np.random.default_rng(0)
    pattern["offset"], pattern["step"], pattern["variation"] = 0, math.radians(4), random.normal(0, 0.01, (73, 21))
    grid = RegularGridInterpolator((np.arange(73) * 5, np.arange(21) * 4), pattern["variation"][0])
    for azimuth, elevation in [*random.uniform([-360, -5], [720, 90], (200, 2)), (0.0, 90.0)]:
        ours = antenna_correction(pattern[0], look_at(math.radians(azimuth), math.radians(elevation)))
        assert ours == pytest.approx(grid((azimuth % 360, min(90 - elevation, 80))), abs=1e-8)
    assert math.isnan(antenna_correction(pattern[0], look_at(math.nan, math.nan)))
