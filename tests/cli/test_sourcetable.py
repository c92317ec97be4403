import json

import pytest

from tests.casters import UnrulyCaster
from tests.needs import free_port, rtppp, shared


@pytest.fixture(scope="module")
def real():
    return shared("data/recordings/ntrip/sourcetable-products.igs-ip.net.txt").read_bytes()


@pytest.fixture
def url(real):
    with UnrulyCaster({"": []}, [real]) as caster:
        yield caster.url("")


def test_every_stream_is_listed(url):
    done = rtppp("sourcetable", url.removeprefix("ntrip://"))
    assert done.stdout.splitlines()[1].split()[:4] == ["CLK00", "50.09", "8.66", "DEU"]
    assert (len(done.stdout.splitlines()), done.stderr) == (43, "42 of 42 streams\n")


def test_filters(url, real):
    filters = ("--match", "apc", "--system", "g,Galileo", "--near", "48,11", "--within", 700)
    found = json.loads(rtppp("sourcetable", url, *filters, "--json").stdout)
    rows = [line.split(";") for line in real.decode().splitlines() if line.startswith("STR") and "APC" in line]
    expected = {row[1] for row in rows if "GPS" in row[6] and "GAL" in row[6] and row[8] == "DEU"}
    assert {entry["mountpoint"] for entry in found} == expected != set()
    assert found[0]["distance_km"] == pytest.approx(23, abs=1)


def test_mistakes():
    url = f"me:secret@127.0.0.1:{free_port()}"
    refused = rtppp("sourcetable", url, expect=1).stderr
    assert "refuses the connection" in refused and "secret" not in refused
    assert "LATITUDE,LONGITUDE" in rtppp("sourcetable", url, "--near", "120,40", expect=2).stderr
