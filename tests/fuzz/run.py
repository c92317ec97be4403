"""Feed every parser damaged input, with numba checking array bounds.

    python -m tests.fuzz.run [--seconds S | --cases N] [--first SEED] [TARGET...]

A case is a target and a seed, so each fault that it prints can be run again alone.
"""

import argparse
import faulthandler
import logging
import os
import random
import sys
import tempfile
import time
import traceback
import warnings
from itertools import count
from pathlib import Path

HANG_S = 300
"""It allows for compiling on a busy machine."""


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("targets", nargs="*", help="default: all")
    parser.add_argument("--seconds", type=float, default=600, help="of CPU time, shared among the targets")
    parser.add_argument("--cases", type=int, help="per target, in place of a time")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    options = parser.parse_args()

    os.environ["NUMBA_BOUNDSCHECK"] = "1"
    import numba

    from tests.fuzz.targets import ON_REAL_FILES, SELF_CONTAINED
    from tests.needs import SHARED

    assert numba.config.BOUNDSCHECK
    logging.disable()
    warnings.simplefilter("error", RuntimeWarning)  # NumPy's would reach a user's terminal
    targets = SELF_CONTAINED | (ON_REAL_FILES if SHARED.exists() else {})
    names = options.targets or list(targets)
    faults = sum(fuzz(name, targets[name], options, options.seconds / len(names)) for name in names)
    sys.exit(1 if faults else 0)


def fuzz(name, target, options, seconds):
    """The number of distinct faults."""
    faults = set()
    with tempfile.TemporaryDirectory() as folder:
        for done, seed in enumerate(count(options.first), 1):
            faulthandler.dump_traceback_later(HANG_S, exit=True)
            try:
                target(random.Random(f"{name} {seed}"), Path(folder))
            except Exception as error:
                place = traceback.extract_tb(error.__traceback__)[-1]
                if (fault := (type(error), place.filename, place.lineno)) not in faults:
                    faults.add(fault)
                    print(f"FAULT {name} --first {seed} --cases 1\n{traceback.format_exc(limit=-3)}", flush=True)
            if done == 1:  # it paid for compiling
                deadline = time.process_time() + seconds
            if done == options.cases or (options.cases is None and time.process_time() > deadline):
                break
    print(f"{name}: {done} cases, {len(faults)} faults", flush=True)
    return len(faults)


if __name__ == "__main__":
    main()
