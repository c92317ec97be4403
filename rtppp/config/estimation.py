"""The sections that steer a station's filter: [filter] and [weighting]."""

from typing import Literal

from pydantic import Field

from rtppp.config.fields import Many, Name, Section


class FilterConfig(Section):
    mode: Name[Literal["static", "kinematic", "fixed"]] = "static"
    systems: Many[Literal["G", "R", "E", "C", "J"]] = ("G", "E")
    combination: Name[Literal["ionosphere-free", "uncombined"]] = "ionosphere-free"
    ambiguities: Name[Literal["fix", "float"]] = "fix"
    interval_s: float | None = Field(None, gt=0)
    elevation_mask_deg: float = Field(7.0, ge=0, lt=90)


class WeightingConfig(Section):
    elevation: Name[Literal["sin-type", "sin-inverse", "sin-sqrt", "exp-type", "cos-type", "sin-below-30"]] = "sin-type"
    adw: bool = True
    adw_n: float = Field(0.5, gt=0, le=1)
