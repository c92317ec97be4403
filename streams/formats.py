"""The formats that a source may have, and the one decoder behind live streams, files, `inspect` and `cast`."""

from collections import Counter
from statistics import median_low

from streams.decoding import Content, Decoder, Format
from streams.gpstime import DAY, MINUTE
from streams.madoca.archive import L6
from streams.messages import Epoch, Message, StationInfo
from streams.rtcm.decoder import RTCM
from streams.rtcm.routine import Routine
from streams.sbf.decoder import SBF
from streams.splitting import Splitter
from streams.ubx.decoder import UBX

FORMATS: list[Format] = [
    RTCM,
    L6,
    SBF,
    UBX,
]
_DATING_BYTES, _ENOUGH_SATELLITES = 1 << 14, 12


class StreamDecoder:
    """Bytes in, however they are cut and whatever formats they mix; messages out.

    `near` is a time within three days of the stream's start, for the formats that state no week.
    """

    def __init__(self, near: int) -> None:
        self.frames = 0
        self.time: int | None = None
        """That of the newest epoch, orbit or clock."""
        self.stamp: int | None = None
        """The time on the last frame of observations, orbits or clocks, believed or not."""
        self.dated: int | None = None
        """The last stamp that stated its week."""
        self._near = near
        self._splitter = Splitter(FORMATS)
        self._decoders: dict[int, Decoder] = {}
        self._observer: Decoder | None = None  # whose epochs count, where a receiver sends them in two formats
        self._observed = 0

    @property
    def formats(self) -> list[Format]:
        """Those met so far, in the order of FORMATS."""
        return [FORMATS[index] for index in sorted(self._decoders)]

    @property
    def suffix(self) -> str:
        """For a recording. One that mixes RTCM with a receiver's own format goes by the latter."""
        return FORMATS[max(self._decoders, default=0)].suffix

    @property
    def crc_errors(self) -> int:
        """Starts of frames, of the formats met so far, that led to no valid frame."""
        return sum(self._splitter.false_starts[index] for index in self._decoders or [0])

    @property
    def bad_frames(self) -> int:
        """Frames with a valid checksum and unusable content."""
        return sum(decoder.bad_frames for decoder in self._decoders.values())

    @property
    def types(self) -> Counter[int | str]:
        """Frames by message number or name."""
        return sum((decoder.types for decoder in self._decoders.values()), Counter())

    @property
    def epoch_open(self) -> bool:
        """Whether `flush` has anything to close."""
        return any(decoder.epoch_open for decoder in self._decoders.values())

    @property
    def stated(self) -> dict[int, int]:
        """By satellite, the time of its first ephemeris by that message's own week."""
        return {key: toe for decoder in self._decoders.values() for key, toe in decoder.stated.items()}

    @property
    def offers(self) -> set[Content]:
        """What its frames have been about, also where they have not given a message yet."""
        return {content for decoder in self._decoders.values() for content in decoder.offers}

    def troubles(self) -> list[str]:
        """What is wrong with the stream at present."""
        return [text for decoder in self._decoders.values() for text in decoder.troubles()]

    def setting_for(self, content: Content) -> str | None:
        """What to turn on in the receiver. None if it is on, or if the stream is in no receiver's own format."""
        if content in self.offers:
            return None
        return next((form.settings[content] for form in self.formats if content in form.settings), None)

    def expect(self, near: int) -> None:
        """Say what time it is, after an outage that may have lasted for days."""
        self._near = near
        for decoder in self._decoders.values():
            decoder.expect(near)

    def feed(self, data: bytes) -> list[Message]:
        return self._decode(self._splitter.split(data))

    def routine(self) -> Routine | None:
        """What the next epochs should look like, to be read the short way. If any are, `catch_up` is due first."""
        return self._observer.routine() if self._observer and not self._splitter.rest else None

    def catch_up(self, last: Epoch, step: int) -> None:
        assert self._observer
        self._observer.catch_up(last, step)
        self.time = self.stamp = self._observed = last.time

    def flush(self) -> list[Message]:
        """Close the open epoch, at the end of a file or when the stream pauses."""
        messages = self._decode(self._splitter.split(b"", patient=False))
        for decoder in self._decoders.values():
            messages += self._passed(decoder, decoder.flush())
        return messages

    def reset(self) -> None:
        """Forget an unfinished frame, on a new connection."""
        self._splitter.rest = b""

    def _decode(self, runs: list[tuple[int, bytes]]) -> list[Message]:
        messages: list[Message] = []
        for index, frames in runs:
            if (decoder := self._decoders.get(index)) is None:
                decoder = self._decoders[index] = FORMATS[index].decoder(self.dated or self.time or self._near)
            count, stamp = decoder.frames, decoder.stamp
            messages += self._passed(decoder, decoder.feed(frames))
            self.frames += decoder.frames - count
            if decoder.stamp != stamp:
                self.stamp = decoder.stamp
                if decoder.dated and decoder.stamp:
                    self._date_others(decoder.stamp)
        return messages

    def _date_others(self, stamp: int) -> None:
        if abs(stamp - (self.dated or self._near)) > DAY:
            for decoder in self._decoders.values():
                if not decoder.dated:
                    decoder.expect(stamp)
        self.dated = stamp

    def _passed(self, decoder: Decoder, messages: list[Message]) -> list[Message]:
        """All but the epochs of a second format, for as long as those of the first keep coming."""
        if not messages:
            return messages
        self.time = decoder.time or self.time
        for message in reversed(messages):
            if type(message) is Epoch:
                last = message.time
                break
        else:
            return messages
        if decoder is not self._observer and self._observer is not None:
            if abs(last - self._observed) <= MINUTE:
                return [m for m in messages if not (type(m) is Epoch or (type(m) is StationInfo and m.station_id))]
            messages = [m for m in messages if type(m) is not Epoch or abs(m.time - self._observed) > MINUTE]
        self._observer, self._observed = decoder, last
        return messages


def stated_time(beginning: bytes, now: int) -> int | None:
    """A time within hours of a stream's start, if its first bytes state a week."""
    decoder = StreamDecoder(now)
    for start in range(0, len(beginning), _DATING_BYTES):
        decoder.feed(beginning[start : start + _DATING_BYTES])
        if decoder.dated or len(decoder.stated) >= _ENOUGH_SATELLITES:
            break
    decoder.flush()
    return decoder.dated or (median_low(decoder.stated.values()) if decoder.stated else None)


def compile_kernels() -> None:
    """Load or compile everything that decoding needs."""
    for form in FORMATS:
        rehearse_format(form.name)


def rehearse_format(name: str) -> None:
    [form] = [form for form in FORMATS if form.name == name]
    form.frame_end(b"\0", 0)
    form.rehearse()
