"""From a bank's records to the rows of a `Bulletin`."""

import math

import numpy as np

from rtppp.bulletin import ROW
from rtppp.estimator.filter import Bank
from rtppp.estimator.watch.bearing import offset_from
from rtppp.estimator.watch.pace import widen
from rtppp.solution import SKY
from streams.kernels import Array, Rows, direct, empty_rows, kernel


def hand_over(courses: Rows, bank: Bank, due: Array) -> tuple[Rows, bytearray]:
    """The rows, and the rays that they refer to."""
    rows, rays = empty_rows(len(due), ROW), empty_rows(len(due) * bank.rays.shape[1], SKY)
    size = _fill_rows(courses, bank, due, rows, rays) * SKY.itemsize
    return rows, bytearray(np.ndarray(size, np.uint8, rays))


@kernel
def fill_rows(courses: Rows, bank: Bank, due: Array, rows: Rows, rays: Rows) -> int:
    """Returns the number of rays."""
    count = 0
    for place in range(len(due)):
        course, own, row = courses[due[place]], bank.records[due[place]], rows[place]
        row.estimate = own.estimate
        outcome, estimate, precise = own.outcome, row.estimate, course.by_codes == 0
        if precise and course.pace.follows:
            widen(estimate, course.pace)
        offset = offset_from(course.pace.mark, (estimate.x_m, estimate.y_m, estimate.z_m), course.rhythm.time)
        for axis in range(3):
            row.offset[axis] = offset[axis] if precise else math.nan
        row.status, row.converged = precise * (1 + (outcome.fixed > 0)), precise and course.milestones.converged
        row.satellites, row.step_s = outcome.usable if precise else course.by_codes, own.orders.elapsed
        row.bound, row.fixed_ambiguities = precise * outcome.bound, precise * outcome.fixed
        row.fix_held_back, row.first_ray, row.rays = precise and outcome.held_back, count, precise * outcome.usable
        for ray in range(row.rays):
            rays[count + ray] = bank.rays[due[place], ray]
        count += row.rays
    return count


_fill_rows = direct(fill_rows)
