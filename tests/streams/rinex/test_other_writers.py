"""RINEX as other programs bend it. Each must give what the plain file gives."""

import re
import zipfile

import numpy as np
import pytest

from streams.archives import read_text
from streams.errors import InputError
from streams.gpstime import from_calendar
from streams.messages import Ephemeris, StationInfo
from streams.rinex import Kind, kind, read_navigation, read_observations
from streams.rinex.sources import read_rinex
from tests.needs import shared
from tests.streams.rinex.test_observations import (
    G05,
    L1,
    R03,
    SAMPLES,
    STATION,
    TWO,
    TYPES_2,
    TYPES_3,
    cells,
    epoch_2,
    epoch_3,
    epochs_of,
    header,
    plain,
    table,
)


@pytest.fixture
def read(tmp_path):
    def read(text, reader=read_observations):
        (tmp_path / "file").write_text(text)
        return list(reader(tmp_path / "file"))

    return read


def changed(pattern, replacement):
    return lambda text: re.sub(pattern, replacement, text, flags=re.MULTILINE)


HABITS = {
    "a blank short before the flag": changed(r"(\.0000000)  0", r"\1 0"),
    "a blank more before the flag": changed(r"(\.0000000)  0", r"\1   0"),
    "fewer decimals of the second": changed(r"\.0000000  0", ".000  0"),
    "no blank after >": changed(r"^> ", ">"),
    "no >": changed(r"^>", " "),
    "the other length of the year": lambda text: text.replace("\n 20  6", "\n 2020  6").replace("> 2020", "> 20"),
    "decimal commas": changed(r"(\d)\.(\d{2,})(?![\d.]*R3)", r"\1,\2"),
    "no-break spaces": changed("  ", "\N{NO-BREAK SPACE} "),
    "labels a column early": changed(r"^(.{59}) ([A-Z#].*)", r"\1\2"),
    "labels pushed right": changed(r"^(.{60})((?:SYS|#|ANT|MARKER).*)", r"\1      \2"),
    "comments between epochs": changed(r"^(> 2020| 20  6)", rf"{'spliced':60}COMMENT\n\1"),
    "END OF HEADER in a comment": changed(r"(VERSION / TYPE\n)", rf"\1{'END OF HEADER moved':60}COMMENT\n"),
}


@pytest.mark.parametrize("version", SAMPLES)
@pytest.mark.parametrize("habit", HABITS)
def test_habits_of_layout(read, version, habit, caplog):
    assert plain(read(HABITS[habit](SAMPLES[version]))) == plain(read(SAMPLES[version]))
    assert not caplog.records


def test_rinex_2_whose_lines_are_not_broken(read):
    unbroken = re.sub(r"(?m)^(  2\d{7}\..{69})\n", r"\1", SAMPLES[2])
    assert unbroken.count("\n") == SAMPLES[2].count("\n") - 6
    assert plain(read(unbroken)) == plain(read(SAMPLES[2]))


def test_an_epoch_of_a_hundred_satellites(read):
    lines = [f"{letter}{prn:02d}" + cells(2e7) for letter in "GR" for prn in range(1, 51)]
    assert len(read(header(3.04, *TYPES_3) + epoch_3(0, *lines))[1].signals) == 100


@pytest.mark.parametrize("parts", [([G05], [R03]), ([G05, R03], [G05, R03]), ([G05], [], [G05, R03])])
def test_records_of_one_instant_are_one_epoch(read, parts):
    text = header(3.04, *STATION, *TYPES_3) + "".join(epoch_3(time, *part) for time in (0, 15, 30) for part in parts)
    assert plain(read(text)) == plain(read(SAMPLES[3]))


@pytest.mark.parametrize("count", [1, 3])
def test_a_writer_that_miscounts_satellites(read, count, caplog):
    text = SAMPLES[3].replace("  0  2\n", f"  0  {count}\n", 2)
    assert plain(read(text)) == plain(read(SAMPLES[3]))
    assert f"announces {count} satellites; the 2 are used" in caplog.text


def test_the_lines_of_a_later_epoch_are_not_taken_for_a_miscount(read):
    spliced = epoch_3(20, G05, G05, R03).replace(G05 + "\n", "", 1)
    text = header(3.04, *TYPES_3) + epoch_3(0, G05) + epoch_3(10, G05) + spliced + epoch_3(40, G05)
    assert len(list(epochs_of(read(text)))) == 3


@pytest.mark.parametrize("missing", ["*" * 14, "nan", "NaN"])
def test_a_value_that_overflows_costs_only_itself(read, missing, caplog):
    row = read(header(3.04, *TYPES_3) + epoch_3(0, G05.replace(" 100000000.000", f"{missing:>14}")))[1].signals[0]
    assert (row["code"], np.isnan(row["phase"]), caplog.records) == (2e7, True, [])


def test_rinex_3_without_tracking_modes(read):
    text = header(3.0, ("G    4 C1  L1  C2W L2W", "SYS / # / OBS TYPES")) + epoch_3(
        0, "G05" + cells(2e7, 1e8, 2e7, 8e7)
    )
    assert list(table(read(text)[1])) == ["G05 1C", "G05 2W"]


def test_scale_factors_of_rinex_2_end_with_their_file(read):
    factors = [("    10     2    L1    S1", "OBS SCALE FACTOR")]
    scaled = header(2.11, *TYPES_2, *factors) + epoch_2(0, {"G05": (2e7, 1e9, None, None, 450)})
    for epoch in epochs_of(read(scaled + header(2.11, *TYPES_2) + epoch_2(30, TWO))):
        assert table(epoch)["G05 1C"][["code", "phase", "cn0"]].tolist() == pytest.approx((2e7, 1e8 * L1, 45), abs=1e-6)


@pytest.mark.parametrize(("version", "blank"), [(2, " " * 28), (3, ">" + " " * 30), (3, " " * 31), (3, ">" + " " * 29)])
def test_a_new_site_has_another_identity_and_a_new_spelling_has_not(read, version, blank, caplog):
    def event(flag, marker):
        return f"{blank}{flag}  1\n{marker:60}MARKER NAME\n"

    messages = read(SAMPLES[version] + event(4, "wtzr00deu") + event(3, "WTZZ") + event(3, "WTZZ"))
    assert [one.station_id for one in messages if isinstance(one, StationInfo)] == ["WTZR", "WTZR", "WTZZ", "WTZZ #2"]
    assert not caplog.records


def test_an_antenna_height_in_millimetres_is_named(read, caplog):
    read(SAMPLES[3].replace(" 0.0710", "71.0000"))
    assert "line 5: the antenna is 71 m from the marker" in caplog.text


def test_an_event_by_convbin(caplog):
    _, _, station, epoch = read_observations(shared("faults/files/convbin-event.obs"))
    assert (station.marker, station.receiver, station.antenna_serial) == ("1014", "TRIMBLE SPS855", "5000118141")
    assert (station.eccentricity, epoch.time) == ((0, 0, 0.1302), from_calendar(2020, 6, 24, 13, 49, 27))
    assert not caplog.records


def test_a_real_file_with_scale_factors():
    rows = table(list(read_observations(shared("faults/files/obs-scale-factor.07o")))[1])
    assert rows["G01 1C"]["phase"] == pytest.approx(88984.121, abs=1e-3)
    assert (rows["G01 1W"]["cn0"], rows["G01 2W"]["cn0"]) == (30, 40)


def test_a_day_zipped_with_its_navigation():
    path = shared("faults/files/obs-with-nav.zip")
    assert kind(path) is Kind.OBSERVATION
    messages = list(read_rinex(path))
    *ephemerides, station, first, second = messages
    assert ephemerides == list(read_navigation(path)) and isinstance(ephemerides[0], Ephemeris)
    assert (station.marker, first.time, len(second.signals)) == ("0759", from_calendar(2005, 4, 2), 16)


def test_a_zip_of_hours(tmp_path):
    with zipfile.ZipFile(path := tmp_path / "day.zip", "w") as archive:
        archive.writestr("/day/b.20o", header(3.04, *TYPES_3) + epoch_3(45, G05))
        archive.writestr("../site.log", "WTZR")
        archive.writestr("/day/a.20o", SAMPLES[3])
    assert [len(epoch.signals) for epoch in epochs_of(read_rinex(path))] == [2, 2, 2, 1]


def test_qzss_navigation_of_version_2_12(caplog):
    (one,) = read_navigation(shared("faults/files/qzss-2.12.12q"))
    assert (one.satellite, one.healthy, one.iod, one.toe) == (256, True, 114, from_calendar(2012, 10, 31))
    assert (one.af0, one.sqrt_a, one.group_delay) == (-1.735473051667e-5, 6493.972862244, -4.19095158577e-9)
    assert not caplog.records


NAVIGATION_HABITS = {
    "the indent of version 3": changed(r"^   ([ -]\d?\.)", r"    \1"),
    "system letters": changed(r"^([ \d]\d \d\d [ \d]\d )", r"G\1"),
    "exponents of three digits": changed(r"(\d{9})[DE]([+-])", r"\1E\g<2>0"),
    "decimal commas": changed(r"(\d)\.(\d)", r"\1,\2"),
    "comments": changed(r"^([ \d]\d \d\d [ \d]\d )", rf"{'spliced':60}COMMENT\n\1"),
    "an accuracy that overflows": changed(r"^    0\.200000000000D\+01(?= 0\.0+D\+00)", "   " + "*" * 19),
}


@pytest.fixture(scope="module")
def navigation():
    def beginning(name, lines):
        head, end, body = read_text(shared(f"data/cases/{name}")).decode().partition("END OF HEADER")
        return head + end + "\n".join(body.split("\n")[: 1 + 10 * lines]) + "\n"

    return beginning("algo/nav/brdc0010.16n.gz", 8), beginning("sao-paulo/nav/poli0071.23g.gz", 4)


@pytest.mark.parametrize("habit", NAVIGATION_HABITS)
def test_habits_of_navigation_files(read, navigation, habit, caplog):
    assert (text := NAVIGATION_HABITS[habit](navigation[0])) != navigation[0]
    assert read(text, read_navigation) == read(navigation[0], read_navigation)
    assert not caplog.records


def test_navigation_files_of_two_systems_joined_with_cat(read, navigation, caplog):
    assert read("".join(navigation), read_navigation) == [
        one for text in navigation for one in read(text, read_navigation)
    ]
    assert not caplog.records


@pytest.mark.parametrize("junk", ["x\n", ">\n", f">{4:31}  0\n"])
def test_a_file_of_junk_is_given_up(read, junk, monkeypatch):
    monkeypatch.setattr("streams.rinex.observations.WASTE_LIMIT", 100)
    with pytest.raises(InputError, match="more than the limit of 100 lines hold no observations"):
        read(SAMPLES[3] + junk * 200)
