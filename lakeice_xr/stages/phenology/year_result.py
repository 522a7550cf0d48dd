"""All that is found in one ice year. It is kept, so that a new day redoes only its own winter."""

from __future__ import annotations

import io
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from lakeice_xr._version import __version__
from lakeice_xr.arrays import Array
from lakeice_xr.dates.ice_year import MISSING, PIXEL_DATES, season_days
from lakeice_xr.files import digest, write_bytes
from lakeice_xr.record.winters import Seasons, Winters

#: Raised whenever the same states and settings would give other dates.
RULES = 2
#: Raised whenever a year's result gains a part. Unlike RULES, it makes no files stale.
PARTS = 2
FRACTION_STEPS = 10_000
#: At most so many pixels are dated at once, or one lake. The hemisphere would take over 600 MB.
BATCH_PIXELS = 16_384
#: A lake's daily sums and bounds take as much memory as so many pixels do.
_LAKE_PIXELS = 10
_PARTS = ("pixels", "lakes", "daily")


@dataclass(frozen=True, eq=False)
class YearResult:
    year: int
    pixels: dict[str, Array]
    lakes: dict[str, Array]
    """By lake, in the order of their ids."""
    daily: dict[str, Array]
    """``steps`` (``lake_id``, 3, ``day``) of COVER, -1 where unknown; largest lake first."""


def result_path(seasons: Seasons, year: int) -> Path:
    """Return where a year's result is kept, under a fingerprint of all that it depends on."""
    days, mapped = season_days(year), seasons.mapped
    spans = (seasons.spans[year], *seasons.estimates.get(year, {}).values())
    shards = [(s.year, s.block, s.checksum) for span in spans for s, *_ in span.pieces]
    calendar = np.stack([np.isin(days, mapped), days < mapped[0], days > mapped[-1]])
    settings = seasons.settings.model_dump(exclude={"geotiffs"})
    inputs = [year, shards, digest(calendar.tobytes()), seasons.domain_keys, settings]
    key = digest([RULES, PARTS, __version__, inputs, seasons.origins[year].coarse])
    return seasons.folder.ice_dates / f"{key}.npz"


def kept_result(seasons: Seasons, year: int) -> YearResult | None:
    """Return the year's result if it is kept, and whole."""
    path = result_path(seasons, year)
    data = path.read_bytes() if path.exists() else b""
    if data[-20:] != digest(data[:-20]).encode():  # the file ends in its own checksum
        return None
    with np.load(io.BytesIO(data[:-20])) as saved:
        kept = ({n.split("/")[1]: saved[n] for n in saved if n.startswith(p)} for p in _PARTS)
        return YearResult(year, *kept)


def results_of(seasons: Seasons) -> list[YearResult]:
    """Return what the tables need of every ice year, and write nothing."""
    every = np.unique(replace(seasons, lake_ids=None).domain.lake_id)
    chosen = np.isin(every, seasons.domain.lake_id)

    def result(year: int) -> YearResult:
        if (kept := kept_result(seasons, year)) is None:
            return analyse(seasons, year)
        return YearResult(year, {}, {name: own[chosen] for name, own in kept.lakes.items()}, {})

    return [result(year) for year in seasons.years]


def year_result(seasons: Seasons, year: int, force: bool) -> YearResult:
    """Return the year's result, which is made and kept if it is missing or damaged."""
    if not force and (kept := kept_result(seasons, year)):
        return kept
    result, buffer = analyse(seasons, year), io.BytesIO()
    arrays = {f"{p}/{name}": array for p in _PARTS for name, array in getattr(result, p).items()}
    np.savez_compressed(buffer, **arrays)
    write_bytes(result_path(seasons, year), buffer.getvalue() + digest(buffer.getvalue()).encode())
    return result


def analyse(seasons: Winters, year: int) -> YearResult:
    """Date one ice year from its states, some whole lakes at a time."""
    domain = seasons.domain
    ids, first, lake, sizes = np.unique(
        domain.lake_id, return_index=True, return_inverse=True, return_counts=True
    )
    batch_of_lake = _batches(first, sizes)
    batch = batch_of_lake[lake]
    largest = np.argsort(-sizes, kind="stable")[: seasons.settings.daily_lakes]
    of_pixels, of_lakes, covers = [], [], []
    for number in np.unique(batch):
        own = batch == number
        season = seasons.read(year, domain.cells[own])
        lakes = season.lakes(domain.lake_id[own], domain.water_percent[own])
        of_pixels.append(season.pixel_dates(domain.water_percent[own], sizes[lake[own]]))
        of_lakes.append(lakes.dates(domain.mask.pixels_in(lakes.ids)))
        listed = np.isin(lakes.ids, ids[largest])
        covers.append(np.stack([lakes.fraction[listed], *lakes.band(listed)], 1))
    cover = np.concatenate(covers)[np.argsort(np.lexsort((largest, batch_of_lake[largest])))]
    steps = np.rint(cover[:, :, season.calendar.inside] * FRACTION_STEPS)
    daily = {
        "lake_id": ids[largest],
        "day": season.calendar.days[season.calendar.inside],
        "steps": np.nan_to_num(steps, nan=-1).astype(np.int16),
    }
    pixels = _joined(of_pixels, batch)
    for name in PIXEL_DATES:  # in a map, 0 would pass for a date beyond doubt
        pixels[f"{name}_doubt"][pixels[name] == MISSING] = -1
    return YearResult(year, pixels, _joined(of_lakes, batch_of_lake), daily)


def _batches(first_pixels: Array, sizes: Array) -> Array:
    """Return each lake's batch. Lakes go down the map, so that few chunks are read twice."""
    batches, number, load = np.empty(sizes.size, int), 0, 0
    for lake in np.argsort(first_pixels):
        own = sizes[lake] + _LAKE_PIXELS
        if load + own > BATCH_PIXELS:
            number, load = number + 1, 0
        batches[lake], load = number, load + own
    return batches


def _joined(parts: list[dict[str, Array]], batch: Array) -> dict[str, Array]:
    """Put the batches' values back in their order, given the `batch` that each went into."""
    place = np.argsort(np.argsort(batch, kind="stable"))
    return {name: np.concatenate([part[name] for part in parts])[place] for name in parts[0]}
