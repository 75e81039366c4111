"""The agent beside its peers, each turning a topic into QL62 captions on a pty of its own."""

import os
import statistics
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

from .rig import CAPTION_PAUSE_S, Pty, Rig, describe_memory, device_table, port_table, wait_for, wire_time

PEERS = Path(__file__).parent.parent / "peers"
BAUD = 115200
FLOOR = "mosquitto_sub"
LATENCY_ROUNDS = 1000
BURST_LENGTH = 500
# As in systemd/display2mqtt.service.
SERVICE_NICE = -10
# The header, and four digits of two bytes each.
FRAME_BYTES = 14
# How often the reader of a burst looks, which bounds what it knows of each frame's time.
RESOLUTION_S = 0.0002


@dataclass
class Contender:
    name: str
    topic: str
    pty: Pty
    pid: int


def start_all(rig: Rig) -> list[Contender]:
    agent, python, node_red, floor = (rig.pty() for _ in range(4))
    tables = port_table("line", agent.path, f"baud = {BAUD}\nmargin_ms = 0")
    tables += device_table("caption", "ql62", "line", "coalesce = false")
    bridge: list[str | Path] = [
        sys.executable,
        PEERS / "bridge.py",
        str(rig.port),
        "peer/python",
        python.path,
        str(BAUD),
    ]
    flow = (PEERS / "flow.json").read_text()
    for name, value in {"BROKER_PORT": rig.port, "TOPIC": "peer/node-red", "SERIAL_PORT": node_red.path}.items():
        flow = flow.replace(f"${{{name}}}", str(value))
    (rig.dir / "flow.json").write_text(flow)
    red = rig.programs.node_red.resolve()
    editor_off = ["-D", "httpAdminRoot=false", "-D", "httpNodeRoot=false", "-D", "telemetry.enabled=false"]
    runtime: list[str | Path] = ["node", red / "node_modules/node-red/red.js", "--userDir", red, *editor_off]
    subscriber: list[str | Path] = [FLOOR, "-p", str(rig.port), "-t", "peer/floor", "-q", "1", "-N", "--nodelay"]
    floor_port = os.open(floor.path, os.O_WRONLY | os.O_NOCTTY)
    rig.callback(os.close, floor_port)
    contenders = [
        Contender(FLOOR, "peer/floor", floor, rig.spawn(subscriber, stdout=floor_port).pid),
        Contender("display2mqtt", "display2mqtt/bench/caption/cmd/text", agent, rig.agent("bench", tables).pid),
        Contender("Python", "peer/python", python, rig.spawn(bridge).pid),
        Contender("Node-RED", "peer/node-red", node_red, rig.spawn([*runtime, rig.dir / "flow.json"]).pid),
    ]
    for contender in contenders:

        def responds(contender: Contender = contender) -> bytes:
            rig.publisher.publish(contender.topic, "0000")
            return contender.pty.read(0.5)

        wait_for(contender.name, responds)
        contender.pty.drain()
    return contenders


def latency(rig: Rig) -> Iterator[str]:
    """From publishing to the first byte on an idle port."""
    contenders = start_all(rig)
    for qos in (0, 1):
        times_ms: dict[str, list[float]] = {contender.name: [] for contender in contenders}
        # Taking turns gives every contender the same weather, and each port the time for its pause.
        for count in range(LATENCY_ROUNDS):
            for contender in contenders:
                packet = rig.publisher.packet(contender.topic, f"{count:04}", qos)
                start = time.perf_counter()
                rig.publisher.socket.sendall(packet)
                if not contender.pty.read(5):
                    raise TimeoutError(f"{contender.name} wrote nothing")
                times_ms[contender.name].append((time.perf_counter() - start) * 1000)
                contender.pty.drain(0.008)
                rig.publisher.discard_acknowledgements()
        floor = statistics.median(times_ms[FLOOR])
        for name, times in times_ms.items():
            median, p99 = statistics.median(times), statistics.quantiles(times, n=100)[98]
            yield f"QoS {qos}, {name}: median {median:.3f} ms ({median / floor:.2f} x the floor), p99 {p99:.3f} ms"
    for contender in contenders:
        yield f"{contender.name}: {describe_memory(contender.pid)}"


def burst(rig: Rig) -> Iterator[str]:
    """Short captions back to back, as a share of what the wire and the pause allow."""
    contenders = [contender for contender in start_all(rig) if contender.name != FLOOR]
    period = wire_time(FRAME_BYTES, BAUD) + CAPTION_PAUSE_S
    cores = os.cpu_count() or 1
    for weather, spinners, nice in (("idle", 0, 0), ("busy", cores, 0), ("busy, raised priority", cores, SERVICE_NICE)):
        try:
            for contender in contenders:
                for thread in os.listdir(f"/proc/{contender.pid}/task"):
                    os.setpriority(os.PRIO_PROCESS, int(thread), nice)
        except PermissionError:
            yield f"{weather}: not measured, since nice {nice} needs root"
            continue
        with ExitStack() as load:
            for _ in range(spinners):
                load.callback(rig.spawn([sys.executable, "-c", "while True: pass"]).kill)
            for contender in contenders:
                arrivals = time_burst(rig, contender)
                share = period * (len(arrivals) - 1) / (arrivals[-1][1] - arrivals[0][1])
                short = sum(latest - earliest < period for (earliest, _), (_, latest) in pairwise(arrivals))
                yield f"{weather}, {contender.name}: {share:.2%}, {short} of {len(arrivals) - 1} pauses cut short"


def time_burst(rig: Rig, contender: Contender) -> list[tuple[float, float]]:
    """The earliest and the latest that each frame can have been written."""
    packets = [rig.publisher.packet(contender.topic, f"{count:04}", 1) for count in range(BURST_LENGTH)]
    arrivals: list[tuple[float, float]] = []
    received, last_empty = 0, time.perf_counter()
    rig.publisher.socket.sendall(b"".join(packets))
    while len(arrivals) < BURST_LENGTH:
        before = time.perf_counter()
        data = contender.pty.read(RESOLUTION_S)
        now = time.perf_counter()
        if data:
            received += len(data)
            arrivals += [(last_empty, now)] * (received // FRAME_BYTES - len(arrivals))
        else:
            last_empty = before + RESOLUTION_S
        if now - (arrivals[-1][1] if arrivals else now) > 5:
            raise TimeoutError(f"{contender.name} lost captions")
    rig.publisher.discard_acknowledgements()
    return arrivals
