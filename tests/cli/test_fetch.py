import base64
import gzip
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from click.testing import CliRunner

from rtppp.cli.commands.fetch import command
from rtppp.errors import ConfigError
from rtppp.products import transfer
from rtppp.products.downloads import fetched_antex, fetched_gpt, fetched_orography, vmf_directory
from tests.needs import free_port, rtppp, shared

GRIDS = "/trop_products/GRID/5x5/VMF3"
LOGIN = "Basic " + base64.b64encode(b"me:s3cret").decode()
SPAN = ("--from", "2021-01-01T01:00", "--to", "2021-01-01T07:00")


class Publisher(BaseHTTPRequestHandler):
    """Each path has a list of replies, of which the last repeats: a body, a status, or a body and a false length."""

    def do_GET(self):
        self.server.requests.append((self.path, self.headers["Authorization"]))
        replies = self.server.replies.get(self.path, [404])
        reply = replies.pop(0) if len(replies) > 1 else replies[0]
        if "_FC" in self.path and self.headers["Authorization"] != LOGIN:
            reply = 401
        if isinstance(reply, int):
            return self.send_error(reply)
        body, length = (
            reply if isinstance(reply, tuple) else (b"", 0) if isinstance(reply, str) else (reply, len(reply))
        )
        self.send_response(302 if isinstance(reply, str) else 200)
        if isinstance(reply, str):
            self.send_header("Location", reply)
        self.send_header("Content-Length", str(length))
        self.end_headers()
        return self.wfile.write(body)

    def log_message(self, *_):
        pass


@pytest.fixture
def server(tmp_path, monkeypatch):
    monkeypatch.setenv("RTPPP_CACHE", str(tmp_path))
    monkeypatch.setenv("no_proxy", "*")
    monkeypatch.delenv("RTPPP_VMF_USER", raising=False)
    monkeypatch.delenv("RTPPP_VMF_PASSWORD", raising=False)
    monkeypatch.setattr(transfer, "FIRST_PAUSE_S", 0.0)
    models = shared("data/models")
    with ThreadingHTTPServer(("127.0.0.1", 0), Publisher) as server:
        server.antex = gzip.decompress(shared("data/cases/roap/tables/extract.atx.gz").read_bytes())
        server.requests = []
        server.replies = {
            "/atx": [server.antex],
            "/grd": [(models / "gpt/gpt3_5.grd").read_bytes()],
            "/station_coord_files/orography_ell_5x5": [(models / "vmf/orography_ell_5x5").read_bytes()],
        }
        for name in ("VMF3_20210101.H00", "VMF3_20210101.H06"):
            server.replies[f"{GRIDS}/VMF3_FC/2021/{name}"] = [(models / "vmf/vmf3_5x5" / name).read_bytes()]
        url = f"http://127.0.0.1:{server.server_port}"
        server.options = ["--antex-url", f"{url}/atx", "--gpt-url", f"{url}/grd", "--vmf-url", url]
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def fetch(server, *arguments, password=None):
    login = {"RTPPP_VMF_USER": "me", "RTPPP_VMF_PASSWORD": password} if password else {}
    return CliRunner().invoke(command, [*server.options, *arguments], env=login, catch_exceptions=False)


def test_the_models_are_stored_where_the_engine_looks(server):
    assert (fetched_antex(), fetched_gpt()) == (None, None)
    done = rtppp("fetch", *server.options)
    assert fetched_antex().read_bytes() == server.antex
    assert fetched_gpt().read_bytes() == server.replies["/grd"][0]
    assert f"antex: stored {fetched_antex()}" in done.stdout


def test_passing_failures_are_retried(server):
    server.replies["/atx"] = [503, (server.antex[:999], len(server.antex)), server.antex]
    assert fetch(server, "ANTEX").exit_code == 0
    assert fetched_antex().read_bytes() == server.antex


@pytest.mark.parametrize(
    ("reply", "cause", "attempts"),
    [
        (lambda antex: 404, "answers 404 Not Found; check the address", 1),
        (lambda antex: 500, "answers 500 Internal Server Error (3 attempts)", 3),
        (lambda antex: (antex[:999], 5000), "ends after 999 of 5000 bytes", 3),
        (lambda antex: antex[:30_000], "not usable (it is cut short)", 1),
        (lambda antex: b"<html>Please log in</html>", "not an ANTEX file", 1),
        (lambda antex: (b"", 1 << 40), "larger than the limit of 256 MiB", 1),
    ],
)
def test_a_failure_is_one_line_and_leaves_the_old_file(server, reply, cause, attempts):
    fetch(server, "antex")
    server.replies["/atx"] = [reply(server.antex)]
    done = fetch(server)
    assert done.exit_code == 1
    assert cause in done.stderr
    assert len(done.stderr.splitlines()) == 1
    assert [path for path, _ in server.requests].count("/atx") == 1 + attempts
    assert fetched_antex().read_bytes() == server.antex
    assert sorted(path.name for path in fetched_antex().parent.iterdir()) == ["gpt3.grd", "igs20.atx"]


def test_a_server_that_is_down(server):
    done = fetch(server, "gpt", "--gpt-url", f"http://127.0.0.1:{free_port()}/grd")
    assert (done.exit_code, fetched_gpt()) == (1, None)
    assert "connection refused (3 attempts); check the network" in done.stderr


def test_forecasts_come_with_a_login_and_give_way_to_operational_grids(server):
    assert "2 forecast, 1 not published yet" in fetch(server, "vmf", *SPAN, password="s3cret").stdout
    assert fetched_orography("orography_ell_5x5")
    forecast = server.replies[f"{GRIDS}/VMF3_FC/2021/VMF3_20210101.H00"][0]
    server.replies[f"{GRIDS}/VMF3_OP/2021/VMF3_20210101.H00"] = [operational := forecast.replace(b"_FC", b"_OP")]
    assert "1 operational, 1 already here" in fetch(server, "vmf", *SPAN, password="s3cret").stdout
    assert (vmf_directory() / "VMF3_20210101.H00").read_bytes() == operational
    assert "2 already here, 1 behind a password; for forecasts set" in fetch(server, "vmf", *SPAN).stdout


@pytest.mark.parametrize(("password", "cure"), [(None, "set RTPPP_VMF_USER"), ("wr0ng", "refuses the login")])
def test_a_missing_or_wrong_login(server, password, cure):
    done = fetch(server, "vmf", *SPAN, password=password)
    assert done.exit_code == 1
    assert cure in done.stderr
    assert "wr0ng" not in done.output


def test_the_password_goes_only_to_the_forecasts_own_address(server):
    path = f"{GRIDS}/VMF3_FC/2021/VMF3_20210101.H00"
    server.replies |= {"/moved": server.replies[path], path: ["/moved"]}
    assert fetch(server, "vmf", *SPAN, password="s3cret").exit_code == 0
    assert ("/moved", None) in server.requests
    assert all("_FC" in path for path, login in server.requests if login)


def test_pruning_deletes_only_old_grids(server, tmp_path):
    (folder := tmp_path / "own").mkdir()
    for name in ("VMF3_20201230.H18", "VMF3_20201231.H06", "notes.txt"):
        (folder / name).touch()
    fetch(server, "vmf", *SPAN, "--directory", str(folder), "--prune", password="s3cret")
    kept = ["VMF3_20201231.H06", "VMF3_20210101.H00", "VMF3_20210101.H06", "notes.txt", "orography_ell_5x5"]
    assert sorted(path.name for path in folder.iterdir()) == kept


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--gpt-url", "http://me:s3cret@127.0.0.1/grd"], "without blanks, user or password"),
        (["vmf", "--from", "31/01/2024"], "write it as 2024-01-31"),
        (["vmf", "--from", "2024-01-31", "--to", "2024-01-30"], "must not be before"),
        (["--from", "2024-01-31"], "write rtppp fetch vmf"),
    ],
)
def test_usage_errors(server, arguments, message):
    with pytest.raises(ConfigError, match=message) as error:
        fetch(server, *arguments)
    assert "s3cret" not in str(error.value)
    assert not server.requests
