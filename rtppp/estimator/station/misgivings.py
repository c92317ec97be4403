"""The one place where a solution's `doubts` are put together. `rtppp.doubts` says what each means."""

from rtppp.estimator.station.diagnosis import Diagnosis, next_review
from rtppp.satellites.constellation import Sky

MOST_BARE = 1 / 3
"""Of the satellites in use, the share that may lack an antenna. A few new ones only get less weight."""


class Misgivings:
    def __init__(self, has_ocean_loading: bool, diagnosis: Diagnosis) -> None:
        self._diagnosis = diagnosis
        self._of_loading = () if has_ocean_loading else ("no_ocean_loading",)
        self._of_satellites: tuple[str, ...] = ()
        self._reviewed = 0

    @property
    def due_at(self) -> int:
        return next_review(self._reviewed)

    def gather(self, time: int, precise: bool, sky: Sky, found: tuple[str, ...]) -> tuple[str, ...]:
        """`found` are those of its equipment and its watchers."""
        if precise and not self._reviewed <= time < self.due_at:
            self._reviewed = time
            self._review_satellites(time, sky)
        return found + self._of_satellites + sky.doubts + self._of_loading

    def _review_satellites(self, time: int, sky: Sky) -> None:
        census = self._diagnosis.census(sky)
        self._of_satellites = ("no_satellite_antennas",) * (census.bare > MOST_BARE * census.used)
        if self._of_satellites:
            text = f"products.antex has no antenna for {census.bare} of its {census.used} satellites"
            cure = "so the height may be off by 0.1 m; add the IGS file, which `rtppp fetch` gets"
            self._diagnosis.tell(time, "satellite antennas", f"{text}, {cure}")
