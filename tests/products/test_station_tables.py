import numpy as np
import pytest

from rtppp.products.atmospheric_loading import TIDE_COLUMNS, read_atmospheric_tides, read_loading_series
from rtppp.products.blq import read_blq
from rtppp.products.station_names import find_station
from streams.errors import InputError
from streams.gpstime import DAY, HOUR, SECOND, from_calendar
from tests.needs import shared

BLQ_ROWS = ("  .00352" * 11 + "\n") * 3 + ("   -64.7" * 11 + "\n") * 3
MIDNIGHT_UTC = from_calendar(2020, 1, 1) + 18 * SECOND


@pytest.fixture
def save(tmp_path):
    def save(text, name="table"):
        (tmp_path / name).write_text(text)
        return [tmp_path / name]

    return save


def test_real_blq_files(caplog):
    assert len(read_blq([shared("data/models/loading/OceanLoading.blq")])) == 493
    onsala = read_blq([shared("data/models/loading/hardisp.blq")])["ONSALA"]
    assert onsala.amplitudes[:, 0].tolist() == [0.00352, 0.00144, 0.00086]
    assert np.degrees(onsala.phases[:, -1]) == pytest.approx([2.1, -177.7, 5.2])
    assert not caplog.records


def test_a_damaged_blq_record_costs_only_itself(save, caplog):
    text = f"Your results:\n$$ CMC:  YES\n  one\n{BLQ_ROWS[:-20]}\n  0123\n$$ comment\n\n{BLQ_ROWS}"
    assert list(read_blq(save(text))) == ["0123"]
    assert "table, line 3: the record of ONE" in caplog.text
    assert "ask for CMC: NO" in caplog.text


@pytest.mark.parametrize(
    ("key", "name", "found"),
    [
        ("WTZR", "wtzr", True),
        ("WTZR", "WTZR00DEU0", True),
        ("WTZR00DEU", "WTZR", True),
        ("WTZR 14201M010", "WTZR00DEU", True),
        ("POLI00BRA", "POLI00ITA", False),
        ("ONSALA", "ONSA", False),
        ("ROOF", "ROOFTOP", False),
    ],
)
def test_station_names(key, name, found):
    assert find_station({key: 1}, name) == (1 if found else None)


@pytest.mark.parametrize(
    "text",
    [
        "$$ station wtzr; coord.(long,lat)  12.9 49.1\n$$\n 9 10 11 12\n 5 6 7 8\n 1 2 3 4\n",
        "$$ station WTZR; coord.(long,lat)  12.9 49.1\nWTZR 14201M010\n 9 10 11 12\n 5 6 7 8\n 1 2 3 4\n",
        ",".join(TIDE_COLUMNS) + "\nWTZR,1,2,3,4,5,6,7,8,9,10,11,12\n",
    ],
    ids=["calculator", "Bernese", "CSV"],
)
def test_atmospheric_tides(save, text, caplog):
    table = find_station(read_atmospheric_tides(save(text)), "WTZR")
    np.testing.assert_allclose(table * 1e3, np.arange(1, 13).reshape(3, 4))
    assert not caplog.records


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.csv", "station,time,east_mm,north_mm,up_mm\nwtzr,2020-01-01T00:00Z,1,2,3\nWTZR,2020-01-01 06:00,2,3,-4.5"),
        (
            "a.csv",
            'Loading\n\nUp (mm);Station;Time;East (mm);North (mm)\n"-4,5";WTZR;58849,25;2;3\n;;\n3;WTZR;58849;1;2',
        ),
        ("WTZR_14201M010_NEU.atmib", "# CF\n58849.000 2.0 1.0 3.0\n58849.250 3.0 2.0 -4.5\n"),
        (
            "a.eph",
            "EPHEDISP  Format version of 2005.06.30\n"
            "D     1  58849    37.0  2020.01.01-00:00:37  WTZR      0.00300  0.00100  0.00200\n"
            "D     2  58849 21637.0  2020.01.01-06:00:37  WTZR     -0.00450  0.00200  0.00300\n",
        ),
    ],
    ids=["CSV", "spreadsheet", "EOST", "EPHEDISP"],
)
def test_loading_series(save, name, text, caplog):
    series = read_loading_series(save(text, name))["WTZR"]
    assert series.times.tolist() == [MIDNIGHT_UTC, MIDNIGHT_UTC + 6 * HOUR]
    assert series.at(MIDNIGHT_UTC) == pytest.approx([0.001, 0.002, 0.003])
    assert series.at(MIDNIGHT_UTC + 2 * HOUR) * 1e3 == pytest.approx([4 / 3, 7 / 3, 0.5])
    assert series.at(MIDNIGHT_UTC + DAY) is None
    assert not caplog.records


def test_an_ambiguous_date_is_named_not_guessed(save, caplog):
    series = read_loading_series(save("station,time,east_mm,north_mm,up_mm\nA,58849,1,2,3\nA,01/02/2020,1,2,3"))
    assert len(series["A"].times) == 1
    assert "table, line 3: this row is left out; it needs a station, a time such as" in caplog.text


@pytest.mark.parametrize("read", [read_blq, read_atmospheric_tides, read_loading_series])
def test_other_files_are_refused(save, read):
    with pytest.raises(InputError, match="table: holds no"):
        read(save("station,x\nA,1\n"))
