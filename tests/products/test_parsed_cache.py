import logging
import os

import numpy as np
import pytest

from rtppp.products import parsed_cache
from rtppp.products.parsed_cache import parse_once

parsed = []


def parse(path):
    parsed.append(text := path.read_text())
    if text == "0":
        logging.getLogger("streams.damage").warning("damaged")
    return {"numbers": np.full(1000, float(text))}


@pytest.fixture
def model(tmp_path, monkeypatch):
    monkeypatch.setenv("RTPPP_CACHE", str(tmp_path / "cache"))
    parsed.clear()

    def model(text, name="model"):
        (tmp_path / name).write_text(text)
        os.utime(tmp_path / name, (1e9, 1e9))
        return tmp_path / name

    return model


def test_a_file_is_parsed_again_only_if_it_or_the_parser_changes(model):
    path = model("1")
    assert [parse_once(path, parse, version)["numbers"][0] for version in (1, 1, 2)] == [1, 1, 1]
    assert parse_once(model("22"), parse, 2)["numbers"][0] == 22
    assert parsed == ["1", "1", "22"]


def test_a_damaged_entry_is_made_again(model, tmp_path):
    parse_once(path := model("1"), parse, 1)
    (entry,) = (tmp_path / "cache/parsed").iterdir()
    entry.write_bytes(entry.read_bytes()[:500] + b"damage" + entry.read_bytes()[506:])
    assert [parse_once(path, parse, 1)["numbers"].sum() for _ in range(2)] == [1000, 1000]
    assert len(parsed) == 2


def test_a_warning_is_given_in_every_run(model, caplog):
    path = model("0")
    parse_once(path, parse, 1)
    parse_once(path, parse, 1)
    assert caplog.messages == ["damaged"] * 2


def test_the_cache_is_bounded(model, tmp_path, monkeypatch):
    monkeypatch.setattr(parsed_cache, "SIZE_LIMIT", 20_000)
    for name in "abcde":
        parse_once(model("1", name), parse, 1)
    assert len(list((tmp_path / "cache/parsed").iterdir())) == 2
