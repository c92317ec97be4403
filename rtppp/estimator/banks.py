"""The memory of the filters. Stations whose arrays are of one size share banks, so that one call solves many."""

import math
import mmap
import struct
from functools import partial
from typing import Any, cast

import numpy as np

from rtppp.config.schema import StationConfig
from rtppp.estimator.estimate import state_position
from rtppp.estimator.filter import ORDERS, OUTCOME, Bank, Filter, Outcome, Wet, filter_at
from rtppp.estimator.kalman.covariance import PROGRESS
from rtppp.estimator.kalman.known_position import LONGEST_HELP
from rtppp.estimator.kalman.simd import LANES
from rtppp.estimator.kalman.triangle import SQUARE, entries
from rtppp.estimator.multipath.atlas import LAYER, MOST_LAYERS, USE
from rtppp.estimator.settings import SETTINGS, fill_settings, most_in_view
from rtppp.estimator.signals.cycle_slips import RECEIVER, TRACK
from rtppp.estimator.signals.selection import LINK
from rtppp.estimator.single_point import single_point
from rtppp.estimator.states.layout import PROCESS, layout_of
from rtppp.estimator.states.position import POSITION
from rtppp.estimator.station.course import COURSE, Helm
from rtppp.estimator.terms.surroundings import SITE
from rtppp.estimator.watch.quality import CODE_ARC, SUMS
from rtppp.geodesy import Vector
from rtppp.solution import ESTIMATE, SKY, Estimate
from rtppp.troposphere.asymmetry import WetModel, wet_model
from streams.kernels import Array, Rows, direct

SPARE_SEATS, MOST_SEATS = 16, 8192
"""In a bank. It has room for all stations that are expected, so that they are solved together in whatever order they
come, and is larger than the one before. An empty seat takes no memory."""

RECORDS = np.dtype(
    [
        ("settings", SETTINGS),
        ("site", SITE),
        ("receiver", RECEIVER),
        ("progress", PROGRESS),
        ("orders", ORDERS),
        ("outcome", OUTCOME),
        ("estimate", ESTIMATE),
        ("sky_use", USE),
    ],
    align=True,
)


def _packing(part: str) -> tuple[struct.Struct, int]:
    """The layout and the place of a part that Python often reads, where NumPy would take microseconds."""
    kind, offset = cast(Any, RECORDS.fields)[part]
    return struct.Struct("".join(kind[name].char for name in kind.names)), offset


_OUTCOME, _ESTIMATE = map(_packing, ("outcome", "estimate"))
_COURSE: Any = np.ctypeslib.as_ctypes_type(cast(Any, COURSE))
_VECTOR = struct.Struct("3d")
_single_point = direct(single_point)


Place = tuple[Bank, Helm, int]


class Banks:
    def __init__(self, expected: int = 0) -> None:
        self._expected = expected
        self._free: dict[tuple[Any, ...], list[Place]] = {}
        self._seats: dict[tuple[Any, ...], int] = {}

    def seat(self, config: StationConfig, riders: int) -> "Seat":
        layout, wet = layout_of(config), wet_model(config.troposphere)
        sizes = len(layout.head), len(layout.block), most_in_view(config), riders, wet
        free = self._free.setdefault(sizes, [])
        if not free:
            seats = self._seats[sizes] = min(4 * self._seats.get(sizes, 0) or self._expected + SPARE_SEATS, MOST_SEATS)
            bank = _bank(seats, *sizes)
            helm = Helm(_each(seats, of=COURSE), _each(seats, of=SUMS), _each(*bank.tracks.shape, of=CODE_ARC))
            free += [(bank, helm, number) for number in reversed(range(seats))]
        return Seat(config, *free.pop(), free)


class Seat:
    """One station's filter, as Python handles it."""

    def __init__(self, config: StationConfig, bank: Bank, helm: Helm, number: int, free: list[Place]) -> None:
        self.bank, self.helm, self.number, self._free = bank, helm, number, free
        self.course = _COURSE.from_buffer(helm.courses.view(np.uint8), number * COURSE.itemsize)
        """Its row of `helm.courses`, with the fields as attributes and plain numbers, as kernels see them."""
        self.layout, self.wet = layout_of(config), wet_model(config.troposphere)
        f = self.filter
        self.belief, self.progress, self.site, self.settings = f.belief, f.belief.progress, f.site, f.settings
        self.orders, self.outcome, self.estimate = f.orders, f.outcome, f.estimate
        self.receiver, self.tracks, self.summary = f.receiver, f.tracks, f.summary
        self.shown_x, self.shown_covariance, self._links = f.shown_x, f.shown_covariance, bank.links[number]
        self._x_bytes = f.belief.x.data
        self._record_bytes = bank.records[number : number + 1].view(np.uint8).data
        fill_settings(f.settings, config, self.layout)
        f.processes[:] = self.layout.processes
        self.wet_states = slice(first := int(f.settings["slot"]["wet"]), first + self.wet.size)
        self.receiver["track"] = -1
        for array in (f.belief.covariance, f.belief.riders, f.tracks, self._links, helm.code_arcs[number]):
            content = array.view(np.uint8).reshape(-1)
            content[: len(content) // 3] = 0  # what it will surely use: taking memory would double its first epoch

    @property
    def filter(self) -> Filter:
        return cast(Filter, cast(Any, filter_at).py_func(self.bank, self.number))

    @property
    def position(self) -> Vector:
        return _VECTOR.unpack_from(self._x_bytes, 8 * POSITION)

    @property
    def links(self) -> Rows:
        return self._links[: self.outcome["links"]]

    def copy_of_outcome(self) -> Outcome:
        return tuple.__new__(Outcome, _OUTCOME[0].unpack_from(self._record_bytes, _OUTCOME[1]))

    def copy_of_estimate(self) -> Estimate:
        return tuple.__new__(Estimate, _ESTIMATE[0].unpack_from(self._record_bytes, _ESTIMATE[1]))

    def single_point(self, start: Vector) -> tuple[Vector, int]:
        """The position from the codes, which is then the shown one, and its number of satellites: 0 for none."""
        used = _single_point(self.links, start, self.settings["elevation_mask"], self.shown_x, self.shown_covariance)
        x, y, z = self.shown_x[POSITION : POSITION + 3].tolist()
        return (x, y, z), used

    def report_position_alone(self) -> None:
        """Make the shown position the whole estimate."""
        self.bank.records["estimate"][self.number] = math.nan
        state_position(self.estimate, self.shown_x, self.shown_covariance, 0.0)

    def forget_tracks(self) -> None:
        _clear(self.tracks)
        self.bank.records["receiver"][self.number] = 0
        self.receiver["track"] = -1

    def start(self, time: int, position: Vector) -> None:
        """Forget all but the tracks, and begin at this position with the a priori troposphere of `site.air`."""
        belief, progress, head = self.belief, self.progress, len(self.layout.head)
        rejections = progress["rejections"].copy()
        if progress["time"]:
            self._forget_states()
        self.bank.records["progress"][self.number] = 0
        progress["time"], progress["size"], progress["rejections"] = time, head, rejections
        progress["variance_factor"] = progress["agreement"] = 1.0
        belief.x.fill(0.0)
        belief.x[POSITION : POSITION + 3] = position
        belief.x[self.wet_states] = self.wet.initial(self.site["air"]["zwd"])
        belief.covariance[entries(head)] = np.diag(self.layout.processes["prior"][:head])
        belief.covariance[entries(head)[self.wet_states, self.wet_states]] = self.wet.prior
        self.summarise()

    def expect_at(self, position: Vector) -> None:
        """After the start: where the antenna probably is."""
        self.progress["known_position"], self.progress["known_until"] = position, self.progress["time"] + LONGEST_HELP

    def summarise(self) -> None:
        self.summary[:] = self.wet.summary(self.site["air"]["mapping"])

    def keep_total_delay(self) -> None:
        """When the ZHD changes its source, the wet states take up the difference, so that ZTD does not step."""
        zhd = self.site["air"]["zhd"]
        self.belief.x[self.wet_states] += self.wet.initial(self.progress["zhd"] - zhd)
        self.progress["zhd"] = zhd

    def forget_sky(self) -> None:
        """Layers that were never used are left untouched, and so take no memory."""
        layers = self.bank.sky_layers[self.number]
        layers[: np.count_nonzero(layers["pair"][:, 0])].view(np.uint8).fill(0)

    def leave(self) -> None:
        self.forget_sky()
        self._forget_states()
        _clear(self.tracks)
        self.bank.records[self.number] = 0
        for rows in self.helm:
            rows[self.number] = 0
        self.belief.owner.fill(0)
        self._free.append((self.bank, self.helm, self.number))

    def _forget_states(self) -> None:
        self.tracks["block"][self.tracks["seen"] != 0] = -1
        self.tracks["failed"][self.tracks["failed"] != 0] = 0
        _clear(self.belief.past)
        _clear(self.belief.riders)


def _clear(array: Array) -> None:
    """What was never used is left untouched, and so takes no memory."""
    content = array.view(np.uint8)
    content[content != 0] = 0


def _each(*shape: int, of: Any = float) -> Any:
    """Zeros that take memory only where they are used. NumPy's would take it in huge pages."""
    count = math.prod(shape)
    pages = mmap.mmap(-1, count * np.dtype(of).itemsize + 1, mmap.MAP_PRIVATE)
    return np.frombuffer(pages, of, count).reshape(shape)


def _bank(seats: int, head: int, block: int, blocks: int, riders: int, wet: WetModel) -> Bank:
    each = partial(_each, seats)
    links, bands, columns = 2 * blocks, math.ceil((head + blocks * block) / LANES), math.ceil(riders / LANES) * LANES
    states = bands * LANES
    return Bank(
        records=each(of=RECORDS),
        x=each(states),
        covariance=each(bands * (bands + 1) // 2 * SQUARE),
        riders=each(states, columns),
        past=each(2, columns),
        owner=each(blocks, of=np.int64),
        processes=each(head + block, of=PROCESS),
        tracks=each(links, of=TRACK),
        links=each(links, of=LINK),
        wet_rows=each(links + 1, wet.size),
        summary=each(3, wet.size),
        shown_x=each(head),
        shown_covariance=each(head, head),
        rays=each(blocks, of=SKY),
        sky_layers=each(MOST_LAYERS, of=LAYER),
        wet=Wet(wet.basis, wet.noise, wet.initial(1.0), wet.bounded),
    )
