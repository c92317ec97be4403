import pytest

from rtppp.daemon.checkpoints.published import PublishedRecords
from rtppp.daemon.solving.results import Results
from rtppp.outputs.messages import decode
from tests.solutions import bulletin_of, configured, publications, solution


def passing(records, *seconds, encoding="json"):
    """The seconds of the met records that go on, which must be the same for the sinks and for the broker."""
    solutions = [solution(each) for each in seconds]
    sent = [(f"rtppp/HOFN/{t}", m) for each in solutions for t, m in publications(each, configured(), encoding)]
    results = Results([(bulletin_of([each]), [0.0]) for each in solutions], publications=sent)
    records.strike_repeats(results)
    records.save()
    met = [decode(payload)["gps_tow"] for topic, payload in results.publications if topic.endswith("/met")]
    assert len(results.publications) == len(seconds) + len(met)
    assert len(met) == sum(len(each.settled) for each in results.solutions())
    return [tow - 43200 for tow in met]


@pytest.mark.parametrize("encoding", ["json", "msgpack"])
def test_a_record_made_again_after_a_kill_does_not_go_out(tmp_path, encoding):
    path = tmp_path / "met-records"
    before = PublishedRecords(path, lambda name: True)
    assert passing(before, 0) + passing(before, 300) == [0, 300]
    path.write_text(path.read_text() + "HOFN 13")  # torn
    assert passing(PublishedRecords(path, lambda name: True), 300, 330, 600, encoding=encoding) == [600]


def test_a_cold_start_and_a_replay_of_older_data_are_published(tmp_path):
    passing(PublishedRecords(tmp_path / "met-records", bool), 7200)
    assert passing(PublishedRecords(tmp_path / "met-records", lambda name: False), 7200) == [7200]
    assert passing(PublishedRecords(tmp_path / "met-records", bool), 0, 3900, 7200) == [0, 3900, 7200]
