"""Gradients in eight directions, linear between them (Masoumi et al. 2017)."""

from rtppp.config.troposphere import TroposphereConfig
from rtppp.troposphere.shapes import Shape, splines
from streams.kernels import Array


def shape(config: TroposphereConfig, azimuth: Array) -> Shape:
    return splines(config, azimuth, degree=1, knots=8)
