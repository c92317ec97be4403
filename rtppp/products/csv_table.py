"""CSV files as spreadsheets save them: any separator, columns in any order, a title above the header."""

import csv
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from streams.archives import read_lines


def csv_rows(path: Path, columns: Sequence[str], optional: Sequence[str] = ()) -> Iterator[tuple[int, list[str]]]:
    """Each row's line number and its cells of `columns`, then of `optional`. Nothing if no line names all `columns`."""
    names: list[str] = []
    separator = ","
    for number, line in enumerate(read_lines(path), 1):
        if not names:
            separator = max(",;\t|", key=line.count)
        try:
            cells = [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
        except csv.Error:
            cells = [line]
        header = [re.sub(r"\W+", "_", cell.lower()).strip("_") for cell in cells]
        if set(header) >= set(columns):
            names = header
        elif names and any(cells) and not line.startswith("#"):
            row = dict(zip(names, cells))
            yield number, [row.get(column, "") for column in (*columns, *optional)]
