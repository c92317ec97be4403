"""North and east gradients (MacMillan 1995; Chen and Herring 1997)."""

from rtppp.config.troposphere import TroposphereConfig
from rtppp.troposphere.shapes import Shape, harmonics
from streams.kernels import Array


def shape(config: TroposphereConfig, azimuth: Array) -> Shape:
    return harmonics(config, azimuth, order=1)
