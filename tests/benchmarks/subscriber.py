"""A subscriber that notes when each solution arrives.

It spares the cores: it speaks bare MQTT, takes QoS 0, and lets a crowd of messages gather. The daemon still publishes
with QoS 1, and the gathering counts as its delay.
"""

import gc
import re
import select
import socket
import time
from array import array

PUBLISH, SUBACK = 3, 9
GATHER_S = 0.002
_SOLUTION = re.compile(rb'(?s)rtppp/S(\d+)/solution.*?"gps_tow":([\d.]+),"status":"(.)')


def listen(port, pipe, is_crowded):
    """Until the pipe speaks. It is then sent rows of moment, station's number, time of week, and 1 for `single`."""
    heard, rest, room = array("d"), b"", memoryview(bytearray(1 << 22))
    gc.disable()
    with socket.create_connection(("127.0.0.1", port)) as link:
        link.sendall(b"\x10\x10\x00\x04MQTT\x04\x02\x00\x00\x00\x04load")  # CONNECT, with no keep-alive
        link.sendall(b"\x82\x0c\x00\x01\x00\x07rtppp/#\x00")  # SUBSCRIBE
        while pipe not in select.select([link, pipe], [], [])[0]:
            data, moment, start = rest + room[: link.recv_into(room)], time.monotonic(), 0
            while packet := _next_packet(data, start):
                kind, body, start = packet
                if kind == SUBACK:
                    pipe.send("listening")
                elif kind == PUBLISH and (found := _SOLUTION.match(data, body + 2, start)):
                    heard.extend((moment, int(found[1]), float(found[2]), found[3] == b"s"))
            rest = data[start:]
            if is_crowded:
                time.sleep(GATHER_S)
    pipe.send(heard)


def _next_packet(data, start):
    """Its type, and where its body begins and ends; None if it is not whole yet."""
    length = 0
    for place, byte in enumerate(data[start + 1 : start + 5]):
        length |= (byte & 127) << (7 * place)
        if byte < 128:
            end = start + 2 + place + length
            return (data[start] >> 4, end - length, end) if end <= len(data) else None
    return None
