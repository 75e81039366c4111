"""Prints the functions that an agent runs, those on a command's way first. `benchmarks/list-hot-code` starts it."""

import re
import subprocess
import sys
import time
from collections import defaultdict
from pathlib import Path

from .rig import Programs, Rig
from .single import show_on_all, start_five_devices

NAME_LENGTH = 120


def functions(profile: Path, agent: Path) -> list[str]:
    """Without the hash that ends each name, since every build changes it."""
    run = {re.sub(r"'\d+$", "", line[3:]) for line in profile.read_text().splitlines() if line.startswith("fn=")}
    # The compiler merges identical functions, and any of their names may be the section's.
    names_at = defaultdict(set)
    for line in subprocess.check_output(["nm", "--defined-only", agent], text=True).splitlines():
        address, _, name = line.split()
        names_at[address].add(name)
    names = {name for twins in names_at.values() if twins & run for name in twins if name.startswith("_ZN")}
    return sorted({re.sub(r"17h[0-9a-f]{16}E.*", "17h", name)[3:NAME_LENGTH] for name in names})


def main(agent: Path) -> None:
    with Rig(Programs(agent, Path())) as rig:
        profile = rig.dir / "profile"
        options = ["--tool=callgrind", "--demangle=no", "--compress-strings=no", f"--callgrind-out-file={profile}"]
        rig.launcher = ["valgrind", *options]
        process = start_five_devices(rig)
        for _ in range(3):
            show_on_all(rig)
            time.sleep(3)
        subprocess.run(["callgrind_control", "--dump", str(process.pid)], check=True, stdout=subprocess.DEVNULL)
        for qos in (0, 1):
            rig.publisher.publish("display2mqtt/bench/ql62/cmd/text", "1234", qos)
            time.sleep(0.1)
        subprocess.run(["callgrind_control", "--dump", str(process.pid)], check=True, stdout=subprocess.DEVNULL)
        first, rest = (functions(profile.with_suffix(suffix), agent) for suffix in (".2", ".1"))
        print(*first, "", *(name for name in rest if name not in first), sep="\n")


main(Path(sys.argv[1]))
