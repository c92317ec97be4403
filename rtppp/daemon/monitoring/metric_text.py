"""Prometheus's text format. Its own library takes a hundred times as long, which counts with thousands of stations."""

from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import compress, groupby, islice
from operator import add
from typing import cast

import numpy as np
import orjson
from numpy.typing import ArrayLike

from rtppp.outputs.sink import SampleColumn, Samples

_SAMPLES_AT_ONCE = 500


def render(name: str, text: str, samples: Samples) -> Iterator[bytes]:
    """One metric, in pieces. A name that ends in _total is a counter's, and a sample that is NaN is left out."""
    kind = "counter" if name.endswith("_total") else "gauge"
    heading = f"# HELP {name} {_escaped(text)}\n# TYPE {name} {kind}\n".encode()
    for lines in filter(None, _pieces(name, samples)):
        yield heading + lines
        heading = b""


def _pieces(name: str, samples: Samples) -> Iterator[bytes]:
    for are_columns, run in groupby(samples, lambda sample: type(sample) is SampleColumn):
        if are_columns:
            for label, names, values, others in cast(Iterable[SampleColumn], run):
                before = "".join(f"{_pair(*pair)}," for pair in others if pair[0] < label)
                after = "".join(f",{_pair(*pair)}" for pair in others if pair[0] > label)
                yield _lines(f"{name}{{{before}", _pairs(label, names), f"{after}}} ", values)
            continue
        while some := list(islice(cast(Iterable[tuple[dict[str, str], float]], run), _SAMPLES_AT_ONCE)):
            yield _lines(name, [_braced(labels) for labels, _ in some], " ", [value for _, value in some])


def _lines(start: str, labels: Iterable[bytes], gap: str, values: ArrayLike) -> bytes:
    numbers = np.ascontiguousarray(values, float)
    if not (known := numbers == numbers).all():
        labels, numbers = compress(labels, known.tolist()), numbers[known]
    if not len(numbers):
        return b""
    if np.isfinite(numbers).all():
        listed = orjson.dumps(numbers, option=orjson.OPT_SERIALIZE_NUMPY)[1:-1]
    else:
        listed = ",".join(f"{number:+}" for number in numbers.tolist()).replace("inf", "Inf").encode()
    texts = (gap.encode() + listed.replace(b",", b"\n" + gap.encode())).split(b"\n")
    return start.encode() + f"\n{start}".encode().join(map(add, labels, texts)) + b"\n"


@lru_cache(maxsize=4)
def _pairs(label: str, names: tuple[str, ...]) -> list[bytes]:
    return [_pair(label, name).encode() for name in names]


def _braced(labels: dict[str, str]) -> bytes:
    return ("{" + ",".join(_pair(*pair) for pair in sorted(labels.items())) + "}").encode() if labels else b""


def _pair(label: str, value: str) -> str:
    return label + '="' + _escaped(value).replace('"', r"\"") + '"'


def _escaped(text: str) -> str:
    return text.replace("\\", r"\\").replace("\n", r"\n")
