"""What a station must answer to in the sky, as one number that its kernels can compare."""

from rtppp.satellites.constellation import Sky
from rtppp.satellites.conventions.in_force import InForce


class Circumstances:
    def __init__(self) -> None:
        self._number = 0
        self._conventions: InForce | None = None
        self._others: tuple[object, ...] = ()

    def number_of(self, sky: Sky) -> int:
        """It changes with the provider, its conventions, the doubts on them, and whether there is an ionosphere."""
        others = sky.rank, sky.service, sky.doubts, len(sky.ionosphere) > 0
        if sky.conventions is not self._conventions or others != self._others:
            self._number, self._conventions, self._others = self._number + 1, sky.conventions, others
        return self._number
