"""Our SINEX_TRO as gnssanalysis reads it, and our COST-716 as Midgard does. `make readers` installs and runs this."""

import json
import os
import subprocess
from datetime import datetime, timedelta

import pytest

from tests.outputs.readers import loaded, process_sao_paulo

STATIONS = ("POLI", "SPBP", "SPC1", "SPS1")
GNSSANALYSIS = """
from gnssanalysis.gn_io.trop import read_tro_solution
table = read_tro_solution(path, trop_mode="Bernese")
found = {" ".join(name): table[name].tolist() for name in table} | {"index": list(table.index)}
"""
MIDGARD = """
from midgard.parsers import parse_file
parser = parse_file("cost", path)
((station, found),) = parser.as_dict().items()
found = found | {"header": parser.meta[station]}
"""


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    return process_sao_paulo(tmp_path_factory.mktemp("sao-paulo"))


@pytest.fixture(scope="module")
def without_slants(tmp_path_factory):
    """Midgard takes a count of ten or more slants for a sample."""
    return process_sao_paulo(tmp_path_factory.mktemp("sao-paulo"), slants=False)


def read(script, path):
    program = f"import json, sys\npath = sys.argv[1]\n{script}\nprint(json.dumps(found, default=str))"
    done = subprocess.run([os.environ["READERS"], "-I", "-c", program, path], stdout=subprocess.PIPE, check=True)
    return json.loads(done.stdout.splitlines()[-1])


def utc(record):
    return datetime.fromisoformat(record["time"].removesuffix("Z"))


@pytest.mark.parametrize("station", STATIONS)
def test_sinex_tro(out, station):
    records = [record for record in loaded(out / f"{station}.met.jsonl") if record["quality"] != "unconverged"]
    found = read(GNSSANALYSIS, out / f"{station}.tro")
    assert len(records) > 22 * 12
    assert found["index"] == [[station, str(utc(record) + timedelta(seconds=18))] for record in records]
    for name, key in {"TROTOT": "ztd", "TGNTOT": "gradient_north", "TGETOT": "gradient_east"}.items():
        tolerance = 0.051 if key == "ztd" else 0.00051
        assert found[f"{name} VAL"] == pytest.approx([1e3 * record[f"{key}_m"] for record in records], abs=tolerance)
        assert found[f"{name} STD"] == pytest.approx([1e3 * r[f"{key}_sigma_m"] for r in records], abs=tolerance)


@pytest.mark.parametrize("station", STATIONS)
def test_cost716(without_slants, station):
    # Midgard keeps a station's last block, and the first record is of the day before in UTC.
    records = loaded(without_slants / f"{station}.met.jsonl")[1:]
    found = read(MIDGARD, without_slants / f"{station}.cost.dat")
    assert found["time"] == [str(utc(record)) for record in records]
    assert found["header"]["longitude"] == pytest.approx(records[-1]["longitude_deg"] + 360, abs=1e-6)
    for name, key, scale, tolerance in [
        ("trop_zenith_total", "ztd_m", 1, 5.1e-5),
        ("trop_zenith_total_sigma", "ztd_sigma_m", 1, 5.1e-5),
        ("trop_zenith_wet", "zwd_m", 1, 5.1e-5),
        ("iwv", "iwv_kg_m2", 1, 0.051),
        ("pressure", "pressure_hpa", 100, 5.1),
        ("temperature", "temperature_k", 1, 0.051),
        ("trop_gradient_north", "gradient_north_m", 1, 5.1e-6),
        ("trop_gradient_east", "gradient_east_m", 1, 5.1e-6),
    ]:
        assert found[name] == pytest.approx([scale * record[key] for record in records], abs=tolerance)
