"""Our files as other people's programs see them."""

import json
import re
import subprocess
from collections import defaultdict

from tests.needs import program, rtppp, shared

ALL_FORMATS = ["jsonl", "csv", "pos", "met-jsonl", "sinex-tro", "cost716", "bufr"]
BUFR_ZTD = "atmosphericPathDelayInSatelliteSignal"


def process_sao_paulo(folder, slants=True):
    settings = f"output.formats={json.dumps(ALL_FORMATS)}", f"met.slants={json.dumps(slants)}", "met.lag_s=1800"
    options = (word for setting in settings for word in ("--set", setting))
    rtppp("process", shared("data/cases/sao-paulo/streams.toml"), "--out", folder, *options)
    return folder


def loaded(path):
    return [json.loads(line) for line in path.read_text().splitlines()]


def bufr_dump(path):
    """For each key of the file's first message, its values in the order of the sequence; each a list over subsets."""
    dumped = subprocess.run([program("bufr_dump"), "-jf", path], capture_output=True, check=True).stdout
    values = defaultdict(list)
    for element in json.loads(dumped)["messages"]:
        if element.get("index") == 1 and values:
            break
        values[element["key"]].append(element["value"] if isinstance(element["value"], list) else [element["value"]])
    return values


def pos2kml(path):
    """Time (GPS), longitude, latitude and ellipsoidal height of each point, by way of RTKLIB's GPX."""
    gpx = path.with_suffix(".gpx")
    subprocess.run([program("pos2kml"), "-gpx", "-a", "-tg", "-o", gpx, path], check=True)
    point = r'<wpt lat="(.*?)" lon="(.*?)">\s*<ele>(.*?)</ele>\s*<time>(.*?)</time>'
    return [(time, float(lon), float(lat), float(up)) for lat, lon, up, time in re.findall(point, gpx.read_text())]
