"""Figures of one agent with a few devices."""

import json
import random
import statistics
import struct
import subprocess
import time
from collections.abc import Iterator
from itertools import pairwise

from .contenders import FRAME_BYTES
from .rig import (
    CAPTION_PAUSE_S,
    Rig,
    cpu_percent,
    device_table,
    lone_caption,
    peak_rss_mib,
    port_table,
    wait_for,
    wire_time,
)

TYPES = ["fontcard", "a6000", "ql62", "eq2013", "qdm12864"]
DEFAULT_MARGIN_S = 0.002


def start_five_devices(rig: Rig) -> "subprocess.Popen[bytes]":
    tables = ""
    for kind in TYPES:
        link, _ = rig.simulator(kind, "--paced", "--resolution-ms", "100")
        tables += port_table(kind, link, "baud = 57600" if kind == "eq2013" else "")
        tables += device_table(kind, kind, kind, "replies = true" if kind in ("ql62", "qdm12864") else "")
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
    yield f"peak RSS: {peak_rss_mib(agent.pid):.1f} MiB"


def upload(rig: Rig) -> Iterator[str]:
    """A font of 1 MB to a card that answers as late as a line at 115200 baud would allow."""
    size = 1_000_000
    header = struct.pack("<HHIHHIii", 0x4B5A, 0, size, 0, 0, 0x4C, 16, 16).ljust(0x4C, b"\0")
    (rig.dir / "font.bin").write_bytes(header + random.Random(1).randbytes(size - len(header)))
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
