import multiprocessing
import os
import random
import shutil
import time

import msgpack
import pytest

from rtppp.daemon.checkpoints.schedule import CheckpointSchedule
from rtppp.daemon.checkpoints.store import Checkpoint, CheckpointStore, locked
from rtppp.daemon.shards import Shard
from streams.errors import InputError
from streams.gpstime import DAY, HOUR, SECOND, from_calendar
from tests.brokers import wait_for

NOW = from_calendar(2024, 1, 14)
SAVED = Checkpoint(NOW, msgpack.packb({"x": [1.5, 2.5]}))


def store(folder, near=None, now=NOW):
    return CheckpointStore(folder, Shard(), near, now)


def test_every_cut_and_every_flipped_bit_is_noticed_or_harmless(tmp_path, caplog):
    kept = store(tmp_path)
    kept.save({"WTZR": SAVED})
    assert kept.load("WTZR").unpack() == {"x": [1.5, 2.5]}
    whole = (path := kept.path("WTZR")).read_bytes()
    for size in range(len(whole)):
        path.write_bytes(whole[:size])
        assert kept.load("WTZR") is None
        assert path.with_suffix(".rejected").read_bytes() == whole[:size]
    for bit in range(8 * len(whole)):
        path.write_bytes((int.from_bytes(whole) ^ 1 << bit).to_bytes(len(whole)))
        assert kept.load("WTZR") in (None, SAVED)
    assert "WTZR.msgpack: it is damaged; it is set aside as WTZR.rejected" in caplog.text
    assert "its format has version 3" in caplog.text


@pytest.mark.parametrize(
    ("written", "read", "now", "serves"),
    [
        (None, None, NOW + 400 * DAY, True),
        (NOW - 30 * DAY, NOW - 30 * DAY, NOW - 30 * DAY, True),
        (NOW - HOUR, NOW + HOUR, NOW + HOUR, True),
        (NOW, NOW - 400 * DAY, NOW - 400 * DAY, False),
        (NOW, None, NOW + 400 * DAY, False),
    ],
    ids=["live", "a long replay", "near was moved on", "another recording", "live after a replay"],
)
def test_a_checkpoint_serves_only_the_data_that_it_came_from(tmp_path, written, read, now, serves):
    store(tmp_path, written).save({"WTZR": SAVED})
    assert store(tmp_path, read, now).load("WTZR") == (SAVED if serves else None)


def save_for_ever(folder):
    for count in range(10**9):
        store(folder).save({"WTZR": Checkpoint(count, bytes([count % 256]) * 300_000)})


def test_a_kill_while_saving_leaves_a_whole_checkpoint(tmp_path):
    moments = random.Random(1)
    for _ in range(12):
        writer = multiprocessing.get_context("fork").Process(target=save_for_ever, args=(tmp_path,))
        writer.start()
        wait_for(store(tmp_path).path("WTZR").exists, "the first checkpoint")
        time.sleep(moments.uniform(0.01, 0.05))
        writer.kill()
        writer.join()
        count, state = store(tmp_path).load("WTZR")
        assert state == bytes([count % 256]) * 300_000


def test_a_failed_write_keeps_the_last_checkpoint(tmp_path, caplog):
    kept = store(tmp_path)
    kept.save({"WTZR": SAVED})
    kept.path("WTZR").with_suffix(".partial").symlink_to("/dev/full")
    kept.save({"WTZR": SAVED._replace(time=NOW + 1)})
    assert (kept.load("WTZR"), kept.errors) == (SAVED, 1)
    assert "No space left on device" in caplog.text


@pytest.mark.parametrize("can_swap", [True, False])
def test_a_checkpoint_may_grow_and_shrink_and_no_spare_stays(tmp_path, monkeypatch, can_swap):
    if not can_swap:
        monkeypatch.setattr("rtppp.daemon.checkpoints.swapping._rename", None)
    kept = store(tmp_path)
    for count, size in enumerate((9000, 70_000, 10, 300, 70_000)):
        saved = {f"A.{number}": Checkpoint(NOW, bytes([count]) * (size + number)) for number in range(70)}
        kept.save(saved)
        assert {name: kept.load(name) for name in saved} == saved
    kept.close()
    assert sorted((tmp_path / "stations").iterdir()) == sorted(map(kept.path, saved))


def test_no_file_is_overwritten_while_a_power_cut_could_make_it_the_checkpoint(tmp_path, monkeypatch):
    """What a cut leaves under the name is what the folder held when it was last synced, or what it holds now."""
    kept, on_disk, sync, write = store(tmp_path), [], os.fsync, os.writev
    kept.save({"WTZR": SAVED})

    def inode():
        return kept.path("WTZR").stat().st_ino

    def checked_write(file, pieces):
        assert os.fstat(file).st_ino not in (on_disk[-1], inode())
        return write(file, pieces)

    on_disk.append(inode())
    monkeypatch.setattr(os, "fsync", lambda file: (sync(file), on_disk.append(inode())))
    monkeypatch.setattr(os, "writev", checked_write)
    for saver in (kept, kept, kept, store(tmp_path), kept):
        saver.save({"WTZR": SAVED})
    assert kept.written == 5


def test_a_backup_by_hard_links_stays_as_it_was(tmp_path):
    kept = store(tmp_path)
    kept.save({"WTZR": SAVED})
    (backup := tmp_path / "backup").hardlink_to(kept.path("WTZR"))
    content = backup.read_bytes()
    for later in range(1, 4):
        kept.save({"WTZR": SAVED._replace(time=NOW + later)})
    assert (backup.read_bytes(), kept.load("WTZR").time) == (content, NOW + 3)


def test_a_removed_folder_costs_no_checkpoint(tmp_path):
    kept = store(tmp_path)
    kept.save({"WTZR": SAVED})
    shutil.rmtree(tmp_path / "stations")
    kept.save({"ESBC": SAVED})
    assert (kept.load("ESBC"), kept.errors) == (SAVED, 0)


def test_two_daemons_cannot_share_a_directory(tmp_path):
    with locked(tmp_path), pytest.raises(InputError, match="another rtppp is using"), locked(tmp_path):
        pass


def test_the_checkpoints_of_many_stations_are_spread_over_the_interval():
    schedule, saves = CheckpointSchedule(60), {number: [] for number in range(500)}
    for tick in range(4 * 300):
        if tick % 4 == 0:
            schedule.changed |= dict.fromkeys(saves, NOW + tick // 4 * SECOND)
        due = schedule.take_due(tick / 4)
        assert len(due) <= 7
        for number in due:
            saves[number].append(tick / 4)
    gaps = [later - earlier for times in saves.values() for earlier, later in zip([0, *times], times)]
    assert max(gaps) < 70
    assert {len(times) for times in saves.values()} <= {4, 5}


@pytest.mark.parametrize("others", [1, 500])
def test_a_station_that_catches_up_is_saved_in_its_stream_time(others):
    schedule, saves = CheckpointSchedule(60), []
    for tick in range(4 * 100):
        schedule.changed |= dict.fromkeys(range(others), NOW + tick // 4 * SECOND)
        schedule.changed |= {"late": NOW + 150 * tick * SECOND} if tick >= 4 * 40 else {}
        saves += [tick / 4] * ("late" in schedule.take_due(tick / 4))
    assert saves[0] < 42
    assert sum(moment < 60 for moment in saves) >= 18
