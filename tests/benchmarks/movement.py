"""False alarms, and the smallest movement that is found: `make movement`.

A day of the four São Paulo stations' real phases, less final orbits and clocks, is repeated without end. Each day gets
the real errors of MADOCA-PPP's day, dealt anew: at another time of day, with either sign, and to other satellites
every ten days.
"""

import argparse
import csv
import logging
from collections import Counter
from copy import deepcopy
from unittest.mock import patch

import numpy as np

from rtppp.config.monitoring import MonitoringConfig
from rtppp.estimator.watch.alarms import ToleranceVerdict
from rtppp.estimator.watch.lookout import Lookout
from rtppp.estimator.watch.movement import Follower
from rtppp.estimator.watch.pace import REVIEWING, SAMPLING, SIGHTING
from streams.gpstime import DAY, HOUR, SECOND
from tests.cases import truth
from tests.monitoring.moving import EAST, NAMES, UP, creep, day, step
from tests.needs import shared

SIZES_MM = (30, 40, 50, 60, 80, 100, 130, 160)
# Each is a movement of unit size from hour 0 on, what becomes of the arcs in an outage, and the hours allowed.
KINDS = {
    "Creep over 6 hours, within 4 more": (creep(1.0, 0), None, 10.0),
    "Step in a 30-minute outage, lock kept, within 6 hours": (step(1.0, 0), "kept", 6.5),
    "The same, lock lost": (step(1.0, 0), "lost", 6.5),
    "Drift over 10 days, by their end": (creep(1.0, 0, 240), None, 240.0),
}


def recorded(name):
    """The sights that the follower gets on the real day."""
    epochs, see = [], Follower.see

    def keeping(follower, time, sights, *rest):
        if not epochs or time // SIGHTING > epochs[-1][0] // SIGHTING:
            epochs.append((time, sights.copy()))
        return see(follower, time, sights, *rest)

    with patch.object(Follower, "see", keeping):
        day(name, case="sao-paulo").play()
    return epochs


def madoca_errors():
    """[satellite, quarter of an hour, range or along or cross]"""
    by_satellite = {}
    for row in csv.DictReader(shared("data/cases/sao-paulo-madoca/truth/added_errors.csv").open()):
        values = float(row["radial_m"]) - float(row["clock_m"]), float(row["along_m"]), float(row["cross_m"])
        by_satellite.setdefault(row["satellite"], []).append((int(row["second_of_day"]) / 900, *values))
    tables = [np.array(rows) for rows in by_satellite.values()]
    return np.array([[np.interp(range(96), t[:, 0], t[:, k], period=96) for k in (1, 2, 3)] for t in tables]).swapaxes(
        1, 2
    )


def dealt(errors, number, seed):
    order = np.random.default_rng([seed, number // 10]).permutation(32) % len(errors)
    random = np.random.default_rng([seed, number, 1])
    return np.roll(errors[order], random.integers(96), axis=1) * random.choice([-1, 1])


def epochs_of(real, errors, number, seed):
    """Every other day runs backwards, so that weather and arcs go on at midnight."""
    today, tomorrow = (dealt(errors, each, seed)[:, np.arange(97) % 96] for each in (number, number + 1))
    turn = np.clip((np.arange(97) - 72) / 24, 0, 1)[:, None] * np.pi / 2  # one deal fades into the next in six hours
    table = np.cos(turn) * today + np.sin(turn) * tomorrow
    headings, midnight = np.random.default_rng(seed).uniform(0, 2 * np.pi, 32), real[0][0] // DAY * DAY
    for time, sights in real[:: -1 if number % 2 else 1]:
        into_day = (
            DAY - SIGHTING - time % DAY // SIGHTING * SIGHTING if number % 2 else time % DAY // SIGHTING * SIGHTING
        )
        sights, satellites, (quarter, part) = sights.copy(), sights["satellite"], divmod(into_day / (900 * SECOND), 1)
        in_range, along, cross = (
            (1 - part) * table[satellites, int(quarter)] + part * table[satellites, int(quarter) + 1]
        ).T
        east, north, _ = 0.24 * sights["direction"].T  # the Earth's radius over the orbit's
        cosine, sine = np.cos(headings[satellites]), np.sin(headings[satellites])
        sights["phase"] += in_range + along * (east * cosine + north * sine) + cross * (north * cosine - east * sine)
        yield midnight + number * DAY + into_day, sights


def alarms_of(lookout, epochs):
    """The kind of each event."""
    verdict, soon, tolerance = ToleranceVerdict(), False, MonitoringConfig().tolerance_m
    for time, sights in epochs:
        due, soon = soon or time % REVIEWING == 0, lookout.follower.see(time, sights, SAMPLING, False)
        if due:
            found, event = lookout.review(time, np.zeros(3))
            verdict = verdict.after(time, found.offset, found.covariance, tolerance, lookout.teller.told_at)
            yield from [event.kind.value] if event else ()
            yield from ["out_of_tolerance"] * (verdict.out_since == time)


def moved(epochs, start, size, kind):
    movement, lock, hours = kind
    for time, sights in epochs:
        if (hour := (time - start) / HOUR) > hours:
            return
        if hour >= 0:
            sights["phase"] -= sights["direction"] @ size * movement(hour)
            sights["datum"] += 1000 * (lock == "lost")
        if not (lock and 0 <= hour < 0.5):
            yield time, sights


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=92, help="at rest, for each of the four stations")
    parser.add_argument("--trials", type=int, default=6, help="of each movement at each station")
    parser.add_argument("--scale", type=float, default=1.0, help="of MADOCA's errors; 0 leaves the final products")
    options, false, found = parser.parse_args(), Counter(), Counter()
    logging.disable(logging.WARNING)
    errors = options.scale * madoca_errors()
    for seed, name in enumerate(NAMES):
        real, lookout = recorded(name), Lookout(18)
        lookout.start(real[0][0], truth(name), 2.4, truth(name))
        for number in range(options.days):
            if 3 <= number < 3 + options.trials:
                start = real[0][0] + number * DAY + (number - 3) * 24 // options.trials * HOUR
                for label, kind in list(KINDS.items())[: None if number == 3 else -1]:
                    for axis, direction in (("east", EAST), ("down", -UP)):
                        for size in SIZES_MM:  # what is found at one size is at the larger ones
                            days = (
                                epoch for n in range(number, number + 12) for epoch in epochs_of(real, errors, n, seed)
                            )
                            if any(alarms_of(deepcopy(lookout), moved(days, start, direction * size / 1000, kind))):
                                found.update((label, axis, larger) for larger in SIZES_MM if larger >= size)
                                break
                        found[label, axis] += 1
            false.update((name, kind) for kind in alarms_of(lookout, epochs_of(real, errors, number, seed)))
    print(f"False alarms in {len(NAMES) * options.days / 365.25:.1f} station-years: {dict(false) or 0}\n")
    print("| Found, % of the trials |", " | ".join(f"{size} mm" for size in SIZES_MM), "|")
    for label in KINDS:
        for axis in ("east", "down") * bool(options.trials):
            shares = (f"{100 * found[label, axis, size] / found[label, axis]:.0f}" for size in SIZES_MM)
            print(f"| {label}: {axis} |", " | ".join(shares), "|")


if __name__ == "__main__":
    main()
