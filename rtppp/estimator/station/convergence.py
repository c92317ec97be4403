"""When users should trust a solution."""

import math

from streams.kernels import Record, kernel

CONVERGED_HORIZONTAL_SIGMA, CONVERGED_UP_SIGMA, CONVERGED_ZTD_SIGMA = 0.05, 0.10, 0.012  # m
"""Two sigmas within 0.10 m horizontally and 0.20 m vertically, and a ZTD of use to a weather model."""
SLACK = 2.0
"""Once converged, the sigmas may grow by this factor before the solution counts as unconverged again."""


@kernel
def is_converged(estimate: Record, was_converged: bool, understated: float) -> bool:
    """`understated` is a factor on the sigmas."""
    slack = (SLACK if was_converged else 1.0) / understated
    return bool(
        math.hypot(estimate.east_sigma_m, estimate.north_sigma_m) < slack * CONVERGED_HORIZONTAL_SIGMA
        and estimate.up_sigma_m < slack * CONVERGED_UP_SIGMA
        and estimate.ztd_sigma_m < slack * CONVERGED_ZTD_SIGMA
    )
