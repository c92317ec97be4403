"""RTCM 3 frames in, messages out."""

from collections.abc import Iterator

import numpy as np

from streams.decoding import Content, Decoder, Format
from streams.gnss import SLOTS, System
from streams.gpstime import BEIDOU_LAG, DAY, MILLISECOND, MINUTE, SECOND, WEEK, nearest
from streams.kernels import Array, Rows
from streams.messages import SIGNAL, Epoch, Message, SsrKind, SsrMessage, StationInfo, Vtec
from streams.rtcm.dating import stated_toe
from streams.rtcm.datum import DATUM_NUMBERS, SERVICE_FRAME, is_regional, read_frame_name
from streams.rtcm.ephemeris import KEPLER_FORMS, read_glonass, read_kepler
from streams.rtcm.epochs import EpochAssembler
from streams.rtcm.framing import frame, frame_end, frames_end
from streams.rtcm.parts import FIRST_MSM, joined
from streams.rtcm.routine import MOST_FRAMES, Routine
from streams.rtcm.runs import read_run
from streams.rtcm.scanning import BAD, CONTENT, FORM, NUMBER, OBSERVATIONS, OTHER, STAMP, START, STOP, Scanner
from streams.rtcm.ssr_forms import FORMS, IGS_NUMBER, INTERVALS_S
from streams.rtcm.station import STATION_NUMBERS, read_station
from streams.rtcm.timing import Calendar, JumpGuard, in_week_or_utc_day, scale_lag
from streams.rtcm.vtec import read_vtec

_GLONASS = int(System.GLONASS)
_IGS_VTEC = 201
_STAMPS = 1 << 30
_MOST_UNDATED = 32
_SLOWEST = 5 * SECOND
_UNUSABLE = {1001, 1002, 1003, 1009, 1010, 1011} | {number for number in range(1071, 1140) if number % 10 < 4}
# Whether a form's stamps tell the stream's time. Those of biases can be frozen for hours.
_TIMELY = [not form.has_biases and form.kind is not SsrKind.URA for form in FORMS]
_TIME_SYSTEMS = [int(form.time_system) for form in FORMS]
_IGS_GLONASS = [form.igs and form.system is System.GLONASS for form in FORMS]
_LAGS = [0 if system is System.GLONASS else scale_lag(system, 0) for system in System]


class RtcmDecoder(Decoder):
    """Decodes one stream. `near` is a time within three days of its start; from there the week follows the stream.

    Epochs come whole and in order. What is stamped after a gap (of over a minute for observations, ten for orbits
    and clocks) comes out with the next stamp, which tells an outage from a wild value.
    """

    def __init__(self, near: int) -> None:
        super().__init__(near)
        self._scanner = Scanner()
        self._epochs = EpochAssembler()
        self._corrections: JumpGuard[SsrMessage] = JumpGuard(10 * MINUTE)
        self._undated: list[tuple[list[int], Rows]] = []
        self._frame, self._regional_frame = "", False
        self._unusable: dict[int, tuple[int, int, int]] = {}  # by system: a number, since when, until when
        self._heard_of: set[int] = set()
        self._out: list[Message] = []

    @property
    def epoch_open(self) -> bool:
        return self._epochs.is_open or bool(self._undated)

    def troubles(self) -> Iterator[str]:
        yield from self._epochs.troubles()
        for system, (number, since, until) in self._unusable.items():
            if until - since >= _SLOWEST:
                what = f"MSM{number % 10} ({number})" if number >= FIRST_MSM else f"message {number}"
                yield (
                    f"{System(system).label} comes only as {what}, which lacks whole ranges or phases on two "
                    "frequencies; set the receiver to MSM4 or MSM7, or choose another mountpoint"
                )

    def expect(self, near: int) -> None:
        self._calendar = Calendar(near)

    def routine(self) -> Routine | None:
        if self._unusable or self._undated or self._calendar.today != self.time:
            return None
        return self._epochs.routine(self._scanner.channels)

    def catch_up(self, last: Epoch, step: int) -> None:
        self.time = self.stamp = last.time
        self._epochs.catch_up(last, step)
        self._calendar.follow(last.time)

    def feed(self, data: bytes) -> list[Message]:
        types = self.types
        for entries, contents in self._scanner.scan(data):
            place, count = 0, len(entries)
            self.frames += count
            while place < count:
                entry = entries[place].tolist()
                content = entry[CONTENT]
                if (
                    content == OBSERVATIONS
                    and count > MOST_FRAMES
                    and (end := self._take_run(entries, place, contents[content]))
                ):
                    place = end
                    continue
                place += 1
                if entry[NUMBER]:
                    types[entry[NUMBER]] += 1
                if content == BAD:
                    self.bad_frames += 1
                elif self._calendar.today is None:
                    self._take_first(entry, contents[content])
                elif content == OTHER:
                    self._take_other(entry[NUMBER], entry[FORM], data[entry[START] : entry[STOP]])
                else:
                    self._take(entry, contents[content])
        out, self._out = self._out, []
        return out

    def flush(self) -> list[Message]:
        self._take_undated()
        self._pass_epochs(self._epochs.close())
        out, self._out = self._out, []
        return out

    def _take_run(self, entries: Array, first: int, rows: Rows) -> int:
        """Returns the entry after it, or 0 for none."""
        if self._unusable or self._undated or self._calendar.today != self.time:
            return 0
        if (run := self._epochs.take_run(entries, first, rows)) is None:
            return 0
        self._pass_epochs([*run.epochs])
        self.stamp = self.time
        self.types.update(entries[first : run.end, NUMBER].tolist())
        return run.end

    def _take_first(self, entry: list[int], content: Rows) -> None:
        """GLONASS tells only the time of day, so at the start it waits for another system to tell the day."""
        if entry[CONTENT] == OTHER:
            glonass = entry[NUMBER] == 1020
        elif entry[CONTENT] == OBSERVATIONS:
            glonass = entry[FORM] == _GLONASS
        else:
            glonass = _TIME_SYSTEMS[entry[FORM]] == _GLONASS or _may_be_of_utc_day(entry)
        if glonass:
            self._undated.append((entry, content))
            if len(self._undated) == _MOST_UNDATED:
                self._take_undated()
            return
        if self._undated and entry[CONTENT] == OBSERVATIONS:  # keep the epochs in order
            self._resolve(entry[FORM], entry[STAMP] * MILLISECOND)
            self._take_undated()
        self._take(entry, content)
        if self._calendar.today is not None:
            self._take_undated()

    def _take_undated(self) -> None:
        undated, self._undated = self._undated, []
        for entry, content in undated:
            self._take(entry, content)

    def _take(self, entry: list[int], content: Rows) -> None:
        if entry[CONTENT] == OBSERVATIONS:
            self._take_observations(entry, content)
        elif entry[CONTENT] == OTHER:
            self._take_other(entry[NUMBER], entry[FORM], content[entry[START] : entry[STOP]])
        else:
            self._take_corrections(entry, content)

    def _resolve(self, system: int, phase: int) -> int | None:
        if system == _GLONASS:
            return self._calendar.in_glonass_day(phase) if phase < DAY + SECOND else None
        return self._calendar.in_week(phase + _LAGS[system]) if phase <= WEEK else None

    def _take_observations(self, entry: list[int], rows: Rows) -> None:
        _, number, start, stop, system, stamp, more, station = entry[:8]
        if system == _GLONASS:
            day, stamp = divmod(stamp, 1 << 27)
            if self._calendar.today is None and number >= FIRST_MSM and day < 7:
                self._calendar.in_week(day * DAY + stamp * MILLISECOND + scale_lag(system, self._calendar.near))
        elif stamp >= _STAMPS - BEIDOU_LAG // MILLISECOND:  # BeiDou's as a negative number, early in a GPS week
            stamp -= _STAMPS if system == System.BEIDOU else 0
        if (time := self._resolve(system, stamp * MILLISECOND)) is None:
            self.bad_frames += 1
            return
        self.stamp = time
        if number in _UNUSABLE:
            self._unusable[system] = number, self._unusable.get(system, (0, time))[1], time
        elif system in self._unusable:  # it may come at a lower rate
            self._unusable[system] = number, time + MINUTE, time
        if epochs := self._epochs.add((time, number, system, station, rows, start, stop), more):
            self._pass_epochs(epochs)

    def _pass_epochs(self, messages: list[Epoch | StationInfo]) -> None:
        self._out += messages
        if messages and isinstance(last := messages[-1], Epoch):
            self.time = last.time
            self.offers.add(Content.OBSERVATIONS)
            self._calendar.follow(last.time)

    def _take_corrections(self, entry: list[int], rows: Rows) -> None:
        _, _, start, stop, form, stamp, more, interval, iod_ssr, provider, solution, consistency, datum = entry
        today, guard = self._calendar.today, self._corrections
        time: int | None
        if _may_be_of_utc_day(entry):
            time = in_week_or_utc_day(stamp * SECOND, INTERVALS_S[interval] * SECOND, guard.time, self._calendar.near)
        elif (time := self._resolve(_TIME_SYSTEMS[form], stamp * SECOND)) is None:
            self.bad_frames += 1
            return
        kind, system, igs = FORMS[form]
        message = SsrMessage(
            kind, system, time, INTERVALS_S[interval], iod_ssr, provider, solution, rows[start:stop], more == 1, igs,
            consistency >= 2, consistency % 2 == 1, 0xFF if igs else 0x3FF,
        )  # fmt: skip
        message.regional, message.frame = datum > 0 or self._regional_frame, self._frame
        if not _TIMELY[form]:
            self._calendar.today = today
            self._out.append(message)
            return
        self.stamp, dropped = time, guard.dropped
        admitted = guard.admit(message)
        self.bad_frames += guard.dropped - dropped
        if admitted:
            self._out += admitted
            assert guard.time is not None
            self.time = guard.time
            self.offers.add(Content.SSR)
            self._calendar.follow(guard.time)

    def _take_other(self, number: int, subtype: int, payload: bytes) -> None:
        message: Message | None
        if number in KEPLER_FORMS or number == 1020:
            calendar = self._calendar
            message = read_glonass(payload, calendar) if number == 1020 else read_kepler(number, payload, calendar.near)
            if message is not None and message.healthy:
                calendar.follow_ephemeris(message.toe)
                if message.satellite not in self._heard_of:
                    self._note_ephemeris(number, payload, message.satellite)
        elif number in STATION_NUMBERS:
            message = read_station(number, payload)
        elif number == 1264 or (number == IGS_NUMBER and subtype == _IGS_VTEC):
            message = self._read_vtec(payload, number == IGS_NUMBER)
        elif number in DATUM_NUMBERS:
            if number == SERVICE_FRAME or SERVICE_FRAME not in self.types:
                self._take_frame_name(read_frame_name(payload))
            return
        else:
            return
        if message is None:
            self.bad_frames += 1
        else:
            self._out.append(message)

    def _note_ephemeris(self, number: int, payload: bytes, satellite: int) -> None:
        self._heard_of.add(satellite)
        self.offers.add(Content.ephemerides(System(satellite // SLOTS)))
        if number != 1020 and (toe := stated_toe(number, payload, self._calendar.near)):
            self.stated[satellite] = toe

    def _take_frame_name(self, name: str | None) -> None:
        if name is None:
            self.bad_frames += 1
        elif name:
            self._frame, self._regional_frame = name, is_regional(name)

    def _read_vtec(self, payload: bytes, igs: bool) -> Vtec | None:
        if (content := read_vtec(payload, igs)) is None or content[0] * SECOND > WEEK:
            return None
        time = nearest(content[0] * SECOND, WEEK, self._calendar.near)
        if self.time is None:  # a stream of nothing else
            self.stamp = time
            self._calendar.follow_ephemeris(time)
        return Vtec(time, content[1], content[2])


def _may_be_of_utc_day(entry: list[int]) -> bool:
    return _IGS_GLONASS[entry[FORM]] and entry[STAMP] * SECOND < DAY


def _rehearse() -> None:
    RtcmDecoder(0).feed(frame(b""))
    read_run(np.zeros((0, 0), np.int64), 0, np.zeros(0, SIGNAL), 0, 0, [1077])
    frames_end(b"", 0)
    read_vtec(bytes(24), igs=False)
    joined(2 * [(0, 1077, int(System.GPS), 0, np.zeros(1, SIGNAL), 0, 1)])


RTCM = Format("RTCM 3", "rtcm3", rb"\xd3[\x00-\x03]", frame_end, RtcmDecoder, _rehearse, frames_end=frames_end)
