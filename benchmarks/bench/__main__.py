import argparse
from pathlib import Path

from .contenders import burst, latency
from .many import fleet, scale
from .rig import Programs, Rig
from .single import freshness, idle, startup, upload

FIGURES = {figure.__name__: figure for figure in (latency, burst, idle, upload, freshness, scale, startup, fleet)}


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
        with Rig(Programs(arguments.agent, arguments.node_red)) as rig:
            for line in FIGURES[name](rig):
                print(f"  {line}", flush=True)


main()
