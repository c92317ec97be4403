"""Made-up solutions, for the tests of what comes after the engine."""

import math

import numpy as np

from rtppp.bulletin import ROW, STATUSES, Bulletin, Particulars
from rtppp.config.schema import Config
from rtppp.config.service import MqttConfig
from rtppp.daemon.monitoring.page import board as board_module
from rtppp.daemon.solving.encoder import Encoder
from rtppp.estimator.instant import raise_fault
from rtppp.solution import BOUND_NAMES, SKY, Estimate, Site, Solution, Status
from streams.gpstime import SECOND, from_calendar

NOON = from_calendar(2024, 1, 14, 12)
SITE = Site(
    antenna="LEIAR25.R4      LEIT",
    antenna_serial="725283",
    antenna_model="IGS20_2290",
    receiver="LEICA GR50",
    eccentricity=(0.001, 0.002, 0.0319),
    geoid_height_m=65.2,
    systems=("G", "E"),
    ocean_loading=True,
    atmospheric_loading=False,
    mapping_function="vmf3",
    gradient_mapping="chen-herring",
    elevation_mask_deg=7.0,
)
ESTIMATE = Estimate(
    *(2679689.917, -727950.922, 5722789.634, 64.267294, -15.197915, 82.906),
    *(0.004, 0.003, 0.009, 0.25, -0.5, 0.1),
    *(2.3613, 0.0021, 2.2871, 0.0742, -0.0006, 0.00031, 0.00107, 0.00042),
    *(11.42, 0.61, 1006.2, 275.4, 81.0, 268.5, 4.0, 0.006, math.nan, math.nan),
)


def configured(*names, **sections):
    stations = [{"name": name, "source": "tcp://127.0.0.1:1"} for name in names or ["HOFN"]]
    corrections = {"sources": ["tcp://127.0.0.1:1"]}
    return Config.model_validate({"stations": stations, "corrections": corrections} | sections)


def sky(count=8):
    rows = np.zeros(count, SKY)
    rows["satellite"] = np.arange(count) // 2 * 3 + np.arange(count) % 2 * 128 + 4
    rows["azimuth"] = np.radians(np.arange(count) * 137.5 % 360)
    rows["elevation"] = np.radians(np.linspace(30.0, 84.0, count))
    rows["hydrostatic_mapping"] = rows["wet_mapping"] = 1 / np.sin(rows["elevation"])
    rows["slant_asymmetric"] = 0.003
    rows["slant_hydrostatic"] = ESTIMATE.zhd_m * rows["hydrostatic_mapping"]
    rows["slant_wet"] = ESTIMATE.zwd_m * rows["wet_mapping"] + rows["slant_asymmetric"]
    rows["phase_residual"] = 0.005 * np.cos(np.arange(count))
    rows["slant_sigma"], rows["phase_sigma"], rows["adw_factor"] = 0.003, 0.004, 1.0
    return rows


def solution(seconds=0, station="HOFN", **changes):
    """Seconds after NOON. A change names a field of the solution or of its estimate. It settles on five minutes."""
    estimate = ESTIMATE._replace(**{key: changes.pop(key) for key in Estimate._fields if key in changes})
    plain = Solution(
        station, NOON + round(seconds * SECOND), Status.FLOAT, True, estimate, None, "gpt3", 8, 0, False, sky(), SITE
    )._replace(**changes)
    return plain if seconds % 300 else plain._replace(settled=(plain,))


def give(sink, *solutions):
    sink.write(solutions, [record for each in solutions for record in each.settled])


def publications(given, config, encoding):
    """As the daemon encodes them, each with the last level of its topic."""
    encoder = Encoder(config, MqttConfig(url="mqtt://127.0.0.1:1", encoding=encoding))
    sent = encoder.publications(bulletin_of([given]), raise_fault)
    return [(topic.split("/")[-1], payload) for topic, payload in sent]


def bulletin_of(solutions):
    """Of solutions of one time, which are all news."""
    rows, first = np.zeros(len(solutions), ROW), 0
    for place, s in enumerate(solutions):
        step_s = math.inf if s.step_s is None else s.step_s
        counts = STATUSES.index(s.status), BOUND_NAMES.index(s.zwd_bound), s.satellites, s.fixed_ambiguities
        rows[place] = s.estimate, s.offset, step_s, *counts, first, len(s.sky), s.converged, s.fix_held_back
        first += len(s.sky)
    particulars = [Particulars._make(getattr(s, name) for name in Particulars._fields) for s in solutions]
    rays, news = bytearray().join(s.sky.tobytes() for s in solutions), dict(enumerate(solutions))
    return Bulletin(solutions[0].time, [s.station for s in solutions], particulars, rows, rays, news)


def show(board, given):
    board.take(bulletin_of([given]), [math.nan], board_module.monotonic())


def summaries(board):
    return list(board.status_in_parts()[1])
