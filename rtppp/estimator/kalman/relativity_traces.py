"""What a filter sees of the two forms of the relativistic term (`satellites/conventions/relativity.py`).

For each system a rider holds the change that the Keplerian form makes to the states (Friedland 1969). So the filter
knows what the other form would leave in its innovations, and where it would stand had it used that form all along.
"""

import math

from rtppp.estimator.filter import Filter
from rtppp.estimator.kalman.covariance import PATTERNS, PROBES, variance
from rtppp.estimator.kalman.squares import near_diagonal
from rtppp.estimator.states.declaration import IONOSPHERE
from rtppp.estimator.states.position import POSITION
from rtppp.satellites.conventions.evidence import COLUMNS
from rtppp.satellites.state import FORM_COLUMN
from rtppp.solution import Rejection
from streams.gnss import SLOTS
from streams.kernels import Array, Rows, int64, kernel


@kernel
def add_form_patterns(patterns: Array, equations: Rows, links: Rows) -> None:
    for i in range(len(equations)):
        link = links[equations[i].link]
        column = FORM_COLUMN[link.satellite // SLOTS]
        if column >= 0 and equations[i].kind != IONOSPHERE:
            patterns[i, PROBES + column] = link.relativity_gap


@kernel
def note_traces(links: Rows, equations: Rows, precision: Array, weighted: Array, seen: Array) -> None:
    """Baarda's w for an error in each satellite's range: of each system's pattern, and last of the innovations.

    It is free of all that the other satellites can explain, the receiver's clock above all. With the innovations'
    covariance S, the arguments are S⁻¹ near its diagonal, S⁻¹ v and S⁻¹ (H r - pattern).
    """
    first, weight = 0, 0.0
    for i in range(len(equations)):
        traces = links[equations[i].link].relativity_traces
        if equations[i].kind != IONOSPHERE:
            weight += near_diagonal(precision, i, i)
            for j in range(first, i):
                weight += 2 * near_diagonal(precision, i, j) * (equations[j].kind != IONOSPHERE)
            for column in range(COLUMNS):
                traces[column] += seen[i, PROBES + column]
            traces[COLUMNS] += weighted[i]
        if i + 1 == len(equations) or equations[i + 1].link != equations[i].link:
            first, scale, weight = i + 1, 1 / math.sqrt(weight), 0.0
            for column in range(COLUMNS + 1):
                traces[column] *= scale


@kernel
def give_evidence(f: Filter, forms: Rows, evidence: Array) -> None:
    """Add the epoch to the provider's normal equations, as if the velocity form were in force.

    A station that is held at a position gives none, for an error in that position would pass for the other form.
    """
    if f.belief.progress.riders < PATTERNS or variance(f.belief, int64(POSITION)) == 0:
        return
    for link in f.links:
        if link.rejection != Rejection.NONE:
            continue
        traces = link.relativity_traces
        misfit = traces[COLUMNS]
        for column in range(COLUMNS):
            misfit += traces[column] * forms[column].keplerian
        for row in range(COLUMNS):
            for column in range(COLUMNS):
                evidence[link.satellite, row, column] += traces[row] * traces[column]
            evidence[link.satellite, row, COLUMNS] += traces[row] * misfit
