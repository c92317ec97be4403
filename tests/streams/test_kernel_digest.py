"""A kernel's digest changes with all that decides its machine code, and with nothing else."""

import pytest

from streams.kernel_digest import digest

SOURCE = """
from enum import IntEnum
import numpy as np
from streams.kernels import kernel
LIMIT, TABLE, UNUSED = 1.5, np.array([1.0, 2.0]), 7
class Kind(IntEnum):
    FIRST = 3
@kernel
def inner(x, step=4):
    return min(x, LIMIT) * TABLE[1] + Kind.FIRST + step + 0.25  # a remark
@kernel
def outer(x):
    return inner(x)
"""


def digest_of(source):
    names = {"__name__": "streams.example"}
    exec(source, names)
    return digest(names["outer"])


@pytest.mark.parametrize(
    ("old", "new"), [("1.5", "1.6"), ("2.0", "2.5"), ("= 3", "= 5"), ("=4", "=6"), ("0.25", "0.5"), ("min(", "max(")]
)
def test_a_change_in_what_a_callee_reads_is_seen(old, new):
    assert digest_of(SOURCE.replace(old, new)) != digest_of(SOURCE)


@pytest.mark.parametrize(("old", "new"), [("a remark", "another"), ("), 7", "), 8"), ("@kernel", "\n@kernel")])
def test_comments_lines_and_unused_names_do_not_count(old, new):
    assert digest_of(SOURCE.replace(old, new)) == digest_of(SOURCE)
