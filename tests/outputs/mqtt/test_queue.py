import resource
import signal
import tempfile
import tracemalloc
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rtppp.outputs.messages import encode, solution_message
from rtppp.outputs.mqtt import queue as queue_module
from rtppp.outputs.mqtt.queue import MessageQueue
from tests.solutions import solution


def messages(start, stop):
    return [("a/b", b"%0100d" % number) for number in range(start, stop)]


def fill(queue, start, stop):
    for first in range(start, stop, 10):
        queue.put(messages(first, first + 10))


def drain(queue, count=10**9):
    numbers = []
    while len(numbers) < count and (taken := queue.take(min(count - len(numbers), 7))):
        queue.acknowledge(number for number, _ in taken)
        numbers += [int(payload) for _, (_, payload) in taken]
    return numbers


@pytest.fixture(autouse=True)
def small_segments(monkeypatch):
    monkeypatch.setattr(queue_module, "_SEGMENT_SIZE", 5000)


@pytest.fixture(params=["memory", "disk"])
def folder(request, tmp_path):
    return tmp_path if request.param == "disk" else None


def test_unacknowledged_messages_come_again_in_order(folder):
    queue = MessageQueue(folder)
    fill(queue, 0, 200)
    sent = [number for number, _ in queue.take(120)]
    queue.acknowledge(sent[80:90] + sent[:70])
    queue.rewind()
    assert len(queue) == 130
    assert drain(queue) == [*range(70, 80), *range(90, 200)]
    assert not queue


def test_past_its_size_it_drops_the_oldest_and_counts_them(folder):
    queue = MessageQueue(folder, limit=50_000)
    fill(queue, 0, 3000)
    assert 40_000 < queue.size <= 50_000
    if folder:
        assert sum(path.stat().st_size for path in folder.iterdir()) < 52_000
    assert drain(queue) == list(range(queue.dropped, 3000))
    assert 2500 < queue.dropped < 2650


def test_a_queue_in_memory_takes_about_its_stated_size():
    queue, message = MessageQueue(), solution_message(solution(1))
    tracemalloc.start()
    for _ in range(500):
        queue.put([("rtppp/HOFN/solution", encode(message, "json"))])
    used, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert used < 1.5 * queue.size


def test_acknowledged_files_go_and_a_backlog_stays_out_of_memory(tmp_path):
    queue = MessageQueue(tmp_path)
    fill(queue, 0, 5000)
    assert sum(len(segment.messages or ()) for segment in queue._segments) <= 150
    assert len(queue.unsynced()) == 100
    assert not queue.unsynced()
    drain(queue)
    queue.close()
    assert [path.name for path in tmp_path.iterdir()] == ["acknowledged"]
    assert not MessageQueue(tmp_path)


@given(st.lists(st.tuples(st.sampled_from(["put", "send", "save", "crash", "stop"]), st.integers(1, 12)), max_size=30))
def test_no_history_of_crashes_loses_or_reorders_a_message(steps):
    with tempfile.TemporaryDirectory() as folder:
        queue, made, heard = MessageQueue(Path(folder)), 0, []
        for step, count in steps:
            if step == "put":
                fill(queue, made, made := made + 10 * count)
            elif step == "send":
                heard += drain(queue, 7 * count)
            elif step == "save":
                queue.save_cursor()
            else:
                if step == "stop":
                    queue.close()
                queue = MessageQueue(Path(folder))
        heard += drain(queue)
        assert list(dict.fromkeys(heard)) == list(range(made))
        assert len(heard) == made or any(step == "crash" for step, _ in steps)


@pytest.mark.parametrize("kept", [0, 5, 20, 1500])
def test_a_torn_last_write_costs_only_itself(tmp_path, kept):
    fill(MessageQueue(tmp_path), 0, 80)
    last = max(tmp_path.glob("*.queue"))
    last.write_bytes(last.read_bytes()[:kept])
    queue = MessageQueue(tmp_path)
    fill(queue, 100, 110)
    assert drain(queue) == [*range(60 if kept == 1500 else 50), *range(100, 110)]


def test_damage_in_the_middle_is_counted_and_the_rest_delivered(tmp_path, caplog):
    fill(MessageQueue(tmp_path), 0, 200)
    _, second, third, _ = sorted(tmp_path.glob("*.queue"))
    second.write_bytes(second.read_bytes().replace(b"0075", b"0X75"))
    third.write_bytes(third.read_bytes().replace(b"queue 1", b"queue 2"))
    (tmp_path / "acknowledged").write_bytes(bytes(range(16)))
    queue = MessageQueue(tmp_path)
    assert drain(queue) == [*range(70), *range(150, 200)]
    assert (queue.dropped, len(queue)) == (80, 0)
    assert third.with_suffix(".unreadable").exists()
    assert "another version" in caplog.text


def test_a_full_disk_leaves_messages_in_memory(tmp_path):
    queue = MessageQueue(tmp_path)
    limits, handler = resource.getrlimit(resource.RLIMIT_FSIZE), signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    queue_module.log.disabled = True  # pytest's capture is a file too
    resource.setrlimit(resource.RLIMIT_FSIZE, (1500, limits[1]))
    try:
        fill(queue, 0, 500)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)
        queue_module.log.disabled = False
    fill(queue, 500, 600)
    assert queue.write_errors == 10
    assert drain(queue) == list(range(600))
