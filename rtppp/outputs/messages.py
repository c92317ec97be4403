"""The public messages: flat objects whose keys carry their unit, and in which an unknown value is null."""

import math
from collections.abc import Iterator
from functools import lru_cache
from operator import attrgetter
from typing import Any, TypeAlias

import msgpack
import orjson

from rtppp.config.output import MetConfig
from rtppp.doubts import Gravity, gravest
from rtppp.solution import Estimate, Event, Solution, Status
from rtppp.troposphere.vapour import water_vapour
from rtppp.windows import Window
from streams.gnss import satellite_name
from streams.gpstime import SECOND, is_nearest, utc_text, week_and_seconds

Message: TypeAlias = dict[str, Any]

SCHEMA = 1
POOR_ZTD_SIGMA_M = 0.015
"""The threshold of use in weather models."""
POOR_SATELLITES = 4
LONGEST_STEP_S = 60.0
"""Between epochs; a longer one is taken for an outage, after which the next round time is awaited."""

TIME_KEYS = ("time", "gps_week", "gps_tow")
_HEAD = ("schema", "station", *TIME_KEYS)
OFFSET_KEYS = ("east_offset_m", "north_offset_m", "up_offset_m")
COORDINATE_KEYS = (*Estimate._fields[:3], *Estimate._fields[6:12], *OFFSET_KEYS)
SOLUTION_KEYS = (
    *_HEAD,
    "status",
    "converged",
    *Estimate._fields,
    "zwd_bound",
    "zhd_source",
    "satellites",
    "fixed_ambiguities",
    "fix_held_back",
    "doubts",
    *OFFSET_KEYS,
)
_BLANK_SOLUTION: Message = dict.fromkeys(SOLUTION_KEYS)
_MET_ESTIMATES = (
    "latitude_deg",
    "longitude_deg",
    "height_m",
    *Estimate._fields[Estimate._fields.index("ztd_m") : Estimate._fields.index("mean_temperature_k") + 1],
)
_met_estimates = attrgetter(*_MET_ESTIMATES)
SLANTS_KEYS = (*_HEAD, "quality", "doubts", "latitude_deg", "longitude_deg", "height_m", "zhd_source", "slants")
_SLANT_FIELDS = [
    *("satellite", "azimuth", "elevation", "slant_hydrostatic", "slant_wet", "slant_asymmetric", "slant_sigma"),
    *("phase_residual", "phase_sigma", "hydrostatic_mapping", "wet_mapping"),
]


@lru_cache(maxsize=16)
def stamp(time: int) -> tuple[str, int, float]:
    return utc_text(time), *week_and_seconds(time)


def _head(solution: Solution) -> Message:
    return dict(zip(_HEAD, (SCHEMA, solution.station, *stamp(solution.time))))


def _known(value: Any, decimals: int | None = None) -> Any:
    if not isinstance(value, float):
        return value
    if not math.isfinite(value):
        return None
    return float(value) if decimals is None else round(value, decimals)


def solution_values(solution: Solution) -> tuple[Any, ...]:
    """In the order of SOLUTION_KEYS. An unknown number is still NaN."""
    return (
        SCHEMA,
        solution.station,
        *stamp(solution.time),
        solution.status.value,
        solution.converged,
        *solution.estimate,
        solution.zwd_bound,
        solution.zhd_source,
        solution.satellites,
        solution.fixed_ambiguities,
        solution.fix_held_back,
        list(solution.doubts),
        *solution.offset,
    )


def _solution_fields(solution: Solution) -> Message:
    fields = _BLANK_SOLUTION.copy()  # a new dictionary would be enlarged three times
    fields.update(zip(SOLUTION_KEYS, solution_values(solution)))
    return fields


def solution_json(solution: Solution) -> bytes:
    """The solution message, without a search for NaN, which orjson writes as null."""
    return orjson.dumps(_solution_fields(solution), option=orjson.OPT_SERIALIZE_NUMPY)


def solution_message(solution: Solution) -> Message:
    message = _solution_fields(solution)
    for key, value in zip((*Estimate._fields, *OFFSET_KEYS), (*solution.estimate, *solution.offset)):
        if value - value != 0.0:  # NaN or infinite
            message[key] = None
    return message


def quality(solution: Solution) -> str:
    """Whether a weather service should use the delay: `good`, `poor` or `unconverged`."""
    if solution.status is Status.SINGLE or not solution.converged:
        return "unconverged"
    sound = solution.estimate.ztd_sigma_m <= POOR_ZTD_SIGMA_M and solution.satellites > POOR_SATELLITES
    return "good" if sound and solution.zwd_bound is None and gravest(solution.doubts) < Gravity.DEGRADING else "poor"


def met_message(settled: Solution, lag_s: float) -> Message:
    return {
        **_head(settled),
        "quality": quality(settled),
        "lag_s": lag_s,
        **{key: v if v - v == 0.0 else None for key, v in zip(_MET_ESTIMATES, _met_estimates(settled.estimate))},
        "zhd_source": settled.zhd_source,
        "satellites": settled.satellites,
        "doubts": list(settled.doubts),
    }


def slants_message(solution: Solution) -> Message:
    """The satellites whose phase was used. The wet and the total delay include the residual."""
    estimate = solution.estimate
    vapour_per_metre, _ = water_vapour(1.0, 0.0, 0.0, estimate.mean_temperature_k, 0.0)
    slants = []
    for row in solution.sky[_SLANT_FIELDS].tolist():
        number, azimuth, elevation, dry, wet, asymmetric, sigma, residual, noise, dry_mapping, wet_mapping = row
        if not math.isfinite(dry + wet + residual):
            continue
        slants.append(
            {
                "satellite": satellite_name(number),
                "azimuth_deg": _known(math.degrees(azimuth), 3),
                "elevation_deg": _known(math.degrees(elevation), 3),
                "total_m": round(dry + wet + residual, 4),
                "sigma_m": _known(math.hypot(sigma, noise), 4),
                "hydrostatic_m": round(dry, 4),
                "wet_m": round(wet + residual, 4),
                "asymmetric_m": _known(asymmetric, 4),
                "residual_m": round(residual, 4),
                "water_vapour_kg_m2": _known(vapour_per_metre * (wet + residual), 2),
                "hydrostatic_mapping": _known(dry_mapping, 5),
                "wet_mapping": _known(wet_mapping, 5),
            }
        )
    place = (_known(value) for value in (estimate.latitude_deg, estimate.longitude_deg, estimate.height_m))
    values = quality(solution), list(solution.doubts), *place, solution.zhd_source, slants
    return _head(solution) | dict(zip(SLANTS_KEYS[len(_HEAD) :], values))


def event_message(solution: Solution, event: Event) -> Message:
    return {**_head(solution), "event": event.kind.value, **{key: _known(v) for key, v in event.details.items()}}


def coordinates_message(window: Window) -> Message:
    """Its time is the window's end."""
    numbers = (*window.position, *window.sigmas, *window.correlations, *window.offset)
    return {
        **dict(zip(_HEAD, (SCHEMA, window.station, *stamp(window.end)))),
        "duration_s": (window.end - window.start) // SECOND,
        **{key: _known(value) for key, value in zip(COORDINATE_KEYS, numbers)},
        "good": window.good,
        **{key: _known(value) for key, value in window.quality._asdict().items()},
        "bands": [{key: _known(value) for key, value in band._asdict().items()} for band in window.bands],
        "degraded": list(window.degraded),
        "doubts": list(window.doubts),
    }


def other_publications(solution: Solution, met: MetConfig, encoding: str) -> Iterator[tuple[str, bytes]]:
    """All that a solution gives to publish beside its own message, each with the last level of its topic."""
    for event in solution.events:
        yield "event", encode(event_message(solution, event), encoding)
    for window in solution.windows:
        yield "coordinates", encode(coordinates_message(window), encoding)
    for settled in solution.settled:
        yield "met", encode(met_message(settled, met.lag_s), encoding)
    if met.slants and solution.status is not Status.SINGLE and _slants_are_due(solution, met):
        yield "slants", encode(slants_message(solution), encoding)


def _slants_are_due(solution: Solution, met: MetConfig) -> bool:
    step = round(min(solution.step_s or 0, LONGEST_STEP_S) * SECOND)
    return is_nearest(solution.time, (met.slant_interval_s or met.interval_s) * SECOND, step)


def encode(message: Message, encoding: str) -> bytes:
    """As `json` or as `msgpack`."""
    if encoding == "msgpack":
        return msgpack.packb(message)
    # A copy, since orjson's own holds on to a buffer of 15 kB, and a message may wait in the queue for long.
    return bytes(memoryview(orjson.dumps(message, option=orjson.OPT_SERIALIZE_NUMPY)))


def decode(payload: bytes) -> Message:
    """Either encoding."""
    return orjson.loads(payload) if payload.startswith(b"{") else msgpack.unpackb(payload)
