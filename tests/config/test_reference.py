import re
import tomllib

import pytest

from rtppp.config.keys import meaning
from rtppp.config.loading import config_from_table, load_config
from rtppp.config.starter import variables
from tests.config.reference import PAGE, page, tables
from tests.needs import ROOT

EXAMPLES = sorted((ROOT / "configs").glob("*.toml"))


def test_the_reference_is_in_step_with_the_schema():
    assert PAGE.read_text(encoding="utf-8") == page(), "run: make configuration-reference"


def test_every_key_has_a_description():
    fields = [(heading, table, name) for heading, table, _ in tables() for name in table.model_fields]
    assert [(heading, name) for heading, table, name in fields if not meaning(table, name)] == []


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.name)
def test_an_example_loads_also_with_its_commented_keys(path, monkeypatch):
    text = path.read_text()
    for name in variables(text):
        monkeypatch.setenv(name, "p@ss")
    assert load_config(path).stations
    uncommented = re.sub(r"(?m)^# (?=\[+[\w.]+\]+$|[\w.]+ = )", "", text)
    assert config_from_table(tomllib.loads(uncommented), path.parent).stations


def test_the_page_s_own_example_and_overrides_load(tmp_path, monkeypatch):
    monkeypatch.setenv("PASSWORD", "x")
    text = PAGE.read_text(encoding="utf-8")
    fallback = "[[corrections.fallbacks]]\nsources = 'a'\n"
    (tmp_path / "a.toml").write_text(re.search(r"```toml\n(.*?)```", text, re.DOTALL)[1] + fallback)
    overrides = [found.strip('"') for found in re.findall(r' --set ("[^"]*"|\S+)', text)]
    station = load_config(tmp_path / "a.toml", overrides).stations[0]
    assert (station.filter.systems, station.filter.interval_s) == (("G", "E", "C"), 30)
