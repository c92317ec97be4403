import math
from datetime import UTC, datetime

import erfa
import numpy as np
import pytest

from rtppp.geodesy import from_geodetic
from rtppp.models.celestial import Heavens
from rtppp.models.loading import atmospheric_tide, ocean_admittances, ocean_loading
from rtppp.models.tidal_lines import MAIN_LINES, slow_arguments
from rtppp.models.tides import pole_tide, solid_earth_tide
from streams.gpstime import DAY, HOUR, SECOND, from_calendar, from_utc, leap_seconds, mjd
from tests.needs import reference_cases, shared


def utc(text):
    return from_utc(datetime.fromisoformat(text).replace(tzinfo=UTC))


def test_solid_earth_tide_meets_the_iers_cases():
    for case in reference_cases("solid_earth_tide"):
        given = case["input"]
        now = Heavens().at(utc(given["utc"]))
        if "sun_m" in given:
            now["sun"], now["moon"] = given["sun_m"], given["moon_m"]
        tide = solid_earth_tide(tuple(given["station_ecef_m"]), now[0])
        assert tide == pytest.approx(case["expected"]["dxyz_m"], abs=case["tolerance"])


def test_solid_earth_tide_with_our_own_sun_and_moon():
    (case,) = [case for case in reference_cases("solid_earth_tide") if case["kind"] == "reference_run"]
    tide = solid_earth_tide(tuple(case["input"]["station_ecef_m"]), Heavens().at(utc(case["input"]["utc"]))[0])
    assert tide == pytest.approx(case["expected"]["dxyz_m"], abs=1e-6)


def test_solid_earth_tide_is_continuous_at_the_pole():
    now = Heavens().at(from_calendar(2024, 3, 1, 5))[0]
    beside = solid_earth_tide((1.0, 1.0, -6_356_752.0), now)
    assert solid_earth_tide((0.0, 0.0, -6_356_752.0), now) == pytest.approx(beside, abs=1e-6)


def test_interpolated_sun_and_moon_equal_erfa():
    heavens, random = Heavens(), np.random.default_rng(1)
    leap = from_calendar(2017, 1, 1)
    times = [leap - 1, leap, leap + 10 * SECOND, leap + 20 * SECOND]
    times += random.integers(from_calendar(1995, 1, 1), from_calendar(2040, 1, 1), 100).tolist()
    for time in times:
        tt, ut = mjd(time) + 51.184 / 86_400, mjd(time - leap_seconds(time) * SECOND)
        rotation = erfa.DAU * erfa.c2t06a(erfa.DJM0, tt, erfa.DJM0, ut, 0, 0)
        now = heavens.at(time)
        exact = now.copy()
        exact["sun"] = rotation @ -erfa.epv00(erfa.DJM0, tt)[0]["p"]
        exact["moon"] = rotation @ erfa.moon98(erfa.DJM0, tt)["p"]
        for body in ("sun", "moon"):
            assert np.linalg.norm(now[body] - exact[body]) < 1e-7 * np.linalg.norm(exact[body])
        site = from_geodetic(random.uniform(-1.5, 1.5), random.uniform(-3, 3), 0.0)
        assert solid_earth_tide(site, now[0]) == pytest.approx(solid_earth_tide(site, exact[0]), abs=1e-6)


def test_the_polynomials_of_two_days_meet():
    midnight = from_calendar(2023, 9, 12)
    before, after = Heavens().at(midnight - 1), Heavens().at(midnight)
    assert before["ocean"] == pytest.approx(after["ocean"], abs=1e-6)
    assert before["diurnal_radial"] == pytest.approx(after["diurnal_radial"], abs=1e-9)


def test_the_order_of_calls_changes_nothing():
    times = [from_calendar(2020, 6, 25) + step * (DAY // 3 + 7) for step in range(40)]
    one, other = Heavens(), Heavens()
    forwards = [one.at(time) for time in times]
    backwards = [other.at(time) for time in reversed(times)]
    assert np.array_equal(forwards, backwards[::-1])


def blq_record(path, station):
    lines = [line.strip() for line in path.read_text().splitlines() if not line.startswith("$$")]
    first = lines.index(station) + 1
    rows = np.loadtxt(lines[first : first + 6])
    return rows[:3], np.radians(rows[3:])


def test_ocean_loading_meets_hardisp():
    heavens = Heavens()
    for case in reference_cases("hardisp"):
        given = case["input"]
        admittances = ocean_admittances(*blq_record(shared(f"data/models/{given['blq']}"), given["station"]))
        for step, (up, south, west) in enumerate(case["expected"]["up_south_west_m"]):
            now = heavens.at(utc(given["start_utc"]) + step * given["step_s"] * SECOND)[0]
            assert ocean_loading(admittances, now) == pytest.approx((-west, -south, up), abs=case["tolerance"])


def test_tidal_arguments_meet_arg2():
    (case,) = reference_cases("arg2")
    assert case["input"]["order"].split() == list(MAIN_LINES)
    days = mjd(from_calendar(case["input"]["year"], 1, 1)) + case["input"]["doy"] - 1 - 51_544.5
    arguments = slow_arguments(np.array([(days + 65.184 / 86_400) / 36_525]))[0]  # TT, in 2008
    arguments[0] += math.tau * (case["input"]["doy"] % 1)
    offsets = np.radians([0, 0, 0, 0, 90, -90, -90, -90, 0, 0, 0])
    ours = np.array(list(MAIN_LINES.values())) @ arguments + offsets
    # ARG2 has the constants of 1900, which differ by up to 2e-4 rad.
    assert np.exp(1j * ours) == pytest.approx(np.exp(1j * np.array(case["expected"]["angle_rad"])), abs=2e-4)


def test_pole_tide():
    for case in reference_cases("pole_tide"):
        given = case["input"]
        angles = np.radians([given["lat_deg"], given["lon_deg"], given["xp_arcsec"] / 3600, given["yp_arcsec"] / 3600])
        tide = pole_tide(*angles[:2], float(given["mjd"]), *angles[2:])
        assert tide == pytest.approx(case["expected"]["enu_m"], abs=case["tolerance"])


@pytest.mark.parametrize(("hours", "terms"), [(0, [1, 0, 1, 0]), (3, [0.5**0.5, 0.5**0.5, 0, 1]), (6, [0, 1, -1, 0])])
def test_atmospheric_tide_follows_universal_time(hours, terms):
    coefficients = 1e-4 * np.arange(1.0, 13.0).reshape(3, 4)
    now = Heavens().at(utc("2024-05-01T00:00:00") + hours * HOUR)[0]
    assert atmospheric_tide(coefficients, now) == pytest.approx(coefficients @ terms, abs=1e-12)
