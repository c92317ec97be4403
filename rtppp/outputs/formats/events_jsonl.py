"""The event message, a line for each event."""

from rtppp.outputs.formats.catalogue import EpochFormat
from rtppp.outputs.messages import encode, event_message
from rtppp.solution import Solution


def _lines(solution: Solution) -> bytes:
    return b"".join([encode(event_message(solution, event), "json") + b"\n" for event in solution.events])


FORMAT = EpochFormat("events.jsonl", _lines, every_epoch=False)
