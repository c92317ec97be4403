"""A station's last epoch, term by term."""

import numpy as np

from rtppp.estimator.banks import Seat
from rtppp.estimator.terms.model import TERMS, all_terms
from rtppp.estimator.terms.ray import Ray, look_back
from rtppp.satellites.constellation import Sky
from rtppp.solution import Rejection
from streams.gnss import SLOTS, satellite_name
from streams.kernels import Rows

Explanation = dict[str, dict[str, tuple[float, float]]]


def explain(seat: Seat, carrier: int, sky: Sky, antennas: Rows) -> Explanation:
    """By satellite, the metres on its code and its phase: `observed`, each term, and what is `left` for the states.

    The terms are worked out anew, from the sky of that epoch and the receivers' antennas.
    """
    explained, patterns = {}, antennas[seat.site["antenna_model"]]
    for link in seat.links[seat.links["rejection"] == Rejection.NONE]:
        satellite, observed = int(link["satellite"]), (link["code"][carrier].item(), link["phase"][carrier].item())
        track, state = seat.tracks[link["track"]], sky.states[satellite]
        ray = Ray(link, track, state, seat.site, patterns[satellite // SLOTS], sky.patterns, look_back(link, state))
        parts = all_terms(ray, carrier)
        terms = {term.__name__: part for term, part in zip(TERMS, parts)}
        left = tuple((observed - np.sum(parts, axis=0)).tolist())
        explained[satellite_name(satellite)] = {"observed": observed, **terms, "left": left}
    return explained
