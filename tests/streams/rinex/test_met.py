import gzip
import math

import pytest

from streams.errors import InputError
from streams.gpstime import from_calendar
from streams.rinex.met import read_met
from tests.needs import shared

START = from_calendar(2023, 9, 11)


def met(types, *records, kind="METEOROLOGICAL DATA"):
    names = types.split()
    declared = [
        f"{len(names) if not at else '':6}" + "".join(f"{name:>6}" for name in names[at : at + 9]) for at in (0, 9)
    ]
    header = [(f"{'3.05':>9}{'':11}{kind}", "RINEX VERSION / TYPE")]
    header += [(line, "# / TYPES OF OBSERV") for line in declared if line.strip()] + [("", "END OF HEADER")]
    return "".join(f"{content:60}{label}\n" for content, label in header) + "".join(f"{line}\n" for line in records)


def read(tmp_path, content):
    (path := tmp_path / "site.met").write_bytes(content if isinstance(content, bytes) else content.encode())
    rows = ((w.time - START, w.pressure_hpa, w.temperature_k - 273.15, w.humidity_percent) for w in read_met(path))
    return [tuple(None if math.isnan(value) else round(value, 1) for value in row) for row in rows]


@pytest.mark.parametrize(
    ("name", "count", "start", "first"),
    [
        ("POTS00DEU_R_20232540000_01D_05M_MM.rnx.gz", 288, (2023, 9, 11), (1005.8, 19.8, 68.6, 132.8177)),
        ("abvi0010.15m", 74, (2015, 1, 1), (1018.6, 25.6, 78.9, math.nan)),
        ("clar0020.00m", 57, (2000, 1, 2, 0, 0, 3), (970.5, 10.7, 71.4, math.nan)),
        ("gode0030.96m", 46, (1996, 1, 3, 0, 23, 36), (999.3, 3.7, 100.1, math.nan)),
        ("rinex4_example1.txt", 5, (2021, 1, 7), (993.3, 23.0, 90.0, 158.117)),
        ("zimm0010.21m", 48, (2021, 1, 1, 0, 25, 2), (900.2, -4.6, 70.0, math.nan)),
    ],
)
def test_real_files(caplog, name, count, start, first):
    reading, *rest = read_met(shared(f"data/models/met/{name}"))
    assert (len(rest) + 1, reading.time, caplog.text) == (count, from_calendar(*start), "")
    values = reading.pressure_hpa, reading.temperature_k - 273.15, reading.humidity_percent, reading.sensor_height
    assert values == pytest.approx(first, nan_ok=True)


CLEAN = met("PR TD HR", " 2023 09 11 00 00 00 1005.8   19.8   68.6")


@pytest.mark.parametrize(
    "content",
    [
        met("HR PR TD", " 23  9 11  0  0  0   68.6 1005.8   19.8"),
        met("WS WD RI HI ZW ZD ZT TD HR PR", " 2023 09 11 00 00 00" + "    1.0" * 7 + "   19.8", "       68.6 1005.8"),
        met("PR TD HR", "", "2023 9 11 0 0 0\t1005,8\t19,8\t68,6", ""),
        b"\xef\xbb\xbf" + CLEAN.replace("\n", "\r\n").encode(),
        CLEAN.encode("utf-16"),
        gzip.compress(CLEAN.encode(), mtime=0),
        met("HR TD PR") + CLEAN,
    ],
    ids=["order", "continuation", "typed", "windows", "utf-16", "gzip", "joined"],
)
def test_other_ways_to_write_one_reading(tmp_path, caplog, content):
    assert read(tmp_path, content) == [(0, 1005.8, 19.8, 68.6)]
    assert not caplog.text


def test_missing_values(tmp_path):
    records = (" 1005.8          68.6", " -999.9   19.8", " 1005.8-9999.9*******")
    content = met("PR TD HR", *(f" 2023 09 11 00 00 00{record}" for record in records))
    assert read(tmp_path, content) == [(0, 1005.8, None, 68.6), (0, None, 19.8, None), (0, 1005.8, None, None)]


@pytest.mark.parametrize(
    "line", [" 2023 13 11 00 00 00 1005.8   19.8   68.6", " 2023 09 11 00 00 00 1005.8   19.8   6", "garbage"]
)
def test_a_damaged_record_is_skipped_by_its_line(tmp_path, caplog, line):
    assert len(read(tmp_path, f"{CLEAN}{line}\n")) == 1
    assert "site.met, line 5" in caplog.text


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "it is empty"),
        (met("PR", kind="OBSERVATION DATA    G"), "is a RINEX observation file"),
        (met("TD HR"), "has no pressure"),
        (CLEAN[:170], "cut short"),
    ],
)
def test_refusals(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, content)
