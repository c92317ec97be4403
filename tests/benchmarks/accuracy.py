"""Every case beside RTKLIB. `make accuracy` runs this, and it rewrites the tables of docs/accuracy.md."""

import json
import re
import tempfile
from functools import cache
from pathlib import Path
from statistics import mean, median

import numpy as np

from rtppp.simulation.scenario import Scenario, network
from streams.gnss import SLOTS, System
from streams.gpstime import HOUR
from tests.benchmarks.peers import ours, rtklib_on_files, rtklib_on_streams
from tests.cases import axes, solved, truth
from tests.cold_starts import first_fixes
from tests.needs import ROOT, score, shared
from tests.storms import STORMS, pooled, storm_figures, stormy

FLOAT, KINEMATIC = "filter.ambiguities=float", "filter.mode=kinematic"
DAYS = ("esbc", "bjfs", "sao-paulo")
HEADS = {
    "final_3d": "Final 3D, mm",
    "rms_3d": "RMS 3D, mm",
    "converge": "Convergence, min",
    "ztd_rms": "ZTD RMS, mm",
    "ztd_2sigma": "ZTD within 2σ",
    "fixed": "Fixed",
}
scratch = tempfile.TemporaryDirectory()


def case(name):
    return shared(f"data/cases/{name}")


def folder(*key):
    return Path(scratch.name) / re.sub(r"\W", "_", str(key))


@cache
def our_scores(name, kind, *overrides):
    ours(case(name) / f"{kind}.toml", folder(name, kind, *overrides), *overrides)
    return score(case(name), folder(name, kind, *overrides))


def their_scores(name, kind, mode="static"):
    out = folder("rtklib", name, kind, mode)
    ran = rtklib_on_streams(case(name), out, mode) if kind == "streams" else rtklib_on_files(case(name), out)
    return score(case(name), out) if ran and any(path.stat().st_size for path in out.iterdir()) else {}


def cell(key, value):
    return "–" if value is None else f"{value:.{2 if key in ('ztd_2sigma', 'fixed') else 1}f}"


def table(heads, rows):
    return "".join(f"| {' | '.join(map(str, row))} |\n" for row in [heads, ["---"] * len(heads), *rows])


def beside(names, kind, keys, *overrides, mode="static", extra=()):
    """Cells are "rtppp (RTKLIB)". The mean leaves out the `extra` cases."""
    pairs = {}
    for name in (*names, *extra):
        theirs = their_scores(name, kind, mode)
        pairs |= {(name, s): (own, theirs.get(s, {})) for s, own in our_scores(name, kind, *overrides).items()}

    def means(side):
        columns = {key: [pair[side].get(key) for (name, _), pair in pairs.items() if name in names] for key in keys}
        whole = all(pair[side] for (name, _), pair in pairs.items() if name in names)
        return {
            key: mean(known)
            for key, values in columns.items()
            if whole and (known := [v for v in values if v is not None])
        }

    def cells(own, other):
        return [cell(k, own.get(k)) + (f" ({cell(k, other[k])})" if k in other and k != "fixed" else "") for k in keys]

    rows = {station: [station, name, *cells(*pair)] for (name, station), pair in pairs.items()}
    counted = [row for row in rows.values() if row[1] in names]
    rest = [row for row in rows.values() if row[1] in extra]
    return table(
        ["Station", "Case", *map(HEADS.get, keys)], [*counted, ["**Mean**", "", *cells(means(0), means(1))], *rest]
    )


def variants(rows, keys):
    lines = []
    for label, name, kind, *overrides in rows:
        [own] = our_scores(name, kind, *overrides).values()
        lines.append([label, *(cell(key, own.get(key)) for key in keys)])
    return table(["Run", *map(HEADS.get, keys)], lines)


def trust():
    rows = []
    for label, overrides in (("static", (FLOAT,)), ("kinematic", (FLOAT, KINEMATIC))):
        errors, sigmas = [], []
        for name in DAYS:
            for station in our_scores(name, "streams", *overrides):
                lines = (folder(name, "streams", *overrides) / f"{station}.jsonl").read_text().splitlines()
                for s in filter(lambda solution: solution["converged"], map(json.loads, lines)):
                    errors.append(axes(station) @ np.subtract([s["x_m"], s["y_m"], s["z_m"]], truth(station)))
                    sigmas.append([s["east_sigma_m"], s["north_sigma_m"], s["up_sigma_m"]])
        errors = np.abs(errors)
        within = (np.hypot(errors[:, 0], errors[:, 1]) < 0.1) & (errors[:, 2] < 0.2)
        rows.append(
            [label, len(errors), f"{within.mean():.3f}", *(f"{x:.2f}" for x in (errors < 2 * np.array(sigmas)).mean(0))]
        )
    return table(["Mode", "Converged epochs", "Within 0.1 m and 0.2 m", "East in 2σ", "North in 2σ", "Up in 2σ"], rows)


def residuals():
    orbits = "products.orbits=products/COD0MGXFIN_20201770000_01D_05M_ORB.SP3.gz"
    day = solved("esbc/files", orbits, "products.clocks=[]", "filter.systems=G,R,E,C", "filter.interval_s=300")["ESBC"]
    rays = np.concatenate([solution.sky for solution in day[24:]])
    by_system = {system: rays["phase_residual"][rays["satellite"] // SLOTS == system] for system in list(System)[:4]}
    rms = [f"{1e3 * np.sqrt(np.nanmean(values**2)):.1f}" for values in by_system.values()]
    return table(["", "GPS", "GLONASS", "Galileo", "BeiDou-2"], [["Phase residuals, RMS in mm", *rms]])


def cold_starts():
    starts = first_fixes()
    minutes = [start.minutes for start in starts]
    row = [len(starts), median(minutes), min(minutes), max(minutes), sum(not start.agrees for start in starts)]
    return table(["Cold starts", "Median, min", "Fastest", "Slowest", "First fixes that disagree"], [row])


def storms():
    rows, fresh = [], [(mode, minutes, seed + 1000) for mode, minutes, seed in STORMS]
    runs = {
        "8 storms": [storm_figures(stormy(minutes, seed), mode) for mode, minutes, seed in STORMS],
        "8 storms, other seeds": [storm_figures(stormy(minutes, seed), mode) for mode, minutes, seed in fresh],
        "2 storms, GPS alone": [
            storm_figures(stormy(m, seed, systems=(System.GPS,)), mode) for mode, m, seed in fresh[2:4]
        ],
        "Calm": [storm_figures(Scenario(network(6), duration=4 * HOUR), mode) for mode in ("static", "kinematic")],
    }
    for label, pairs in runs.items():
        for guard, run in zip(("off", "on"), pooled(pairs)):
            late = "never" if run.resumed_minutes == np.inf else f"{run.resumed_minutes:g}"
            storm = ["–", "–"] if label == "Calm" else [run.right_in_storm, late]
            rows.append([label, guard, run.fixed, f"{100 * run.wrong / run.fixed:.2f} %", *storm])
    return table(["Weather", "Guard", "Fixed epochs", "Wrong", "Right in the storm", "Slowest resumption, min"], rows)


FIXING = [
    (f"{label}, kinematic, {how}", name, kind, KINEMATIC, *overrides)
    for label, name, kind in (
        ("BJFS streams", "bjfs", "streams"),
        ("ESBC files", "esbc", "files"),
        ("CCJ2", "ccj2", "files"),
    )
    for how, overrides in (("float", (FLOAT,)), ("fixed", ()))
]
SYSTEMS = [
    ("GPS and Galileo", "esbc", "files"),
    ("Galileo alone", "esbc", "files", "filter.systems=E"),
    ("GLONASS alone", "esbc", "files", "filter.systems=R"),
    ("GPS, Galileo and GLONASS", "esbc", "files", "filter.systems=G,E,R"),
    ("GPS and Galileo, uncombined", "esbc", "files", "filter.combination=uncombined"),
]
TABLES = {
    "streams": lambda: beside(DAYS, "streams", list(HEADS)[:5], FLOAT, extra=["aira"]),
    "kinematic": lambda: beside(
        DAYS, "streams", ["rms_3d", "converge"], FLOAT, KINEMATIC, mode="kinematic", extra=["aira"]
    ),
    "files": lambda: beside(("algo", "roap", "global", "polar", *DAYS), "files", list(HEADS), extra=["aira", "ccj2"]),
    "trust": trust,
    "systems": lambda: variants(SYSTEMS, ["final_3d", "rms_3d", "converge", "fixed"]) + "\n" + residuals(),
    "fixing": lambda: variants(FIXING, ["rms_3d", "converge", "fixed"]),
    "cold starts": cold_starts,
    "storms": storms,
}

if __name__ == "__main__":
    page = ROOT / "docs/accuracy.md"
    for title, make in TABLES.items():
        print(text := f"<!-- {title} -->\n{make()}<!-- end -->", flush=True)
        page.write_text(re.sub(f"(?s)<!-- {title} -->.*?<!-- end -->", text, page.read_text()))
