"""rtppp and RTKLIB as programs on one case: their solutions, CPU time and memory."""

import json
import re
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

from rtppp.config.loading import load_config
from streams.archives import read_text
from tests.needs import RTPPP, program, shared


class Cost(NamedTuple):
    cpu_s: float
    peak_mb: float


_MEASURING = """
import os, subprocess, sys
_, status, usage = os.wait4(subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL).pid, 0)
print(usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024)
sys.exit(status != 0)
"""


def measured(*command, cwd=None):
    """By way of a small process, since a child's peak memory starts at the size of its parent."""
    done = subprocess.run([sys.executable, "-S", "-c", _MEASURING, *map(str, command)], cwd=cwd, capture_output=True)
    if done.returncode:
        raise RuntimeError(f"failed: {' '.join(map(str, command))}")
    return Cost(*map(float, done.stdout.split()))


def ours(config, out, *overrides):
    """In one process, like RTKLIB."""
    settings = (f"--set={override}" for override in overrides)
    return measured(*RTPPP, "process", config, "--out", out, "--workers=1", *settings)


def rtklib_on_streams(case, out, mode="static"):
    """Its CPU seconds, without the conversion to RINEX."""
    program("rnx2rtkp")
    command = [sys.executable, shared("tools/rtklib-baseline"), case, out, mode]
    return float(subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()[-1])


def rtklib_on_files(case, out):
    """Its CPU seconds, without unpacking; None if the case has no broadcast ephemerides, which RTKLIB needs."""
    config, navigation = load_config(case / "files.toml"), sorted(case.glob("nav/*"))
    if not navigation or not config.products.orbits:
        return None
    out.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        work, inputs, cpu_s = Path(scratch), [], 0.0
        for suffix, paths in (("nav", navigation), ("sp3", config.products.orbits), ("clk", config.products.clocks)):
            for path in paths:
                inputs.append(f"{len(inputs)}.{suffix}")
                (work / inputs[-1]).write_bytes(read_text(path))
        (work / "all.atx").write_bytes(b"".join(map(read_text, config.products.antex)))
        (work / "all.blq").write_bytes(b"".join(map(read_text, config.products.ocean_loading)))
        (work / "options").write_text("".join(f"{key}={value}\n" for key, value in _options(config).items()))
        for station in config.stations:
            (work / "in.obs").write_bytes(read_text(station.source[0]))
            options = "-k", "options", "-ti", config.filter.interval_s or 30, "-o", "out.pos"
            cpu_s += measured(program("rnx2rtkp"), *options, "in.obs", *inputs, cwd=work).cpu_s
            (out / f"{station.name}.jsonl").write_text("".join(json.dumps(row) + "\n" for row in _solutions(work)))
    return cpu_s


def _options(config):
    """Forward static float PPP with every model that it has, as on the streams."""
    position = {"posmode": "ppp-static", "frequency": 2, "elmask": 7, "tidecorr": 2, "ionoopt": "dual-freq"}
    position |= {"tropopt": "est-ztdgrad", "sateph": "precise", "navsys": 9 if "E" in config.filter.systems else 1}
    position |= {f"posopt{number}": "on" for number in (1, 2, 3, 4)}
    return {f"pos1-{key}": value for key, value in position.items()} | {
        "pos2-armode": "off",
        "out-solformat": "xyz",
        "out-timeform": "tow",
        "out-outstat": "state",
        "stats-eratio1": 300,
        "stats-eratio2": 300,
        "stats-prntrop": 1e-4,
        "stats-prnbias": 1e-5,
        "ant1-anttype": "*",
        "file-satantfile": "all.atx",
        "file-rcvantfile": "all.atx",
        "file-blqfile": "all.blq",
    }


def _solutions(work):
    if not (work / "out.pos.stat").exists():
        return
    states = re.findall(r"(?m)^\$TROP,\d+,([\d.]+),\d+,\d+,([-\d.]+),([-\d.]+)", (work / "out.pos.stat").read_text())
    delays = {round(float(tow)) % 604800: (float(ztd), float(sigma)) for tow, ztd, sigma in states}
    for week, tow, *position in re.findall(
        r"(?m)^(\d+) +(\S+) +(\S+) +(\S+) +(\S+) +6 ", (work / "out.pos").read_text()
    ):
        values = int(week), float(tow), "float", *map(float, position), *delays[round(float(tow)) % 604800]
        yield dict(zip(("gps_week", "gps_tow", "status", "x_m", "y_m", "z_m", "ztd_m", "ztd_sigma_m"), values))
