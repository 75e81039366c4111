import argparse
from pathlib import Path

from .contenders import burst, latency
from .isolation import isolation
from .many import fleet, scale, start_many
from .rig import Programs, Rig
from .single import freshness, idle, pages, startup, upload

FIGURES = {
    figure.__name__: figure
    for figure in (latency, burst, isolation, idle, pages, upload, freshness, scale, startup, start_many, fleet)
}


def cpu_ticks() -> list[int]:
    """The machine's, by kind. The last kind is stolen time, which spoils a virtual machine's timings."""
    return [int(ticks) for ticks in Path("/proc/stat").read_text().split()[1:9]]


def main() -> None:
    parser = argparse.ArgumentParser(prog="benchmarks/run")
    parser.add_argument("--agent", type=Path, required=True)
    parser.add_argument("--node-red", type=Path, required=True)
    parser.add_argument("figures", nargs="*", metavar="FIGURE", help=f"{', '.join(FIGURES)}; by default all")
    arguments = parser.parse_args()
    for name in set(arguments.figures) - set(FIGURES):
        parser.error(f"there is no figure called {name}")
    for name in arguments.figures or FIGURES:
        print(f"{name}: {FIGURES[name].__doc__}", flush=True)
        before = cpu_ticks()
        with Rig(Programs(arguments.agent, arguments.node_red)) as rig:
            for line in FIGURES[name](rig):
                print(f"  {line}", flush=True)
        spent = [now - then for now, then in zip(cpu_ticks(), before, strict=True)]
        print(f"  (the hypervisor withheld {spent[-1] / sum(spent):.1%} of the CPU time)", flush=True)


main()
