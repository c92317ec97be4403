"""CPU time of ray tracing, and of each asymmetry model's partials as a multiple of the default's.

python -m tests.benchmarks.troposphere
"""

import math
import time

import numba
import numpy as np

from rtppp.analysis.studies.ray_tracing.model_air import read_air
from rtppp.cli.sky_options import traced
from rtppp.config.troposphere import ASYMMETRIES, TroposphereConfig
from rtppp.troposphere.asymmetry import adw_distance, wet_design, wet_model
from rtppp.troposphere.coefficients import nmf
from rtppp.troposphere.weather.air import AirPoint
from tests.needs import shared


def seconds(call, *arguments):
    call(*arguments)
    began = time.process_time()
    call(*arguments)
    return time.process_time() - began


@numba.njit
def million_rays(basis, mapping, states):
    row, total = np.zeros(len(states)), 0.0
    for i in range(1_000_000):
        wet_design(basis, mapping, 0.7 * i % math.tau, 0.1 + 1e-6 * i, row)
        total += adw_distance(basis, row[0], row, states)
    return total


if __name__ == "__main__":
    site = AirPoint(math.radians(18.5), math.radians(-95.5), 10.0)
    air = read_air(shared("data/models/nwp/ERA-5_2018_03_27_T13_00_00.nc"), site)
    print(f"a sky of 36 azimuths and 14 elevations: {seconds(traced, air, 36):.2f} s")
    costs = {}
    for name in ASYMMETRIES:
        model = wet_model(TroposphereConfig(asymmetry=name))
        costs[name] = seconds(million_rays, model.basis, np.array(nmf(0, 0.8, 0.0)), model.initial(0.2))
    for name, cost in costs.items():
        print(f"{name:15} {cost:.3f} µs per satellite, {cost / costs['gradients']:.2f} times the default")
