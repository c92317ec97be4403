"""From bulletins to all that is published of them."""

from collections.abc import Callable

from rtppp.bulletin import Bulletin
from rtppp.config.schema import Config
from rtppp.config.service import MqttConfig
from rtppp.outputs.bulletin_json import own_text, solution_payloads
from rtppp.outputs.messages import encode, met_message, other_publications, solution_message
from rtppp.outputs.mqtt.queue import Publication
from rtppp.solution import Solution


class Encoder:
    def __init__(self, config: Config, mqtt: MqttConfig) -> None:
        self._met, self._prefix, self._encoding = config.met, mqtt.prefix, mqtt.encoding
        self._topics: dict[str, str] = {}
        self._texts: dict[str, bytes] = {}

    def publications(self, bulletin: Bulletin, on_fault: Callable[[str], None]) -> list[Publication]:
        """Each station's are in order. One whose messages fail is told to `on_fault`, and gets none."""
        try:
            return self._encode(bulletin)
        except Exception:
            if len(bulletin.stations) == 1:
                on_fault(bulletin.stations[0])
                return []
        alone = (bulletin.only([place]) for place in range(len(bulletin.stations)))
        return [publication for one in alone for publication in self.publications(one, on_fault)]

    def met_record(self, record: Solution) -> Publication:
        return f"{self._prefix}/{record.station}/met", encode(met_message(record, self._met.lag_s), self._encoding)

    def forget(self, name: str) -> None:
        self._topics.pop(name, None)
        self._texts.pop(name, None)

    def _encode(self, bulletin: Bulletin) -> list[Publication]:
        for place in bulletin.news:
            name = bulletin.stations[place]
            self._topics[name] = f"{self._prefix}/{name}/solution"
            self._texts[name] = own_text(bulletin.particulars[place])
        is_json = self._encoding == "json"
        solutions = bulletin.news.values() if is_json and not self._met.slants else bulletin.solutions()
        if is_json:
            payloads = solution_payloads(bulletin, [*map(self._texts.__getitem__, bulletin.stations)])
        else:
            payloads = [encode(solution_message(solution), self._encoding) for solution in solutions]
        found = [*zip(map(self._topics.__getitem__, bulletin.stations), payloads)]
        for solution in solutions:
            for topic, payload in other_publications(solution, self._met, self._encoding):
                found.append((f"{self._prefix}/{solution.station}/{topic}", payload))
        return found
