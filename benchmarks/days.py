"""What one more day costs, in time and in bytes, on whole granules of each format."""

from __future__ import annotations

import statistics
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import psutil
import xarray as xr
from pyhdf.SD import SD

import lakeice_xr as li
from benchmarks import inputs, peers
from benchmarks.timing import Bench, Rows, median, one_core, timed
from lakeice_xr.arrays import Array
from lakeice_xr.cluster import connect
from lakeice_xr.mask import load_mask
from lakeice_xr.science.retrieval import Place, retrieve_year
from lakeice_xr.settings.cluster import ClusterSettings
from lakeice_xr.simulate import Scene

LAKE = "Great Bear"


@contextmanager
def _worker(bench: Bench) -> Iterator[psutil.Process]:
    """Start a cluster of one worker, which `li.run` then uses."""
    with connect(ClusterSettings(workers=1), log_dir=bench.work / "logs", say=lambda _: None) as up:
        up.client.wait_for_workers(1)
        (pid,) = up.client.run(lambda: psutil.Process().pid).values()
        yield psutil.Process(pid)


def _run(out: Path, source: Path, days: Array, lake: str | None, **options: Any) -> None:
    settings = {"input.periods": [[str(days[0]), str(days[-1])]], "input.simulated": True}
    li.run(source, out, lake=lake, settings=settings, quiet=True, **options)


def _further(measure: Callable[[Array], float], days: Array) -> float:
    """Return what each day after the first adds."""
    return (measure(days) - measure(days[:1])) / (days.size - 1)


def _title(format: str, lake: str | None) -> str:
    return f"{inputs.TITLES[format]}, {'one lake' if lake else 'hemisphere'}"


def _against_script(bench: Bench, format: str, lake: str | None) -> tuple[str, str]:
    source, days = inputs.month(bench.work, format, bench.days)
    script = peers.Script(source, bench.work / "peer.tif", lake)

    def ours(days: Array) -> float:
        return timed(_run, bench.fresh(), source, days, lake)

    def peer(way: Callable[[np.datetime64], None]) -> float:
        return statistics.median(timed(way, day) for day in days[::3])

    inputs.warm(source)
    floor = peer(script.floor)
    ours(days[:1])
    # In turns, since a shared machine's speed drifts.
    turns = [(peer(script.lake_pixels), _further(ours, days)) for _ in range(bench.repeats)]
    tuned, further = np.median(turns, axis=0)
    ratios = [theirs / own for theirs, own in turns]
    return (
        f"A further day on one core: {_title(format, lake)}",
        f"{further:.3f} s; tuned script {tuned:.2f} s, {statistics.median(ratios):.1f} x "
        f"({min(ratios):.1f} to {max(ratios):.1f}); floor {floor:.2f} s",
    )


def day(bench: Bench) -> Rows:
    """A further day against the tuned script."""
    cases = [*((format, None) for format in inputs.TITLES), ("gpm_1c", LAKE)]
    for format in inputs.TITLES:
        inputs.month(bench.work, format, bench.days)
    with one_core(), _worker(bench):
        for case in cases:
            yield _against_script(bench, *case)


def _stored_bytes(path: Path) -> int:
    """Return the size on disk of a granule's position and Tb arrays."""
    if path.suffix == ".hdf":
        file = SD(str(path))
        samples = np.prod(file.select("Latitude").info()[2])
        file.end()
        return int(samples) * (4 + 4 + 2)
    names = ("S4/Latitude", "S4/Longitude", "S4/Tc")
    with h5py.File(path) as file:
        names = names if path.suffix == ".HDF5" else (inputs.LAT, inputs.LON, inputs.TB)
        return sum(file[name].id.get_storage_size() for name in names)


def reads(bench: Bench) -> Rows:
    """The bytes that the worker reads for a further day. A busy machine does not change them."""

    def read(worker: psutil.Process, source: Path, lake: str | None, days: Array) -> float:
        before = worker.io_counters().read_chars
        _run(bench.fresh(), source, days, lake, stage="grid")
        return float(worker.io_counters().read_chars - before)

    months = {format: inputs.month(bench.work, format, bench.days) for format in inputs.TITLES}
    with _worker(bench) as worker:
        for format, (source, days) in months.items():
            paths = [p for day in days for p in source.glob(f"*[_.]{day.item():%Y%m%d}*")]
            stored = sum(_stored_bytes(path) for path in paths if path.stat().st_size) / days.size
            for lake in (LAKE, None):
                measure = partial(read, worker, source, lake)
                measure(days[:1])  # imports are read too
                found = _further(measure, days)
                share = f"{found / stored:.1%} of the position and Tb arrays"
                yield f"Read a day: {_title(format, lake)}", f"{found / 1e6:.1f} MB, {share}"


def whole_grid(bench: Bench) -> Rows:
    """The script that most would write first."""
    source, days = inputs.month(bench.work, "amsr2_l1r", 1)
    script = peers.Script(source, bench.work / "peer.tif")
    with one_core():
        yield "A day of the whole-grid script", f"{timed(script.whole_grid, days[0]):.0f} s"


def mtt(bench: Bench) -> Rows:
    """The classic retrieval of a hemisphere-year with its margins, against scipy's t statistic."""
    mask, settings = load_mask(), li.RetrievalSettings(method="classic")
    days = np.arange("2012-08-04", "2014-03-02", dtype="M8[D]")
    rng = np.random.default_rng(0)
    tb = np.where(Scene(mask).ice(days, mask.cells).T, np.float32(220), np.float32(140))
    tb = np.ascontiguousarray(tb + 5 * rng.standard_normal(tb.shape, np.float32))
    gappy = np.where(rng.random(tb.shape, np.float32) < 0.1, np.nan, tb)
    array = xr.DataArray(gappy, {"time": days.astype("M8[s]")}, ("pixel", "time"))
    with one_core():
        retrieve_year(array[:1], 2013, settings, Place())
        ours = median(
            lambda: timed(retrieve_year, array, 2013, settings, Place()), 2 * bench.repeats + 1
        )
        scipy = timed(peers.t_statistic, tb)
    result = f"{ours:.2f} s; scipy's t alone {scipy:.1f} s, {scipy / ours:.0f} x"
    yield "The MTT of a hemispheric year", result
