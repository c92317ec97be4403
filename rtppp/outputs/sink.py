"""What a receiver of solutions is, in `run` and in `process` alike."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar, NamedTuple, Self, TypeAlias

from numpy.typing import ArrayLike

from rtppp.bulletin import Bulletin
from rtppp.config.schema import Config
from rtppp.outputs.messages import Message
from rtppp.solution import Solution
from rtppp.windows import Window


class SampleColumn(NamedTuple):
    """Samples that differ in only one label. Thousands take a tenth of the time this way."""

    label: str
    names: tuple[str, ...]  # its values
    values: ArrayLike
    others: tuple[tuple[str, str], ...] = ()  # the labels that all have


Samples: TypeAlias = Iterable[tuple[dict[str, str], float] | SampleColumn]
"""Labels and value. A NaN is left out."""


class SinkMetric(NamedTuple):
    name: str  # without "rtppp_"; one that ends in _total is a counter, any other a gauge
    help: str
    samples: Samples


@dataclass(frozen=True, slots=True)
class SinkContext:
    """What a sink knows of the command that opens it."""

    config: Config
    """With the stations whose solutions this sink will get."""
    out: Path | None = None
    """The `--out` of `process`; None in the daemon."""
    shard: str = ""
    """The label of the daemon's shard, fit for a file's name; empty if there is only one."""
    state: Path | None = None
    """The daemon's own folder under `state.directory`, if it has one."""
    publish: Callable[[str, Message], None] = lambda topic, message: None
    """Sends a message to `<mqtt.prefix>/<topic>`, if there is a broker. Call it only from `write` or `close`."""
    bulletins: bool = False
    """Whether every epoch also comes to `Sink.write_bulletins`."""

    @property
    def live(self) -> bool:
        return self.out is None


class Sink:
    """All methods are called from one thread, which in the daemon is the event loop's: slow work needs another."""

    whole_network: ClassVar[bool] = False
    """Whether it needs the met records of all stations. It then gets nothing else from `process` with workers, where
    any other sink is opened once in each worker, for that worker's stations."""

    wants_every_epoch = True
    """If no sink does, they get only the solutions that are `Bulletin.news`, which saves time."""

    @classmethod
    def open(cls, context: SinkContext) -> Self | None:
        """None if the configuration does not ask for it."""
        raise NotImplementedError

    def write(self, solutions: Sequence[Solution], settled: Sequence[Solution]) -> None:
        """Epochs, and the met records that are now final. Each station's are in order; a restart may repeat some."""

    def write_bulletins(self, bulletins: Sequence[Bulletin]) -> None:
        """Every epoch as rows of arrays, which spares a sink `wants_every_epoch`. See `SinkContext.bulletins`."""

    def write_windows(self, windows: Sequence[Window]) -> None:
        """Monitoring windows that have ended."""

    def reconfigure(self, config: Config) -> None:
        """Take over a new list of stations."""

    def problems(self) -> Iterable[str]:
        """What an operator should know now, in a few words each, for /healthz and the page."""
        return ()

    def metrics(self) -> Iterable[SinkMetric]:
        return ()

    def close(self) -> None:
        """Nothing is written after this."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
