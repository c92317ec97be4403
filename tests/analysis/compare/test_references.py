import pytest

from rtppp.analysis.compare.references import read_delays, read_positions
from streams.errors import InputError
from streams.gpstime import from_calendar
from tests.needs import shared

PLACE = (4010099.5348, -4259927.4374, -2533538.5229)


def saved(tmp_path, text, encoding="utf-8"):
    (tmp_path / "table.csv").write_text(text, encoding)
    return [tmp_path / "table.csv"]


def test_positions_from_a_spreadsheet(tmp_path):
    text = "São Paulo\r\n\r\nZ (m);Station;X (m);Y (m)\r\n-2533538,5229; poli ;4010099,5348;−4259927,4374\r\n;;;\r\n"
    assert read_positions(saved(tmp_path, text, "utf-16")) == {"POLI": {0: PLACE}}


def test_several_positions_of_a_station_go_by_date(tmp_path):
    text = "station,date,x_m,y_m,z_m\nA,2023-01-07,6378137,0,0\nA,2024-01-07,6378137,1,0"
    assert read_positions(saved(tmp_path, text))["A"] == {
        from_calendar(2023, 1, 7): (6378137, 0, 0),
        from_calendar(2024, 1, 7): (6378137, 1, 0),
    }
    with pytest.raises(InputError, match="line 3: A has several positions, so each needs a date"):
        read_positions(saved(tmp_path, text.replace("2024-01-07", "07/01/2024")))


def test_an_empty_delay_is_left_out(tmp_path):
    text = "station,time,ztd_m\nA,2023-01-07T00:04:42Z,2.41\nA,2023-01-07T00:09:42Z,\nB,2023-01-07T00:09:42Z,"
    ((times, delays),) = read_delays(saved(tmp_path, text)).values()
    assert (times.tolist(), delays.tolist()) == ([from_calendar(2023, 1, 7, 0, 5)], [2.41])


def test_sinex_tro_equals_the_csv_that_was_made_from_it():
    ours = read_delays([shared("data/formats/roap1810.09zpd.gz")])["ROAP"]
    theirs = read_delays([shared("data/cases/roap/truth/ztd.csv")])["ROAP"]
    assert ours[0].tolist() == theirs[0].tolist()
    assert ours[1] == pytest.approx(theirs[1])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("name,x,y,z\nA,1,2,3", "columns station, x_m"),
        ("station,x_m,y_m,z_m\nA,48.1,11.5,600", "line 2: not a place on Earth"),
        ("station,x_m,y_m,z_m,date\nA,0,0,6378137,2024-01-01\nA,0,1,6378137,2024-01-01", "line 3: A has another"),
    ],
)
def test_a_mistake_in_the_positions_is_named(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        read_positions(saved(tmp_path, text))
