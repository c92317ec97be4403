"""The page in a browser, over a board that holds what a real run rarely does."""

import asyncio
import json
import math
import threading
from dataclasses import replace
from urllib.error import HTTPError
from urllib.request import ProxyHandler, build_opener

import pytest
from aiohttp import web

from rtppp.daemon.monitoring.page import StatusBoard, routes
from rtppp.solution import Event, EventKind, Status
from tests.daemon.monitoring.page.browser import chromium
from tests.needs import free_port
from tests.solutions import SITE, configured, show, solution

MARKUP = '<img src=x onerror="console.error(1)"><script>' + "W" * 80


CONVENTIONS = [{"subject": "corrections", "name": "frame", "value": "ETRF2000", "why": "as said", "doubt": "regional"}]


def crowded_board():
    names = [f"S{number}" for number in range(500)]
    source = {"bytes": 1234567, "frames": 9, "crc_errors": 0, "reconnections": 1, "connected": True, "last_error": None}
    sources = [source | {"name": name, "address": f"ntrip://caster:2101/{name}", "stations": [name]} for name in names]
    sources[7] |= {"connected": False, "last_error": MARKUP}
    board = StatusBoard(
        configured(*names).stations,
        lambda: sources,
        lambda: {"id": "one", "problems": [MARKUP, "no data from S7"], "conventions": CONVENTIONS},
    )
    for number, name in enumerate(names[:-1]):
        show(board, solution(0, name, converged=number % 50 != 3, ztd_m=2.5 - number / 1e4))
    unknown = dict.fromkeys(solution().estimate._fields[12:], math.nan)
    show(board, solution(30, "S8", status=Status.SINGLE, converged=False, **unknown))
    event = Event(EventKind.ANTENNA_CHANGE, {"antenna": MARKUP})
    show(board, solution(30, "S7", site=replace(SITE, antenna=MARKUP), events=(event,)))
    return board


@pytest.fixture(scope="module")
def served():
    board, port, loop, app = crowded_board(), free_port(), asyncio.new_event_loop(), web.Application()
    app.add_routes(routes(board))
    runner = web.AppRunner(app)
    loop.run_until_complete(runner.setup())
    loop.run_until_complete(web.TCPSite(runner, "127.0.0.1", port).start())
    (thread := threading.Thread(target=loop.run_forever)).start()
    yield f"http://127.0.0.1:{port}/", lambda given: loop.call_soon_threadsafe(show, board, given)
    asyncio.run_coroutine_threadsafe(runner.cleanup(), loop).result()
    loop.call_soon_threadsafe(loop.stop)
    thread.join()
    loop.close()


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


def test_500_stations_can_be_sorted_filtered_and_searched(served, browser):
    browser.get(served[0])
    browser.until(lambda: len(browser.texts("td.name")) == 500)
    assert browser.texts("td.name")[:4] == ["S8", "S499", "S7", "S3"]  # code only, none yet, a new antenna, converging
    assert browser.texts(".attention > li > a") == ["S8", "S499", "S7"]
    assert browser.texts('.problem a[href="#/sources"]') == ["no data from S7"]
    browser.one(".tile.converging").click()
    assert browser.texts("td.name") == [f"S{number}" for number in range(3, 500, 50)]
    browser.one("th:nth-child(7) button").click()
    assert browser.texts("td:nth-child(7)")[:2] == ["2454.7", "2459.7"]
    browser.one("input").send_keys("s15")
    assert browser.texts("td.name") == ["S153"]
    assert browser.complaints() == []


def test_the_conventions_stand_above_the_sources(served, browser):
    browser.get(f"{served[0]}#/sources")
    browser.until(lambda: browser.texts(".conventions td") == ["corrections: frame", "ETRF2000 (in doubt)", "as said"])


def test_a_station_is_live_and_a_lost_daemon_shows(served, browser):
    address, add = served
    browser.get(f"{address}#/station/S9")
    browser.until(lambda: browser.texts(".ztd_m .readout") == ["2499.1 ± 2.1 mm"])
    assert (len(browser.texts(".chart .band")), len(browser.texts(".satellite"))) == (5, 8)
    add(solution(30, "S9", ztd_m=2.4))
    browser.until(lambda: browser.texts(".ztd_m .readout") == ["2400.0 ± 2.1 mm"])
    assert browser.complaints() == []
    browser.set_network_conditions(offline=True, latency=0, throughput=0)
    browser.until(lambda: browser.texts("#link") == ["no answer"])
    browser.delete_network_conditions()
    browser.until(lambda: browser.texts("#link") == ["live"])
    browser.complaints()


@pytest.mark.parametrize(
    ("view", "title", "mentions"),
    [("", "Stations", 1), ("sources", "Sources", 1), *((f"station/S{n}", f"S{n}", 3 * (n == 7)) for n in (7, 8, 499))],
)
def test_text_stays_text_and_fits_a_phone(served, browser, view, title, mentions):
    browser.resize(360, 740)
    browser.get(f"{served[0]}#/{view}")
    browser.until(lambda: "".join(browser.texts("h1")).startswith(title))
    (text,) = browser.texts("main")
    assert (text.count(MARKUP), browser.texts("main img, main script")) == (mentions, [])
    assert not any(word in text for word in ("NaN", "null", "undefined"))
    assert not browser.scrolls_sideways(360)
    assert browser.complaints() == []


@pytest.mark.parametrize(
    ("path", "data", "status"),
    [("api/stations/X", None, 404), ("api/stations/S1?span=x", None, 400), ("assets/..", None, 404), ("", b"", 405)],
)
def test_refusals(served, path, data, status):
    with pytest.raises(HTTPError) as refusal:
        build_opener(ProxyHandler({})).open(served[0] + path, data)
    assert refusal.value.code == status
    assert not path.startswith("api") or json.load(refusal.value)["error"]


def test_the_map_shows_water_vapour_its_change_and_the_gradients(served, browser):
    url, give = served
    places = {"S20": (64.0, -16.0), "S21": (64.5, -16.0), "S22": (64.0, -14.5)}
    for seconds, moistening in ((300, 0.0), (3900, 2.5)):
        for number, (name, (latitude, longitude)) in enumerate(places.items()):
            source = "sensor" if name == "S22" and moistening else "gpt3"  # a step in IWV, which is no weather
            values = {"iwv_kg_m2": 20 + 5 * number + moistening, "gradient_north_m": 0.0, "gradient_east_m": 0.002}
            give(solution(seconds, name, latitude_deg=latitude, longitude_deg=longitude, zhd_source=source, **values))
    browser.get(url)
    browser.refresh()
    browser.until(lambda: browser.texts("td.name"))
    for title, expected in (("Change", ["+2.5", "+2.5"]), ("Vapour", ["22.5", "27.5", "32.5"])):
        browser.one(f".map button[title={title}]").click()
        assert browser.one("path.shading[d^=M]")
        figures = []
        for name in places:
            browser.one("input").clear()
            browser.one("input").send_keys(name)
            figures += [text for text in browser.texts(".figure") if text != "11.4"]  # that of S200 and the like
        assert figures == expected
    browser.one(".map button[title=Gradients]").click()
    shafts = browser.execute_script("return [...document.querySelectorAll('.gradient')].map(e => e.getBBox().width)")
    assert max(shafts) == pytest.approx(2 * shafts[-1], rel=0.05)  # the last is the key of 1 mm
    assert browser.complaints() == []
