"""Every recording, field by field. pyrtcm is slow, so only `make oracle` compares every frame."""

import os
from collections import defaultdict

import pytest

from streams.transport.saved_reply import stream_of
from tests.needs import shared
from tests.streams.rtcm.oracle import compare, number_of, payloads

SAMPLES_PER_TYPE = 4


@pytest.mark.parametrize(
    "folder",
    ["cases/*/streams", *(f"recordings/{n}" for n in ("has-and-igs03", "ntrip", "observations", "rome", "samples"))],
)
def test_the_decoder_reads_what_pyrtcm_reads(folder):
    paths = [path for path in sorted(shared("data").glob(f"{folder}/*")) if path.suffix not in (".md", ".txt")]
    assert paths
    for path in paths:
        by_type = defaultdict(list)
        for payload in dict.fromkeys(payloads(stream_of(path.read_bytes()))):
            by_type[payload[:3] if number_of(payload) == 4076 else number_of(payload)].append(payload)
        compared = 0
        for found in by_type.values():
            step = 1 if os.environ.get("RTPPP_EVERY_FRAME") else -(-len(found) // SAMPLES_PER_TYPE)
            compared += sum(map(compare, found[::step]))
        print(f"{path.name}: {compared} distinct frames agree")
        assert compared
