"""The coordinates message, a line for each window."""

from rtppp.outputs.formats.catalogue import EpochFormat
from rtppp.outputs.messages import coordinates_message, encode

FORMAT = EpochFormat(
    "coordinates.jsonl",
    lambda solution: b"",
    window_line=lambda window: encode(coordinates_message(window), "json") + b"\n",
    every_epoch=False,
)
