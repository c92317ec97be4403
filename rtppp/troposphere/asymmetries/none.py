"""The same delay in every azimuth."""

from rtppp.config.troposphere import TroposphereConfig
from rtppp.troposphere.shapes import Shape
from streams.kernels import Array


def shape(config: TroposphereConfig, azimuth: Array) -> Shape:
    return Shape([])
