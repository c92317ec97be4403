"""Seeded damage to real input."""

import re

_NASTY = (
    b"", b" ", b"\n", b"\r", b"\0", b"\xff", b"-", b".", b"*", b"nan", b"inf", b"1e999", b"-1", b"0", b"99", b"999999",
    b"9" * 30, "é".encode(), b"D+99", b"\xd3\x00",
)  # fmt: skip


def damaged(data, random):
    """A few changes, half of them in the first lines, where headers are."""
    for _ in range(random.choice((1, 1, 2, 3, 8))):
        at = random.randrange(min(len(data), random.choice((2500, len(data)))) + 1)
        data = random.choice(_CHANGES)(data, at, random)
    return data


def _overwrite(data, at, random):
    new = random.choice((random.choice(_NASTY), random.randbytes(random.randint(1, 4))))
    return data[:at] + new + data[at + len(new) :]


def _insert(data, at, random):
    return data[:at] + random.choice(_NASTY) + data[at:]


def _delete(data, at, random):
    return data[:at] + data[at + random.choice((1, 3, 80, 1000, len(data))) :]


def _number(data, at, random):
    """Another value in the columns of the next number."""
    found = re.compile(rb" ?[-+]?\d[\d.]*").search(data, at)
    if not found:
        return data
    new = random.choice((*_NASTY[8:17], b"", b"%d" % random.randrange(400))).rjust(len(found[0]))
    return data[: found.start()] + new[: random.choice((len(found[0]), 99))] + data[found.end() :]


def _line(data, at, random):
    """Drop, repeat or move a line."""
    lines, index = data.split(b"\n"), data.count(b"\n", 0, at)
    line = lines.pop(index)
    for _ in range(random.randrange(3)):
        lines.insert(random.choice((index, random.randint(0, len(lines)))), line)
    return b"\n".join(lines)


_CHANGES = (_overwrite, _insert, _delete, _number, _number, _line)


def cut(data, random):
    at = 0
    while at < len(data):
        yield data[at : (at := at + random.choice((1, 3, 50, 700, 5000)))]
