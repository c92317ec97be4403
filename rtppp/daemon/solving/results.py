"""What a solver tells the supervisor."""

from dataclasses import dataclass, field

from rtppp.bulletin import Bulletin
from rtppp.daemon.checkpoints.store import Checkpoint
from rtppp.outputs.mqtt.queue import Publication
from rtppp.satellites.conventions.relativity import Testimony
from rtppp.satellites.conventions.statement import Convention
from rtppp.solution import Solution
from rtppp.troposphere.comparison import SharedSample


@dataclass(slots=True)
class Results:
    """All that happened since the last ones. No checkpoint in them is newer than their publications."""

    bulletins: list[tuple[Bulletin, list[float]]] = field(default_factory=list)  # each with its epochs' arrivals
    settled: list[Solution] = field(default_factory=list)  # the last met records of stations that end
    publications: list[Publication] = field(default_factory=list)
    # A station's name for each message that left its backlog, and for each epoch read from files, thinned, or failed.
    taken: list[str] = field(default_factory=list)
    read: list[str] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)
    failed: list[str] = field(default_factory=list)
    corrections_taken: int = 0
    rejections: dict[str, dict[str, int]] = field(default_factory=dict)
    causes: dict[str, tuple[str, ...]] = field(default_factory=dict)  # of what each station lacks
    conventions: list[Convention] = field(default_factory=list)  # all of them, when any has changed
    testimonies: list[Testimony] = field(default_factory=list)  # for the other workers
    samples: list[SharedSample] = field(default_factory=list)  # the same
    checkpoints: dict[str, Checkpoint] = field(default_factory=dict)
    unsuitable: dict[str, str] = field(default_factory=dict)  # checkpoints that the engine refused, and why
    busy: bool = False  # more epochs are ready
    final: bool = False

    def news(self) -> list[Solution]:
        return [solution for bulletin, _ in self.bulletins for solution in bulletin.news.values()]

    def solutions(self) -> list[Solution]:
        return [solution for bulletin, _ in self.bulletins for solution in bulletin.solutions()]
