"""Brokers and daemons that stop, and what comes of their state."""

import math

import msgpack

from streams.gpstime import MINUTE
from tests.brokers import Mosquitto, Subscriber, wait_for
from tests.daemon.rig import Case, Daemon, Player


def shared_checkpoint_time(folder):
    path = folder / "state/shared.msgpack"
    return msgpack.unpackb(path.read_bytes())["time"] if path.exists() else 0


def test_an_hour_without_the_broker_and_a_kill_lose_no_solution(tmp_path):
    case = Case("esbc")
    with (
        Player(case.pieces(80)) as player,
        Mosquitto(tmp_path) as broker,
        Subscriber(broker, persistent=True) as subscriber,
    ):
        config = case.write(tmp_path / "live.toml", player.url, mqtt={"url": broker.url}, state={"directory": "state"})
        with Daemon(config) as daemon:
            player.play(0, 10)
            daemon.until(lambda: len(subscriber.solutions()) == 20, "ten minutes")
            daemon.until(lambda: shared_checkpoint_time(tmp_path) > case.start + 5 * MINUTE, "saved ephemerides")
            broker.stop()
            player.play(10, 40)
            daemon.until(lambda: daemon.metric("rtppp_station_solutions_total") == 80, "forty minutes")
            assert daemon.metric("rtppp_mqtt_queued_messages") >= 60
        wait_for(lambda: not any(player.clients().values()), "the killed daemon's sockets to close")
        with Daemon(config) as daemon:
            player.play(40, 70)
            daemon.until(lambda: daemon.metric("rtppp_station_solutions_total") == 60, "seventy minutes")
            broker.start()
            player.play(70, 80)
            daemon.until(lambda: len({solution["time"] for solution in subscriber.solutions()}) == 160, "all solutions")
            assert daemon.metric("rtppp_mqtt_dropped_messages_total") == 0
        wait_for(lambda: subscriber.objects("rtppp/_daemon/#")[-1]["reason"] == "connection lost", "the last will")
    times = list(dict.fromkeys(solution["gps_tow"] for solution in subscriber.solutions()))
    assert times == [times[0] + 30 * count for count in range(160)]


def test_a_kinematic_station_goes_on_converged_after_a_restart(tmp_path):
    """A second station on the same stream finds its checkpoint damaged, and shows what a cold start is."""
    case = Case("esbc")
    with Player(case.pieces(125)) as player, Mosquitto(tmp_path) as broker, Subscriber(broker) as subscriber:
        config = case.write(
            tmp_path / "live.toml",
            player.url,
            ["ESBC", {"name": "COLD", "source": "ESBC"}],
            mqtt={"url": broker.url},
            state={"directory": "state"},
            filter={"mode": "kinematic"},
        )
        with Daemon(config) as daemon:
            player.play(0, 122)
            daemon.until(lambda: len(subscriber.solutions("ESBC")) == 244, "two hours")
            daemon.stop()
        damaged = tmp_path / "state/stations/COLD.msgpack"
        damaged.write_bytes(damaged.read_bytes()[:-100])
        wait_for(lambda: not any(player.clients().values()), "the sockets to close")
        with Daemon(config) as daemon:
            player.play(123, 125, ["ESBC"])
            player.play(122, 125, ["SSR"])
            daemon.until(lambda: len(subscriber.solutions()) == 2 * 248, "two more minutes")
            daemon.stop()
    before, after = subscriber.solutions("ESBC")[243:245]
    assert after["gps_tow"] - before["gps_tow"] == 90
    assert (after["status"], after["converged"]) == ("float", True)
    assert math.dist(*([each[key] for key in ("x_m", "y_m", "z_m")] for each in (before, after))) < 0.120
    assert abs(after["ztd_m"] - before["ztd_m"]) < 0.015
    assert not subscriber.solutions("COLD")[244]["converged"]
    assert "COLD.msgpack: it is damaged; it is set aside as COLD.rejected" in daemon.log
