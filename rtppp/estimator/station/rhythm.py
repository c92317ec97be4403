"""The rhythm of a station's epochs, which need not fall on round times."""

import numpy as np

from streams import gpstime
from streams.kernels import Record, kernel

RHYTHM = np.dtype(
    [
        ("time", "i8"),  # of the last epoch, solved or not
        ("step", "i8"),  # the shortest of the last three, so that a gap is none; 0 until two are known
        ("last", "i8"),
        ("earlier", "i8"),
        ("interval", "i8"),  # of the epochs that are solved; 0 for all
    ],
    align=True,
)

is_nearest = kernel(gpstime.is_nearest)


@kernel
def beat(rhythm: Record, time: int) -> None:
    step, rhythm.time = time - rhythm.time if 0 < rhythm.time < time else 0, time
    if step:
        rhythm.step = min(step, rhythm.last, rhythm.earlier if rhythm.earlier else step)
        rhythm.earlier, rhythm.last = rhythm.last, step
