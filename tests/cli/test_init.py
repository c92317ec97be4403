import pytest

from rtppp.config.loading import load_config
from streams.transport.address import parse_address
from tests.needs import rtppp


def sources(path):
    config = load_config(path)
    addresses = map(parse_address, (*config.stations[0].source, *config.corrections.sources))
    return config.stations[0].name, [(address.user, address.password, address.label) for address in addresses]


def test_one_account_serves_station_and_corrections_and_its_password_is_not_written(tmp_path, monkeypatch):
    path = tmp_path / "a.toml"
    done = rtppp("init", 'ntrip://me:s3cr@t#"@igs-ip.net/WTZR00DEU0', "--out", path)
    assert "s3cr" not in path.read_text() + done.stdout + done.stderr
    assert "export NTRIP_PASSWORD=" in done.stdout
    monkeypatch.setenv("NTRIP_PASSWORD", "pw")
    assert sources(path) == (
        "WTZR",
        [
            ("me", "pw", "ntrip://igs-ip.net:2101/WTZR00DEU0"),
            ("me", "pw", "ntrip+tls://products.igs-ip.net:443/SSRA03IGS0"),
            ("me", "pw", "ntrip+tls://products.igs-ip.net:443/BCEP00BKG0"),
        ],
    )


@pytest.mark.parametrize(
    ("service", "account", "mountpoints"),
    [("CNES", "IGS", ["SSRA00CNE0", "BCEP00BKG0"]), ("has", "HAS", ["SSRA00EUH0"])],
)
def test_another_caster_s_password_does_not_go_to_the_service(tmp_path, monkeypatch, service, account, mountpoints):
    rtppp("init", "ntrip://me:${MINE}@not-igs-ip.net/roof", "--service", service, "--out", tmp_path / "a.toml")
    for name, value in {"MINE": "mine", f"{account}_USER": "u", f"{account}_PASSWORD": "p"}.items():
        monkeypatch.setenv(name, value)
    name, (station, *corrections) = sources(tmp_path / "a.toml")
    assert (name, station[1]) == ("roof", "mine")
    assert [(password, label[-10:]) for _, password, label in corrections] == [("p", name) for name in mountpoints]


def test_an_existing_file_is_kept(tmp_path):
    (path := tmp_path / "a.toml").write_text("mine")
    assert "--force" in rtppp("init", "tcp://127.0.0.1:1", "--out", path, expect=2).stderr
    assert "no mountpoint" in rtppp("init", "ntrip://host", "--out", path, "--force", expect=2).stderr
    assert path.read_text() == "mine"
