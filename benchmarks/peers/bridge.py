"""What a careful user would write: MQTT to QL62 still captions, in order and with their pause.

Usage: bridge.py BROKER_PORT TOPIC SERIAL_PORT BAUD
"""

import queue
import socket
import sys
import time

import serial
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

PAUSE_S = 0.015
FULL_WIDTH = {code: code + 0xFEE0 for code in range(0x21, 0x7F)} | {0x20: 0x3000}


def frame(text: str) -> bytes:
    body = text.translate(FULL_WIDTH).encode("gb2312", "replace")[:64]
    return b"\x5a\x5b\x00\x32" + len(body).to_bytes(2, "big") + body


def main(broker_port: int, topic: str, path: str, baud: int) -> None:
    port = serial.Serial(path, baud)
    waiting: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    client = Client(CallbackAPIVersion.VERSION2)
    client.on_socket_open = lambda _client, _data, link: link.setsockopt(  # type: ignore[attr-defined]
        socket.IPPROTO_TCP, socket.TCP_NODELAY, 1
    )

    def subscribe(*_: object) -> None:
        client.subscribe(topic, qos=1)

    client.on_connect = subscribe
    client.on_message = lambda _client, _data, message: waiting.put(frame(message.payload.decode(errors="replace")))
    client.connect("127.0.0.1", broker_port)
    client.loop_start()
    while True:
        data = waiting.get()
        port.write(data)
        time.sleep(len(data) * 10 / baud + PAUSE_S)


if __name__ == "__main__":
    main(int(sys.argv[1]), sys.argv[2], sys.argv[3], int(sys.argv[4]))
