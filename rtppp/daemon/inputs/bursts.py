"""The routine epochs of many sources, decoded and handed to the workers in one go."""

import logging
import time
from collections.abc import Sequence
from typing import Any, cast

from rtppp.daemon.inputs.routing import Switchboard
from rtppp.daemon.workers.pool import BACKLOG_LIMIT
from streams.kernels import Array
from streams.messages import Message

log = logging.getLogger(__name__)


def take_burst(switchboard: Switchboard, consumers: Sequence[Any], data: bytes, spans: Array) -> list[int]:
    """Answers the frames in each consumer's piece of the data. 0 leaves the piece to its `feed`."""
    arrival, rows = time.monotonic(), [consumer.row for consumer in consumers]
    frames, places, epochs, descriptions = switchboard.routines.read(rows, data, spans)
    if not places:
        return frames
    by_row = switchboard.by_row
    sources = [by_row[rows[place]] for place in places]
    messages = cast(list[Sequence[Message]], [*zip(epochs)])
    for taken, head, tail in descriptions:
        messages[taken] = [*sources[taken].described(head), epochs[taken], *sources[taken].described(tail)]
    arrivals = [
        (station, message) for source, own in zip(sources, messages) for station in source.stations for message in own
    ]
    switchboard.pool.observe_all(arrivals, arrival)
    switchboard.clock.follow(epochs[-1].time)
    is_behind = max([station.waiting for station, _ in arrivals], default=0) > BACKLOG_LIMIT
    if is_behind or sources[0].archive or sources[0].record:  # which all have, or none
        for source, own, (start, stop, _) in zip(sources, messages, spans[places].tolist()):
            try:
                source.keep(data[start:stop])
                source.after_routing(own)
            except Exception:  # the epochs are handed on, so the burst must not be fed again
                log.exception("%s: rtppp failed to record or archive an epoch", source.label)
    return frames
