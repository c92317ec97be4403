"""What a format of byte streams must provide. `formats` lists those that there are."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import TYPE_CHECKING

from streams.gnss import System
from streams.messages import Epoch, Message

if TYPE_CHECKING:
    from streams.rtcm.routine import Routine


class Content(StrEnum):
    """What a receiver must be set to send."""

    OBSERVATIONS = "observations"
    GPS = "GPS ephemerides"
    GLONASS = "GLONASS ephemerides"
    GALILEO = "Galileo ephemerides"
    BEIDOU = "BeiDou ephemerides"
    QZSS = "QZSS ephemerides"
    HAS = "Galileo HAS"
    MADOCA = "MADOCA-PPP"
    SSR = "SSR"

    @classmethod
    def ephemerides(cls, system: System) -> "Content":
        return cls[system.name]


class Decoder:
    """Turns one stream's frames of one format into messages. Only `feed` must be written.

    `near` is a time within three days of the stream's, for a format that states no week.
    """

    def __init__(self, near: int) -> None:
        self.frames = 0
        self.bad_frames = 0
        """Frames with a valid checksum and unusable content."""
        self.types: Counter[int | str] = Counter()
        """Frames by message number or name."""
        self.time: int | None = None
        """That of the newest epoch, orbit or clock."""
        self.stamp: int | None = None
        """The time on the last frame of observations, orbits or clocks, believed or not. It paces a recording."""
        self.dated = False
        """Whether its stamps state their week."""
        self.stated: dict[int, int] = {}
        """Where they do not: by satellite, the time of its first ephemeris by that message's own week."""
        self.offers: set[Content] = set()
        """What its frames have been about, also where they have not given a message yet."""
        self.expect(near)

    @property
    def epoch_open(self) -> bool:
        """Whether `flush` has anything to close."""
        return False

    def troubles(self) -> Iterable[str]:
        """What is wrong with the stream at present, with the cure, in sentences that stay the same while it is."""
        return ()

    def expect(self, near: int) -> None:
        """Called again after an outage that may have lasted for days."""

    def routine(self) -> "Routine | None":
        """A short way for the next epochs, if they may be expected to be like the last. It bypasses the decoder."""
        return None

    def catch_up(self, last: Epoch, step: int) -> None:
        """Stand as if the epochs that took that way had come through `feed`, but for the counts of frames."""

    def feed(self, data: bytes) -> list[Message]:
        """Decode one or more whole frames, whose checksums hold."""
        raise NotImplementedError

    def flush(self) -> list[Message]:
        """Close the open epoch, at the end of a file or when the stream pauses."""
        return []


@dataclass(frozen=True, slots=True)
class Format:
    name: str
    suffix: str  # of recordings
    sync: bytes  # a regular expression for the start of a frame, of at most `LONGEST_SYNC` bytes
    frame_end: Callable[[bytes, int], int]
    """Where the frame that starts at an index ends: beyond the data if it is unfinished, and 0 if it is not valid."""
    decoder: Callable[[int], Decoder]
    rehearse: Callable[[], None] = lambda: None
    """Loads or compiles its kernels, so that no live stream waits for that."""
    settings: Mapping[Content, str] = field(default_factory=dict)
    """For a receiver's own format, what to turn on."""
    frames_end: Callable[[bytes, int], int] = lambda data, position: position
    """A short way past any valid frames that follow one another from an index."""


LONGEST_SYNC = 4
