"""The [troposphere] section."""

from rtppp.config.fields import Name, Section


class TroposphereConfig(Section):
    asymmetry: Name[str] = "gradients"
    gradient_mapping: Name[str] = "chen-herring"
    bounds: bool = True
    zwd_min_m: float | None = None
    zwd_max_m: float | None = None
