import logging
import math

import numpy as np
import pytest

from rtppp.products.antex import AntennaLibrary, frame_mismatch
from streams.errors import InputError
from streams.gnss import System, satellite_number
from streams.gpstime import from_calendar
from tests.needs import shared


def line(content, label):
    return f"{content:60}{label}\n"


def antenna(name, up, serial="", frequencies=("G01", "G02")):
    """Variations in mm are zenith angle / 10 + azimuth / 100, on a grid of 10° by 30°."""
    text = line("", "START OF ANTENNA") + line(f"{name:20}{serial}", "TYPE / SERIAL NO")
    text += line("    30.0", "DAZI") + line("     0.0  80.0  10.0", "ZEN1 / ZEN2 / DZEN")
    for count, frequency in enumerate(frequencies):
        for kind, value in (("FREQUENCY", up + count), ("FREQ RMS", 0)):
            text += line(f"   {frequency}", f"START OF {kind}")
            text += line(f"{1:10.2f}{2:10.2f}{value:10.2f}", "NORTH / EAST / UP") + "   NOAZI" + "    0.00" * 9 + "\n"
            for azimuth in range(0, 361, 30):
                text += f"{azimuth:8.1f}" + "".join(f"{column + azimuth / 100:8.2f}" for column in range(9)) + "\n"
            text += line(f"   {frequency}", f"END OF {kind}")
    return text + line("", "END OF ANTENNA")


HEADER = (
    line("     1.4            M", "ANTEX VERSION / SYST") + line("A", "PCV TYPE / REFANT") + line("", "END OF HEADER")
)


@pytest.fixture
def library(tmp_path):
    def library(*texts):
        for number, text in enumerate(texts):
            (tmp_path / f"{number}.atx").write_text(text)
        return AntennaLibrary([tmp_path])

    return library


def up(antenna):
    return round(antenna.pattern(System.GPS, 1).offset[2] * 1e3)


def test_patterns_are_resampled_in_metres_and_east_comes_first(library):
    pattern = library(HEADER + antenna("ONE             NONE", 60)).receiver("ONE").pattern(System.GPS, 1)
    assert pattern.offset == pytest.approx((0.002, 0.001, 0.060))
    assert (pattern.step, pattern.substitute, pattern.variation.dtype) == (math.radians(5), None, np.float32)
    expected = np.minimum(np.arange(21) * 5, 80) / 10 + np.arange(73)[:, None] * 5 / 100
    np.testing.assert_allclose(pattern.variation, expected / 1e3, atol=1e-8)


def test_names_as_people_write_them(library, caplog):
    caplog.set_level(logging.INFO)
    models = library(HEADER + antenna("TRM59800.00     NONE", 60) + antenna("TRM59800.00     SCIS", 70))
    assert [up(models.receiver(name)) for name in ("trm59800.00 scis ", "TRM59800.00SCIS", "TRM59800.00")] == [
        70,
        70,
        60,
    ]
    assert not caplog.records
    assert up(models.receiver("TRM59800.00 DOME")) == 60
    assert "no model with the radome DOME" in caplog.text
    assert models.receiver("TRM59800.80 SCIS") is None
    assert models.nearest_names("TRM59800.80 SCIS")[0] == "TRM59800.00     SCIS"


def test_the_first_file_wins_and_a_serial_number_chooses(library):
    name = "ONE             NONE"
    models = library(HEADER + antenna(name, 61, "A1") + antenna(name, 62, "A2"), HEADER + antenna(name, 60))
    assert [up(models.receiver(name, serial)) for serial in ("A2", "A3", None)] == [62, 60, 60]
    assert up(library(HEADER + antenna(name, 61, "A1"), HEADER + antenna(name, 60)).receiver(name)) == 61


@pytest.mark.parametrize(
    ("system", "band", "substitute"),
    [("G", 5, "E05"), ("E", 1, "G01"), ("C", 2, "G01"), ("R", 2, "G02"), ("E", 7, "G02"), ("E", 5, None)],
)
def test_missing_frequencies(library, system, band, substitute):
    model = library(HEADER + antenna("ONE", 60, frequencies=("G01", "G02", "E05"))).receiver("ONE")
    assert model.pattern(System.from_letter(system), band).substitute == substitute


def test_damaged_and_cut_antennas_are_named_and_the_rest_serve(library, caplog):
    broken = antenna("TWO", 60).replace("    3.30", "    3.x0", 1)
    models = library(HEADER + antenna("ONE", 60).replace("\n", "\r\n\r\n") + broken + antenna("THREE", 60)[:2000])
    assert [bool(models.receiver(name)) for name in ("ONE", "TWO", "THREE")] == [True, False, False]
    assert "0.atx, line 151: the antenna TWO" in caplog.text
    assert "0.atx, line 224: this antenna is cut short" in caplog.text


@pytest.mark.parametrize(
    ("text", "message"),
    [("<html>", "not an ANTEX"), (HEADER, "no antenna"), (HEADER.replace("\nA", "\nR"), "relative")],
)
def test_refusals(library, text, message):
    with pytest.raises(InputError, match=message):
        library(text)


def test_the_igs_file():
    models = AntennaLibrary([shared("data/models/antex/igs14_2134.atx.gz")])
    vehicles = [models.satellite(satellite_number("G04"), from_calendar(year, 6, 1)) for year in (2010, 2020)]
    assert [(one.name, one.svn) for one in vehicles] == [("BLOCK IIA", "G034"), ("BLOCK IIIA", "G074")]
    assert models.satellite(satellite_number("E11"), from_calendar(2010, 6, 1)) is None
    block_iif = models.satellite(satellite_number("G01"), from_calendar(2020, 6, 1))
    pattern = block_iif.pattern(System.GPS, 1)
    assert (block_iif.release, pattern.step) == ("IGS14_2134", math.radians(1))
    assert pattern.offset == pytest.approx((0.394, 0.0, 1.5018))
    np.testing.assert_allclose(pattern.variation[:, [0, 17, 20]], [[0.0061, 0.0235, 0.0235]] * 73, atol=1e-8)


@pytest.mark.parametrize(
    ("release", "year", "frame", "cure"),
    [
        ("IGS14_2134", 2020, None, None),
        ("IGS14_2134", 2023, None, "igs20.atx"),
        ("IGS20_2405", 2020, "IGb14", "igs14.atx"),
        ("IGS20_2405", 2020, "IGc20", None),  # a reprocessing
        ("IGS14_2134", 2016, "UNDEF", "igs08.atx"),
        ("", 2023, "IGS20", None),
    ],
)
def test_frame_mismatch(release, year, frame, cure):
    sentence = frame_mismatch(release, from_calendar(year, 6, 1), frame)
    assert sentence is None if cure is None else cure in sentence
