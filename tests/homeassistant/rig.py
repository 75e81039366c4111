"""A broker, five simulated devices, the agent and Home Assistant, each a child process on loopback."""

import json
import shutil
import signal
import socket
import subprocess
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

Json = dict[str, Any]

PROJECT = Path(__file__).resolve().parents[2]
PATIENCE_S = 120
DEVICES = {"entrance": "fontcard", "wall": "a6000", "caption": "ql62", "ticker": "eq2013", "lcd": "qdm12864"}


def expect(what: str, ask: Callable[[], Any], wanted: Any) -> None:
    """Asks until the answer is the wanted one."""
    deadline = time.monotonic() + PATIENCE_S
    while (answer := ask()) != wanted:
        if time.monotonic() > deadline:
            raise SystemExit(f"FAILED: {what} is {answer!r}, not {wanted!r}")
        time.sleep(0.25)
    print(f"ok: {what} is {wanted!r:.70}", flush=True)


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as free:
        return int(free.getsockname()[1])


class Rig:
    def __init__(self, stack: ExitStack, folder: Path, binary: Path, chroot: Path) -> None:
        self.stack, self.binary, self.chroot = stack, binary, chroot
        self.config = folder / "config.toml"
        self.expected_warnings: list[str] = []
        self.simulated: dict[str, Json] = {}
        self.simulators: dict[str, subprocess.Popen[str]] = {}
        self.port, self.page_port = free_port(), free_port()
        (folder / "mosquitto.conf").write_text(f"listener {self.port} 127.0.0.1\nallow_anonymous true\nlog_dest none\n")
        self.spawn("mosquitto", "-c", folder / "mosquitto.conf")
        config = f"[agent]\nid = 'lobby'\nstate_dir = '{folder}/state'\nruntime_dir = '{folder}/run'\n"
        config += f"[mqtt]\nurl = 'mqtt://127.0.0.1:{self.port}'\n"
        config += f"[web]\nlisten = '127.0.0.1:{self.page_port}'\n"
        config += "[homeassistant]\npreview = true\npreview_interval_s = 1\n"
        for name, kind in DEVICES.items():
            self.simulators[name] = self.spawn(binary, "simulate", "--json", "--at", folder / name, kind)
            threading.Thread(target=self.follow, args=[name], daemon=True).start()
            config += f"[ports.{name}]\nendpoint = '{folder / name}'\nbaud = 57600\ntimeout_ms = 3000\n"
            config += f"[devices.{name}]\ntype = '{kind}'\nport = '{name}'\n"
        self.config.write_text(config)

    def spawn(self, *command: str | Path) -> subprocess.Popen[str]:
        process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
        self.stack.enter_context(process)
        self.stack.callback(process.kill)
        return process

    def follow(self, name: str) -> None:
        for line in self.simulators[name].stdout or []:
            if (event := json.loads(line))["event"] == "state":
                self.simulated[name] = event["state"]

    def start_agent(self, other_binary: Path | None = None) -> None:
        self.agent = self.spawn(other_binary or self.binary, "run", "--config", self.config)

    def stop_agent(self) -> None:
        self.agent.terminate()
        self.agent.wait()

    def edit_config(self, old: str, new: str) -> None:
        self.config.write_text(self.config.read_text().replace(old, new))

    def reload(self) -> None:
        self.agent.send_signal(signal.SIGHUP)

    def mosquitto(self, client: str, *arguments: str) -> str:
        command = [f"mosquitto_{client}", "-h", "127.0.0.1", "-p", str(self.port), *arguments]
        return subprocess.run(command, capture_output=True, text=True, check=False).stdout.strip()

    def start_blank_home_assistant(self) -> None:
        self.home = Path(self.stack.enter_context(tempfile.TemporaryDirectory(dir=self.chroot / "tmp")))
        (self.home / "configuration.yaml").touch()  # mqtt insists on reading it
        shutil.copytree(PROJECT / "blueprints", self.home / "blueprints/automation/display2mqtt")
        self.start_home_assistant()

    def start_home_assistant(self) -> None:
        """With the registries that it had."""
        shutil.copy(Path(__file__).with_name("probe.py"), self.chroot / "opt")
        python = ("chroot", str(self.chroot), "/opt/ha/bin/python")
        self.probe = self.spawn(*python, "/opt/probe.py", str(self.port), f"/tmp/{self.home.name}")
        self.ask()  # Its start takes long, and must not count against a check's patience.

    def stop_home_assistant(self) -> None:
        self.ask()
        self.probe.communicate()

    def ask(self, **request: Any) -> Json:
        """Ends the run if Home Assistant has logged anything."""
        assert self.probe.stdin and self.probe.stdout
        print(json.dumps(request), file=self.probe.stdin, flush=True)
        reply: Json = json.loads(self.probe.stdout.readline() or '{"logs": ["it has stopped"]}')
        if logs := [line for line in reply["logs"] if not any(words in line for words in self.expected_warnings)]:
            raise SystemExit("FAILED: Home Assistant logged:\n" + "\n".join(logs))
        return reply

    def call(self, service: str, entity: str, **data: Any) -> None:
        self.ask(call=service, data={"entity_id": entity, **data})

    def holds(self, entity: str, wanted: Any, field: str = "state") -> None:
        expect(f"{entity} {field}", lambda: self.ask()["entities"].get(entity, {}).get(field), wanted)

    def shows(self, device: str, wanted: Any, *path: str | int) -> None:
        """Waits for a value in a simulator's state; by default its text."""

        def look() -> Any:
            value: Any = self.simulated.get(device)
            for step in path or ["text"]:
                value = value[step] if value else None
            return value

        expect(f"the simulated {device}'s {'.'.join(map(str, path)) or 'text'}", look, wanted)
