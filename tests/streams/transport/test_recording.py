import logging
import os
import threading
from datetime import UTC, datetime
from pathlib import Path

import pytest

from streams.gpstime import from_calendar
from streams.transport import recording
from streams.transport.address import parse_address
from streams.transport.files import read_pieces
from streams.transport.recording import Recorder, recording_start, source_name


class Clock:
    now = datetime(2026, 5, 22, 23, 59, 58, tzinfo=UTC).timestamp()

    def __call__(self):
        return self.now


@pytest.fixture
def clock():
    return Clock()


@pytest.fixture
def start(tmp_path, clock):
    started = []

    def start(**limits):
        started.append(Recorder(tmp_path, clock=clock, **limits))
        return started[-1]

    yield start
    for recorder in started:
        recorder.close()


def record(recorder, data, name="A"):
    recorder.write(name, data)
    recorder.flush()


def names(folder):
    return sorted(path.name for path in folder.rglob("*") if path.is_file())


def test_files_rotate_and_read_back_in_order_across_restarts(start, clock, tmp_path):
    recorder = start()
    for data in (b"1", b"2", b"3", b"4"):
        record(recorder, data)
        clock.now += 1
    clock.now -= 100
    restarted = start()
    restarted.write("A", b"5")
    restarted.close()
    assert names(tmp_path) == [f"A_202605{time}Z_v1.rtcm3" for time in ("22T235958", "23T000000", "23T000001")]
    assert b"".join(read_pieces(tmp_path / "A", 100)) == b"12345"


def test_the_name_tells_the_time_of_the_stream(start, tmp_path):
    record(start(near=datetime(2020, 6, 25, 1)), b"1")
    (name,) = names(tmp_path)
    assert recording_start(name) == recording_start(f"x/{name}.gz") == from_calendar(2020, 6, 25, 1, 0, 18)
    assert recording_start("A.rtcm3") is recording_start("A_20261399T000000Z_v1.rtcm3") is None


def test_retention_deletes_the_oldest_and_only_recordings(start, clock, tmp_path):
    (tmp_path / "B").mkdir()
    for name, age_h in {"notes.txt": 99, "B_20260101T000000Z_v1.rtcm3.gz": 99}.items() | {
        (f"B_2026010{day}T000000Z_v1.rtcm3", age_h) for day, age_h in ((1, 25), (2, 23), (3, 22))
    }:
        (tmp_path / "B" / name).write_bytes(bytes(100))
        os.utime(tmp_path / "B" / name, (clock.now - age_h * 3600,) * 2)
    recorder = start(keep_s=86400, max_bytes=250)
    recorder.flush()
    assert [name[9] for name in names(tmp_path) if name.endswith("rtcm3")] == ["2", "3"]
    record(recorder, bytes(100))
    assert names(tmp_path / "B") == ["B_20260101T000000Z_v1.rtcm3.gz", "B_20260103T000000Z_v1.rtcm3", "notes.txt"]


def test_a_full_disk_is_logged_once_counted_and_outlived(start, tmp_path, caplog):
    caplog.set_level(logging.INFO)
    recorder = start()
    record(recorder, b"1")
    (file,) = (tmp_path / "A").iterdir()
    file.unlink()
    file.symlink_to("/dev/full")
    for _ in range(3):
        record(recorder, b"22")
    assert (recorder.dropped_bytes, recorder.error) == (6, "no space left on device")
    file.unlink()
    record(recorder, b"3")
    assert (file.read_bytes(), recorder.error) == (b"3", None)
    assert [record.levelname for record in caplog.records] == ["WARNING", "INFO"]


def test_a_hanging_disk_stalls_no_writer(start, monkeypatch):
    entered, release = threading.Event(), threading.Event()
    mkdir = Path.mkdir
    monkeypatch.setattr(recording, "MAX_PENDING", 10)
    monkeypatch.setattr(recording, "FLUSH_INTERVAL_S", 0.01)
    monkeypatch.setattr(Path, "mkdir", lambda *given, **named: (entered.set(), release.wait(), mkdir(*given, **named)))
    recorder = start()
    recorder.write("A", b"1")
    assert entered.wait(30)
    for _ in range(15):
        recorder.write("A", b"2")
    assert recorder.dropped_bytes == 5
    release.set()
    recorder.close(30)
    assert recorder.written_bytes == 11


def test_source_names_are_safe_and_distinct():
    urls = ["ntrip://u:secret@h/WTZR", "ntrip://h/../x", "ntrip://h/..%20x", "ntrip://h/WTZR?gga=1,2", "tcp://[::1]:5"]
    found = [source_name(parse_address(url)) for url in urls]
    assert found[0] == "WTZR_h_2101"
    assert len(set(found)) == len(urls)
    assert not any("/" in name or name.startswith(".") for name in found)
