"""CPU time of the decoder beside pyrtcm's, and of the simulator: python -m tests.benchmarks.rtcm"""

import time
from collections import deque
from functools import partial

from pyrtcm import RTCMMessage

from rtppp.simulation.generation import CORRECTIONS, blocks, pieces
from rtppp.simulation.scenario import Scenario, network
from streams.gpstime import DAY, HOUR, MINUTE, SECOND
from streams.rtcm.decoder import RtcmDecoder
from tests.streams.rtcm.oracle import payloads


def microseconds(work, count):
    """Each, in the best of five runs."""
    spans = []
    for _ in range(5):
        began = time.process_time()
        work()
        spans.append(time.process_time() - began)
    return 1e6 * min(spans) / count


def decode(parts, near):
    decoder = RtcmDecoder(near)
    return sum(len(decoder.feed(part)) for part in parts)


def parse(frames):
    return [RTCMMessage(payload) for payload in frames]


def simulate(scenario):
    deque(blocks(scenario), maxlen=0)


def main():
    scenario = Scenario(network(1), duration=HOUR, interval=SECOND)
    sent = list(pieces(scenario))
    for stream, unit in (("S001", "epoch"), (CORRECTIONS, "SSR message")):
        live = [data for stamp, name, data in sent if name == stream and stamp % MINUTE]
        whole = b"".join(live)
        count, sample = decode(live, scenario.start), live[:20]
        theirs = microseconds(partial(parse, list(payloads(b"".join(sample)))), decode(sample, scenario.start))
        chunks = [whole[at : at + 65536] for at in range(0, len(whole), 65536)]
        for label, parts in (("64 KiB a feed", chunks), ("one stamp a feed", live)):
            ours = microseconds(partial(decode, parts, scenario.start), count)
            print(f"{unit}, {label}: {ours:.1f} µs, 1/{theirs / ours:.0f} of pyrtcm's")
    for label, case in (
        ("100 stations at 1 Hz", Scenario(network(100), duration=5 * MINUTE, interval=SECOND)),
        ("one station at 30 s", Scenario(network(1), duration=DAY)),
    ):
        cost = microseconds(partial(simulate, case), len(case.times) * len(case.sites))
        print(f"simulating {label}: {cost:.0f} µs per station-epoch, corrections included")


if __name__ == "__main__":
    main()
