"""Models that are missing: each is a doubt, and as grave as it is large."""

import re
from dataclasses import replace

import pytest

from rtppp.daemon.monitoring.page import StatusBoard
from rtppp.doubts import DOUBTS
from rtppp.monitoring.network import NetworkStanding
from rtppp.outputs.messages import quality
from streams.archives import read_text
from streams.messages import StationInfo
from tests.cases import Stream
from tests.needs import ROOT, shared
from tests.solutions import configured, show, solution, summaries


def last(stream):
    record = [record for each in stream.play() for record in each.settled][-1]
    return record.doubts, quality(record)


def named(antenna, *overrides):
    stream = Stream("bjfs", 90, *overrides)
    stream.observations = [
        replace(m, antenna=antenna) if isinstance(m, StationInfo) else m for m in stream.observations
    ]
    return stream


def test_a_station_with_all_its_models_has_no_doubt():
    assert last(Stream("bjfs", 90)) == ((), "good")


@pytest.mark.parametrize(
    ("antenna", "words"),
    [(None, "names no antenna"), ("ADVNULLANTENNA  NONE", "is a placeholder"), ("HOMEMADE", "no antenna 'HOMEMADE'")],
)
def test_an_antenna_without_a_model(antenna, words, caplog):
    assert last(named(antenna)) == (("no_antenna_model",), "poor")
    assert words in caplog.text


def test_the_user_may_vouch_that_there_is_nothing_to_correct():
    assert last(named("GPPNULLANTENNA", "stations.BJFS.antenna=NULLANTENNA")) == ((), "good")


@pytest.mark.parametrize(
    ("dropped", "expected"), [(r"G\d\d", (("no_satellite_antennas",), "poor")), ("G05", ((), "good"))]
)
def test_satellites_without_a_model(tmp_path, dropped, expected):
    head, *blocks = re.split(
        r"(?m)^(?= +START OF ANTENNA)", read_text(shared("data/cases/bjfs/tables/extract.atx.gz")).decode()
    )
    kept = [block for block in blocks if not re.search(rf"BLOCK.* {dropped} .*TYPE / SERIAL NO", block)]
    assert len(kept) < len(blocks)
    (tmp_path / "own.atx").write_text(head + "".join(kept))
    assert last(Stream("bjfs", 90, f"products.antex={tmp_path}/own.atx")) == expected


def test_no_ocean_loading_is_named_and_leaves_the_records_good():
    assert last(Stream("esbc", 60)) == (("no_ocean_loading",), "good")


def test_only_the_grave_doubts_are_problems_of_the_daemon():
    network = NetworkStanding()
    network.add_stations(configured("A", "B", "C").stations, 0)
    for name, doubts in (("A", ("no_antenna_model",)), ("B", ("no_ocean_loading",)), ("C", ("no_antenna_model",))):
        network.take(0, [solution(station=name, doubts=doubts)])
    assert network.problems() == ["the doubt no_antenna_model is on A and C"]


def test_a_slight_doubt_is_on_the_stations_own_page_alone():
    board = StatusBoard(configured("A").stations)
    show(board, solution(station="A", doubts=("no_antenna_model", "no_ocean_loading")))
    assert [concern["level"] for concern in summaries(board)[0]["concerns"]] == [2]
    assert [concern["level"] for concern in board.station("A", "recent")["concerns"]] == [2, 1]


def test_the_manual_lists_every_doubt_with_its_gravity():
    listed = re.findall(r"(?m)^\| `(\w+)` \| (\w+) \|", (ROOT / "docs/doubts.md").read_text())
    assert dict(listed) == {name: doubt.gravity.name.lower() for name, doubt in DOUBTS.items()}
