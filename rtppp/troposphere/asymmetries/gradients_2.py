"""Gradients of first and second order (Landskron and Boehm 2018; Zhou et al.)."""

from rtppp.config.troposphere import TroposphereConfig
from rtppp.troposphere.shapes import Shape, harmonics
from streams.kernels import Array


def shape(config: TroposphereConfig, azimuth: Array) -> Shape:
    return harmonics(config, azimuth, order=2)
