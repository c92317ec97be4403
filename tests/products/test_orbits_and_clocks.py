import numpy as np
import pytest

from rtppp.products.clock import read_clocks
from rtppp.products.sp3 import read_orbits
from streams.archives import read_lines
from streams.errors import InputError
from streams.gnss import SLOTS, System, satellite_name, satellite_number
from streams.gpstime import MINUTE, SECOND, from_calendar
from tests.needs import shared

MIDNIGHT = from_calendar(2020, 6, 25)


def position(name, x, clock=10.0, flags=""):
    return f"P{name}{x:14.6f}{2 * x:14.6f}{-x:14.6f}{clock:14.6f}{flags:>19}\n"


def sp3(epochs, system="GPS"):
    text = f"#dP2020  6 25  0  0  0.00000000      96 ORBIT IGb14 HLM  IGS\n%c M  cc {system} ccc\n"
    return (
        text + "".join(f"*  2020  6 25  0 {minute:2d}  0.00000000\n{rows}" for minute, rows in epochs.items()) + "EOF\n"
    )


def clock_file(rows, version="3.00"):
    return f"{version:>9}           {'C':40}RINEX VERSION / TYPE\n{'':60}END OF HEADER\n{rows}"


@pytest.fixture
def save(tmp_path):
    def save(*texts):
        for number, text in enumerate(texts):
            (tmp_path / f"{number}.txt").write_text(text)
        return [tmp_path / f"{number}.txt" for number in range(len(texts))]

    return save


def test_a_real_orbit_file_equals_a_plain_reading(caplog):
    path = shared("data/cases/roap/products/igs15382.sp3.gz")
    orbits, column = read_orbits([path]), -1
    assert orbits.frame == "IGS05"
    assert orbits.times.tolist() == [from_calendar(2009, 6, 30) + 15 * MINUTE * step for step in range(96)]
    for line in read_lines(path):
        column += line.startswith("*")
        if line.startswith("P"):
            row, (*xyz, clock) = (
                orbits.satellites.searchsorted(satellite_number(line[1:4])),
                map(float, line.split()[1:5]),
            )
            assert orbits.positions[row, column].tolist() == [1e3 * value for value in xyz]
            assert orbits.clocks[row, column] == pytest.approx(clock * 1e-6 if clock < 9e5 else np.nan, nan_ok=True)
    assert not caplog.records


def test_clock_files_agree_with_their_orbit_files(caplog):
    folder = shared("data/cases/esbc/products")
    orbits, clocks = read_orbits([folder / "GRG*177*SP3.gz"]), read_clocks([folder / "*CLK.gz"])
    assert clocks.values.shape == (75, 2880)
    assert (clocks.times[::30] == orbits.times).all()
    np.testing.assert_allclose(clocks.values[:, ::30], orbits.clocks, rtol=0, atol=1e-12)
    noon = from_calendar(2020, 6, 25, 12)
    assert {(128, noon, -0.44, (1, 5)), (0, noon, -1.103, (1, 2))} < set(clocks.wide_lane)
    assert not caplog.records


def test_missing_values_manoeuvres_and_old_names(save):
    rows = (
        position("  1", 1e4, 999999.999999)
        + position("G02", 0)
        + position("G03", 1e4, flags="M")
        + position("L39", 7e3)
    )
    orbits = read_orbits(save(sp3({0: rows}, "UTC")))
    assert [satellite_name(satellite) for satellite in orbits.satellites] == ["G01", "G02", "G03"]
    assert orbits.times.tolist() == [MIDNIGHT + 18 * SECOND]
    np.testing.assert_array_equal(orbits.positions[:, 0, 1], [2e7, np.nan, np.nan])
    np.testing.assert_allclose(orbits.clocks[:, 0], [np.nan, 1e-5, 1e-5])


def test_the_later_file_wins_its_span_without_interleaving(save):
    early = sp3({minute: position("G01", 1) + position("C06", 1) for minute in (0, 5, 10, 15)})
    late = sp3({minute: position("G01", 2) for minute in (5, 15, 25)})
    orbits = read_orbits(save(late, early))
    assert ((orbits.times - MIDNIGHT) // MINUTE).tolist() == [0, 5, 10, 15, 25]
    np.testing.assert_array_equal(orbits.positions[..., 0] / 1e3, [[1, 2, np.nan, 2, 2], [1, 1, 1, 1, np.nan]])


@pytest.mark.parametrize(
    ("damage", "line", "expected"),
    [
        (lambda text: text[:-40], 8, [1, 2]),
        (lambda text: text.replace("*  2020  6 25  0  5  0.00000000\n", ""), 5, [1, 3]),
        (lambda text: text.replace("25  0  5", "25  x  5"), 5, [1, 3]),
        (lambda text: text.replace("4.000000", "4.00?000"), 6, [1, 3]),
    ],
)
def test_damaged_orbits_give_what_is_whole(save, caplog, damage, line, expected):
    orbits = read_orbits(save(damage(sp3({5 * step: position("G01", step + 1) for step in range(3)}))))
    assert (orbits.positions[0, :, 0] / 1e3).tolist() == expected
    assert f"0.txt, line {line}: " in caplog.text


def test_clock_version_3_04_with_stations_and_continuation_lines(save, caplog):
    rows = (
        "AR WTZR00DEU 2020 06 25 00 00  0.000000  1    0.100000000000E-06\n"
        "AS G01       2020 06 25 00 00  0.000000  4   -0.123456789012E-03  0.1E-10\n"
        "    0.100000000000E-12  0.100000000000E-13\n\n"
        "AS E02       2020 06 25 00 00 30.000000  1    0.500000000000D-04\n"
    )
    clocks = read_clocks(save(clock_file(rows, "3.04")))
    assert clocks.times.tolist() == [MIDNIGHT, MIDNIGHT + 30 * SECOND]
    np.testing.assert_array_equal(clocks.values, [[-0.123456789012e-03, np.nan], [np.nan, 0.5e-4]])
    assert not caplog.records


def test_a_clock_file_cut_anywhere_gives_no_wrong_number(save, caplog):
    first, second = (f"AS G01  2020  6 25  0  0 {time:9.6f}  1    0.123456789012E-03\n" for time in (0, 30))
    for size in range(1, len(second) - 1):
        caplog.clear()
        assert read_clocks(save(clock_file(first + second[:size]))).values.tolist() == [[0.123456789012e-03]]
        assert [record.getMessage().split(": ")[0][-6:] for record in caplog.records] == ["line 4"]


@pytest.mark.parametrize(
    ("read", "text", "message"),
    [
        (read_orbits, clock_file(""), "not an SP3 file"),
        (read_orbits, sp3({}), "holds no position"),
        (read_orbits, sp3({}, "XYZ"), "time system 'XYZ' is unknown"),
        (read_clocks, sp3({}), "not a RINEX clock file"),
        (read_clocks, clock_file(""), "holds no satellite clock"),
    ],
)
def test_refusals(save, read, text, message):
    with pytest.raises(InputError, match=message):
        read(save(text))


def test_orbits_and_clocks_of_some_systems_are_those_rows_of_all():
    products = shared("data/cases/bjfs/products")
    for read, pattern, field in ((read_orbits, "*SP3*", "positions"), (read_clocks, "*CLK*", "values")):
        every, galileo = read([products / pattern]), read([products / pattern], {System.GALILEO})
        rows = every.satellites // SLOTS == System.GALILEO
        assert 20 < rows.sum() < len(rows)
        np.testing.assert_array_equal(getattr(galileo, field), getattr(every, field)[rows])
