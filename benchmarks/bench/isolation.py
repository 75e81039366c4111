"""What heavy input for some ports costs the others, and the agent's memory."""

import multiprocessing
import os
import select
import time
import urllib.request
from collections import Counter
from collections.abc import Iterator

from .contenders import BAUD, FRAME_BYTES
from .loads import LOADS, VALUE_TOPIC, Load
from .rig import CAPTION_PAUSE_S, Pty, Publisher, Rig, device_table, free_port, peak_rss_mib, port_table, wire_time

# One caption takes a frame every 16 ms, so several are needed to see a shorter stall.
CAPTIONS = 8
PROBE_INTERVAL_S = 0.0025
PERIOD_S = wire_time(FRAME_BYTES, BAUD) + CAPTION_PAUSE_S
QUEUED_FRAMES = 900
AFTERMATH_S = 2.5
PATIENCE_S = 10
CARD_KEYS = f"groups = ['cards']\nvalues.v = {{ topic = '{VALUE_TOPIC}', merge = true, missing = ['-1'] }}"
# As in systemd/display2mqtt.service.
SERVICE_VARIABLE = "MALLOC_MMAP_THRESHOLD_=1048576"


def send(broker_port: int, page_port: int, messages: list[tuple[str, str]], gap_s: float) -> None:
    publisher = Publisher(broker_port)
    packets = [publisher.packet(topic, payload, 1) for topic, payload in messages]
    for (topic, payload), packet in zip(messages, packets, strict=True):
        if topic.startswith("/"):
            url, headers = f"http://127.0.0.1:{page_port}{topic}", {"Content-Type": "application/json"}
            urllib.request.urlopen(urllib.request.Request(url, payload.encode(), headers)).close()
        else:
            publisher.socket.sendall(packet)
        time.sleep(gap_s)
    time.sleep(AFTERMATH_S)


def watch(rig: Rig, idle: list[Pty], busy: list[Pty], sender: multiprocessing.Process) -> tuple[float, float]:
    """The longest wait of a new command on an idle port, and the longest extra pause on a busy one."""
    asked: dict[int, float] = {}
    heard: dict[int, float] = {}
    longest_wait = longest_pause = 0.0
    idle_ports, count, start = {pty.master for pty in idle}, 0, time.perf_counter()
    with select.epoll() as waiter:
        for pty in idle + busy:
            waiter.register(pty, select.EPOLLIN)
        last_probe: dict[int, float] = {}
        while sender.is_alive() or asked:
            now = time.perf_counter()
            if any(now - when > PATIENCE_S for when in asked.values()):
                raise TimeoutError("an idle port got no frame")
            if now >= start + count * PROBE_INTERVAL_S:
                number, count = count % CAPTIONS, count + 1
                port = idle[number].master
                # A caption that is still in its own pause would wait for that.
                if sender.is_alive() and port not in asked and now > last_probe.get(port, 0) + PERIOD_S:
                    asked[port] = now
                    rig.publisher.publish(f"display2mqtt/bench/idle{number}/cmd/text", f"{count % 10000:04}", 0)
            for port, _ in waiter.poll(0.001):
                os.read(port, 65536)
                now = time.perf_counter()
                if port in idle_ports:
                    longest_wait, last_probe[port] = max(longest_wait, now - asked.pop(port, now)), now
                else:
                    longest_pause, heard[port] = max(longest_pause, now - heard.get(port, now) - PERIOD_S), now
    return longest_wait, longest_pause


def measure(rig: Rig, load: Load) -> str:
    idle, busy, page_port = [rig.pty() for _ in range(CAPTIONS)], [rig.pty() for _ in range(CAPTIONS)], free_port()
    tables = f"[web]\nlisten = '127.0.0.1:{page_port}'\n"
    for kind, ptys in (("idle", idle), ("busy", busy)):
        for number, pty in enumerate(ptys):
            tables += port_table(f"{kind}{number}", pty.path, f"baud = {BAUD}\nmargin_ms = 0")
            tables += device_table(f"{kind}{number}", "ql62", f"{kind}{number}", "coalesce = false")
    for name in (f"card{number}" for number in range(load.cards)):
        tables += port_table(name, rig.simulator("fontcard", "--paced", "--resolution-ms", "100", name=name)[0])
        tables += device_table(name, "fontcard", name, CARD_KEYS)
    rig.launcher = ["env", SERVICE_VARIABLE]
    agent = rig.agent("bench", tables)
    rig.wait_online()
    sender = multiprocessing.Process(target=send, args=(rig.port, page_port, load.messages(), load.gap_s))
    results = rig.watch(*(f"display2mqtt/bench/card{number}/result" for number in range(load.cards)))
    for number in range(CAPTIONS):
        topic = f"display2mqtt/bench/busy{number}/cmd/text"
        rig.publisher.socket.sendall(b"".join(rig.publisher.packet(topic, f"{n:04}", 0) for n in range(QUEUED_FRAMES)))
        # A caption's first text is longer than the others, since it also wipes the row.
        rig.publisher.publish(f"display2mqtt/bench/idle{number}/cmd/text", "0000")
    time.sleep(2)
    for pty in idle + busy:
        pty.drain(0)
    sender.start()
    wait, pause = watch(rig, idle, busy, sender)
    if sender.exitcode or agent.poll() is not None:
        raise RuntimeError(f"{load.name}: the sender or the agent has failed")
    endings = Counter(result.get("error", {}).get("code", result["status"]) for *_, result in results)
    return (
        f"{load.name}: a new command waited {wait * 1000:.1f} ms, a queued frame {pause * 1000:.1f} ms more, "
        f"peak RSS {peak_rss_mib(agent.pid):.1f} MiB, results {dict(endings)}"
    )


def isolation(rig: Rig) -> Iterator[str]:
    """The longest delays on sixteen other ports while font cards get the heaviest input."""
    for load in LOADS:
        if os.environ.get("BENCH_LOAD", "") in load.name:
            with Rig(rig.programs) as own_rig:
                yield measure(own_rig, load)
