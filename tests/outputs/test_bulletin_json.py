"""The kernel that writes solution messages, against orjson and Python's own reader."""

import json
import math
import random

import pytest

from rtppp.outputs import bulletin_json
from rtppp.outputs.bulletin_json import own_text, solution_payloads
from rtppp.outputs.bulletin_lines import BulletinLines
from rtppp.outputs.messages import solution_json
from rtppp.solution import Estimate, Status
from streams.gpstime import MILLISECOND, SECOND, from_calendar
from tests.solutions import bulletin_of, solution


def payloads(solutions):
    bulletin = bulletin_of(solutions)
    return solution_payloads(bulletin, [*map(own_text, bulletin.particulars)])


def pairs(payload):
    return repr(json.loads(payload, object_pairs_hook=list))


def test_rounded_numbers_of_any_size_read_back_as_orjsons_do(monkeypatch):
    choice = random.Random(1)

    def number():
        size, decimals = choice.choice([(1e7, 6), (180, 11), (1, 7), (1e-5, 7), (1000, 2), (100, 0)])
        special = choice.choice([math.nan, math.inf, 0.0, 1.0, -10.0, 0.9999999, 99.99999999999])
        return special if choice.random() < 0.2 else round(choice.uniform(-size, size), decimals) + 0.0

    solutions = [
        solution(
            7.25,
            choice.choice(["A", 'q"\\\0é']),
            status=choice.choice(list(Status)),
            converged=choice.random() < 0.5,
            zwd_bound=choice.choice([None, "lower", "upper"]),
            satellites=choice.randrange(120),
            fixed_ambiguities=choice.randrange(12),
            fix_held_back=choice.random() < 0.5,
            doubts=("moving", "relativity")[: choice.randrange(3)],
            offset=(number(), number(), number()),
            **{key: number() for key in Estimate._fields},
        )
        for _ in range(300)
    ]
    monkeypatch.delattr(bulletin_json, "solution_json")
    assert [*map(pairs, payloads(solutions))] == [pairs(solution_json(each)) for each in solutions]


@pytest.mark.parametrize("value", [math.pi, 1e-13, 1e15, -1e300, 12345.12345678901])
def test_a_number_with_more_digits_loses_none(value):
    plain = dict.fromkeys(Estimate._fields, 1.5)
    solutions = [solution(0, name, **plain | {"x_m": x}) for name, x in zip("ABC", (2.0, value, 3.0))]
    assert [json.loads(payload)["x_m"] for payload in payloads(solutions)] == [2.0, value, 3.0]


def test_the_lines_of_many_bulletins_are_orjsons():
    plain, leap = dict.fromkeys(Estimate._fields, 1.5), from_calendar(2017, 1, 1)
    times = [leap + second * SECOND for second in range(-1, 20)] + [leap + 21_250 * MILLISECOND, leap + 80_000 * SECOND]
    names = [("A", 2.0), ("B", math.pi)]
    instants = [[solution(0, name, **plain | {"x_m": x})._replace(time=time) for name, x in names] for time in times]
    bulletins = [bulletin_of(each)._replace(news=dict(enumerate(each))) for each in instants]
    assert BulletinLines()(bulletins) == [solution_json(one) + b"\n" for each in instants for one in each]
