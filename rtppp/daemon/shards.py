"""Stable shares of the stations, for machines that need no coordinator."""

import re
from hashlib import blake2b
from typing import NamedTuple

from rtppp.errors import ConfigError

MOST_SHARDS = 1024


class Shard(NamedTuple):
    number: int = 1
    total: int = 1

    @classmethod
    def parse(cls, text: str) -> "Shard":
        found = re.fullmatch(r"\s*([0-9]{1,9})\s*/\s*([0-9]{1,9})\s*", text)
        if not found or not 1 <= int(found[1]) <= int(found[2]) <= MOST_SHARDS:
            raise ConfigError(f"--shard {text}: write I/N, such as 2/3, with I from 1 to N and N up to {MOST_SHARDS}")
        return cls(int(found[1]), int(found[2]))

    def __str__(self) -> str:
        return f"{self.number}/{self.total}"

    @property
    def label(self) -> str:
        """For the names of folders and daemons. It lacks the total, so a shard keeps its queue when others join."""
        return f"shard-{self.number}" if self.total > 1 else ""

    def holds(self, station: str) -> bool:
        """Rendezvous hashing (Thaler and Ravishankar 1998): a new shard takes stations, and no others move."""
        scores = [
            blake2b(f"{number}/{station}".encode(), digest_size=8).digest() for number in range(1, self.total + 1)
        ]
        return scores[self.number - 1] == max(scores)
