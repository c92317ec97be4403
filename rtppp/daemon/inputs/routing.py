"""What becomes of the bytes of one connection: GNSS frames for stations and corrections, NMEA for met sensors."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

from rtppp.archive.keeper import RinexArchive
from rtppp.daemon.inputs.stream_time import StreamClock
from rtppp.daemon.workers.pool import SupervisedStation, WorkerPool
from streams.damage import TroubleLog
from streams.decoding import Content
from streams.formats import StreamDecoder
from streams.gpstime import MINUTE
from streams.messages import Epoch, Message, SsrMessage, StationMessage, Vtec
from streams.nmea import XdrDecoder
from streams.rtcm.routine import Routines
from streams.rtcm.station import read_descriptions
from streams.transport.address import Address
from streams.transport.flow import Health, Valve

EPOCH_TIMEOUT_S = 1.0
"""An epoch whose last message is missing is closed when its stream has been quiet for this long."""
DATING_S, DATING_BYTES = 10.0, 1 << 20
"""How long a stream that disagrees with the machine's clock is held back, for ephemerides to state the week."""
IDLE_S = 150.0
"""A station's source should have sent an epoch within this long."""


@dataclass(slots=True)
class _Undated:
    """The start of a stream, kept until its week is known."""

    data: bytearray = field(default_factory=bytearray)
    messages: list[Message] = field(default_factory=list)
    since: float = math.inf


@dataclass(slots=True)
class Switchboard:
    """What all sources share."""

    pool: WorkerPool
    clock: StreamClock
    routines: Routines = field(default_factory=Routines)
    by_row: dict[int, "GnssSource"] = field(default_factory=dict)
    # Those that have been fed singly. Routine epochs leave nothing open, and nothing new to complain of.
    to_tick: dict["GnssSource", None] = field(default_factory=dict)
    to_review: dict["GnssSource", None] = field(default_factory=dict)


class Source:
    """One connection's users, and how it fares."""

    def __init__(self, address: Address, pool: WorkerPool) -> None:
        self.row = 0  # among the routines
        self.address, self.label = address, address.label
        self.health = Health()
        self.valve = Valve()
        self.stations: list[SupervisedStation] = []
        self.rank: int | None = None  # of the correction service that it belongs to
        self.sole = False  # whether that service has no other source
        self.record: Callable[[bytes, str], None] | None = None
        self.archive: RinexArchive | None = None
        self.troubles: list[str] = []
        """What is wrong with its content at present."""
        self._pool = pool

    @property
    def crc_errors(self) -> int:
        raise NotImplementedError

    @property
    def bad_frames(self) -> int:
        return 0

    def feed(self, data: bytes) -> int:
        raise NotImplementedError

    def restart(self) -> None:
        """A new connection begins."""

    def close(self) -> None:
        """It is no longer wanted."""

    def redate(self, near: int) -> None:
        """The week has turned out to be another."""


class GnssSource(Source):
    def __init__(self, address: Address, switchboard: Switchboard) -> None:
        super().__init__(address, switchboard.pool)
        self.row = switchboard.routines.add_row()
        switchboard.by_row[self.row] = self
        self._switchboard, self._clock = switchboard, switchboard.clock
        self._decoder = StreamDecoder(self._clock.near())
        self._in_routine = False
        self._heard = 0.0
        self._idle_since = math.inf  # the first frame after the last epoch
        self._first_stamp: int | None = None
        self._log = TroubleLog(address.label)
        self._undated: _Undated | None = _Undated()

    @property
    def crc_errors(self) -> int:
        return self._decoder.crc_errors

    @property
    def bad_frames(self) -> int:
        return self._decoder.bad_frames

    def feed(self, data: bytes) -> int:
        decoder, arrival = self._decoder, time.monotonic()
        before = decoder.frames
        self._switchboard.to_tick[self] = self._switchboard.to_review[self] = None
        self._leave_routine()
        try:
            messages = decoder.feed(data)
        finally:
            self.keep(data)
        if frames := decoder.frames - before:
            self._heard, self._first_stamp = arrival, self._first_stamp or decoder.stamp
            self._idle_since = min(self._idle_since, arrival)
        if self._undated:
            self._undated.data += data
        if messages:
            self._route(messages, arrival)
        if messages and self._clock.listening:
            if decoder.dated:
                self._clock.hear_receiver(decoder.dated)
            elif stated := decoder.stated:
                self._clock.hear_ephemerides(stated)
        if self._undated:
            self._release(self._undated, arrival)
        elif messages and decoder.time:
            self._clock.follow(decoder.time)
        self._enter_routine()
        return frames

    def keep(self, data: bytes) -> None:
        if self.record:
            self.record(data, self._decoder.suffix)

    def described(self, frames: bytes) -> Sequence[Message]:
        """Of station messages beside a routine epoch. A bad one is for the decoder to count."""
        return self._decoder.feed(frames) if (found := read_descriptions(frames)) is None else found

    def restart(self) -> None:
        self._leave_routine()
        self._route(self._decoder.flush(), self._heard)
        self._decoder.reset()
        self._decoder.expect(self._clock.near())

    def close(self) -> None:
        switchboard = self._switchboard
        switchboard.routines.remove_row(self.row)
        del switchboard.by_row[self.row]
        switchboard.to_tick.pop(self, None)
        switchboard.to_review.pop(self, None)

    def tick(self, now: float) -> None:
        """Do what waits for no bytes, such as passing on an epoch whose last message is missing."""
        is_quiet = now - self._heard > EPOCH_TIMEOUT_S and now - self.valve.resumed_at > EPOCH_TIMEOUT_S
        if is_quiet and self._decoder.epoch_open and not self.valve.paused:
            self._leave_routine()
            self._route(self._decoder.flush(), self._heard)
            self._switchboard.to_review[self] = None
        if self._undated:
            self._release(self._undated, now)
        if not (self._undated or self._decoder.epoch_open):
            self._switchboard.to_tick.pop(self, None)

    def review(self) -> None:
        """Bring `troubles` up to date."""
        if self._leave_routine():
            self._enter_routine()
        self.troubles = self._decoder.troubles() or [*self._lacks()] or [*self._idleness()]
        self._log.tell(self.troubles)
        self._switchboard.to_review.pop(self, None)
        if self.troubles:
            self._switchboard.to_review[self] = None

    def redate(self, near: int) -> None:
        self._leave_routine()
        if self._undated:
            self._decoder, self._first_stamp = StreamDecoder(near), None
            self._undated.messages = self._decoder.feed(bytes(self._undated.data))
        else:
            self._decoder.expect(near)

    def _enter_routine(self) -> None:
        if self.stations and not self._undated and (routine := self._decoder.routine()):
            self._switchboard.routines.enter(self.row, routine)
            self._in_routine = True

    def _leave_routine(self) -> bool:
        """Whether it was in one."""
        was_in, self._in_routine = self._in_routine, False
        if was_in and (progress := self._switchboard.routines.leave(self.row)):
            self._decoder.catch_up(*progress)
            self._idle_since = math.inf
        return was_in

    def _lacks(self) -> Iterator[str]:
        """What a receiver has not been set to send, once it has had the time."""
        decoder = self._decoder
        if not (decoder.stamp and self._first_stamp) or decoder.stamp - self._first_stamp < MINUTE:
            return
        needed = [Content.OBSERVATIONS] if self.stations else []
        if self.sole and self.stations:
            needed += [Content.GPS, Content.GALILEO]
        if self.sole and not decoder.offers & {Content.SSR, Content.HAS, Content.MADOCA}:
            needed.append(Content.HAS)
        for content in needed:
            if setting := decoder.setting_for(content):
                yield f"it sends no {content}; turn on {setting}"

    def _idleness(self) -> Iterator[str]:
        if self.stations and self._heard - self._idle_since > IDLE_S:
            yield "it sends valid frames, but no observations; is it a station's stream? `rtppp inspect` lists them"

    def _release(self, held: _Undated, now: float) -> None:
        if held.messages:
            held.since = min(held.since, now)
        if self._clock.vouches_for(self._decoder.time) or now - held.since > DATING_S or len(held.data) > DATING_BYTES:
            self._undated = None
            self._route(held.messages, now)

    def _route(self, messages: list[Message], arrival: float) -> None:
        if self._undated:
            self._undated.messages += messages
            return
        pool, rank, arrivals = self._pool, self.rank, list[tuple[SupervisedStation, Message]]()
        for message in messages:
            if isinstance(message, StationMessage):
                self._idle_since = math.inf if isinstance(message, Epoch) else self._idle_since
                arrivals += [(station, message) for station in self.stations]
            elif rank is not None:
                pool.correct(message, rank, self.label, arrival)
            elif not isinstance(message, SsrMessage | Vtec):
                pool.share(message, self.label, arrival)
        if arrivals:
            pool.observe_all(arrivals, arrival)
        self.after_routing(messages)

    def after_routing(self, messages: Sequence[Message]) -> None:
        if self.archive:
            self.archive.take([station.config.name for station in self.stations], messages)
        self._pool.throttle(self.valve, self.stations, corrects=self.rank is not None)


class SensorSource(Source):
    def __init__(self, address: Address, pool: WorkerPool) -> None:
        super().__init__(address, pool)
        self._decoder = XdrDecoder(address.label)

    @property
    def crc_errors(self) -> int:
        return self._decoder.checksum_errors

    def feed(self, data: bytes) -> int:
        before = self._decoder.sentences
        for reading in self._decoder.feed(data, time.monotonic_ns())[-1:]:
            for station in self.stations:
                self._pool.sense(station.config.name, reading, dated=False)
        return self._decoder.sentences - before
