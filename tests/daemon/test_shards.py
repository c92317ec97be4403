import pytest

from rtppp.daemon.shards import Shard
from rtppp.errors import ConfigError

NAMES = [f"S{number:03d}" for number in range(1000)]


def owners(total):
    return [[number for number in range(1, total + 1) if Shard(number, total).holds(name)] for name in NAMES]


def test_each_station_has_one_shard_and_a_new_shard_only_takes():
    three, four = owners(3), owners(4)
    assert all(len(found) == 1 for found in three + four)
    assert all(280 < three.count([number]) < 390 for number in (1, 2, 3))
    assert all(new in (old, [4]) for old, new in zip(three, four))
    assert 200 < four.count([4]) < 300


def test_the_shares_never_change():
    """Machines that run different releases must agree. These follow from `printf 2/WTZR | b2sum -l 64` and so on."""
    shares = {name: [n for n in (1, 2, 3) if Shard(n, 3).holds(name)] for name in ("WTZR", "ONSA", "AIRA", "POLI")}
    assert shares == {"WTZR": [2], "ONSA": [1], "AIRA": [1], "POLI": [3]}


@pytest.mark.parametrize("text", ["0/3", "4/3", "2", "a/b", "1/0", "-1/2", "1/99999"])
def test_a_bad_shard_is_refused(text):
    with pytest.raises(ConfigError, match="such as 2/3"):
        Shard.parse(text)
