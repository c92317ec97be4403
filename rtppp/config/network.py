"""The sections about connections: [connections] and [recording]."""

from typing import TYPE_CHECKING, Annotated, Self

from pydantic import Field, field_validator, model_validator

from rtppp.config.fields import FilePath, Many, Section
from streams.errors import InputError

if TYPE_CHECKING:  # a run on files must not wait for asyncio and TLS
    from streams.transport.settings import Settings

Latitude = Annotated[float, Field(ge=-90, le=90)]
Longitude = Annotated[float, Field(ge=-180, le=360)]


class ConnectionsConfig(Section):
    timeout_s: float = Field(60.0, gt=0)
    """A source that sends no valid frame for this long is connected anew."""
    connect_timeout_s: float = Field(15.0, gt=0)
    """How long connecting may take, and then the start of a caster's reply."""
    retry_min_s: float = Field(1.0, gt=0)
    """The first delay after a failure. It doubles with each further one, until data has flowed."""
    retry_max_s: float = Field(300.0, gt=0)
    """The longest delay."""
    ntrip_version: int | None = Field(None, ge=1, le=2)
    """1 or 2; `?version=` in a URL overrides it. Default: 2, and 1 if the caster hangs up on that."""
    ca_file: FilePath | None = None
    """PEM certificates to trust for `ntrip+tls://`, beside those of the system."""
    gga: tuple[Latitude, Longitude, float] | None = None
    """Latitude and longitude in degrees and height in metres, sent to every caster; `?gga=` in a URL overrides it."""
    proxy: str | None = Field(None, repr=False)
    """An HTTP proxy for casters: `http://host:port`, with `user:password@` before the host if it wants them."""
    no_proxy: Many[str] = ("localhost", "127.0.0.0/8", "::1")
    """The casters that are reached directly: hosts, domains, and networks such as `10.0.0.0/8`."""

    @field_validator("proxy")
    @classmethod
    def _proxy_or_none(cls, text: str | None) -> str | None:
        from streams.transport.proxy import parse_proxy

        try:
            return text if text and parse_proxy(text) else None
        except InputError as error:
            raise ValueError(str(error)) from None

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.retry_max_s < self.retry_min_s:
            raise ValueError("retry_max_s must be at least retry_min_s")
        return self

    @property
    def settings(self) -> "Settings":
        from streams.transport.proxy import parse_proxy
        from streams.transport.settings import Settings

        proxy = parse_proxy(self.proxy, self.no_proxy) if self.proxy else None
        return Settings(**self.model_dump(exclude={"proxy", "no_proxy"}), proxy=proxy)


class RecordingConfig(Section):
    directory: FilePath
    """Where `run` records the raw bytes of its live sources, one folder for each."""
    rotate_minutes: int = Field(60, ge=1, le=1440)
    """A new file starts at each multiple of this in the UTC day."""
    keep_days: float = Field(7.0, gt=0)
    """Older files are deleted."""
    max_size_mb: float = Field(10_000.0, gt=0)
    """Past this size of all recordings together, the oldest files are deleted."""

    @property
    def limits(self) -> tuple[float, float, float]:
        """A recorder's `rotate_s`, `keep_s` and `max_bytes`."""
        return self.rotate_minutes * 60, self.keep_days * 86400, self.max_size_mb * 1e6
