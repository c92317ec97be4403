import math

import pytest

from streams.gnss import signal_name
from streams.gpstime import SECOND, WEEK
from streams.messages import SsrKind, SsrMessage
from tests.needs import shared
from tests.streams.rtcm.made_up import decode, packed


def corrections(name, kind, letter):
    found = decode(shared(f"data/recordings/{name}").read_bytes()[:200_000])
    return [m for m in found if isinstance(m, SsrMessage) and (m.kind, m.system.letter) == (kind, letter)]


def test_phase_biases_of_a_real_stream():
    first = corrections("samples/ssr-phasebias-vtec-10min.rtcm", SsrKind.PHASE_BIAS, "G")[0]
    assert (first.time % WEEK, len(set(first.rows["satellite"]))) == (172_805 * SECOND, 30)
    g01 = first.rows[first.rows["satellite"] == 0]
    assert [signal_name(signal) for signal in g01["signal"].tolist()] == ["1C", "2W", "5I"]
    assert g01["bias"] == pytest.approx([-0.0030, -0.0393, -1.1144])
    assert g01["yaw"] == pytest.approx(257 * math.pi / 256)


def test_of_two_biases_of_one_signal_the_first_is_kept():
    header = (12, 1059), (20, 1000), (29, 0), (6, 1), (6, 5), (5, 3)
    (found,) = decode(packed(*header, (5, 0), (14, 11), (5, 15), (14, 22), (5, 0), (14, 33)))
    assert found.rows["bias"] == pytest.approx([0.11, 0.22])


@pytest.mark.parametrize(
    ("name", "letter"), [("samples/20210101jaxamdc.rtcm", "J"), ("samples/madocalib_2025091A.204.rtcm3", "C")]
)
def test_draft_variants_give_orbits_of_plausible_size(name, letter):
    found = corrections(name, SsrKind.ORBIT, letter)
    assert found
    assert all(
        len(m.rows) and abs(m.rows["orbit"]).max() < 15 and abs(m.rows["orbit_rate"]).max() < 0.01 for m in found
    )


def test_padding_after_a_message_is_put_up_with():
    (found,) = decode(packed((12, 1058), (20, 1000), (29, 0), (6, 1), (6, 5), (22, -1234), (48, 0), (16, 0)))
    assert found.rows["clock"][0] == pytest.approx([-0.1234, 0, 0])
