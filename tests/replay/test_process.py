"""`rtppp process` as users run it."""

import csv
import json
import platform
import re
import subprocess
import sys
from itertools import pairwise

import pytest

from rtppp.config.loading import load_config
from rtppp.replay.batch import process
from rtppp.replay.player import Replay
from streams.archives import read_text
from streams.gpstime import MINUTE, from_calendar
from tests.needs import ROOT, rtppp, shared


def lines(folder, name):
    return [json.loads(line) for line in (folder / f"{name}.jsonl").read_text().splitlines()]


def test_from_starts_cold_with_what_came_before(tmp_path):
    span = "--from", "2020-06-25T03:10:00", "--to", "2020-06-25 03:20"
    rtppp("process", shared("data/cases/esbc/streams.toml"), "--out", tmp_path, *span)
    solutions = lines(tmp_path, "ESBC")
    assert [solution["status"] for solution in solutions] == ["float"] * 21
    assert (solutions[0]["time"], solutions[0]["gps_tow"]) == ("2020-06-25T03:09:42Z", 4 * 86400 + 11400)
    assert solutions[0]["up_sigma_m"] > 0.5


def test_two_workers_write_the_same_files(tmp_path):
    for workers in "12":
        options = "--out", tmp_path / workers, "--workers", workers, "--to", "2023-01-07T02:00"
        rtppp("process", shared("data/cases/sao-paulo/streams.toml"), *options)
    for name in ("POLI", "SPBP", "SPC1", "SPS1"):
        assert len(lines(tmp_path / "1", name)) == 241
        assert lines(tmp_path / "1", name) == lines(tmp_path / "2", name)


def test_hourly_files_in_any_order_equal_the_whole(tmp_path):
    config = shared("data/cases/ccj2/files.toml")
    head, *epochs = re.split(rb"(?m)^(?=> )", read_text(config.parent / "obs/ccj22100.21o.gz"))
    (tmp_path / "b.RNX").write_bytes(head + b"".join(epochs[:50]))
    (tmp_path / "a.txt").write_bytes((head + b"".join(epochs[49:])).replace(b"\n", b"\r\n"))
    rtppp("process", config, "--out", tmp_path / "whole")
    rtppp("process", config, "--out", tmp_path / "parts", "--set", f"stations.CCJ2.source={tmp_path}/[ab].*")
    assert lines(tmp_path / "parts", "CCJ2") == lines(tmp_path / "whole", "CCJ2")


def test_one_bad_file_does_not_cost_the_other_stations(tmp_path):
    (bad := tmp_path / "notes.txt").write_text("not GNSS\n")
    options = "--out", tmp_path, "--to", "2023-01-07T00:10", "--set", f"stations.SPBP.source={bad}"
    done = rtppp("process", shared("data/cases/sao-paulo/streams.toml"), *options, expect=1)
    assert "notes.txt: holds neither RTCM 3" in done.stderr
    assert "nor RINEX" in done.stderr
    assert len(lines(tmp_path, "SPS1")) == 21


def test_products_of_another_day_are_named(tmp_path):
    other = f"products.orbits={shared('data/cases/roap/products/igs15382.sp3.gz')}"
    done = rtppp("process", shared("data/cases/algo/files.toml"), "--out", tmp_path, "--set", other, expect=1)
    assert "the orbits and clocks cover 2009-06-29" in done.stderr


@pytest.mark.parametrize(
    ("options", "cure"),
    [(("--from", "noon"), "ISO 8601"), (("--set", "stations.AIRA.source=ntrip://me:secret@127.0.0.1/A"), "rtppp run")],
)
def test_bad_usage(tmp_path, options, cure):
    done = rtppp("process", shared("data/cases/aira/streams.toml"), "--out", tmp_path, *options, expect=2)
    assert cure in done.stderr
    assert "secret" not in done.stderr


def test_a_rough_live_recording_runs_and_the_log_explains_its_trouble(tmp_path):
    rome = shared("data/recordings/rome")
    (config := tmp_path / "rome.toml").write_text(
        f"replay.near = 2026-02-06T20:00:00Z\ncorrections.sources = '{rome}/CORR_ssr_eph.rtcm3'\n"
        f"[[stations]]\nname = 'ROVR'\nsource = '{rome}/ROVR_msm5.rtcm3'\n"
    )
    log = rtppp("process", config, "--out", tmp_path).stderr
    assert len(lines(tmp_path, "ROVR")) > 2000
    assert "no broadcast ephemeris has come" in log
    assert "GPS is not used" in log and "IOD" in log
    assert "names no antenna" in log
    assert len(log.splitlines()) < 40


def test_nothing_compiles_or_loads_after_the_rehearsal():
    script = f"""
import gc, pathlib
from rtppp.config.loading import load_config
from rtppp.engine import compile_kernels
from rtppp.library import load_products
from rtppp.replay import replay
from streams import formats
from streams.kernel_dispatch import Kernel
def loaded():
    kernels = [o for o in gc.get_objects() if isinstance(o, Kernel)]
    return {{(kernel.__name__, signature) for kernel in kernels for signature in kernel.signatures}}
compile_kernels(), formats.compile_kernels()
config = load_config(pathlib.Path("{shared("data/cases/bjfs/streams.toml")}"), ["met.lag_s=600"])
products = load_products(config)
before = loaded()
assert sum(solution.status == "fixed" for solution in replay(config, products)) > 2000
print(sorted(name for name, _ in loaded() - before))
"""
    done = subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True, check=True)
    assert done.stdout == "[]\n"


@pytest.mark.skipif(platform.machine() != "x86_64", reason="elsewhere LLVM links the kernels")
def test_a_second_run_imports_no_compiler_and_nothing_of_the_network(tmp_path):
    case = shared("data/cases/aira/streams.toml")
    command = [sys.executable, "-X", "importtime", "-m", "rtppp", "process", case, "--out", tmp_path]
    _, log = (subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True).stderr for _ in range(2))
    imported = set(re.findall(r"(?m)\| +(\w+)$", log))
    assert "numpy" in imported and not imported & {"numba", "llvmlite", "asyncio", "ssl", "scipy"}


def test_data_that_start_again_are_written_in_their_order(tmp_path, monkeypatch):
    epochs, start = Replay._epochs, from_calendar(2020, 6, 25)
    monkeypatch.setattr(Replay, "_epochs", lambda *arguments: iter(2 * [*epochs(*arguments)]))
    config = load_config(shared("data/cases/esbc/streams.toml"), ["output.formats=['csv', 'jsonl']"])
    process(config, tmp_path, start, start + 90 * MINUTE, 1, lambda *_: None)
    times = [row["time"] for row in csv.DictReader((tmp_path / "ESBC.csv").read_text().splitlines())]
    assert times == [solution["time"] for solution in lines(tmp_path, "ESBC")]
    assert sum(later <= earlier for earlier, later in pairwise(times)) == 1
