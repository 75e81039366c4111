"""Figures of many ports on one agent, and of many agents on one broker."""

import os
import select
import time
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial

from .contenders import FRAME_BYTES
from .rig import (
    CAPTION_PAUSE_S,
    Pty,
    Rig,
    cpu_percent,
    device_table,
    lone_caption,
    peak_rss_mib,
    port_table,
    wait_for,
    wire_time,
)
from .single import DEFAULT_MARGIN_S

DEVICES_A_PORT = 10
UPDATES_A_SECOND = 5
SECONDS = 15
AGENTS = 1000


def count_bytes(ptys: list[Pty], counts: dict[int, int], until: float, is_enough: int | None = None) -> None:
    """Adds what each port receives, until then or until that many ports have received something."""
    with select.epoll() as waiter:
        for pty in ptys:
            waiter.register(pty, select.EPOLLIN)
        while (left := until - time.perf_counter()) > 0 and len(counts) != is_enough:
            for port, _ in waiter.poll(left):
                counts[port] = counts.get(port, 0) + len(os.read(port, 65536))


def ten_captions_each(ptys: list[Pty]) -> str:
    tables = "".join(port_table(f"p{port}", pty.path) for port, pty in enumerate(ptys))
    for port in range(len(ptys)):
        for address in range(DEVICES_A_PORT):
            tables += device_table(f"d{port}_{address}", "ql62", f"p{port}", f"address = {address}")
    return tables


def keep_busy(rig: Rig, agent: str, ptys: list[Pty], counts: dict[int, int], seconds: int) -> None:
    """Offers each port more than its wire can carry."""
    start = time.perf_counter()
    for tick in range(seconds * UPDATES_A_SECOND * DEVICES_A_PORT):
        topics = (f"display2mqtt/{agent}/d{port}_{tick % DEVICES_A_PORT}/cmd/text" for port in range(len(ptys)))
        rig.publisher.socket.sendall(b"".join(rig.publisher.packet(topic, f"{tick:04}", 1) for topic in topics))
        rig.publisher.discard_acknowledgements()
        count_bytes(ptys, counts, start + (tick + 1) / (UPDATES_A_SECOND * DEVICES_A_PORT))


def scale(rig: Rig) -> Iterator[str]:
    """Saturated 9600-baud ports, ten captions on each."""
    frame_time = wire_time(FRAME_BYTES, 9600) + CAPTION_PAUSE_S + DEFAULT_MARGIN_S
    for port_count in (5, 50):
        name, ptys = f"ports{port_count}", [rig.pty() for _ in range(port_count)]
        agent = rig.agent(name, ten_captions_each(ptys))
        rig.wait_online()
        keep_busy(rig, name, ptys, {}, 3)
        counts: dict[int, int] = {}
        start = time.perf_counter()
        cpu = cpu_percent(agent.pid, partial(keep_busy, rig, name, ptys, counts, SECONDS))
        use = [counts.get(pty.master, 0) / FRAME_BYTES * frame_time / (time.perf_counter() - start) for pty in ptys]
        yield (
            f"{port_count} ports, {port_count * DEVICES_A_PORT} devices: wire use {min(use):.1%} to {max(use):.1%}, "
            f"CPU {cpu:.1f}%, peak RSS {peak_rss_mib(agent.pid):.1f} MiB"
        )
        agent.terminate()
        agent.wait()


def start_many(rig: Rig) -> Iterator[str]:
    """From starting the process to `online`, which follows all state and discovery, with ten QL62s on each port."""
    for count in (200, 2000):
        name, ptys = f"devices{count}", [rig.pty() for _ in range(count // DEVICES_A_PORT)]
        seen = rig.watch(f"display2mqtt/{name}/availability")
        start = time.perf_counter()
        agent = rig.agent(name, ten_captions_each(ptys))
        wait_for("the agent", partial(len, seen))
        took_ms = (seen[0][0] - start) * 1000
        yield (
            f"{count} devices: {took_ms:.0f} ms, which is {took_ms / count:.2f} ms a device; "
            f"peak RSS {peak_rss_mib(agent.pid):.1f} MiB"
        )
        agent.terminate()
        agent.wait()


def fleet(rig: Rig) -> Iterator[str]:
    """One group command to 1000 agents, and their return after the broker has restarted."""
    # paho-mqtt waits with select(), so its sockets need the low numbers that this keeps free.
    with ExitStack() as reserved:
        for _ in range(32):
            reserved.enter_context(open(os.devnull))
        ptys = [rig.pty() for _ in range(AGENTS)]
    for number, pty in enumerate(ptys):
        rig.agent(f"pi{number}", lone_caption(pty, "groups = ['all']"))
    rig.wait_online(AGENTS)
    times_ms = []
    for count in range(10):
        count_bytes(ptys, {}, time.perf_counter() + 2.5)
        reached: dict[int, int] = {}
        start = time.perf_counter()
        rig.publisher.publish("display2mqtt/group/all/cmd/text", f"{count:04}")
        count_bytes(ptys, reached, start + 10, AGENTS)
        if len(reached) < AGENTS:
            raise TimeoutError(f"only {len(reached)} displays were reached")
        times_ms.append((time.perf_counter() - start) * 1000)
    yield f"a group command reached all {AGENTS} displays in {min(times_ms):.0f} to {max(times_ms):.0f} ms"
    rig.broker.terminate()
    rig.broker.wait()
    time.sleep(5)
    rig.start_broker()
    start = time.perf_counter()
    returns = [when - start for when in rig.wait_online(AGENTS)]
    crowd = max(sum(first <= other < first + 0.1 for other in returns) for first in returns)
    span = f"between {returns[0]:.2f} and {returns[-1]:.2f} s"
    yield f"after 5 s without a broker they returned {span}, at most {crowd} in any 100 ms"
