from urllib.parse import quote

import pytest
from hypothesis import given
from hypothesis import strategies as st

from streams.errors import InputError
from streams.transport.address import parse_address


@pytest.mark.parametrize(
    ("text", "label"),
    [
        (" NTRIP://me:pw@Caster.Example/Mount0/ ", "ntrip://caster.example:2101/Mount0"),
        ("ntrip+tls://caster.example/A?version=1", "ntrip+tls://caster.example:443/A"),
        ("ntrip://[::1]:80/A?gga=52,13.5", "ntrip://[::1]:80/A?gga=52.0,13.5"),
        ("tcp://10.0.0.2:28784/", "tcp://10.0.0.2:28784"),
        ("serial://ttyUSB0?baud=9600&framing=7e1", "serial:///dev/ttyUSB0"),
        ("serial:///dev/by-path/pci-0000:00:14.0-usb-0:1:1.0", "serial:///dev/by-path/pci-0000:00:14.0-usb-0:1:1.0"),
        ("data/a@b 12:00.rtcm3", "data/a@b 12:00.rtcm3"),
    ],
)
def test_labels(text, label):
    assert parse_address(text).label == label


@given(st.text(st.characters(min_codepoint=32, exclude_characters="%\x7f", codec="utf-8")))
def test_any_password_works_raw_or_encoded_and_never_shows(password):
    for typed in (password, quote(password, safe="")):
        address = parse_address(f"ntrip://me@example.org:{typed}@host/A")
        assert (address.user, address.password) == ("me@example.org", password)
        assert (str(address), repr(address)) == ("ntrip://host:2101/A", "Address('ntrip://host:2101/A')")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("ntrip://me:secret@/A", "host is missing"),
        ("ntrip://me:secret@a..b/A", "host is missing or malformed"),
        ("ntrip://me:secret@host:99999/A", "port is not a number"),
        ("ntrip://host:2101/A@me:secret", "port is not a number"),
        ("ntrip://me:secret@host/A\r\nX: y", "line break"),
        ("ntrip://host/A?secret", "takes gga and version"),
        ("ntrip://host/A?gga=91,0", "gga=LATITUDE"),
        ("tcp://host", "port is missing"),
        ("tcp://me:secret@host:1/A", "for a caster write ntrip://"),
        ("serial://ttyUSB0:115200", "?baud=115200"),
        ("host.example:2101/A", "without its start"),
        ("secret://x", "starts with ntrip://"),
    ],
)
def test_bad_addresses(text, words):
    with pytest.raises(InputError) as caught:
        parse_address(text)
    assert words in str(caught.value) and "secret" not in str(caught.value)
