"""Prints the functions that an agent runs, those on a command's way first. `benchmarks/list-hot-code` starts it."""

import re
import subprocess
import sys
import time
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path

from .rig import Programs, Rig, lone_caption
from .single import show_on_all, start_five_devices

# A longer pattern tells more instances of a generic function apart, and goes out of date sooner.
FIRST_LENGTH, REST_LENGTH = 240, 140


def pattern(name: str) -> str:
    """Without the crates' hashes and the back references, which differ with each compiler and target."""
    unsuffixed = name.split(".")[0]
    return re.sub(r"B[0-9a-zA-Z]{0,2}_", "B*_", re.sub(r"Cs[0-9a-zA-Z]{8,11}_", "Cs*_", unsuffixed))


def patterns(profiles: list[str], agent: Path, length: int) -> set[str]:
    run = {name for profile in profiles for name in re.findall(r"^fn=([^'\n]+)", profile, re.MULTILINE)}
    # The compiler merges identical functions, and any of their names may be the section's.
    names_at = defaultdict(set)
    for line in subprocess.check_output(["nm", "--defined-only", agent], text=True).splitlines():
        address, _, name = line.split()
        names_at[address].add(name)
    names = {name for twins in names_at.values() if twins & run for name in twins if name.startswith("_R")}
    return {pattern(name)[:length].rstrip("*") for name in names}


def profile(agent: Path, scene: Callable[[Rig], "subprocess.Popen[bytes]"], *options: str) -> list[str]:
    """Callgrind's dumps, in order."""
    with Rig(Programs(agent, Path())) as rig:
        output = f"--callgrind-out-file={rig.dir}/profile"
        rig.launcher = ["valgrind", "--tool=callgrind", "--demangle=no", "--compress-strings=no", output, *options]
        process = scene(rig)
        subprocess.run(["callgrind_control", "--dump", str(process.pid)], check=True, capture_output=True)
        return [path.read_text() for path in sorted(rig.dir.glob("profile.*"), key=lambda path: int(path.suffix[1:]))]


def five_devices(rig: Rig) -> "subprocess.Popen[bytes]":
    process = start_five_devices(rig)
    for _ in range(3):
        show_on_all(rig)
        time.sleep(3)
    return process


def captions(rig: Rig) -> "subprocess.Popen[bytes]":
    pty = rig.pty()
    process = rig.agent("bench", lone_caption(pty))
    rig.wait_online()
    for count in range(6):
        pty.drain(0.5)
        rig.publisher.publish("display2mqtt/bench/caption/cmd/text", f"{count:04}", count % 2)
    pty.drain(0.5)
    return process


def main(agent: Path) -> None:
    dumps = profile(agent, captions, "--dump-before=epoll_wait")
    # Each dump is one turn of the event loop, and a command goes from the broker to the wire in one.
    *_, at_qos_0, at_qos_1 = (dump for dump in dumps if "3Hub6submit" in dump)
    first = patterns([at_qos_0, at_qos_1], agent, FIRST_LENGTH)
    rest = patterns(dumps + profile(agent, five_devices), agent, REST_LENGTH)
    print(*sorted(first), "", *sorted(rest - first), sep="\n")


main(Path(sys.argv[1]))
