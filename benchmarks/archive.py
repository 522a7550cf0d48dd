"""Fetching from the tests' stand-in archive, which is on loopback but behaves as NASA's does."""

from __future__ import annotations

import os
import random
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any
from unittest import mock

import h5py
import numpy as np

from benchmarks import inputs
from benchmarks.days import LAKE
from benchmarks.timing import Bench, Rows, lakeice
from lakeice_xr.arrays import Array
from lakeice_xr.readers import ARCHIVE_NAMES
from lakeice_xr.simulate.formats import au_si12
from tests.fetch.archive import serving

LATENCY_S, MEGABITS, SIGNATURE_S = 0.15, 50, 10
#: The share of the files for which one request fails, with each of these statuses.
FAILING, STATUSES = 0.1, (404, 500, 503)
#: From 1 October to 31 July, with the retrieval's margins.
WINTER_DAYS = 150 + 304 + 60


@contextmanager
def _archive(bench: Bench, product: str, paths: Sequence[Path]) -> Iterator[Any]:
    """Publish files with records like the real ones, and turn new commands to the stand-in."""
    with serving(bench.work) as archive, mock.patch.dict(os.environ, archive.environment(), True):
        archive.latency_s, archive.signature_lasts_s = LATENCY_S, SIGNATURE_S
        archive.bytes_per_second = MEGABITS * 1e6 / 8
        archive.covers = lambda name, box: _covers(archive.files[name], *box)
        for path in paths:
            archive.add(path.name, path, ARCHIVE_NAMES[product], "1", described=False)
        yield archive


@cache
def _covers(path: Path, west: float, south: float, east: float, north: float) -> bool:
    """Tell whether an orbit crosses a box on either pass, as the catalogue does."""
    with h5py.File(path) as file:
        lat, lon = file["S4/Latitude"][...], file["S4/Longitude"][...]
    return bool(((lat >= south) & (lat <= north) & (lon >= west) & (lon <= east)).any())


def _fetch(bench: Bench, archive: Any, product: str, days: Array, lake: str | None) -> float:
    """Return the seconds of a whole run from a cold start. The archive counts what it sends."""
    archive.sent.clear(), archive.requests.clear()
    chance = random.Random(0)
    failing = [name for name in archive.files if chance.random() < FAILING]
    archive.faults = {name: [chance.choice(STATUSES)] for name in failing}
    flags = ["--fetch", product, "--start", days[0], "--end", days[-1], "--workers", 2]
    flags += ["--set", f"input.periods=[{days[0]}, {days[-1]}]", "--set", "input.simulated=true"]
    return lakeice("run", bench.fresh(), *flags, *(["--lake", lake] if lake else [])).seconds


def _per_granule(archive: Any) -> str:
    count, sent = len(archive.sent), sum(archive.sent.values())
    size = sum(archive.files[name].stat().st_size for name in archive.sent)
    requests = f"{sum(archive.requests.values()) / count:.1f} requests"
    return (
        f"{sent / count / 1e6:.2f} MB of {size / count / 1e6:.0f} MB, {sent / size:.1%}; "
        f"{requests}, and at most {max(archive.requests.values())}; {count} granules"
    )


def ranges(bench: Bench) -> Rows:
    """Bytes, requests and time by range.

    A winter's time is projected from the further days, and is never less than the link allows.
    """
    source, days = inputs.month(bench.work, "gpm_1c", bench.days)
    with _archive(bench, "AMSR2", sorted(source.glob("1C*"))) as archive:
        _fetch(bench, archive, "AMSR2", days[:1], LAKE)  # compiles, and fills the catalogue's cache
        _fetch(bench, archive, "AMSR2", days[:2], None)
        yield "A granule of GPM 1C by range, hemisphere", _per_granule(archive)
        winters, spans = [], []
        for archive.serves_ranges in (True, False):
            first, every = (_fetch(bench, archive, "AMSR2", d, LAKE) for d in (days[:1], days))
            volume = sum(archive.sent.values()) / days.size * WINTER_DAYS
            further = (every - first) / (days.size - 1) * (WINTER_DAYS - 1)
            winters.append(first + max(further, volume / archive.bytes_per_second))
            spans.append(every)
            if archive.serves_ranges:
                yield "A granule of GPM 1C by range, one lake", _per_granule(archive)
                yield "One lake's winter with its margins", f"{volume / 1e9:.1f} GB"
    for span, (part, whole) in ((f"{days.size} days", spans), ("a winter, projected", winters)):
        result = f"{part:.0f} s by range, {whole:.0f} s whole; {whole / part:.1f} x"
        yield f"One lake at {MEGABITS} Mbit/s, {span}", result

    (folder := bench.fresh("au_si12")).mkdir()
    tb = {"ASC": np.random.default_rng(0).uniform(140, 260, au_si12.positions()[0].shape)}
    paths = [au_si12.write(folder, day, tb, every_field=True) for day in days.tolist()]
    with _archive(bench, "AU_SI12", paths) as archive:
        for lake in (LAKE, None):
            _fetch(bench, archive, "AU_SI12", days, lake)
            region = "one lake" if lake else "hemisphere"
            yield f"A day of AU_SI12 by range, {region}", _per_granule(archive)
    shutil.rmtree(folder)
