"""An engine's stations by name."""

from rtppp.bulletin import Particulars
from rtppp.estimator.station.lifecycle import Station


class Roster:
    """What a routine epoch needs is kept apart from the stations, which are then not fetched from memory at all."""

    def __init__(self) -> None:
        self.stations: dict[str, Station] = {}
        self.seats: dict[str, tuple[int, int]] = {}
        """What tells the bank, and the number in it."""
        self.particulars: dict[str, Particulars] = {}
        """Of those that have had a solution."""

    def add(self, station: Station) -> None:
        """It takes the place of any other of its name."""
        name = station.config.name
        if name in self.stations:
            self.stations[name].seat.leave()
        self.stations[name], self.seats[name] = station, (id(station.seat.bank), station.seat.number)

    def remove(self, name: str) -> None:
        self.stations.pop(name).seat.leave()
        del self.seats[name]
        self.particulars.pop(name, None)
