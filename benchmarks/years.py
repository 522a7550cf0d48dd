"""Hemispheric years from a cold start, on linked granules."""

from __future__ import annotations

import io
import multiprocessing
import statistics
import subprocess
import tarfile
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from pathlib import Path

import numpy as np

import lakeice_xr as li
from benchmarks import inputs, peers
from benchmarks.days import LAKE
from benchmarks.inputs import DAY
from benchmarks.timing import CHECKOUT, Bench, Rows, Usage, lakeice, median, one_core, timed
from lakeice_xr.arrays import Array

#: The commits of version 0.1.0, and of 0.2.0.
RELEASE, PREVIOUS = "cd90b4d", "74cc359"
#: The record's last days are held back, to be added one at a time.
NEW_DAYS = 3


def days_of(bench: Bench, years: int, added: int = 0) -> Array:
    """Return the days of the last `years` of the official periods."""
    known = inputs.OFFICIAL[:-NEW_DAYS]
    each = np.split(known, np.flatnonzero(np.diff(known.astype("M8[Y]").astype(int))) + 1)
    new = inputs.OFFICIAL[-NEW_DAYS:][:added]
    return np.concatenate([*(year[-bench.year_days :] for year in each[-years:]), new])


def _run(
    bench: Bench, out: Path, days: Array, workers: int, checkout: Path = CHECKOUT, *more: str
) -> Usage:
    spans = np.split(days, np.flatnonzero(np.diff(days) > DAY) + 1)
    periods = ", ".join(f"[{span[0]}, {span[-1]}]" for span in spans)
    flags = [flag for year in inputs.record(bench.work, days) for flag in ("--input", year)]
    flags += ["--set", f"input.periods=[{periods}]", "--set", "input.simulated=true"]
    return lakeice("run", *flags, *more, "--output", out, "--workers", workers, checkout=checkout)


@cache
def _prepare(bench: Bench, checkout: Path) -> None:
    """Compile a checkout's kernels, and bring the input into memory."""
    _run(bench, bench.fresh(), days_of(bench, 1)[:1], 1, checkout)
    inputs.warm(bench.work / "tb", bench.work / "positions")


@cache
def _record(bench: Bench, years: int, checkout: Path) -> tuple[Path, Usage]:
    """Run the last years on two workers, once for all the parts that need them."""
    inputs.record(bench.work, days_of(bench, years))
    _prepare(bench, checkout)
    out = bench.fresh(f"{'out' if checkout == CHECKOUT else checkout.name}-{years}")
    return out, _run(bench, out, days_of(bench, years), 2, checkout)


def _script_seconds(bench: Bench, name: int) -> float:
    source, days = inputs.month(bench.work, "amsr2_l1r", min(bench.days, 6))
    script = peers.Script(source, bench.work / f"peer-{name}.tif")
    return sum(timed(script.lake_pixels, day) for day in days)


def workers(bench: Bench) -> Rows:
    """Two workers against one, in turns.

    A stall shows as idle cores. A slow machine shows as stolen time, as more CPU for the same
    work, and in the gain of two scripts that share nothing.
    """
    days, script = days_of(bench, 1), partial(_script_seconds, bench)
    inputs.record(bench.work, days)
    _prepare(bench, CHECKOUT)
    ratios, notes = [], []
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        for _ in range(bench.repeats):
            with one_core():
                one = _run(bench, bench.fresh(), days, 1)
            two = _run(bench, bench.fresh(), days, 2)
            scripts = 2 * script(0) / max(pool.map(script, (0, 1)))
            ratios.append(one.seconds / two.seconds)
            notes.append(
                f"{one.seconds:.0f} and {two.seconds:.0f} s, {two.idle:.0%} idle, "
                f"{two.stolen:.0%} stolen, "
                f"{two.cpu / one.cpu:.2f} x the CPU, two scripts {scripts:.2f} x"
            )
    result = f"{statistics.median(ratios):.2f} x ({'; '.join(notes)})"
    yield f"Two workers against one, {days.size} days", result


def record(bench: Bench) -> Rows:
    """The record from end to end."""
    out, run = _record(bench, bench.years, CHECKOUT)
    maps = sum(1 for _ in out.glob("geotiff/*/*.tif"))
    yield f"{bench.years} years on two workers", f"{run.seconds / 60:.1f} min for {maps:,} maps"
    yield "Its peak memory", run.memory
    yield "The driver's share of its CPU", f"{run.driver_cpu / run.cpu:.1%}"
    files = [path for path in (out / "cache/tb/2015.zarr").rglob("*") if path.is_file()]
    ice = [path for path in (out / "cache/ice/2015.zarr").rglob("*") if path.is_file()]
    sizes = [f"{sum(p.stat().st_size for p in kind) / 1e6:.0f} MB" for kind in (files, ice)]
    result = f"Tb {sizes[0]} in {len(files)} files; ice {sizes[1]} in {len(ice)}"
    yield "The cache of its last year", result
    again = median(lambda: lakeice("run", "-o", out).seconds, bench.repeats)
    yield "Running it again, with nothing to do", f"{again:.1f} s"


def update(bench: Bench) -> Rows:
    """One new day, on one lake's year and on the hemisphere's record, in turns with 0.2.0."""
    checkouts = (CHECKOUT, _checkout(bench, PREVIOUS))
    lakes = [bench.fresh(f"lake-{checkout.name}") for checkout in checkouts]
    for out, checkout in zip(lakes, checkouts, strict=True):
        _prepare(bench, checkout)
        _run(bench, out, days_of(bench, 1), 2, checkout, "--lake", LAKE)
    yield "One new day, one lake", _new_days(bench, dict(zip(checkouts, lakes, strict=True)), 1)
    records = {checkout: _record(bench, bench.years, checkout)[0] for checkout in checkouts}
    yield f"One new day, {bench.years} years", _new_days(bench, records, bench.years)


def _new_days(bench: Bench, folders: dict[Path, Path], years: int) -> str:
    """Add a day at a time to each checkout's folder."""
    turns = [
        [_run(bench, out, days, 2, checkout).seconds for checkout, out in folders.items()]
        for days in (days_of(bench, years, added + 1) for added in range(NEW_DAYS))
    ]
    ours, old = np.median(turns, axis=0)
    return f"{ours:.1f} s; version 0.2.0 {old:.1f} s; {ours / old:.2f} of its time"


def _checkout(bench: Bench, commit: str) -> Path:
    checkout = bench.work / commit
    if not checkout.exists():
        command = ["git", "-C", str(CHECKOUT), "archive", commit, "lakeice_xr"]
        with tarfile.open(fileobj=io.BytesIO(subprocess.check_output(command))) as tar:
            tar.extractall(bench.fresh("unpacking"), filter="data")
        (bench.work / "unpacking").rename(checkout)
    return checkout


def previous(bench: Bench) -> Rows:
    """A year against version 0.2.0, whose refined method has no concentration, in turns."""
    days, checkouts = days_of(bench, 1), (CHECKOUT, _checkout(bench, PREVIOUS))
    inputs.record(bench.work, days)
    for checkout in checkouts:
        _prepare(bench, checkout)
    turns = [
        [_run(bench, bench.fresh(), days, 2, checkout) for checkout in checkouts]
        for _ in range(bench.repeats)
    ]
    ratio = statistics.median(ours.seconds / old.seconds for ours, old in turns)
    each = "; ".join(f"{ours.seconds:.0f} and {old.seconds:.0f} s" for ours, old in turns)
    yield f"{days.size} days against version 0.2.0", f"{ratio:.2f} of its time ({each})"
    yield "Their peak memory", "; ".join(run.memory for run in turns[-1])


def release(bench: Bench) -> Rows:
    """The refined method against the first release, each on its own built-in mask."""
    checkout = _checkout(bench, RELEASE)
    ours, old = (_record(bench, bench.release_years, c)[1].seconds for c in (CHECKOUT, checkout))
    result = f"{ours:.0f} s; {RELEASE} with classic {old:.0f} s; {ours / old:.2f} of its time"
    yield f"{bench.release_years} years against the first release", result


def explore(bench: Bench) -> Rows:
    """Notebook selections from the record."""
    out, _ = _record(bench, bench.years, CHECKOUT)
    cube, ice = li.open_cube(out), li.open_ice(out)
    selections = {
        "Opening the record": lambda: li.open_ice(out),
        "One pixel's Tb, all days": lambda: cube.lakeice.at(lat=66, lon=-120.6).tb.values,
        "One lake, one day": lambda: ice.lakeice.lake("Superior").ice_state[-1].values,
        "The hemisphere, one day": lambda: ice.ice_state[-1].values,
    }
    for name, select in selections.items():
        yield name, f"{median(partial(timed, select), bench.repeats):.2f} s"
