"""A broker, ptys and processes that last for one figure."""

import json
import os
import resource
import select
import shutil
import socket
import subprocess
import tempfile
import time
import tty
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

CAPTION_PAUSE_S = 0.015


def wire_time(length: int, baud: int) -> float:
    return length * 10 / baud


def wait_for(what: str, condition: Callable[[], object], patience_s: float = 60) -> None:
    deadline = time.monotonic() + patience_s
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError(f"gave up waiting for {what}")
        time.sleep(0.02)


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as server:
        return int(server.getsockname()[1])


class Pty:
    """The device's end of a serial port."""

    def __init__(self) -> None:
        self.master, self._slave = os.openpty()
        tty.setraw(self._slave)
        os.set_blocking(self.master, False)
        self.path = os.ttyname(self._slave)

    def fileno(self) -> int:
        return self.master

    def read(self, timeout_s: float) -> bytes:
        return os.read(self.master, 65536) if select.select([self], [], [], timeout_s)[0] else b""

    def drain(self, quiet_s: float = 0.2) -> None:
        while self.read(quiet_s):
            pass

    def close(self) -> None:
        os.close(self.master)
        os.close(self._slave)


class Publisher:
    """MQTT on a bare socket, since a library's threads would add their own time to every contender's."""

    def __init__(self, port: int) -> None:
        self.socket = socket.create_connection(("127.0.0.1", port))
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.socket.sendall(b"\x10\x0c\x00\x04MQTT\x04\x02\x00\x00\x00\x00")
        if self.socket.recv(4) != b"\x20\x02\x00\x00":
            raise ConnectionError("the broker refused the publisher")
        self._packet_id = 0

    def packet(self, topic: str, payload: str, qos: int) -> bytes:
        self._packet_id = self._packet_id % 0xFFFF + 1
        packet_id = self._packet_id.to_bytes(2, "big") if qos else b""
        body = len(topic).to_bytes(2, "big") + topic.encode() + packet_id + payload.encode()
        length, header = len(body), bytearray([0x30 | qos << 1])
        while length > 0x7F:
            header.append(length & 0x7F | 0x80)
            length >>= 7
        return bytes([*header, length]) + body

    def publish(self, topic: str, payload: str, qos: int = 1) -> None:
        self.socket.sendall(self.packet(topic, payload, qos))
        self.discard_acknowledgements()

    def discard_acknowledgements(self) -> None:
        with suppress(BlockingIOError):
            while self.socket.recv(65536, socket.MSG_DONTWAIT):
                pass


@dataclass
class Programs:
    agent: Path
    node_red: Path


class Rig(ExitStack):
    def __init__(self, programs: Programs) -> None:
        super().__init__()
        self.programs = programs
        # The broker inherits it, and a thousand agents need a socket and two ends of a pty each.
        most_files = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
        resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
        self.launcher: list[str] = []
        self.dir = Path(self.enter_context(tempfile.TemporaryDirectory()))
        self.tmpfs = Path(self.enter_context(tempfile.TemporaryDirectory(dir="/dev/shm")))
        self.port = free_port()
        settings = f"listener {self.port} 127.0.0.1\nallow_anonymous true\nset_tcp_nodelay true\nlog_dest none\n"
        (self.dir / "mosquitto.conf").write_text(settings)
        self.start_broker()

    def start_broker(self) -> None:
        self.broker = self.spawn(
            [shutil.which("mosquitto") or "/usr/sbin/mosquitto", "-c", self.dir / "mosquitto.conf"]
        )
        wait_for("Mosquitto", self._connect_publisher)

    def _connect_publisher(self) -> bool:
        try:
            self.publisher = Publisher(self.port)
        except ConnectionRefusedError:
            return False
        self.callback(self.publisher.socket.close)
        return True

    def spawn(self, command: list[str | Path], **options: Any) -> "subprocess.Popen[bytes]":
        quiet: dict[str, Any] = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.DEVNULL)
        process = subprocess.Popen(command, **quiet | options)
        self.callback(process.wait)
        self.callback(process.kill)
        return process

    def pty(self) -> Pty:
        pty = Pty()
        self.callback(pty.close)
        return pty

    def agent(self, name: str, tables: str, agent_keys: str = "") -> "subprocess.Popen[bytes]":
        config = self.dir / f"{name}.toml"
        config.write_text(
            f"[agent]\nid = '{name}'\nstate_dir = '{self.dir / name}'\nruntime_dir = '{self.tmpfs / name}'\n"
            f"{agent_keys}\n[mqtt]\nurl = 'mqtt://127.0.0.1:{self.port}'\n{tables}"
        )
        return self.spawn([*self.launcher, self.programs.agent, "run", "--config", config])

    def simulator(self, kind: str, *flags: str, name: str = "") -> tuple[Path, Path]:
        """Its port, and the file of its observations."""
        link, log = self.dir / f"tty-{name or kind}", self.dir / f"{name or kind}.jsonl"
        with log.open("wb") as output:
            self.spawn([self.programs.agent, "simulate", kind, "--json", "--at", link, *flags], stdout=output)
        wait_for("the simulator", link.exists)
        return link, log

    def watch(self, *topics: str) -> list[tuple[float, str, Any]]:
        """A list that fills with the time, topic and payload of each message."""
        seen: list[tuple[float, str, Any]] = []
        subscribed: list[bool] = []

        def parsed(payload: bytes | bytearray) -> Any:
            return json.loads(payload) if payload.startswith(b"{") else payload.decode()

        client = Client(CallbackAPIVersion.VERSION2)
        client.on_message = lambda _c, _d, message: seen.append(
            (time.perf_counter(), message.topic, parsed(message.payload))
        )
        client.on_subscribe = lambda *_: subscribed.append(True)
        client.connect("127.0.0.1", self.port)
        client.subscribe([(topic, 0) for topic in topics])
        client.loop_start()
        self.callback(client.loop_stop)
        wait_for("the subscription", lambda: subscribed)
        return seen

    def wait_online(self, count: int = 1) -> list[float]:
        """When each agent said so."""
        seen = self.watch("display2mqtt/+/availability")

        def times() -> dict[str, float]:
            return {topic: when for when, topic, state in seen if state == "online"}

        wait_for("the agents", lambda: len(times()) >= count)
        return sorted(times().values())


def memory_mib(pid: int, field: str) -> float:
    line = next(line for line in Path(f"/proc/{pid}/status").read_text().splitlines() if line.startswith(f"{field}:"))
    return int(line.split()[1]) / 1024


def peak_rss_mib(pid: int) -> float:
    return memory_mib(pid, "VmHWM")


def describe_memory(pid: int) -> str:
    """Most of the RSS is pages of files, which the kernel shares and can drop."""
    return f"peak RSS {peak_rss_mib(pid):.1f} MiB, with {memory_mib(pid, 'RssAnon'):.1f} MiB of heap and stacks now"


def cpu_percent(pid: int, during: Callable[[], object]) -> float:
    """Of one core, by the scheduler's own account of the threads that last."""

    def used_s() -> dict[str, float]:
        threads = Path(f"/proc/{pid}/task").iterdir()
        return {thread.name: int((thread / "schedstat").read_text().split()[0]) / 1e9 for thread in threads}

    before, start = used_s(), time.perf_counter()
    during()
    return sum(used - before.get(thread, 0) for thread, used in used_s().items()) / (time.perf_counter() - start) * 100


def port_table(name: str, endpoint: str | Path, keys: str = "") -> str:
    return f"[ports.{name}]\nendpoint = '{endpoint}'\n{keys}\n"


def device_table(name: str, kind: str, port: str, keys: str = "") -> str:
    return f"[devices.{name}]\ntype = '{kind}'\nport = '{port}'\n{keys}\n"


def lone_caption(pty: Pty, keys: str = "") -> str:
    """The tables of a QL62 called `caption`, alone on this port."""
    return port_table("line", pty.path) + device_table("caption", "ql62", "line", keys)
