import json
import math

import msgpack
import pytest

from rtppp.outputs.messages import met_message, slants_message, solution_message
from rtppp.solution import Event, EventKind, Status
from tests.solutions import configured, publications, sky, solution

CONTRACT = """schema station time gps_week gps_tow status converged x_m y_m z_m latitude_deg longitude_deg height_m
east_sigma_m north_sigma_m up_sigma_m ztd_m ztd_sigma_m zhd_m zwd_m zwd_bound gradient_north_m gradient_east_m
gradient_north_sigma_m gradient_east_sigma_m iwv_kg_m2 iwv_sigma_kg_m2 satellites correction_age_s zhd_source"""


def test_the_solution_keeps_the_contract():
    message = solution_message(solution(0.2))
    assert set(CONTRACT.split()) <= set(message)
    assert (message["time"], message["gps_week"], message["gps_tow"]) == ("2024-01-14T11:59:42.200Z", 2297, 43200.2)
    assert (message["schema"], message["status"], message["ztd_m"], message["zhd_source"]) == (
        1,
        "float",
        2.3613,
        "gpt3",
    )


@pytest.mark.parametrize(("encoding", "decode"), [("json", json.loads), ("msgpack", msgpack.unpackb)])
def test_unknown_is_null_on_every_topic(encoding, decode):
    event = Event(EventKind.DISPLACEMENT, {"up_m": math.nan, "east_m": 0.5})
    unknown = solution(ztd_sigma_m=math.nan, iwv_kg_m2=math.inf, mean_temperature_k=math.nan, events=(event,))
    sent = {topic: decode(m) for topic, m in publications(unknown, configured(met={"slants": True}), encoding)}
    for topic in ("solution", "met"):
        assert (sent[topic]["ztd_sigma_m"], sent[topic]["iwv_kg_m2"], sent[topic]["zwd_m"]) == (None, None, 0.0742)
    assert [sent["event"][key] for key in ("event", "up_m", "east_m")] == ["displacement", None, 0.5]
    assert sent["slants"]["slants"][0]["water_vapour_kg_m2"] is None


@pytest.mark.parametrize(
    ("met", "seconds", "topics"),
    [
        ({}, 0, ["solution", "met"]),
        ({"slants": True}, 30, ["solution"]),
        ({"slants": True}, 300, ["solution", "met", "slants"]),
        ({"slants": True, "slant_interval_s": 30}, 30, ["solution", "slants"]),
        ({"slants": True}, 300.001, ["solution", "slants"]),
        ({"slants": True}, 299.999, ["solution", "slants"]),
        ({"slants": True}, 300.05, ["solution"]),
    ],
)
def test_topics(met, seconds, topics):
    assert [topic for topic, _ in publications(solution(seconds), configured(met=met), "json")] == topics


@pytest.mark.parametrize(
    ("changes", "quality"),
    [
        ({}, "good"),
        ({"ztd_sigma_m": 0.02}, "poor"),
        ({"ztd_sigma_m": math.nan}, "poor"),
        ({"satellites": 4}, "poor"),
        ({"zwd_bound": "lower"}, "poor"),
        ({"converged": False}, "unconverged"),
        ({"status": Status.SINGLE}, "unconverged"),
    ],
)
def test_quality(changes, quality):
    assert met_message(solution(**changes), 0.0)["quality"] == quality


def test_a_slant_at_30_degrees_is_twice_the_zenith_with_its_asymmetry_and_residual():
    rows = sky()
    rows["phase_residual"][1] = math.nan
    slants = slants_message(solution(sky=rows, mean_temperature_k=281.1))["slants"]
    assert [slant["satellite"] for slant in slants[:2]] == ["G05", "G08"]
    wet = 2 * 0.0742 + 0.003 + 0.005
    assert (slants[0]["wet_m"], slants[0]["total_m"]) == pytest.approx((wet, wet + 2 * 2.2871))
    assert slants[0]["water_vapour_kg_m2"] == pytest.approx(160.3 * wet, abs=0.02)
    assert (slants[0]["elevation_deg"], slants[0]["sigma_m"], slants[0]["residual_m"]) == (30, 0.005, 0.005)
