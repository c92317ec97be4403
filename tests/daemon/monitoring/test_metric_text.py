import math

from prometheus_client.parser import text_string_to_metric_families

from rtppp.daemon.monitoring.metric_text import render
from rtppp.outputs.sink import SampleColumn

AWKWARD = 'a "b",\n\\c'


def test_prometheus_reads_columns_and_single_samples_alike():
    names, values = ("A", AWKWARD, "C", "D"), [1, 2.5e-7, math.nan, -math.inf]
    others = ("against", AWKWARD), ("status", "x")
    singles = [({"station": name, **dict(others)}, value) for name, value in zip(names, values)]
    for samples in ([SampleColumn("station", names, values, others)], singles):
        [family] = text_string_to_metric_families(b"".join(render("size", "Help.", samples)).decode())
        assert [(sample.labels, sample.value) for sample in family.samples] == [*singles[:2], singles[3]]


def test_a_metric_with_no_known_sample_is_left_out():
    assert (
        list(render("size", "Help.", [SampleColumn("station", ("A",), [math.nan]), SampleColumn("station", (), [])]))
        == []
    )
