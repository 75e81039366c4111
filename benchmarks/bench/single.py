"""Figures of one agent with a few devices."""

import json
import statistics
import subprocess
import time
from collections.abc import Iterator
from itertools import pairwise

from .contenders import FRAME_BYTES
from .loads import font_file
from .rig import (
    CAPTION_PAUSE_S,
    Rig,
    cpu_percent,
    describe_memory,
    device_table,
    lone_caption,
    port_table,
    wait_for,
    wire_time,
)

TYPES = ["fontcard", "a6000", "ql62", "eq2013", "qdm12864"]
DEFAULT_MARGIN_S = 0.002


def start_five_devices(rig: Rig, text_display_keys: str = "") -> "subprocess.Popen[bytes]":
    tables = ""
    for kind in TYPES:
        link, _ = rig.simulator(kind, "--paced", "--resolution-ms", "100")
        tables += port_table(kind, link, "baud = 57600" if kind == "eq2013" else "")
        keys = "replies = true\n" if kind in ("ql62", "qdm12864") else ""
        tables += device_table(kind, kind, kind, keys if kind == "a6000" else keys + text_display_keys)
    agent = rig.agent("bench", tables)
    rig.wait_online()
    return agent


def show_on_all(rig: Rig) -> None:
    results = rig.watch("display2mqtt/bench/+/result")
    for kind in TYPES:
        command, payload = ("select_input", "hdmi2") if kind == "a6000" else ("text", "Welcome")
        rig.publisher.publish(f"display2mqtt/bench/{kind}/cmd/{command}", payload)
    wait_for(
        "the results", lambda: sum(result["status"] in ("confirmed", "sent") for *_, result in results) == len(TYPES)
    )


def idle(rig: Rig) -> Iterator[str]:
    """Memory and CPU with one device of each type, polled at the default rate, and discovery on."""
    agent = start_five_devices(rig)
    show_on_all(rig)
    time.sleep(5)
    yield f"CPU over a minute: {cpu_percent(agent.pid, lambda: time.sleep(60)):.3f}% of a core"
    yield describe_memory(agent.pid)


def pages(rig: Rig) -> Iterator[str]:
    """The same five devices. The four that show text each rotate three pages, with a clock and a live value."""
    keys = """values.free.topic = 'bench/free'
        pages.welcome.text = 'Welcome'
        pages.clock.template = "{{ now.time }}"
        pages.spaces.template = 'Free {{ free }}'"""
    agent = start_five_devices(rig, keys)
    showing = rig.watch("display2mqtt/bench/+/state/showing")

    def send_values(seconds: int) -> None:
        for count in range(seconds // 5):
            rig.publisher.publish("bench/free", str(count))
            time.sleep(5)

    send_values(5)
    before = len(showing)
    yield f"CPU over a minute: {cpu_percent(agent.pid, lambda: send_values(60)):.3f}% of a core"
    yield f"{describe_memory(agent.pid)}, after {len(showing) - before} changes of what shows"


def upload(rig: Rig) -> Iterator[str]:
    """A font of 1 MB to a card that answers as late as a line at 115200 baud would allow."""
    (rig.dir / "font.bin").write_bytes(font_file(1_000_000))
    link, log = rig.simulator("fontcard", "--paced", "--resolution-ms", "100")
    rig.agent("bench", port_table("line", link) + device_table("sign", "fontcard", "line"), f"assets_dir = '{rig.dir}'")
    rig.wait_online()
    results = rig.watch("display2mqtt/bench/sign/result")
    start = time.perf_counter()
    rig.publisher.publish("display2mqtt/bench/sign/cmd/upload_font", '{"font": 9, "file": "font.bin"}')
    wait_for("the upload", lambda: results, 300)
    end, _, result = results[0]
    if result["status"] != "confirmed":
        raise RuntimeError(f"the upload failed: {result}")
    events = [json.loads(line) for line in log.read_text().splitlines()]
    exchanges = [(bytes.fromhex(event["frame"]), bytes.fromhex(event["reply"])) for event in events if "frame" in event]
    needed = sum(wire_time(len(frame + reply), 115200) for frame, reply in exchanges if frame[10:12] == b"\x04\x01")
    yield f"{end - start:.1f} s where the packets and replies need {needed:.1f} s: {needed / (end - start):.1%}"


def freshness(rig: Rig) -> Iterator[str]:
    """How old the number on a 9600-baud caption gets under 100 updates a second."""
    pty, topic = rig.pty(), "display2mqtt/bench/caption/cmd/text"
    rig.agent("bench", lone_caption(pty))
    rig.wait_online()
    rig.publisher.publish(topic, "0000")
    pty.drain(0.5)
    wire = wire_time(FRAME_BYTES, 9600)
    published: list[float] = []
    shown: list[tuple[float, int]] = []
    start = time.perf_counter()
    for value in range(3000):
        published.append(time.perf_counter())
        rig.publisher.publish(topic, f"{value:04}")
        while (left := start + (value + 1) / 100 - time.perf_counter()) > 0:
            if frame := pty.read(left):
                shown.append((time.perf_counter() + wire, int(frame[-8:].decode("gb2312"))))
    oldest = max(replaced_at - published[value] for (_, value), (replaced_at, _) in pairwise(shown))
    frame_time = wire + CAPTION_PAUSE_S + DEFAULT_MARGIN_S
    yield f"at most {oldest * 1000:.1f} ms old, which is {oldest / frame_time:.2f} frame times"


def startup(rig: Rig) -> Iterator[str]:
    """From starting the process to the first frame of the text that it had stored."""
    pty = rig.pty()
    tables = lone_caption(pty)
    agent = rig.agent("bench", tables)
    rig.wait_online()
    rig.publisher.publish("display2mqtt/bench/caption/cmd/text", "Welcome")
    times_ms = []
    for _ in range(20):
        pty.drain()
        agent.terminate()
        agent.wait()
        start = time.perf_counter()
        agent = rig.agent("bench", tables)
        if not pty.read(5):
            raise TimeoutError("the text was not restored")
        times_ms.append((time.perf_counter() - start) * 1000)
    yield f"median {statistics.median(times_ms):.1f} ms, longest {max(times_ms):.1f} ms"
