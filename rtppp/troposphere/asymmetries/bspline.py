"""A cyclic B-spline in place of ZWD and gradients (He et al. 2024, eq. 15). Its zenith delay depends on azimuth."""

from dataclasses import replace

from rtppp.config.troposphere import TroposphereConfig
from rtppp.troposphere.shapes import Shape, splines
from streams.kernels import Array


def shape(config: TroposphereConfig, azimuth: Array) -> Shape:
    return replace(splines(config, azimuth, config.spline_degree, config.spline_knots), replaces_zwd=True)
