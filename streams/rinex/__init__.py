"""RINEX 2, 3 and 4 files."""

from streams.rinex.header import Kind, kind
from streams.rinex.navigation import read_navigation
from streams.rinex.observations import read_observations

__all__ = ["Kind", "kind", "read_navigation", "read_observations"]
