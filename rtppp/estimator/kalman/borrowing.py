"""Arrays whose references a kernel need not count.

A kernel that makes any array tests all that it is given for an owner, at every call. A filter has twenty.
"""

from typing import TypeVar

from streams.kernels import lowered_in

lowered_in(__name__, f"{__name__}_lowering")

Arrays = TypeVar("Arrays")


def borrowed(arrays: Arrays) -> Arrays:
    """The same tuple of arrays. They must outlive all use of it, as a kernel's arguments from Python do."""
    return arrays
