"""The linearised observation equations of an epoch."""

import math

import numpy as np

from rtppp.estimator.filter import Filter
from rtppp.estimator.kalman.simd import scratch
from rtppp.estimator.kalman.sparse import PARTIAL, Sparse
from rtppp.estimator.states.declaration import IONOSPHERE, PHASE, Observation, block_start
from rtppp.estimator.states.layout import all_partials
from rtppp.estimator.states.position import JUMP
from rtppp.solution import Rejection
from streams.gpstime import MINUTE
from streams.kernels import Rows, kernel

MAP_ERROR_TIME = 15 * MINUTE
"""An ionosphere map's error lasts about this long, so it constrains a satellite no more often."""
SMALLEST_MAP_SIGMA = 0.3  # m

EQUATION = np.dtype([("link", "i8"), ("kind", "i8"), ("observable", "i8"), ("innovation", "f8"), ("variance", "f8")])


@kernel
def build_equations(f: Filter) -> tuple[Rows, Sparse]:
    """The equations, and their design matrix. A row has partials only in the head and in its satellite's block."""
    x, progress, links, settings = f.belief.x, f.belief.progress, f.links, f.settings
    most, head = len(links) * (2 * settings.observables + (settings.observables > 1)), settings.first_block
    equations, row, count, found = np.empty(most, EQUATION), scratch(progress.size), 0, 0
    starts, partials = np.zeros(most + 1, np.uint64), np.empty(most * len(f.processes), PARTIAL)
    for index in range(len(links)):
        link = links[index]
        if link.rejection != Rejection.NONE:
            continue
        track = f.tracks[link.track]
        own = block_start(settings, track.block)
        for observable in range(settings.observables):
            for kind in range(3):
                if kind == IONOSPHERE:
                    due = settings.observables > 1 and progress.time - track.constrained >= MAP_ERROR_TIME
                    misfit = link.ionosphere if due and observable == 0 and settings.ionosphere_constraint else np.nan
                    sigma = max(link.ionosphere_sigma, SMALLEST_MAP_SIGMA)
                elif kind == PHASE:
                    misfit, sigma = link.phase_misfit[observable], link.phase_sigma[observable]
                    misfit = misfit if progress.time >= track.banned_until else np.nan
                else:
                    misfit, sigma = link.code_misfit[observable], link.code_sigma[observable]
                if not math.isfinite(misfit + sigma):
                    continue
                all_partials(
                    row, Observation(kind, observable, track.block, link, f.wet_rows[index], settings, progress)
                )
                for place in range(len(f.processes)):
                    state = place if place < head else own + place - head
                    if row[state] != 0.0:
                        # The model was evaluated at the position in x, so that part of H x is in the misfit already.
                        misfit -= row[state] * x[state] if state >= JUMP else 0.0
                        partials[found].state, partials[found].value, row[state] = state, row[state], 0.0
                        found += 1
                equation = equations[count]
                equation.link, equation.kind, equation.observable = index, kind, observable
                equation.innovation, equation.variance = misfit, sigma**2
                count += 1
                starts[count] = found
    return equations[:count], Sparse(starts[: count + 1], partials)
