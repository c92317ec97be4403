"""CPU time and memory of reading RINEX: python -m tests.benchmarks.rinex"""

import os
import re
import subprocess
import tempfile
import tracemalloc
from collections import deque
from functools import partial
from pathlib import Path

from streams.archives import read_text
from streams.rinex import read_observations
from tests.needs import program, shared


def cpu_seconds(work):
    """The best of three runs, child processes included."""
    times = []
    for _ in range(3):
        before = sum(os.times()[:4])
        work()
        times.append(sum(os.times()[:4]) - before)
    return min(times)


def read(path):
    deque(read_observations(path), maxlen=0)


def peak_megabytes(path):
    tracemalloc.start()
    read(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def main(folder):
    packed = shared("data/cases/esbc/obs/ESBC00DNK_R_20201770000_01D_30S_MO.crx.gz")
    (day := folder / "day.rnx").write_bytes(text := read_text(packed))
    body = text[text.index(b"\n>") + 1 :]
    with (ten_days := folder / "ten_days.rnx").open("wb") as file:
        file.write(text.removesuffix(body))
        file.writelines(re.sub(rb"> 2020 06 25", b"> 2020 07 %02d" % date, body) for date in range(1, 11))
    # Without a navigation file RTKLIB stops once it has read the observations.
    rtklib = partial(subprocess.run, [program("rnx2rtkp"), "-sys", "G,R,E,C,J", day], capture_output=True)
    theirs = cpu_seconds(rtklib)
    print(f"RTKLIB, a day, plain: {theirs:.2f} s")
    for name, path in (("a day, plain", day), ("a day, Hatanaka and gzip", packed), ("ten days, plain", ten_days)):
        ours = cpu_seconds(partial(read, path))
        print(f"rtppp, {name}: {ours:.2f} s, {ours / theirs:.2f} of RTKLIB's day, peak {peak_megabytes(path):.1f} MB")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
