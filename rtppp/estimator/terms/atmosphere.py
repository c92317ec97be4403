"""The delays that are modelled. The wet delay and the ionosphere's first order are estimated."""

import math

from rtppp.estimator.signals.selection import look_of
from rtppp.estimator.terms.ray import Contribution, Ray, on_both
from rtppp.models.ionosphere import higher_order_delays
from streams.kernels import kernel


@kernel
def hydrostatic_delay(ray: Ray, carrier: int) -> Contribution:
    return on_both(ray.site.air.zhd * ray.link.hydrostatic_mapping)


@kernel
def higher_order_ionosphere(ray: Ray, carrier: int) -> Contribution:
    link = ray.link
    if not math.isfinite(link.electron_content):
        return on_both(0.0)
    return higher_order_delays(link.electron_content, look_of(link), link.magnetic_field, link.frequency[carrier])
