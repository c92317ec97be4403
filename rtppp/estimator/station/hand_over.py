"""From the banks' records to `Solution`s, a batch at a time."""

import math
import struct
from collections.abc import Sequence
from typing import Any, NamedTuple, cast

import numpy as np

from rtppp.estimator.estimate import ESTIMATE
from rtppp.estimator.kalman.zwd_bounds import BOUND_NAMES
from rtppp.estimator.watch.bearing import offset_from
from rtppp.estimator.watch.pace import widen
from rtppp.solution import SKY, Estimate, Site, Solution, Status
from streams.kernels import Array, Rows, direct, kernel

_STATUSES = Status.SINGLE, Status.FLOAT, Status.FIXED
FACTS = np.dtype(
    [
        *[(name, "i8") for name in ("status", "bound", "satellites", "rays", "fixed")],
        ("step_s", "f8"),
        ("converged", "?"),
        ("held_back", "?"),
    ],
    align=True,
)
HANDED = np.dtype([("estimate", ESTIMATE), ("offset", "f8", 3), ("facts", FACTS)], align=True)


class Particulars(NamedTuple):
    """What a station's solutions say until it changes them."""

    station: str
    zhd_source: str
    site: Site
    doubts: tuple[str, ...]
    out_of_tolerance_since: int
    unmeasured: tuple[str, ...]
    ztd_departures: tuple[float, float]
    ray_bytes: memoryview  # where the filter leaves its rows of SKY


def _reader(part: str, codes: str) -> Any:
    """Gives one part of each row as a tuple. NumPy takes several times as long."""
    before = cast(Any, HANDED.fields)[part][1]
    return struct.Struct(f"{before}x{codes}{HANDED.itemsize - before - struct.calcsize(codes)}x").iter_unpack


_estimates, _offsets = _reader("estimate", f"{len(Estimate._fields)}d"), _reader("offset", "3d")
_facts = _reader("facts", "".join(FACTS[name].char for name in FACTS.names or ()))


@kernel
def hand_over(courses: Rows, records: Rows, due: Array, handed: Rows) -> None:
    for place in range(len(due)):
        course, own, row = courses[due[place]], records[due[place]], handed[place]
        row.estimate = own.estimate
        outcome, facts, estimate, precise = own.outcome, row.facts, row.estimate, course.by_codes == 0
        if precise and course.pace.follows:
            widen(estimate, course.pace)
        offset = offset_from(course.pace.mark, (estimate.x_m, estimate.y_m, estimate.z_m), course.rhythm.time)
        for axis in range(3):
            row.offset[axis] = offset[axis] if precise else math.nan
        facts.status, facts.converged = precise * (1 + (outcome.fixed > 0)), precise and course.milestones.converged
        facts.satellites, facts.rays = outcome.usable if precise else course.by_codes, precise * outcome.usable
        facts.bound, facts.fixed = precise * outcome.bound, precise * outcome.fixed
        facts.held_back, facts.step_s = precise and outcome.held_back, own.orders.elapsed


_hand_over = direct(hand_over)


def solutions_of(
    courses: Rows, records: Rows, due: Array, time: int, particulars: Sequence[Particulars]
) -> list[Solution]:
    """Every epoch passes this loop, so it calls nothing that is written in Python."""
    handed = np.ndarray(len(due), HANDED, content := bytearray(len(due) * HANDED.itemsize))
    _hand_over(courses, records, due, handed)
    solutions, new, ray_size = [], tuple.__new__, SKY.itemsize
    for own, estimate, offset, facts in zip(particulars, _estimates(content), _offsets(content), _facts(content)):
        station, zhd_source, site, doubts, out_since, unmeasured, departures, ray_bytes = own
        status, bound, satellites, rays, fixed, step_s, converged, held_back = facts
        values = (
            station,
            time,
            _STATUSES[status],
            converged,
            new(Estimate, estimate),
            BOUND_NAMES[bound],
            zhd_source,
            satellites,
            fixed,
            held_back,
            np.ndarray(rays, SKY, bytearray(ray_bytes[: rays * ray_size])),
            site,
            (),
            (),
            doubts,
            offset,
            out_since,
            (),
            step_s if step_s < math.inf else None,
            unmeasured,
            departures,
        )
        solutions.append(new(Solution, values))
    return solutions
