"""CPU time of the models and of integer estimation, in µs and as multiples of one erfa.moon98 call in the same run.

python -m tests.benchmarks.terms
"""

import itertools
import time

import erfa
import numba
import numpy as np

from rtppp.angles import look_at
from rtppp.estimator.ambiguities.decorrelation import decorrelate, transformed
from rtppp.estimator.ambiguities.ratio_test import critical_ratio
from rtppp.estimator.ambiguities.search import MAX_STEPS, search
from rtppp.estimator.ambiguities.success_rate import fixable, simulated_success_rate, success_rates
from rtppp.models.celestial import Heavens
from rtppp.models.geomagnetism import field_along, site_field
from rtppp.models.loading import ocean_loading
from rtppp.models.tides import solid_earth_tide
from rtppp.satellites.attitude import yaw_angle
from streams.gpstime import SECOND, from_calendar
from tests.estimator.ambiguities.ratio_table import ppp_covariance

START = from_calendar(2024, 1, 1)


def microseconds(call, repeats):
    call()
    began = time.process_time()
    for _ in range(repeats):
        call()
    return 1e6 * (time.process_time() - began) / repeats


def in_a_kernel(step, *arguments, repeats=20_000):
    """As the filter calls it, with no Python between calls. `step` takes a changing number first."""
    step = numba.njit(step)

    @numba.njit
    def loop(*arguments):
        total = 0.0
        for index in range(repeats):
            total += step(index / repeats, *arguments)
        return total

    return microseconds(lambda: loop(*arguments), 1) / repeats


def fix(x, covariances, draws):
    covariance, floats = covariances[int(x * len(draws))], draws[int(x * len(draws))]
    transform, lower, variances = decorrelate(covariance)
    rates = success_rates(lower, variances, np.zeros(len(floats)))
    size = fixable(rates, 0.99)
    _candidates, distances, _complete = search(lower, variances, transformed(transform, floats), size, 2, MAX_STEPS)
    return distances[1] / distances[0] - critical_ratio(size, rates[size])


def yaw(x, sun):
    return yaw_angle(3, (2.6e7, 1e6 * x, 0.0), (0.0, 2000.0, 0.0), sun)[0]


if __name__ == "__main__":
    heavens, times, random = Heavens(), itertools.count(START, 30 * SECOND), np.random.default_rng(1)
    now, skies = heavens.at(START), np.array([ppp_covariance(random, 15) for _ in range(50)])
    draws = np.array([random.multivariate_normal(np.zeros(15), covariance) for covariance in skies])
    costs = {
        "erfa.moon98": microseconds(lambda: erfa.moon98(erfa.DJ00, 8000.0), 5000),
        "Heavens.at, every 30 s": microseconds(lambda: heavens.at(next(times)), 28_800),
        "solid Earth tide": in_a_kernel(lambda x, now: sum(solid_earth_tide((4e6, 1e6 * x, 4.8e6), now[0])), now),
        "ocean loading": in_a_kernel(lambda x, z, now: sum(ocean_loading(z, now[0])), np.ones((3, 11), complex), now),
        "yaw in a turn": in_a_kernel(yaw, (1.5e11, 0.0, 2e9)),
        "site_field, once a station": microseconds(lambda: site_field(START, 0.8, 0.2), 100),
        "field_along": in_a_kernel(lambda x, field: field_along(field, look_at(6 * x, x)), site_field(START, 0.8, 0.2)),
        "fixing 15, mean of 50 skies": in_a_kernel(fix, skies, draws),
        "100,000 searches of 15": microseconds(lambda: simulated_success_rate(4 * skies[0], np.full(15, 0.1)), 1),
    }
    for name, cost in costs.items():
        print(f"{name:28}{cost:12.2f} µs{cost / costs['erfa.moon98']:12.3f}")
