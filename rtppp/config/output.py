"""The sections about what is delivered: [output], [met], and a station's met sensor."""

from pydantic import Field

from rtppp.config.fields import Many, Name, Section, Source


class OutputConfig(Section):
    formats: Many[Name[str]] = ("jsonl",)


class MetConfig(Section):
    interval_s: int = Field(300, gt=0)
    lag_s: float = Field(0.0, ge=0, le=86400)


class SensorConfig(Section):
    source: Many[Source]
