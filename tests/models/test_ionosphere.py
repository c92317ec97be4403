import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator
from scipy.special import factorial, lpmv

from rtppp.angles import look_at
from rtppp.geodesy import ECCENTRICITY_SQUARED, local_axes
from rtppp.models.geomagnetism import field_along, site_field
from rtppp.models.ionosphere import higher_order_delays, pierce_point, slant_tec, third_order
from rtppp.models.tec_maps import MAX_AGE, TecMaps
from rtppp.products.ionex import read_ionosphere
from streams.gpstime import DAY, HOUR, MINUTE, SECOND, from_calendar
from streams.messages import Vtec, VtecLayer
from tests.needs import reference_cases, shared

NOON = from_calendar(2024, 3, 30, 12)
L1, L2 = 1575.42e6, 1227.6e6
UP = look_at(0.0, math.pi / 2)


def rays(count):
    """Latitude, longitude, azimuth and elevation."""
    return np.random.default_rng(0).uniform([-1.55, -math.pi, 0, 0.12], [1.55, math.pi, math.tau, 1.57], (count, 4))


def crossing(latitude, longitude, azimuth, elevation, height=0.0, shell=450e3):
    """Latitude and longitude where a line meets a sphere, its secant there, and the line's direction."""
    axes = np.array(local_axes(math.atan((1 - ECCENTRICITY_SQUARED) * math.tan(latitude)), longitude))
    line = np.array([math.sin(azimuth), math.cos(azimuth), math.tan(elevation)]) * math.cos(elevation) @ axes
    site = (6371e3 + height) * axes[2]
    up = (site + line * np.roots([1, 2 * site @ line, site @ site - (6371e3 + shell) ** 2]).max()) / (6371e3 + shell)
    return math.asin(up[2]), math.atan2(up[1], up[0]), 1 / (up @ line), line


def schmidt(n, m, sine):
    return (-1.0) ** m * lpmv(m, n, sine) * np.sqrt((2 - (m == 0)) * factorial(n - m) / factorial(n + m))


def test_pierce_point_lies_where_the_line_meets_the_shell():
    for latitude, longitude, azimuth, elevation in rays(200):
        lat, lon, factor = pierce_point(latitude, longitude, 2000.0, look_at(azimuth, elevation), 350e3)
        expected = crossing(latitude, longitude, azimuth, elevation, 2000.0, 350e3)[:3]
        assert (lat, math.remainder(lon, math.tau), factor) == pytest.approx(expected, abs=1e-9)


@pytest.fixture(scope="module")
def ionex():
    return read_ionosphere([shared("data/models/iono/COD0OPSFIN_20240900000_01D_01H_GIM.INX.gz")])


def test_ionex_is_interpolated_between_turned_maps(ionex):
    time = int(ionex.times[12]) + 20 * MINUTE
    shells = TecMaps(ionex).at(time)
    for latitude, longitude, azimuth, elevation in rays(100):
        lat, lon, factor, _ = crossing(latitude, longitude, azimuth, elevation)
        expected = np.zeros(2)
        for index, weight, turn in ((12, 2 / 3, 5), (13, 1 / 3, -10)):
            grid = RegularGridInterpolator(
                (ionex.latitudes, ionex.longitudes), np.dstack([ionex.tec[index], ionex.rms[index]])
            )
            place = np.clip(lat, *ionex.latitudes[[0, -1]]), math.remainder(lon + math.radians(turn), math.tau)
            expected += weight * factor * grid(place)
        assert slant_tec(shells, latitude, longitude, 0.0, look_at(azimuth, elevation)) == pytest.approx(
            expected, abs=1e-3
        )


def zenith(maps, time, latitude=0.0, longitude=0.0):
    return slant_tec(maps.at(time), latitude, longitude, 0.0, UP)


def test_ionex_covers_its_day_and_no_gap(ionex):
    midnight = NOON - 12 * HOUR
    assert zenith(TecMaps(ionex), midnight)[0] > 0
    assert zenith(TecMaps(ionex), midnight + DAY)[0] > 0
    assert math.isnan(zenith(TecMaps(ionex), midnight - HOUR)[0])
    assert math.isnan(zenith(TecMaps(ionex), midnight + DAY + HOUR)[0])
    assert len(TecMaps(replace(ionex, times=ionex.times[::12])).at(NOON)) == 0


def test_a_regional_ionex_without_sigmas_holds_only_in_its_region(ionex):
    rows, columns = slice(48, 62), slice(30, 46)
    tec = ionex.tec[:, rows, columns]
    europe = replace(
        ionex, latitudes=ionex.latitudes[rows], longitudes=ionex.longitudes[columns], tec=tec, rms=tec * np.nan
    )
    assert zenith(TecMaps(europe), NOON, 0.8, 0.0) == pytest.approx((zenith(TecMaps(ionex), NOON, 0.8, 0.0)[0], 5))
    assert math.isnan(zenith(TecMaps(europe), NOON, 0.8, 2.0)[0])
    assert math.isnan(zenith(TecMaps(europe), NOON, -0.8, 0.0)[0])


def uniform(time, tecu):
    return Vtec(time, 2.0, (VtecLayer(450e3, np.array([[tecu]], float), np.zeros((1, 1))),))


def test_ssr_equals_its_spherical_harmonics():
    random = np.random.default_rng(4)
    n, m = np.tril_indices(13, 0, 9)
    layers = []
    for height in (350e3, 800e3):
        cosines, sines = np.zeros((2, 13, 9))
        cosines[n, m], sines[n, m] = random.normal(0, 8 / (n + 1) ** 2, (2, len(n)))
        cosines[0, 0] = 10.0
        layers.append(VtecLayer(height, cosines, sines))
    maps = TecMaps()
    maps.add(Vtec(NOON, 2.0, tuple(layers)))
    shells = maps.at(NOON + 4 * MINUTE)
    for latitude, longitude, azimuth, elevation in rays(100):
        expected = 0.0
        for layer in layers:
            lat, lon, factor, _ = crossing(latitude, longitude, azimuth, elevation, shell=layer.height)
            turned = m * (lon + (43_440 - 50_400) * math.pi / 43_200)
            waves = layer.cosines[n, m] * np.cos(turned) + layer.sines[n, m] * np.sin(turned)
            expected += factor * max(waves @ (np.sqrt(2 * n + 1) * schmidt(n, m, math.sin(lat))), 0)
        assert slant_tec(shells, latitude, longitude, 0.0, look_at(azimuth, elevation))[0] == pytest.approx(
            expected, abs=0.5
        )


def test_ssr_is_chosen_by_observation_time_and_grows_stale(ionex):
    maps = TecMaps(ionex)
    for seconds, tecu in ((60, 20), (0, 9), (0, 10)):
        maps.add(uniform(NOON + seconds * SECOND, tecu))
    assert zenith(maps, NOON + MINUTE - 1) == pytest.approx((10, 2))
    assert zenith(maps, NOON + MINUTE + MAX_AGE) == pytest.approx((20, 2))
    for time in (NOON - 1, NOON + MINUTE + MAX_AGE + 1):
        assert zenith(maps, time) == zenith(TecMaps(ionex), time)
    assert np.isnan(zenith(TecMaps(), NOON)).all()


def test_old_messages_are_forgotten_and_false_stamps_do_not_block_the_stream():
    maps = TecMaps()
    for step in range(600):
        maps.add(uniform(NOON + 3 * DAY + step * SECOND, 99))
    for step in range(600):
        maps.add(uniform(NOON + step * MINUTE, step))
    assert zenith(maps, NOON + 540 * MINUTE)[0] == pytest.approx(540)
    assert len(maps.at(NOON)) == 0


def test_second_order_meets_its_case():
    (case,) = reference_cases("ionosphere_second_order")
    given, expected = case["input"], case["expected"]
    stec, field, f1, f2 = float(given["stec_tecu"]), given["B_along_propagation_T"], given["f1_Hz"], given["f2_Hz"]
    first, second = (  # with no field, the third order is left alone
        np.subtract(
            higher_order_delays(stec, look_at(0.0, 1.0), field, f), higher_order_delays(stec, look_at(0.0, 1.0), 0.0, f)
        )
        for f in (f1, f2)
    )
    free = (f1**2 * first - f2**2 * second) / (f1**2 - f2**2)
    assert first == pytest.approx([expected["code_f1_m"], expected["phase_f1_m"]], abs=case["tolerance"])
    assert free == pytest.approx([expected["code_if_m"], expected["phase_if_m"]], abs=case["tolerance"])


def test_third_order():
    # The empirical line passes through a peak density of 6e12 per m³ at 138 TECU.
    code = 2437 * 0.66 * 6e12 * 138e16 / L1**4
    assert higher_order_delays(138.0, UP, 0.0, L1) == pytest.approx((code, -code / 3))
    assert third_order(1.0, UP, L2) == 0.0


@pytest.mark.parametrize("year", [2005, 2017, 2028])
def test_the_local_field_is_near_the_full_igrf(year):
    lines = shared("data/models/iono/IGRF14.shc").read_text().splitlines()
    table = np.loadtxt(lines[5:])
    n, m = table[:, 0], table[:, 1]
    gauss = 1e-9 * np.array([np.interp(year, np.loadtxt(lines[4:5]), row) for row in table[:, 2:]])

    def potential(point):
        radius, angles = np.linalg.norm(point), abs(m) * math.atan2(point[1], point[0])
        waves = np.where(m < 0, np.sin(angles), np.cos(angles))
        return 6371.2e3 * gauss @ ((6371.2e3 / radius) ** (n + 1) * waves * schmidt(n, abs(m), point[2] / radius))

    errors = []
    for latitude, longitude, azimuth, elevation in rays(150):
        lat, lon, _, line = crossing(latitude, longitude, azimuth, elevation)
        point = 6821e3 * np.array(local_axes(lat, lon)[2])
        expected = (potential(point + line) - potential(point - line)) / 2
        errors.append(
            field_along(site_field(from_calendar(year, 1, 1), latitude, longitude), look_at(azimuth, elevation))
            - expected
        )
    assert np.abs(errors).max() < 0.7e-6  # tesla; the field there is 20e-6 to 55e-6
