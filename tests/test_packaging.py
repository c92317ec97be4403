"""The project as users install it: outside the checkout, with the dependencies of the running Python."""

import importlib.util
import os
import subprocess
import sys

import pytest

from tests.needs import ROOT, missing, program, score, shared

CALL_A_KERNEL = """
import logging
from streams import gnss
logging.basicConfig(level=logging.INFO)
print(gnss.__file__, gnss.carrier_frequency(0, 1, 0))
"""


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=900, **options)
    assert done.returncode == 0, done.stderr
    return done


def install(source, site):
    options = ["--no-deps", "--no-index", "--no-build-isolation", "--no-compile", "--target", site]
    run(sys.executable, "-m", "pip", "install", *options, source)


def run_installed(site, *command, **variables):
    return run(*command, cwd=site.parent, env=os.environ | {"PYTHONPATH": str(site)} | variables)


def call_geodesy(site, cache, call, first=""):
    """The result of a call in a new process."""
    script = f"{first}\nfrom rtppp.geodesy import *; print({call})"
    return float(run_installed(site, sys.executable, "-c", script, RTPPP_CACHE=str(cache)).stdout)


def package_files(root):
    files = (path for package in ("rtppp", "streams") for path in (root / package).rglob("*") if path.is_file())
    return {str(path.relative_to(root)) for path in files if "__pycache__" not in path.parts}


@pytest.fixture(scope="module", autouse=True)
def build_backend():
    if not importlib.util.find_spec("hatchling"):
        missing("needs hatchling, of the dev extra")


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """The wheel, installed read-only."""
    folder = tmp_path_factory.mktemp("wheel")
    run(sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", folder, ROOT)
    install(*folder.glob("*.whl"), folder / "site")
    run("chmod", "-R", "a-w", folder / "site")
    yield folder / "site"
    run("chmod", "-R", "u+w", folder / "site")


def test_every_module_table_and_asset_travels_in_the_wheel(site):
    assert {"rtppp/troposphere/tables/vmf3.txt", "rtppp/daemon/monitoring/page/assets/index.html"} < package_files(site)
    assert package_files(site) == package_files(ROOT)
    assert "fetch" in run_installed(site, site / "bin/rtppp", "--help").stdout


def test_a_git_url_installs_all_that_is_committed(tmp_path):
    git = program("git")
    if not (ROOT / ".git").exists():
        pytest.skip("this copy of the project is no git checkout")
    head = run(git, "rev-parse", "HEAD", cwd=ROOT).stdout.strip()
    install(f"git+{ROOT.as_uri()}@{head}", tmp_path / "site")
    committed = run(git, "ls-tree", "-r", "--name-only", head, "rtppp", "streams", cwd=ROOT).stdout
    assert package_files(tmp_path / "site") == set(committed.splitlines())


def test_kernels_of_a_read_only_install_are_compiled_once(site, tmp_path):
    first, second = (run_installed(site, sys.executable, "-c", CALL_A_KERNEL, RTPPP_CACHE=str(tmp_path)) for _ in "12")
    assert first.stdout == second.stdout == f"{site}/streams/gnss.py 1575420000.0\n"
    assert "compiling" in first.stderr
    assert "compiling" not in second.stderr
    assert not list(site.rglob("*.kernel"))  # root could have written there


NORM, UNIT = "norm((3.0, 4.0, 0.0))", "unit((3.0, 4.0, 0.0))[0]"


def test_a_kernel_compiles_against_one_from_the_cache(site, tmp_path):
    assert call_geodesy(site, tmp_path, NORM) == 5
    [path] = tmp_path.rglob("*.norm-*.bitcode")
    written = path.stat().st_mtime_ns
    assert call_geodesy(site, tmp_path, UNIT) == pytest.approx(0.6)
    assert path.stat().st_mtime_ns == written


def test_damaged_kernels_are_compiled_again(site, tmp_path):
    call_geodesy(site, tmp_path, NORM)
    paths = [*tmp_path.rglob("*.norm-*.kernel"), *tmp_path.rglob("*.norm-*.bitcode")]
    for path, mark in zip(paths, (b"\x7fELF", b"BC\xc0\xde"), strict=True):
        path.write_bytes(path.read_bytes().replace(mark, b"harm"))
    assert call_geodesy(site, tmp_path, NORM) == 5
    assert not any(b"harm" in path.read_bytes() for path in paths)


def test_kernels_work_uncached_where_numbas_internals_have_moved(site, tmp_path):
    assert call_geodesy(site, tmp_path, NORM, first="import sys; sys.modules['streams.kernel_compiler'] = None") == 5
    assert not list(tmp_path.rglob("*.kernel"))


def test_the_wheel_solves_a_real_station(site, tmp_path):
    case = shared("data/cases/aira")
    run_installed(site, site / "bin/rtppp", "process", case / "streams.toml", "--out", tmp_path)
    assert score(case, tmp_path)["AIRA"]["final_3d"] <= 50
