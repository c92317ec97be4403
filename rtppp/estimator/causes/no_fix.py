"""Why ambiguities stay float."""

import logging
from collections.abc import Iterator

import numpy as np

from rtppp.estimator.ambiguities.fixing import FEWEST, LEAST_AGREEMENT
from rtppp.estimator.banks import Seat
from rtppp.estimator.causes.census import Census
from rtppp.estimator.causes.trouble import Trouble
from rtppp.estimator.filter import Outcome
from rtppp.satellites.constellation import Sky
from rtppp.solution import Rejection
from streams.kernels import Rows

_NO_BIASES = "no biases", "the corrections carry no phase biases"


def why_float(seat: Seat, census: Census, sky: Sky, outcome: Outcome) -> Iterator[Trouble]:
    if seat.settings["fixing"] and outcome.integer <= FEWEST < outcome.usable:
        kind, reason = _why_not_fixable(seat.links, sky) if census.biased else _NO_BIASES
        yield Trouble(kind, f"ambiguities stay float: {reason}", logging.WARNING if census.biased else logging.INFO)
    elif seat.settings["fixing"] and seat.progress["agreement"] < LEAST_AGREEMENT:
        reason = "the wide lanes are not whole, so the biases do not match these signals"
        yield Trouble("wrong biases", f"ambiguities stay float: {reason}")


def _why_not_fixable(links: Rows, sky: Sky) -> tuple[str, str]:
    """Why fewer than a handful of satellites have the biases that make their ambiguities whole."""
    links = links[links["rejection"] == Rejection.NONE]
    states, first_bands = sky.states[links["satellite"]], (np.arange(len(links))[:, None], links["band"][:, :2])
    if states["stale_phase_biases"].any():
        return "stale biases", "the phase biases are stale"
    if 2 * states["integer"][first_bands].all(axis=1).sum() < len(links):
        return "other biases", "the phase biases are for other bands, or are not marked as integer"
    return "code biases", "the corrections lack code biases for the signals that the receiver tracks"
