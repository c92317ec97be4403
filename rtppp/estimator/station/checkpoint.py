"""A station's state as plain data, and back. States and fields are stored by name, so they may come and go.

The tracks come back too, with their lock times and geometry-free phases. So after a restart an ambiguity faces the
same tests as after any other gap, and stays only if it passes them.
"""

from dataclasses import fields
from typing import Any, TypeVar

import numpy as np

from rtppp.estimator.banks import Seat
from rtppp.estimator.kalman.covariance import PATTERNS, PROGRESS
from rtppp.estimator.kalman.smoother import Waiting
from rtppp.estimator.kalman.triangle import entries, lower_entries
from rtppp.estimator.signals.cycle_slips import RECEIVER, TRACK
from rtppp.estimator.states.layout import state_names
from rtppp.estimator.station.checkpoint_1 import from_version_1, with_form_riders
from rtppp.estimator.station.guard import restore_guard, snapshot_guard
from rtppp.estimator.station.lifecycle import Station
from rtppp.estimator.station.milestones import MILESTONES
from rtppp.estimator.terms.surroundings import AIR
from rtppp.packing import pack_array, symmetric_from, unpack_array, unpacking
from rtppp.satellites.conventions.relativity import FORM
from rtppp.solution import SKY, Estimate, Site, Solution, Status
from streams.errors import InputError
from streams.messages import StationInfo

VERSION = 2
_FLOAT = np.dtype(np.float64)
Described = TypeVar("Described", Site, StationInfo)


def snapshot_station(station: Station) -> dict[str, Any]:
    seat, belief = station.seat, station.seat.belief
    size, riders = int(seat.progress["size"]), int(seat.progress["riders"])
    used, records = np.flatnonzero(seat.tracks["seen"]), seat.bank.records[seat.number : seat.number + 1]
    return {name: getattr(station.milestones, name) for name in MILESTONES.names or ()} | {
        "version": VERSION,
        "time": station.time,
        "rank": station.provider[0],
        "service": station.provider[1],
        "model": _model(station),
        "equipment": _plain(station.equipment.info),
        "zhd_source": station.place.zhd_source,
        "progress": pack_array(records["progress"]),
        "head": seat.layout.head,
        "block": seat.layout.block,
        "x": pack_array(belief.x[:size]),
        "covariance": pack_array(belief.covariance[lower_entries(size)]),
        "riders": pack_array(belief.riders[:size, :riders]),
        "past": pack_array(belief.past[:, :riders]),
        "forms": pack_array(station.forms),
        "owner": belief.owner[: seat.progress["blocks"]].tolist(),
        "receiver": pack_array(records["receiver"]),
        "tracks": pack_array(seat.tracks[: used[-1] + 1 if len(used) else 0]),
        "ztd_watch": station.ztd_watch.snapshot(),
        "guard": snapshot_guard(station.course.guard),
        "watch": station.watch.snapshot(),
        "smoother": [station.smoother.columns, station.smoother.slot],
        "waiting": [_pack_record(*waiting) for waiting in station.smoother.waiting],
    }


def restore_station(station: Station, snapshot: dict[str, Any]) -> None:
    """Into a station that has not run yet."""
    with unpacking(snapshot, VERSION):
        _check_model(snapshot["model"], _model(station))
        snapshot = from_version_1(snapshot) if snapshot["version"] == 1 else snapshot
        snapshot = snapshot if "forms" in snapshot else with_form_riders(snapshot)
        station.forms[:] = unpack_array(snapshot["forms"], FORM)
        station.describe(_dataclass(StationInfo, snapshot["equipment"]))
        station.course.rhythm.time = int(snapshot["time"])
        station.provider = int(snapshot.get("rank", 0)), str(snapshot.get("service", ""))
        for name in MILESTONES.names or ():
            setattr(station.milestones, name, snapshot.get(name, 0))
        seat, place = station.seat, station.place
        _restore_tracks(seat, snapshot)
        _restore_states(seat, snapshot)
        if "ztd_watch" in snapshot:
            station.ztd_watch.restore(snapshot["ztd_watch"])
        if "guard" in snapshot:
            restore_guard(station.course.guard, snapshot["guard"])
        if "watch" in snapshot:
            station.watch.restore(snapshot["watch"])
        columns, station.smoother.slot = snapshot["smoother"]
        if columns == station.smoother.columns:
            station.smoother.waiting.extend(map(_unpack_record, snapshot["waiting"]))
        else:
            seat.progress["riders"] = min(seat.progress["riders"], PATTERNS)
        if station.milestones.started:
            place.prepare(station.time, seat.position, False)
            place.settle(station.time, seat.position)
            place.zhd_source = snapshot["zhd_source"]
            seat.summarise()


def _restore_tracks(seat: Seat, snapshot: dict[str, Any]) -> None:
    records, tracks = seat.bank.records, unpack_array(snapshot["tracks"], TRACK)
    [records["progress"][seat.number]] = unpack_array(snapshot["progress"], PROGRESS)
    [records["receiver"][seat.number]] = unpack_array(snapshot["receiver"], RECEIVER)
    factors = seat.progress["variance_factor"]
    factors[factors == 0] = 1.0  # of components that the checkpoint did not have
    blocks, owner = int(seat.progress["blocks"]), seat.belief.owner
    seat.tracks[: len(tracks)], owner[:blocks] = tracks, snapshot["owner"][:blocks]
    if max(owner.max(), seat.receiver["track"].max()) >= len(seat.tracks):  # kernels do not check their indices
        raise ValueError("the tracks are not consistent")


def _restore_states(seat: Seat, snapshot: dict[str, Any]) -> None:
    """What the checkpoint lacks starts at its prior. What this release no longer has is left out."""
    belief, layout, blocks = seat.belief, seat.layout, int(seat.progress["blocks"])
    x, riders, past = (unpack_array(snapshot[name], _FLOAT) for name in ("x", "riders", "past"))
    if not len(x) and not seat.progress["size"]:
        return
    stored = {name: index for index, name in enumerate(state_names(snapshot["head"], snapshot["block"], blocks))}
    covariance = symmetric_from(unpack_array(snapshot["covariance"], _FLOAT), len(x))
    if not (len(x) == len(stored) == seat.progress["size"] and np.isfinite(covariance).all()):
        raise ValueError("the state is not consistent")

    names, priors = layout.names(blocks), layout.processes["prior"]
    new = [index for index, name in enumerate(names) if name in stored]
    old, size, head = [stored[names[index]] for index in new], len(names), len(layout.head)
    belief.x[:size], belief.riders[:size], seat.progress["size"] = 0.0, 0.0, size
    belief.covariance[entries(size)] = np.diag(np.r_[priors[:head], np.tile(priors[head:], blocks)])
    belief.x[new], belief.covariance[entries(size)[np.ix_(new, new)]] = x[old], covariance[np.ix_(old, old)]
    columns = min(riders.shape[1], belief.riders.shape[1])
    belief.riders[new, :columns], belief.past[:, :columns] = riders[old, :columns], past[:, :columns]


def _model(station: Station) -> dict[str, Any]:
    """The settings that give the stored numbers their meaning."""
    config, troposphere = station.config, station.config.troposphere
    fixed = config.filter.mode == "fixed"
    return {
        "filter.systems": sorted(set(config.filter.systems)),
        "filter.combination": config.filter.combination,
        "position_m": list(config.position_m) if fixed and config.position_m else None,
        "antenna": config.antenna,
        "eccentricity_m": list(config.eccentricity_m) if config.eccentricity_m else None,
        "troposphere.asymmetry": [troposphere.asymmetry, station.seat.wet.size],
    }


def _check_model(stored: dict[str, Any], present: dict[str, Any]) -> None:
    """Systems may be added: their states start at their priors."""
    if set(stored["filter.systems"]) <= set(present["filter.systems"]):
        present = present | {"filter.systems": stored["filter.systems"]}
    if changed := [key for key, value in present.items() if stored.get(key) != value]:
        raise InputError(f"it was made with another {' and another '.join(changed)}")


def _pack_record(solution: Solution, column: int, air: Any) -> dict[str, Any]:
    values = solution._asdict() | {"estimate": solution.estimate._asdict(), "status": solution.status.value}
    values |= {"sky": pack_array(solution.sky), "site": _plain(solution.site)}
    del values["events"], values["settled"]
    return {"solution": values, "column": column, "air": {name: air[name].tolist() for name in air.dtype.names}}


def _unpack_record(packed: dict[str, Any]) -> Waiting:
    values = {key: _frozen(value) for key, value in packed["solution"].items() if key in Solution._fields}
    values["estimate"] = Estimate._make(values["estimate"].get(name, np.nan) for name in Estimate._fields)
    values["status"], values["sky"] = Status(values["status"]), unpack_array(values["sky"], SKY)
    values["site"], air = _dataclass(Site, values["site"]), np.full(1, np.nan, AIR)[0]
    for name in packed["air"].keys() & air.dtype.names:
        air[name] = packed["air"][name]
    return Waiting(Solution(**values), packed["column"], air)


def _plain(described: Site | StationInfo) -> dict[str, Any]:
    return {field.name: getattr(described, field.name) for field in fields(described)}


def _dataclass(kind: type[Described], stored: dict[str, Any]) -> Described:
    return kind(**{field.name: _frozen(stored[field.name]) for field in fields(kind) if field.name in stored})


def _frozen(value: Any) -> Any:
    return tuple(value) if isinstance(value, list) else value
