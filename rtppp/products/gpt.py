"""The grids of the Global Pressure and Temperature models: GPT2, GPT2w and GPT3, at 5° or 1°."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rtppp.products.lattice import Lattice, lattice_of, read_table
from rtppp.products.parsed_cache import parse_once
from streams.archives import read_text
from streams.kernels import Array

_KINDS = {34: "gpt2", 44: "gpt2w", 64: "gpt3"}
_SEASONAL = {  # place in `terms`: first column and scale
    0: (2, 0.01), 1: (7, 1.0), 2: (12, 1e-3), 3: (17, 1e-3), 5: (24, 1e-3), 6: (29, 1e-3), 7: (34, 1.0), 8: (39, 1.0),
    9: (44, 1e-5), 10: (49, 1e-5), 11: (54, 1e-5), 12: (59, 1e-5),
}  # fmt: skip


@dataclass(frozen=True, slots=True, eq=False)
class GptGrid:
    kind: str
    """`gpt2`, `gpt2w` or `gpt3`."""
    lattice: Lattice
    terms: Array
    """[node, quantity, the mean and the annual and semi-annual cosine and sine]; NaN where the kind lacks a quantity.

    Pressure (hPa), temperature, specific humidity, lapse rate, undulation, ah, aw, vapour decrease factor, mean
    temperature, north and east hydrostatic and wet gradients, and the node's ellipsoidal height.
    """


def read_gpt(path: Path) -> GptGrid:
    parsed = parse_once(path, _parse, version=1)
    rows, columns, centred, width = parsed["layout"].tolist()
    return GptGrid(_KINDS[width], Lattice(rows, columns, bool(centred)), parsed["terms"])


def _parse(path: Path) -> dict[str, Array]:
    table = read_table(path, read_text(path), "a GPT grid", tuple(_KINDS))
    lattice = lattice_of(path, table)
    terms = np.zeros((len(table), 14, 5))
    for quantity, (first, scale) in _SEASONAL.items():
        terms[:, quantity] = scale * table[:, first : first + 5] if first < table.shape[1] else np.nan
    terms[:, 4, 0] = table[:, 22]
    terms[:, 13, 0] = table[:, 22] + table[:, 23]
    return {"layout": np.array([*lattice, table.shape[1]]), "terms": terms}
