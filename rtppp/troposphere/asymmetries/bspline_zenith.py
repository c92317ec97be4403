"""A cyclic B-spline beside ZWD. It vanishes at the zenith, as the gradient mapping does."""

from rtppp.config.troposphere import TroposphereConfig
from rtppp.troposphere.shapes import Shape, splines
from streams.kernels import Array


def shape(config: TroposphereConfig, azimuth: Array) -> Shape:
    return splines(config, azimuth, config.spline_degree, config.spline_knots)
