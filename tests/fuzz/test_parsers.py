"""A short run of the fuzzer. It needs a process of its own, since bounds checking is set before kernels compile."""

import subprocess
import sys

from tests.fuzz.targets import ON_REAL_FILES, SELF_CONTAINED
from tests.needs import ROOT, shared


def fuzz(targets, cases):
    command = [sys.executable, "-m", "tests.fuzz.run", "--cases", str(cases), *targets]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=1800)
    assert done.returncode == 0, done.stdout + done.stderr
    assert done.stdout.count(f": {cases} cases, 0 faults") == len(targets)


def test_streams_survive_damage():
    fuzz(list(SELF_CONTAINED), 300)


def test_file_readers_survive_damage():
    shared("data")
    fuzz(list(ON_REAL_FILES), 60)
