"""Print the table of docs/performance.md. It needs Linux, two idle cores and 25 GB of disk."""

import argparse
import os
import platform
from pathlib import Path

from lakeice_xr.cluster.worker import WORKER_ENVIRONMENT


def main() -> None:
    os.environ.update(WORKER_ENVIRONMENT)  # the peers get one thread, as the workers do
    from benchmarks.measures import PARTS

    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; default: all")
    parser.add_argument("--work", type=Path, default=Path(__file__).parent / "work")
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"no such part: {', '.join(unknown)}")
    arguments.work.mkdir(parents=True, exist_ok=True)
    print(f"Simulated granules; {os.cpu_count()} cores; Python {platform.python_version()}\n")
    print("| Measure | Result |\n|---|---|", flush=True)
    for part in arguments.parts or PARTS:
        for measure, result in PARTS[part](arguments.work.absolute(), arguments.repeats):
            print(f"| {measure} | {result} |", flush=True)


if __name__ == "__main__":
    main()
