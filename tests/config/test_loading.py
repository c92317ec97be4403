import codecs
import tomllib
import traceback

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rtppp.config.files import require_files
from rtppp.config.keys import all_keys
from rtppp.config.loading import config_from_table, load_config
from rtppp.config.schema import Config
from rtppp.errors import ConfigError
from streams.transport.address import parse_address
from tests.needs import shared

SECRET = "hunter2"
CORRECTIONS = f'[corrections]\nsources = ["ntrip://me:{SECRET}@127.0.0.1/SSRA03IGS0"]\n'
STATION = '[[stations]]\nname = "WTZR"\nsource = "data/wtzr.rtcm3"\n'
GOOD = CORRECTIONS + STATION


@pytest.fixture
def load(tmp_path):
    def load(text, *overrides):
        (tmp_path / "a.toml").write_bytes(text if isinstance(text, bytes) else text.encode())
        return load_config(tmp_path / "a.toml", overrides)

    return load


@pytest.mark.parametrize(
    "saved",
    [
        codecs.BOM_UTF8 + GOOD.encode(),
        GOOD.replace("\n", "\r\n").encode(),
        GOOD.replace("\n", "\r").encode(),
        GOOD.replace("\n", "\r\n").encode("utf-16"),
        GOOD.encode("utf-16-be"),
        GOOD.encode("utf-32"),
        ("# Kötzting\n" + GOOD).encode("cp1252"),
        GOOD.replace('"data/wtzr.rtcm3"', r"'data\wtzr.rtcm3'"),
        GOOD.replace('["', '"').replace('"]', '"'),
        GOOD.replace("[[stations]]", "[stations]"),
    ],
    ids=range(10),
)
def test_a_file_as_people_save_it_loads_the_same(load, tmp_path, saved):
    config = load(saved)
    assert config == load(GOOD)
    assert config.stations[0].source == (str(tmp_path / "data/wtzr.rtcm3"),)


@pytest.mark.parametrize("systems", ['["g", "e"]', '"G,E"', '"ge"', '"G E"', '["GPS", "Galileo"]'])
def test_names_in_any_case_and_lists_in_one_string(load, systems):
    station = load(f'{GOOD}[filter]\nsystems = {systems}\nmode = "Kinematic"').stations[0]
    assert (station.filter.systems, station.filter.mode) == (("G", "E"), "kinematic")


def test_the_environment_fills_in_strings(load, monkeypatch):
    monkeypatch.setenv("PASSWORD", 'p@ss#/?:"${HOME}\n')
    config = load(GOOD.replace(SECRET, "${PASSWORD}") + 'description = "$${KEPT}"')
    assert parse_address(config.corrections.sources[0]).password == 'p@ss#/?:"${HOME}'
    assert config.stations[0].description == "${KEPT}"


def test_overrides(load, tmp_path):
    config = load(
        GOOD + STATION.replace("WTZR", "0759") + "[[corrections.fallbacks]]\nsources = 'b'",
        "filter.mode=kinematic",
        "filter.systems=g",
        "weighting.adw=false",
        "stations.wtzr.filter.systems=[G,E]",
        "stations.0759.antenna=LEIAR25.R3      LEIT",
        "stations.0759.eccentricity_m=0,0,1.5",
        "stations.0759.domes=12345",
        "products.antex=a.atx, b.atx",
        "corrections.sources=ntrip://u:a,b@h/A?gga=1,2,tcp://h:1",
        "corrections.fallbacks.1.reference_point=COM",
        "replay.near=2020-06-25T00:00:00Z",
        "mqtt.url=mqtt://127.0.0.1:1",
    )
    first, second = config.stations
    assert (first.filter.mode, first.filter.systems, second.filter.systems) == ("kinematic", ("G", "E"), ("G",))
    assert not first.weighting.adw
    assert (second.antenna, second.eccentricity_m, second.domes) == ("LEIAR25.R3      LEIT", (0, 0, 1.5), "12345")
    assert config.products.antex == (tmp_path / "a.atx", tmp_path / "b.atx")
    assert config.corrections.sources == ("ntrip://u:a,b@h/A?gga=1,2", "tcp://h:1")
    assert config.corrections.fallbacks[0].reference_point == "com"
    assert (config.replay.near.year, config.mqtt.url) == (2020, "mqtt://127.0.0.1:1")


def with_source(source):
    return GOOD.replace("data/wtzr.rtcm3", source)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (GOOD + "[filter]\nmdoe = 'static'", "a.toml: filter.mdoe: unknown key; did you mean mode?"),
        (GOOD + "[fitler]\nmode = 'static'", "fitler: unknown key; did you mean filter?"),
        (GOOD + "mode = 'static'", "stations.WTZR.mode: unknown key here; it belongs under [filter]"),
        (GOOD + "[weighting]\nzzz = 1", "the known ones here are elevation"),
        (GOOD.replace("source =", "sources ="), "stations.WTZR.sources: unknown key; did you mean source?"),
        (GOOD.replace("[[stations]]", "[[station]]"), "did you mean stations?"),
        (GOOD + "[filter]\nmode = 'statik'", "filter.mode: 'statik' is not known (did you mean static?); choose from"),
        (GOOD + "filter.systems = ['G', 'X']", "stations.WTZR.filter.systems: 'X' is not known; choose from G, R"),
        (GOOD + "[connections]\ntimeout_s = 0", "connections.timeout_s: must be above 0"),
        (GOOD + "[filter]\ninterval_s = '30 s'", "filter.interval_s: must be a number"),
        (GOOD + "[filter]\ninterval_s = true", "filter.interval_s: must be a number"),
        (GOOD + "[filter]\ninterval_s = nan", "filter.interval_s: must be a finite number"),
        (GOOD + "[filter]\nmode = 'fixed'", "stations.WTZR.position_m: missing"),
        (GOOD + "position_m = [49.1, 12.9, 666]", "position_m: is not on the Earth"),
        (GOOD + "position_m = [1, 2]", "position_m: must be a list of 3 numbers"),
        (GOOD + "filter = 'static'", "stations.WTZR.filter: must be a table"),
        (GOOD + STATION.replace("WTZR", "wtzr"), "stations.wtzr.name: there is already a station WTZR"),
        (GOOD.replace("WTZR", "a/b"), "stations.1.name: has a character"),
        (GOOD + "[[stations]]\nname = 'B'", "stations.B.source: missing"),
        (STATION, "corrections.sources: missing; give the correction streams here, or SP3 files as products.orbits"),
        (CORRECTIONS, "stations: at least one station is required"),
        ("", "stations: at least one station is required"),
        (GOOD.replace(SECRET, "${NO_SUCH}"), "corrections.sources: the environment variable NO_SUCH is not set"),
        (with_source(f"ntrip://me:{SECRET}@host"), "stations.WTZR.source: the URL has no mountpoint"),
        (with_source(f"ntrip://me:{SECRET}/MOUNT"), "the port is not a number"),
        (with_source(f"http://me:{SECRET}@host/A"), "write ntrip://"),
        (with_source(f"me:{SECRET}@host:2101/A"), "looks like a URL without its start"),
        (with_source(f"ntrip:/me:{SECRET}@host:2101/A"), "stations.WTZR.source: "),
        (GOOD + f"[products]\nantex = 'ftp://me:{SECRET}@host/a.atx'", "products.antex: must be a file"),
        (GOOD + f"[filter]\nmode = 'ntrip://me:{SECRET}@host/A'", "filter.mode: not a known name"),
        (GOOD + f"'ntrip://me:{SECRET}@host/A' = 1", "stations.WTZR.?: unknown key"),
        (with_source(r"data\new.rtcm3"), 'stations.WTZR.source: in "double quotes" a backslash'),
        (with_source(r"C:\data\a.rtcm3"), "line 5: source: unescaped '\\' in a string; write a path with /"),
        (GOOD.replace('0"]', "0]"), "line 2: sources: illegal character"),
        (GOOD.replace('["', "[").replace('"]', "]"), 'line 2: sources: invalid value; put text in "double quotes"'),
        (GOOD.replace('"WTZR"', "“WTZR”"), "line 4: name: invalid value; replace the typographic quotes"),
        (GOOD + "[weighting]\nadw = True", "write true or false"),
        (GOOD + "[weighting]\nadw_n = 0,5", "write a number as 0.5"),
        (GOOD + "name = 'B'", "start each station with [[stations]]"),
        ((GOOD + "description = 'Kötzting'").encode("cp1252"), "line 6: the text is not UTF-8"),
        (b"\xd3\x00\x13\x3e\xd0\x00\x00", "not "),
        ("a = " + "[" * 5000, "nested too deeply"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) and "\n" not in value else "",
)
def test_an_error_names_the_file_the_key_and_the_cure_but_no_password(load, text, expected):
    with pytest.raises(ConfigError) as caught:
        load(text)
    assert expected in str(caught.value)
    assert "a.toml" in str(caught.value)
    assert "\n" not in str(caught.value)
    assert SECRET not in "".join(traceback.format_exception(caught.value))


@pytest.mark.parametrize(
    ("override", "expected"),
    [
        ("filter.mode", "--set takes SECTION.KEY=VALUE"),
        (f"ntrip://me:{SECRET}@h/A?gga=1,2", "--set takes SECTION.KEY=VALUE"),
        ("filter.mdoe=static", "a.toml with --set: filter.mdoe: unknown key; did you mean mode?"),
        ("mode=static", "it belongs under [filter]"),
        ("stations.WTZZ.antenna=X", "there is no station WTZZ; did you mean WTZR?"),
        ("stations.antenna=X", "say which one"),
        ("stations.WTZR.name.x=1", "name is a value, not a table"),
    ],
)
def test_a_bad_override(load, override, expected):
    with pytest.raises(ConfigError) as caught:
        load(GOOD, override)
    assert expected in str(caught.value)
    assert SECRET not in str(caught.value)


def test_a_missing_configuration(tmp_path):
    with pytest.raises(ConfigError, match=r"none\.toml: no such file; `rtppp init`"):
        load_config(tmp_path / "none.toml")
    with pytest.raises(ConfigError, match="is a directory"):
        load_config(tmp_path)


def test_missing_files_are_named_with_their_key(load, tmp_path):
    with pytest.raises(ConfigError, match=r"a\.toml: stations\.WTZR\.source: .*wtzr\.rtcm3: no such file"):
        require_files(load(GOOD), tmp_path / "a.toml")
    (tmp_path / "data").mkdir()
    (tmp_path / "data/wtzr.rtcm3").touch()
    require_files(load(GOOD, "state.directory=not-yet", "products.vmf=data/VMF3_*"))
    with pytest.raises(ConfigError, match=r"products\.orbits: .*no file matches"):
        require_files(load(GOOD, "products.orbits=data/*.sp3"))
    with pytest.raises(ConfigError, match=r"did you mean wtzr\.rtcm3\?"):
        require_files(load(GOOD, "stations.WTZR.source=data/WTZR.rtcm3"))


def test_every_case_is_a_valid_configuration():
    paths = sorted(shared("data/cases").glob("*/*.toml"))
    assert len(paths) > 10
    for path in paths:
        require_files(load_config(path), path)


VALUES = st.recursive(
    st.booleans() | st.integers() | st.floats() | st.text(max_size=12) | st.dates(),
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(st.text(max_size=3), inner, max_size=2),
    max_leaves=4,
)


@settings(max_examples=25)
@given(VALUES)
def test_any_value_under_any_key_loads_or_is_explained(tmp_path, value):
    for key in all_keys(Config):
        table = node = tomllib.loads(GOOD)
        *parents, last = key.split(".")
        for name in parents:
            node = node["stations"][0] if name == "stations" else node.setdefault(name, {})
        node[last] = value
        try:
            assert config_from_table(table, tmp_path).stations
        except ConfigError as error:
            assert str(error).startswith("configuration: ")
