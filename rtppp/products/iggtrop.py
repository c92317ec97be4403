"""The grid of the IGGtrop_SH model of zenith total delay."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rtppp.products.lattice import Lattice
from streams.archives import open_unpacked
from streams.errors import InputError
from streams.kernels import Array

_LATTICE = Lattice(73, 144, centred=False)
_SIZE = 5 * 6 * 73 * 144 * 4


@dataclass(frozen=True, slots=True, eq=False)
class IggtropGrid:
    lattice: Lattice
    terms: Array
    """[node, the mean and the annual and semi-annual cosine and sine, six coefficients of height]."""


def read_iggtrop(path: Path) -> IggtropGrid:
    with open_unpacked(path) as file:
        content = file.read(_SIZE + 1)
    if len(content) == _SIZE:
        terms = np.frombuffer(content, "<f4").reshape(5, 6, -1).transpose(2, 0, 1)
        if np.isfinite(terms).all() and 1.5 < np.median(terms[:, 0, 0] + terms[:, 0, 5]) < 3:
            return IggtropGrid(_LATTICE, terms.copy())
    raise InputError(f"{path}: not the IGGtrop_SH grid, which is {_SIZE} bytes of little-endian floats; get it again")
