"""What receivers and antennas do, put into real observations."""

from functools import cache

import msgpack
import numpy as np
import pytest

from streams.errors import InputError
from streams.gnss import ATTRIBUTES, SPEED_OF_LIGHT
from streams.gpstime import MINUTE, from_calendar
from streams.messages import Epoch, StationInfo
from tests.cases import Stream, error, events, solved

KINEMATIC = "filter.mode=kinematic"


@cache
def clean(*overrides):
    stream = Stream("esbc", 180, *overrides)
    return stream.play(), stream.engine.rejections("ESBC")


def departure(solutions, *overrides):
    """The largest distance from the untouched run."""
    untouched = {s.time: s.estimate[:3] for s in clean(*overrides)[0]}
    return max(np.linalg.norm(np.subtract(s.estimate[:3], untouched[s.time])) for s in solutions)


def highest(minute):
    sky = clean()[0][2 * minute].sky
    return sky["satellite"][sky["elevation"].argmax()]


def more(stream, reason, *overrides):
    return stream.engine.rejections("ESBC")[reason] - clean(*overrides)[1][reason]


@pytest.mark.parametrize("cycles", [(1, 0), (0, -1), (1, 1), (9, 7), (77, 60), (4, 3), (10**6, 0)])
def test_a_slip_that_the_receiver_does_not_flag(cycles):
    stream, satellite = Stream("esbc", 180, KINEMATIC), highest(120)

    def slip(signals, _):
        own = signals["satellite"] == satellite
        turns = np.where(signals["signal"][own] // ATTRIBUTES == 1, *cycles)
        signals["phase"][own] += turns * SPEED_OF_LIGHT / signals["frequency"][own]

    stream.change_epochs(120, 181, slip)
    assert departure(stream.play(), KINEMATIC) < 0.03
    assert more(stream, "cycle_slip", KINEMATIC) == 1


@pytest.mark.parametrize(("field", "value", "slips"), [("lock_max", 1.0, 1), ("half_cycle", True, 2)])
def test_a_flag_restarts_that_ambiguity_alone(field, value, slips):
    stream, satellite = Stream("esbc", 180), highest(120)
    stream.change_epochs(120, 120.5, lambda rows, _: np.putmask(rows[field], rows["satellite"] == satellite, value))
    assert departure(stream.play()) < 0.01
    assert more(stream, "cycle_slip") == slips


@pytest.mark.parametrize(("field", "size"), [("code", 50.0), ("code", 3e5), ("phase", 0.3)])
def test_an_outlier_is_left_out_and_named(field, size):
    stream, satellite = Stream("esbc", 180, KINEMATIC), highest(120)
    stream.change_epochs(120, 120.5, lambda s, _: np.add(s[field], size * (s["satellite"] == satellite), out=s[field]))
    assert departure(stream.play(), KINEMATIC) < 0.03
    assert more(stream, f"{field}_outlier", KINEMATIC) == 1


@pytest.mark.parametrize("fields", [("code",), ("code", "phase")])
def test_a_clock_jump_of_a_millisecond(fields):
    stream = Stream("esbc", 180, KINEMATIC)

    def jump(signals, _):
        for field in fields:
            signals[field] += SPEED_OF_LIGHT / 1000

    stream.change_epochs(120, 181, jump)
    stream.observations = [  # the time tags follow the same clock
        Epoch(m.time + 1_000_000, m.signals) if isinstance(m, Epoch) and m.time >= stream.at(120) else m
        for m in stream.observations
    ]
    solutions = [s._replace(time=s.time // 10**9 * 10**9) for s in stream.play()]
    assert departure(solutions, KINEMATIC) < 0.002
    assert more(stream, "cycle_slip", KINEMATIC) == 0


def test_repeated_and_late_epochs_change_nothing():
    stream = Stream("esbc", 180)
    epochs = [message for message in stream.observations if isinstance(message, Epoch)]
    stream.insert(100, epochs[199])
    stream.insert(120, epochs[150])
    assert [s.estimate[:3] for s in stream.play()] == [s.estimate[:3] for s in clean()[0]]


def test_an_outage_of_a_minute_keeps_the_ambiguities():
    stream = Stream("esbc", 180, KINEMATIC)
    stream.change_epochs(120, 121.5, None)
    solutions = stream.play()
    assert departure(solutions, KINEMATIC) < 0.01
    assert events(solutions, "outage") == [(stream.at(121.5), {"of": "observations", "duration_s": 120})]


@pytest.mark.parametrize("step", [0.0, 0.1])
def test_after_most_of_a_day_the_position_is_kept_or_found_moved(step):
    stream = Stream("esbc", 1400)
    stream.move_antenna(1200, (step, 0, 0), solved("esbc/streams")["ESBC"])
    stream.change_epochs(180, 1200, None)
    solutions = stream.play()
    assert np.linalg.norm(error(solutions[-1]) - (step, 0, 0)) < 0.025
    assert len(events(solutions, "displacement")) == (step > 0)
    assert not events(solutions, "reset")


def test_a_changed_antenna_starts_the_filter_again():
    stream = Stream("esbc", 180)
    old = clean()[0][0].site.antenna
    stream.observations = [m for i, m in enumerate(stream.observations) if isinstance(m, Epoch) or i < 20]
    stream.insert(60, StationInfo(antenna=old[:16].strip()))  # without its radome it is the same
    stream.insert(120, StationInfo(antenna="LEIAR25.R3      LEIT"))
    solutions = stream.play()
    [(time, change)] = events(solutions, "antenna_change")
    assert (time, change["old_antenna"], change["new_antenna"]) == (stream.at(120), old, "LEIAR25.R3      LEIT")
    assert events(solutions, "reset") == [(time, {"reason": "the antenna changed"})]
    assert not solutions[240].converged


@pytest.mark.parametrize(("gap", "up"), [(15, 0.15), (0, 1.0)])
def test_a_move_that_breaks_every_arc_is_found_as_the_position_converges(gap, up):
    stream = Stream("esbc", 360)
    stream.move_antenna(180, (0, 0, up), Stream("esbc", 360).play())
    stream.change_epochs(180 - gap, 180, None)
    stream.change_epochs(180, 180.5, lambda signals, _: signals["lock_max"].fill(0))
    solutions = stream.play()
    [(_, size)] = events(solutions, "displacement")
    assert size["up_m"] == pytest.approx(up, rel=0.25)
    assert error(solutions[-1]) == pytest.approx((0, 0, up), abs=0.03)


def test_antennas_that_return_lose_their_radome_or_change_their_serial():
    stream = Stream("esbc", 60)
    stream.observations = [m for m in stream.observations if isinstance(m, Epoch)]
    first, bare = "LEIAR25.R3      LEIT", "LEIAR25.R3      NONE"
    told = [(first, "1")] * 10 + [("ADVNULLANTENNA", "1")] * 5 + [(first, "1")] * 15 + [(bare, "1")] * 10
    for minute, (name, serial) in enumerate(told + [(bare, "2")] * 10):
        stream.insert(minute, StationInfo(antenna=name, antenna_serial=serial))
    changes = [(time, details["new_antenna"]) for time, details in events(stream.play(), "antenna_change")]
    assert changes == [
        (stream.at(10), "ADVNULLANTENNA"),
        (stream.at(17), first),
        (stream.at(30), bare),
        (stream.at(40), bare),
    ]


def test_two_messages_that_disagree_for_ever_cause_one_change_at_most():
    stream = Stream("esbc", 30)
    for minute in range(1, 30):
        stream.insert(minute, StationInfo(antenna="LEIAR25.R3      LEIT"))
    assert len(events(stream.play(), "reset")) == 1


@pytest.mark.parametrize(("case", "station"), [("esbc", 0), ("bjfs", 0), ("sao-paulo", 0), ("sao-paulo", 2)])
@pytest.mark.parametrize(("minute", "step"), [(200, (0.05, 0, 0)), (290, (0, -0.05, 0))])
def test_a_step_of_five_centimetres_is_one_event_and_is_followed(case, station, minute, step):
    untouched = Stream(case, 360, station=station).play()
    stream = Stream(case, 360, station=station)
    stream.move_antenna(minute, step, untouched)
    solutions = stream.play()
    [(time, size)] = events(solutions, "displacement")
    assert stream.at(minute) <= time <= stream.at(minute + 10)
    assert [size["east_m"], size["north_m"]] == pytest.approx(step[:2], abs=0.02)
    assert (error(solutions[-1]) - error(untouched[-1]))[:2] == pytest.approx(step[:2], abs=0.01)


@pytest.mark.parametrize("step", [(3.0, 0, 1.0), (0, 200.0, 0)])
def test_an_antenna_that_was_carried_away_is_found_again(step):
    stream = Stream("esbc", 180)
    stream.move_antenna(90, step, clean()[0])
    solutions = stream.play()
    [(time, size)] = events(solutions, "displacement")
    assert time <= stream.at(92)
    assert [size["east_m"], size["north_m"]] == pytest.approx(step[:2], rel=0.02, abs=3 if step[1] else 0.03)
    assert error(solutions[-1]) == pytest.approx(step, abs=0.08)


def test_six_clean_days_raise_no_displacement_or_reset():
    days = [day for case in ("esbc", "bjfs", "sao-paulo") for day in solved(f"{case}/streams").values()]
    assert len(days) == 6
    assert [events(day, "displacement") + events(day, "reset") for day in days] == [[]] * 6


def test_a_false_suspicion_does_not_show_in_the_position():
    for kind in ("streams", "files"):
        positions = [s.estimate[:3] for s in solved(f"sao-paulo/{kind}", end=from_calendar(2023, 1, 7, 15))["SPBP"]]
        assert np.linalg.norm(np.diff(positions[240:], axis=0), axis=1).max() < 0.01


def test_one_frequency_gives_single_and_says_why(caplog):
    stream = Stream("esbc", 5)
    stream.observations = [
        Epoch(m.time, m.signals[m.signals["signal"] // ATTRIBUTES == 1]) if isinstance(m, Epoch) else m
        for m in stream.observations
    ]
    solutions = stream.play()
    assert [s.status for s in solutions] == ["single"] * 11
    assert np.linalg.norm(error(solutions[-1])) < 15
    assert caplog.text.count("two frequencies") == 1


def through_msgpack(snapshot):
    return msgpack.unpackb(msgpack.packb(snapshot))


@pytest.mark.parametrize("overrides", [(), (KINEMATIC, "met.lag_s=900", "filter.combination=uncombined")])
def test_a_restored_engine_goes_on_as_if_it_had_never_stopped(overrides):
    whole, stream = Stream("bjfs", 90, *overrides).play(), Stream("bjfs", 90, *overrides)

    def restart():
        shared, own = map(through_msgpack, (stream.engine.snapshot_shared(), stream.engine.snapshot_station("BJFS")))
        stream.engine = Stream("bjfs", 0, *overrides).engine
        stream.engine.restore_shared(shared)
        stream.engine.restore_station("BJFS", own)

    stream.insert(47, restart)
    resumed = stream.play()
    assert [(s.status, s.converged, len(s.settled)) for s in resumed] == [
        (s.status, s.converged, len(s.settled)) for s in whole
    ]
    assert np.array([s.estimate[:3] for s in resumed]) == pytest.approx(
        np.array([s.estimate[:3] for s in whole]), abs=1e-3
    )
    assert resumed[-1].time - resumed[-1].settled[0].time == (15 * MINUTE if overrides else 0)


def test_a_snapshot_of_another_model_is_refused():
    stream = Stream("bjfs", 5)
    stream.play()
    snapshot = through_msgpack(stream.engine.snapshot_station("BJFS"))
    with pytest.raises(InputError, match=r"another troposphere\.asymmetry"):
        Stream("bjfs", 0, "troposphere.asymmetry=bspline").engine.restore_station("BJFS", snapshot)
    with pytest.raises(InputError, match="damaged"):
        stream.engine.restore_station("BJFS", snapshot | {"owner": [10**6] * len(snapshot["owner"])})
