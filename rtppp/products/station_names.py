"""Finding a station in a table that may spell it another way."""

import re
from collections.abc import Mapping
from typing import TypeVar

Entry = TypeVar("Entry")

_SITE = re.compile(r"(\w{4})(?:\d\d[A-Z]{3}\d?|[ _]\d{5}[MS]\d{3})?")


def find_station(table: Mapping[str, Entry], name: str) -> Entry | None:
    """The entry of that name in any case, else that of the same site. The table's keys are in upper case.

    WTZR is the site of WTZR00DEU, WTZR00DEU0 and WTZR 14201M010. Two long names match only if their countries do.
    """
    name = name.upper()
    if name in table:
        return table[name]
    if not _SITE.fullmatch(name):
        return None
    for key, entry in table.items():
        if key[:4] == name[:4] and _SITE.fullmatch(key):
            countries = {text[6:9] for text in (key, name) if text[6:9].isalpha()}
            if len(countries) <= 1:
                return entry
    return None
