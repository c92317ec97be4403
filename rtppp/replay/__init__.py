"""The engine over recordings and RINEX files, at full speed."""

from rtppp.replay.player import Replay, replay

__all__ = ["Replay", "replay"]
