"""rtppp beside RTKLIB in one run: `make bench`. It exits 1 if a ratio misses its aim."""

import compileall
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path
from unittest.mock import patch

from rtppp.config.loading import load_config
from rtppp.estimator import instant
from rtppp.outputs.files.sink import FileOutputs
from rtppp.replay.batch import process
from rtppp.replay.files import FileSource
from rtppp.satellites.constellation import Constellation
from rtppp.simulation.case import write_case
from rtppp.simulation.scenario import DEFAULT_START, Scenario, network
from streams.gpstime import DAY, to_datetime
from tests.benchmarks.instant import spent, timed
from tests.benchmarks.peers import ours, rtklib_on_files, rtklib_on_streams
from tests.needs import ROOT, RTPPP, program, shared

FLOAT = "filter.ambiguities=float"
STAGES = {
    "satellites": [(Constellation, "add"), (Constellation, "at")],
    "model": [(instant, "_observe"), (instant, "_foresee")],
    "filter": [(instant, "_correct")],
    "fixing": [(instant, "_fix")],
    "output": [(instant, "_conclude"), (FileOutputs, "write"), (FileOutputs, "write_bulletins")],
}
missed = []


def judge(what, value, limit):
    print(f"  {what}: {value:.2f} (aim: at most {limit:g})", flush=True)
    if value > limit:
        missed.append(what)


def best(run, times=3):
    return min(run() for _ in range(times))


def case(name):
    return shared(f"data/cases/{name}")


def streams(out):
    start_up = best(lambda: ours(case("aira") / "streams.toml", out, FLOAT))
    cost = best(lambda: ours(case("sao-paulo") / "streams.toml", out, FLOAT))
    theirs = best(lambda: rtklib_on_streams(case("sao-paulo"), out), 2)
    print(f"sao-paulo streams: rtppp {cost.cpu_s:.2f} s, aira {start_up.cpu_s:.2f} s, RTKLIB {theirs:.2f} s")
    judge("whole run over RTKLIB", cost.cpu_s / theirs, 0.22)
    judge("less aira, over RTKLIB", (cost.cpu_s - start_up.cpu_s) / theirs, 0.1)
    judge("peak memory, MB", cost.peak_mb, 400)

    def first_solution():
        began = time.monotonic()
        command = [*RTPPP, "process", case("aira") / "streams.toml", "--out", out, "--to", "2026-05-22T14:24:00"]
        subprocess.run(command, capture_output=True, check=True)
        return time.monotonic() - began

    judge("wall seconds for a run of the first solutions alone", best(first_solution), 2)


def files(out):
    for name in ("esbc", "bjfs", "sao-paulo"):
        cost, theirs = (
            best(lambda name=name: ours(case(name) / "files.toml", out, FLOAT), 2),
            rtklib_on_files(case(name), out),
        )
        print(f"{name} files: rtppp {cost.cpu_s:.2f} s and {cost.peak_mb:.0f} MB, RTKLIB {theirs:.2f} s")
        judge(f"{name} over RTKLIB", cost.cpu_s / theirs, 1)


def span(out):
    """Simulated days, as RINEX by RTKLIB's convbin, with their recorded corrections."""
    costs = {}
    for days in (1, 10):
        config = write_case(Scenario(network(1), duration=days * DAY), out / str(days))
        [station], rinex = load_config(config).stations, out / f"{days}.obs"
        date = f"{to_datetime(DEFAULT_START):%Y/%m/%d %T}".split()
        convert = [program("convbin"), "-r", "rtcm3", "-v", "3.04", "-tr", *date, "-o", rinex, station.source[0]]
        subprocess.run(convert, capture_output=True, check=True)
        costs[days] = ours(config, out, f"stations.{station.name}.source={rinex}")
        print(f"{days} d of RINEX: {costs[days].cpu_s:.1f} s, {costs[days].peak_mb:.0f} MB")
    judge("time for ten days over one", costs[10].cpu_s / costs[1].cpu_s, 11)
    judge("memory for ten days over one", costs[10].peak_mb / costs[1].peak_mb, 1.1)


def stages(config, out, *overrides):
    """Microseconds per station-epoch in this process, which has loaded its kernels."""
    spent.clear()
    read = FileSource.messages

    def messages(*arguments):
        advance, source = timed("decoding", next), read(*arguments)
        return iter(lambda: advance(source, None), None)

    with ExitStack() as patches:
        patches.enter_context(patch.object(FileSource, "messages", messages))
        for stage, places in STAGES.items():
            for owner, name in places:
                patches.enter_context(patch.object(owner, name, timed(stage, getattr(owner, name))))
        tallies = timed("all", process)(load_config(config, overrides), out, None, None, 1, lambda *_: None)
    epochs = sum(tally.statuses.total() for tally in tallies.values())
    spent["other"] = 2 * spent["all"] - spent.total()
    return {stage: 1e6 * spent[stage] / epochs for stage in ("decoding", *STAGES, "other", "all")}


def by_stage(out):
    totals = {}
    for name, kind in (("sao-paulo", "streams"), ("bjfs", "streams"), ("esbc", "files")):
        for how in ("float", "fix")[: 1 + (name != "sao-paulo")]:
            runs = [stages(case(name) / f"{kind}.toml", out, f"filter.ambiguities={how}") for _ in range(2)]
            times = min(runs, key=lambda run: run["all"])
            print(f"{name} {kind}, {how}, µs: " + ", ".join(f"{stage} {value:.0f}" for stage, value in times.items()))
            totals[how] = times["all"] - times["decoding"] - times["other"]
        if name != "sao-paulo":
            judge(f"{name}: fixing over float, without reading and glue", totals["fix"] / totals["float"], 2)


if __name__ == "__main__":
    for package in ("rtppp", "streams"):  # as an installation does
        compileall.compile_dir(ROOT / package, quiet=1)
    with tempfile.TemporaryDirectory() as scratch:
        for part in (streams, files, span, by_stage):
            if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
                part(Path(scratch))
    sys.exit(f"missed: {'; '.join(missed)}" if missed else 0)
