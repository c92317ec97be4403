import math

import numpy as np
import pytest

from rtppp.geodesy import EARTH_GM, EARTH_ROTATION
from rtppp.satellites.attitude import AttitudeLaw, attitude, attitude_law, body_axes, yaw_angle
from streams.gnss import satellite_number
from tests.needs import shared

GPS, GALILEO, BEIDOU_MEO, GEOSYNCHRONOUS = 26_560e3, 29_600e3, 27_906e3, 42_164e3


def wrapped(degrees):
    return (degrees + 180) % 360 - 180


def eclips(name, law, block=""):
    """Our error in degrees against Kouba's routine, its departure from the nominal yaw, and our doubt, by epoch."""
    results = []
    for path in sorted(shared("data/models/satellite/attitude").glob(f"*-{name}.txt")):
        for line in path.read_text().splitlines()[1:]:
            words = line.split()
            if words[4].startswith(block):
                position, inertial, sun, _, nominal, x = np.split(np.array(words[6:-1], float), [3, 6, 9, 11, 15])
                state = tuple(position), tuple(inertial - np.cross([0, 0, EARTH_ROTATION], position))
                yaw, uncertain = yaw_angle(int(law), *state, tuple(sun))
                ours = body_axes(*state, yaw)[0]
                results.append(
                    [2 * math.asin(np.linalg.norm(x - axis) / 2) for axis in (ours, nominal[:3])] + [uncertain]
                )
    errors, departures, doubts = np.transpose(results)
    return np.degrees(errors), np.degrees(departures), doubts > 0


@pytest.mark.parametrize(
    ("name", "block", "law", "tolerance"),
    [
        ("BLOCK-IIR", "", AttitudeLaw.GPS_IIR, 0.1),
        ("BLOCK-IIF", "", AttitudeLaw.GPS_IIF, 0.1),
        ("GALILEO", "", AttitudeLaw.GALILEO_IOV, 0.1),  # the files apply this law to FOC satellites too
        ("GLONASS", "GLONASS-M", AttitudeLaw.GLONASS_M, 2.0),
    ],
)
def test_laws_meet_eclips(name, block, law, tolerance):
    errors, departures, uncertain = eclips(name, law, block)
    assert departures.max() > 5
    assert errors.max() < tolerance
    assert not uncertain.any()


def test_beidou_2_meets_eclips_except_where_it_says_that_it_may_be_switching():
    errors, departures, uncertain = eclips("BEIDOU-2M", AttitudeLaw.BEIDOU_2)
    assert departures[~uncertain].max() > 170
    assert errors[~uncertain].max() < 0.01
    assert uncertain.mean() < 0.25


def fly(law, radius, beta_deg, mu_deg):
    """Yaws in degrees, and doubts, along a circular orbit."""
    speed, beta = math.sqrt(EARTH_GM / radius), math.radians(beta_deg)
    sun = (-1.5e11 * math.cos(beta), 0.0, 1.5e11 * math.sin(beta))
    results = []
    for mu in np.radians(np.atleast_1d(mu_deg)):
        position = (radius * math.cos(mu), radius * math.sin(mu), 0.0)
        ground_speed = speed - EARTH_ROTATION * radius
        results.append(
            yaw_angle(int(law), position, (-ground_speed * math.sin(mu), ground_speed * math.cos(mu), 0.0), sun)
        )
    yaws, doubts = np.transpose(results)
    return np.degrees(yaws), doubts > 0


def nominal(beta_deg, mu_deg):
    return np.degrees(np.arctan2(-np.tan(np.radians(beta_deg)), np.sin(np.radians(mu_deg))))


def seconds_per_degree(radius):
    return math.radians(1) / math.sqrt(EARTH_GM / radius**3)


@pytest.mark.parametrize("law", [law for law in AttitudeLaw if law != AttitudeLaw.ORBIT_NORMAL])
@pytest.mark.parametrize("beta", [-40.0, 21.4, 21.6])
def test_a_high_sun_gives_the_nominal_yaw(law, beta):
    mu = np.arange(0.0, 360.0, 7.0)
    yaws, uncertain = fly(law, GPS, beta, mu)
    assert yaws == pytest.approx(nominal(beta, mu))
    assert not uncertain.any()


@pytest.mark.parametrize(
    ("law", "radius", "limit"),
    [
        (AttitudeLaw.GPS_IIR, GPS, 0.2),
        (AttitudeLaw.GPS_IIF, GPS, 0.11),
        (AttitudeLaw.GPS_III, GPS, 0.12),
        (AttitudeLaw.GLONASS_M, 25_510e3, 0.25),
        (AttitudeLaw.GALILEO_IOV, GALILEO, 0.21),
        (AttitudeLaw.GALILEO_FOC, GALILEO, 0.11),
        (AttitudeLaw.BEIDOU_CAST, BEIDOU_MEO, 0.19),
        (AttitudeLaw.BEIDOU_CAST, GEOSYNCHRONOUS, 0.1),
        (AttitudeLaw.BEIDOU_SECM, BEIDOU_MEO, 0.15),
        (AttitudeLaw.QZSS_2, GEOSYNCHRONOUS, 0.055),
    ],
)
@pytest.mark.parametrize("beta", [-2.5, -0.4, 0.0, 0.01, 1.0])
def test_no_turn_jumps_or_beats_its_rate(law, radius, limit, beta):
    step = 0.5
    yaws, _ = fly(law, radius, beta, np.arange(0.1, 361.0, step))
    assert np.abs(wrapped(np.diff(yaws))).max() < 1.0001 * limit * step * seconds_per_degree(radius)


@pytest.mark.parametrize(("beta", "direction"), [(0.5, -1), (-0.5, -1), (-1.0, 1)])
def test_block_iif_turns_backwards_for_a_slightly_negative_beta(beta, direction):
    yaws, _ = fly(AttitudeLaw.GPS_IIF, GPS, beta, [181.0, 182.0])
    assert wrapped(yaws[1] - yaws[0]) == pytest.approx(direction * 0.11 * seconds_per_degree(GPS))


@pytest.mark.parametrize(
    ("law", "radius", "reach", "period"),
    [
        (AttitudeLaw.GALILEO_FOC, GALILEO, 10, 5656),
        (AttitudeLaw.BEIDOU_CAST, BEIDOU_MEO, 6, 3090),
        (AttitudeLaw.BEIDOU_CAST, GEOSYNCHRONOUS, 6, 5740),
    ],
)
@pytest.mark.parametrize(("beta", "middle"), [(1.0, 0), (-2.0, 0), (2.0, 180), (-1.0, 180)])
def test_cosine_turns_follow_their_published_equation(law, radius, reach, period, beta, middle):
    since_entry = np.linspace(0.1, 2 * reach - 0.1, 9)
    entry = nominal(beta, middle - reach)
    side = math.copysign(90, entry)
    yaws, uncertain = fly(law, radius, beta, middle - reach + since_entry)
    assert yaws == pytest.approx(
        side + (entry - side) * np.cos(math.tau * since_entry * seconds_per_degree(radius) / period)
    )
    assert not uncertain.any()


def test_secm_and_gps_iii_follow_a_higher_sun():
    mu = np.arange(1.0, 360.0, 4.0)
    assert fly(AttitudeLaw.BEIDOU_SECM, BEIDOU_MEO, -1.0, mu)[0] == pytest.approx(nominal(-3.0, mu))
    pretended = -1.0 - 3.78 / (1 + 13_000 * np.sin(np.radians(mu)) ** 4)
    assert fly(AttitudeLaw.GPS_III, GPS, -1.0, mu)[0] == pytest.approx(nominal(pretended, mu))


@pytest.mark.parametrize("middle", [0, 180])
def test_qzss_turns_about_noon_and_midnight_and_stays_in_use(middle):
    yaws, uncertain = fly(AttitudeLaw.QZSS_2, GEOSYNCHRONOUS, 1.0, middle + np.array([-10.0, -1.0, 0.0, 1.0, 10.0]))
    assert yaws[::2] == pytest.approx(nominal(1.0, middle + np.array([-10.0, 0.0, 10.0])))
    assert np.abs(np.diff(yaws[1:4])) == pytest.approx(0.055 * seconds_per_degree(GEOSYNCHRONOUS))
    assert not uncertain.any()


def test_qzs_1_flew_orbit_normal_with_x_backwards():
    assert fly(AttitudeLaw.QZSS_1, GEOSYNCHRONOUS, 10.0, [0, 100])[0] == pytest.approx(180)


def test_block_iia_is_uncertain_in_shadow_and_for_half_an_hour_after():
    _, uncertain = fly(AttitudeLaw.GPS_IIA, GPS, 6.0, [-13, -11, 0, 11, 26, 28, 180])
    assert uncertain.tolist() == [False, True, True, True, True, False, False]


def test_an_unknown_satellite_is_uncertain_in_shadow_and_in_fast_turns():
    assert fly(AttitudeLaw.NOMINAL, GPS, 2.0, [0, 90, 181, 270])[1].tolist() == [True, False, True, False]
    assert fly(AttitudeLaw.NOMINAL, GPS, 16.0, [0, 181])[1].tolist() == [False, False]


def test_a_turn_is_uncertain_while_beta_changes_sign():
    assert fly(AttitudeLaw.GPS_IIR, GPS, 0.02, [90, 183])[1].tolist() == [False, True]


def test_the_nominal_axes_point_z_down_and_x_to_the_sun():
    position, velocity, sun = (1.2e7, -2.0e7, 1.1e7), (900.0, 1800.0, 2300.0), (1.0e11, 1.0e11, -4.0e10)
    x, y, z = axes = np.array(body_axes(position, velocity, yaw_angle(0, position, velocity, sun)[0]))
    assert axes @ axes.T == pytest.approx(np.eye(3))
    assert np.cross(x, y) == pytest.approx(z)
    assert z == pytest.approx(-np.array(position) / np.linalg.norm(position))
    assert y @ sun == pytest.approx(0, abs=1e-3)
    assert x @ sun > 0


@pytest.mark.parametrize(
    ("block", "name", "svn", "law"),
    [
        ("BLOCK IIA", "G04", "G034", "GPS_IIA"),
        ("BLOCK IIR-M", "G05", "G050", "GPS_IIR"),
        ("BLOCK IIF", "G01", "G063", "GPS_IIF"),
        ("BLOCK IIIA", "G04", "G074", "GPS_III"),
        ("GLONASS-M", "R01", "R730", "GLONASS_M"),
        ("GLONASS-K1", "R09", "R802", "NOMINAL"),
        ("GALILEO-1", "E11", "E101", "GALILEO_IOV"),
        ("GALILEO-2", "E01", "E210", "GALILEO_FOC"),
        ("BEIDOU-2G", "C01", "C020", "ORBIT_NORMAL"),
        ("BEIDOU-2I", "C07", "C007", "BEIDOU_2"),
        ("BEIDOU-2I", "C13", "C017", "BEIDOU_CAST"),
        ("BEIDOU-3I", "C38", "C220", "BEIDOU_CAST"),
        ("BEIDOU-3M-SECM", "C25", "C212", "BEIDOU_SECM"),
        ("BEIDOU-3G-CAST", "C59", "C217", "ORBIT_NORMAL"),
        ("QZSS", "J01", "J001", "QZSS_1"),
        ("QZSS-2I", "J02", "J002", "QZSS_2"),
        ("QZSS-2A", "J04", "J005", "QZSS_2"),
        (None, "G07", None, "NOMINAL"),
        (None, "E12", None, "GALILEO_IOV"),
        (None, "E30", None, "GALILEO_FOC"),
        (None, "C05", None, "ORBIT_NORMAL"),
        (None, "C06", None, "NOMINAL"),
        (None, "C60", None, "ORBIT_NORMAL"),
    ],
)
def test_law_of_a_block(block, name, svn, law):
    assert attitude_law(block, satellite_number(name), svn) is AttitudeLaw[law]


def test_the_axes_without_an_angle_are_those_at_the_yaw():
    numbers = np.random.default_rng(1)
    for law in 20 * list(map(int, AttitudeLaw)):
        position, velocity, sun = (tuple(size * numbers.normal(size=3)) for size in (1.5e7, 2e3, 1e11))
        (axes, doubt), (yaw, uncertain) = (
            attitude(law, position, velocity, sun),
            yaw_angle(law, position, velocity, sun),
        )
        np.testing.assert_allclose(axes, body_axes(position, velocity, yaw), atol=1e-12)
        assert doubt == uncertain
