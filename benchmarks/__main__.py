"""Print the table of docs/performance.md. It needs Linux, two idle cores and 45 GB of disk."""

import argparse
import os
import platform
import time
from pathlib import Path

from lakeice_xr.cluster.worker import WORKER_ENVIRONMENT


def main() -> None:
    os.environ.update(WORKER_ENVIRONMENT)  # the peers get one thread, as the workers do
    from benchmarks import archive, days, inputs, years
    from benchmarks.timing import Bench, lost_seconds

    known = [days.day, days.reads, archive.ranges, days.whole_grid, days.mtt, years.workers]
    known += [years.record, years.update, years.explore, years.previous, years.release]
    parts = {part.__name__: part for part in known}
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; default: all")
    parser.add_argument("--work", type=Path, default=Path(__file__).parent / "work")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--days", type=int, default=30, help="of whole granules; at least 2")
    parser.add_argument("--years", type=int, default=14, help="of the record, counted from its end")
    parser.add_argument("--release-years", type=int, help="for `release`; default: --years")
    parser.add_argument("--year-days", type=int, default=366, help="fewer make a quick trial")
    parser.add_argument("--inputs-only", action="store_true", help="simulate, and measure nothing")
    given = parser.parse_args()
    if unknown := set(given.parts) - set(parts):
        parser.error(f"no such part: {', '.join(unknown)}")
    sizes = (given.repeats, given.days, given.years, given.release_years or given.years)
    bench = Bench(given.work.absolute(), *sizes, given.year_days)
    if min(*sizes, given.year_days) < 1 or given.days < 2 or max(sizes[2:]) > 14:
        parser.error("sizes start at 1, --days at 2, and the record has 14 years")
    if given.inputs_only:
        inputs.record(bench.work, years.days_of(bench, bench.years, years.NEW_DAYS))
        for format in inputs.TITLES:
            inputs.month(bench.work, format, bench.days)
        return
    print(f"Simulated granules; {os.cpu_count()} cores; Python {platform.python_version()}\n")
    print("| Measure | Result |\n|---|---|", flush=True)
    start, stolen = time.perf_counter(), lost_seconds()[1]
    for part in given.parts or parts:
        for measure, result in parts[part](bench):
            print(f"| {measure} | {result} |", flush=True)
    share = (lost_seconds()[1] - stolen) / (time.perf_counter() - start)
    print(
        f"\nThe host took {share:.0%} of the cores' time. More than a few percent spoils timings."
    )


if __name__ == "__main__":
    main()
