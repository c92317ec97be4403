import math

import pytest

from rtppp.config.output import SensorConfig
from rtppp.troposphere.sensor import CAPACITY, Barometer
from rtppp.troposphere.vapour import water_vapour
from streams.gpstime import MINUTE, SECOND
from streams.messages import Weather
from tests.solutions import NOON


def barometer(*readings, **keys):
    sensor = Barometer("POTS", SensorConfig(source="pots.met", **keys))
    for minute, *values in readings:
        sensor.add(Weather(NOON + minute * MINUTE, *values))
    return sensor


def at(sensor, minute, height=100.0, model=1000.0):
    return sensor.surface(NOON + minute * MINUTE, math.radians(52.38), height, model, 288.0)


def test_the_worked_example():
    surface = at(barometer((0, 1005.8, 292.95, 100.1)), 0)
    assert (surface.zhd, surface.humidity_percent) == (pytest.approx(2.2885, abs=5e-5), 100)
    assert surface.mean_temperature_k == pytest.approx(281.1, abs=0.05)
    iwv, sigma = water_vapour(2.450 - surface.zhd, 0.005, surface.zhd_sigma, *surface[-2:])
    assert (round(iwv, 1), round(sigma, 2)) == (25.9, 0.96)


def test_pressure_falls_by_the_standard_atmosphere_up_to_the_antenna():
    from_header = barometer((0, 1013.25, 288.15, 50.0, 40.0))
    assert at(from_header, 0, height=140.0).pressure_hpa == pytest.approx(1001.29, abs=0.02)  # ISO 2533 at 100 m
    assert at(from_header, 1, height=40.0).pressure_hpa == 1013.25
    configured = barometer((0, 1013.25, 288.15, 50.0, 40.0), below_antenna_m=100)
    assert at(configured, 0, height=40.0).pressure_hpa == pytest.approx(1001.29, abs=0.02)


def test_readings_are_chosen_by_time_and_go_stale(caplog):
    readings = (
        (10, 1002.0, 290.0, 50.0),
        (0, 1001.0, 290.0, 50.0),
        (5, math.nan, 290.0, 50.0),
        (99, 1003.0, 290.0, 50.0),
    )
    sensor = barometer(*readings)
    surfaces = [at(sensor, minute) for minute in (-1, 0, 9, 10, 41, 42, 50, 99)]
    assert [s and s.pressure_hpa for s in surfaces] == [None, 1001, 1001, 1002, 1002, None, None, 1003]
    assert caplog.text.count("no reading since 2024-01-14T12:09:42Z") == 1


def test_a_sensor_that_never_speaks_is_reported(caplog):
    sensor = barometer()
    assert [at(sensor, minute) for minute in (0, 40, 200)] == [None] * 3
    assert caplog.text.count("has given no reading") == 1


@pytest.mark.parametrize(
    ("pressure", "height", "cause"),
    [
        (92000.0, math.nan, "looks like Pa"),
        (92.0, math.nan, "looks like kPa"),
        (0.92, math.nan, "looks like bar"),
        (27.2, math.nan, "looks like inHg"),
        (690.0, math.nan, "looks like mmHg"),
        (1015.0, math.nan, "reduced to sea level"),
        (500.0, math.nan, "max_departure_hpa"),
        (math.inf, math.nan, "max_departure_hpa"),
        (920.0, 9999.0, "below_antenna_m"),
    ],
)
def test_nonsense_is_refused_once_with_its_cause(caplog, pressure, height, cause):
    sensor = barometer(*((minute, pressure, 290.0, 50.0, height) for minute in (0, 1, 90)), (91, 921.0, 290.0, 50.0))
    assert [at(sensor, minute, model=920.0) for minute in (0, 1, 90)] == [None] * 3
    assert caplog.text.count("station POTS") == caplog.text.count(cause) == 1
    assert at(sensor, 91, model=920.0).pressure_hpa == 921


def test_a_flickering_sensor_is_reported_once_an_hour(caplog):
    sensor = barometer(*((minute, 1000.0 * (minute % 2), 290.0, 50.0) for minute in range(100)))
    assert sum(at(sensor, minute) is None for minute in range(100)) == 50
    assert caplog.text.count("check the sensor") == 2


def test_a_bad_temperature_does_not_cost_the_pressure(caplog):
    surface = at(barometer((0, 1001.0, 290.0 + 273.15, -5.0)), 0)
    assert surface[:2] == (1001, 288) and math.isnan(surface.humidity_percent)
    assert "290.0 °C" in caplog.text


def test_history_is_bounded():
    sensor = barometer()
    for second in range(30_000):
        sensor.add(Weather(NOON + second * SECOND, 1000.0, 290.0, 50.0))
    assert len(sensor._readings) == CAPACITY
    assert at(sensor, 499)
