"""A subscriber at QoS 1 that notes when each solution arrives. It speaks bare MQTT, to spare the cores."""

import gc
import re
import select
import socket
import time
from array import array

PUBLISH, SUBACK = 3, 9
_SOLUTION = re.compile(rb'(?s)rtppp/S(\d+)/solution...*?"gps_tow":([\d.]+),"status":"(.)')


def listen(port, pipe):
    """Until the pipe speaks. It is then sent rows of moment, station's number, time of week, and 1 for `single`."""
    heard, rest = array("d"), b""
    gc.disable()
    with socket.create_connection(("127.0.0.1", port)) as link:
        link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        link.sendall(b"\x10\x10\x00\x04MQTT\x04\x02\x00\x00\x00\x04load")  # CONNECT, with no keep-alive
        link.sendall(b"\x82\x0c\x00\x01\x00\x07rtppp/#\x01")  # SUBSCRIBE
        while pipe not in select.select([link, pipe], [], [])[0]:
            data, moment, acknowledgements, start = rest + link.recv(1 << 18), time.monotonic(), [], 0
            while packet := _next_packet(data, start):
                kind, body, start = packet
                if kind == SUBACK:
                    pipe.send("listening")
                elif kind == PUBLISH:
                    topic_end = body + 2 + data[body + 1]
                    acknowledgements += b"\x40\x02", data[topic_end : topic_end + 2]
                    if found := _SOLUTION.match(data, body + 2, start):
                        heard.extend((moment, int(found[1]), float(found[2]), found[3] == b"s"))
            link.sendall(b"".join(acknowledgements))
            rest = data[start:]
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
