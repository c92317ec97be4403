import itertools
import math

import numpy as np
import pytest

from rtppp.angles import arctangent, look_along, look_at
from rtppp.geodesy import azimuth_elevation, local_axes


def test_the_arctangent_is_the_c_librarys():
    random = np.random.default_rng(1)
    pairs = (random.normal(size=(20_000, 2)) * 10.0 ** random.integers(-3, 4, (20_000, 2))).tolist()
    pairs += itertools.product((-2.0, -1e-300, 0.0, 1e-300, 2.0), repeat=2)
    assert max(abs(arctangent(*pair) - math.atan2(*pair)) for pair in pairs) < 1e-15
    assert np.isnan([arctangent(math.nan, 1.0), arctangent(1.0, math.nan), arctangent(0.0, math.nan)]).all()


def test_a_look_has_the_angles_of_its_direction():
    axes = local_axes(0.9, -2.0)
    for direction in np.random.default_rng(2).normal(size=(200, 3)):
        unit = tuple(direction / np.linalg.norm(direction))
        assert look_along(axes, unit) == pytest.approx(look_at(*azimuth_elevation(axes, unit)), abs=1e-12)
    straight_up = look_along(((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)), (0.0, 0.0, 1.0))
    assert np.isfinite(straight_up).all()
    assert straight_up.elevation == math.pi / 2
