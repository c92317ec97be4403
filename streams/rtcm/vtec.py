"""SSR vertical electron content: 1264 and 4076_201."""

import numpy as np

from streams.kernels import Array
from streams.messages import VtecLayer
from streams.rtcm.layout import ABSENT, layout, read_columns, read_record, signed, unsigned, workspace

_HEADERS = [
    layout(
        number=unsigned(12),
        version_and_subtype=unsigned(11) if igs else ABSENT,
        stamp=unsigned(20),
        interval_and_provider=unsigned(29),
        quality_tecu=unsigned(9, 0.05),
        layers_less_one=unsigned(2),
    )
    for igs in (False, True)
]
_LAYER = layout(height=unsigned(8, 10_000.0), degree_less_one=unsigned(4), order_less_one=unsigned(4))
_COEFFICIENT = layout(tecu=signed(16, 0.005))
for _fields in (*_HEADERS, _LAYER, _COEFFICIENT):
    _fields.flags.writeable = False  # as kernels see their layouts, so that one compilation serves both


def read_vtec(payload: bytes, igs: bool) -> tuple[int, float, tuple[VtecLayer, ...]] | None:
    """The seconds of the GPS week, the quality and the layers; None for a bad message."""
    values, end = workspace(), 8 * len(payload)
    position = read_record(payload, 0, end, _HEADERS[igs], values)
    stamp, quality, count = int(values[2, 0]), float(values[4, 0]), int(values[5, 0]) + 1
    layers = []
    for _ in range(count):
        position = read_record(payload, position, end, _LAYER, values)
        height, degree, order = float(values[0, 0]), int(values[1, 0]) + 1, int(values[2, 0]) + 1
        if order > degree:
            return None
        terms: Array = np.zeros((2, degree + 1, order + 1))
        for sine in (0, 1):
            for m in range(sine, order + 1):
                position = read_columns(payload, position, end, _COEFFICIENT, degree + 1 - m, values)
                terms[sine, m:, m] = values[0, : degree + 1 - m]
        layers.append(VtecLayer(height, terms[0], terms[1]))
    return (stamp, quality, tuple(layers)) if position <= end else None
