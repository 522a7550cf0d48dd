"""The course of a scoring: the maps are read on the cluster, and then each ice year is counted."""

from __future__ import annotations

import os
from functools import reduce
from pathlib import Path

import numpy as np
import pandas as pd

from lakeice_xr.arrays import Array
from lakeice_xr.dates.ice_year import ice_years_of, season_days
from lakeice_xr.errors import LakeIceError, UsageError
from lakeice_xr.mask.lakes import describe_lakes
from lakeice_xr.record.winters import Seasons
from lakeice_xr.settings import load_settings
from lakeice_xr.stages.job import Job, Step, task
from lakeice_xr.store.origin import record_made_from
from lakeice_xr.store.record import Record, Span, Years
from lakeice_xr.text import counted
from lakeice_xr.validation.ims.reference import Reference, no_day_in_common
from lakeice_xr.validation.ims.result import ImsValidation
from lakeice_xr.validation.ims.saved import TABLES, fingerprints
from lakeice_xr.validation.ims.seasons import add_winter
from lakeice_xr.validation.ims.tables import record_tables
from lakeice_xr.validation.ims.tally import Disagreement, Pixels, Scored, score_year
from lakeice_xr.workflow.driver import Driver, choose_cluster
from lakeice_xr.workflow.progress import Reporter

PathLike = str | os.PathLike[str]


def against_ims(
    outputs: list[PathLike],
    place: PathLike,
    *,
    km: int | None,
    years: Years,
    lake: str | None,
    config: PathLike | None,
    workers: int | None,
    quiet: bool,
) -> ImsValidation:
    """Score records on the pixels and days that they share, with the first one's lakes."""
    records = [Record.open(output, "ice", years) for output in outputs]
    sides, folder = [Seasons.of(record) for record in records], records[0].folder
    sides[0] = sides[0].of_lakes(lake)
    pixels = _shared(sides)
    reference = Reference.find(place, km, pixels.days)
    footprints = next(filter(None, (_footprints(record, years) for record in records)), None)
    settings = load_settings(Path(config) if config else None, remembered=folder.remembered())
    scored: list[Scored] = []

    def read() -> Job:
        return Job(reference.tasks(pixels.cells), reference.take)

    def count() -> Job:
        charted = np.array(sorted(reference.days), "datetime64[D]")
        days = np.intersect1d(charted, pixels.days)
        if not days.size:
            raise no_day_in_common(place, list(reference.days), pixels.days)
        chosen = Pixels(pixels.cells, pixels.lake_id, pixels.water_percent, days)
        shared, tasks = task("ims_pixels", _itself, chosen), []
        winters, usual = np.unique(ice_years_of(days)).tolist(), None
        maps = {year: task("ims_maps", _itself, reference.season(year)) for year in winters}
        for year in winters:
            usual = task("ims_usual", add_winter, usual, year, maps[year], pixels.cells.size)
        for year in winters:
            ours = [
                (side.only(year), _span(record, "ice_probability", year))
                for side, record in zip(sides, records, strict=True)
            ]
            share = _span(footprints, "footprint_water", year)
            given = year, ours, share, shared, maps[year], charted, usual
            tasks.append(task("ims_scores", score_year, *given))
        return Job(tasks, scored.extend)

    cluster, reading = choose_cluster(settings.cluster, workers, None), Step("IMS maps", None, read)
    with Reporter(quiet) as reporter, Driver(cluster, folder.path / "logs", reporter) as driver:
        driver.run([reading, Step("scores", None, count, (reading,))])
    return _result(records, sides[0], pixels, reference, scored, footprints is not None)


def _itself(value: object) -> object:
    """As a task, this sends a value to the cluster once, and not with every task that needs it."""
    return value


def _shared(sides: list[Seasons]) -> Pixels:
    domain = sides[0].domain
    chosen = np.all([np.isin(domain.cells, side.domain.cells) for side in sides], 0)
    days = reduce(np.intersect1d, (side.mapped for side in sides))
    if not (chosen.any() and days.size):
        what = "day" if chosen.any() else "lake pixel"
        raise UsageError(f"the two records have no {what} in common: score each by itself")
    return Pixels(domain.cells[chosen], domain.lake_id[chosen], domain.water_percent[chosen], days)


def _footprints(record: Record, years: Years) -> Record | None:
    """Return the record's Tb, if it is there and has the footprints' share of water."""
    try:
        cube = Record.open(record.folder.path, "tb", years)
    except LakeIceError:
        return None
    return cube if "footprint_water" in cube.variables else None


def _span(record: Record | None, variable: str, year: int) -> Span | None:
    if record is None or variable not in record.variables:
        return None
    return Span.of(record.stores, variable, season_days(year))


def _result(
    records: list[Record],
    first: Seasons,
    pixels: Pixels,
    reference: Reference,
    scored: list[Scored],
    footprints: bool,
) -> ImsValidation:
    water_days = np.sum([year.water_days for year in scored], 0)
    land = water_days == 0
    if land.all():
        raise LakeIceError(
            f"at {reference.km} km, IMS has no water at any of the record's {land.size:,} lake "
            "pixels, so nothing can be scored. Finer maps show smaller lakes: see `lakeice fetch "
            "IMS --resolution`."
        )
    lakes = pd.Series(land).groupby(pixels.lake_id).agg(pixels="size", land_pixels="sum")
    lakes.insert(0, "lake_name", [first.mask.names.get(id_, "") for id_ in lakes.index])
    lakes.index.name = "lake_id"
    paths = [record.folder.path for record in records]
    labels = [path.name for path in paths]
    if len(set(labels)) < len(labels):
        labels = [f"{letter}: {label}" for letter, label in zip("AB", labels, strict=True)]
    days = np.intersect1d(np.array(list(reference.days), "datetime64[D]"), pixels.days)
    left_out = days.size * land.size - water_days.sum()
    notes = [
        *(f"Record {label}: {path}" for label, path in zip(labels, paths, strict=True)),
        f"IMS: {reference.place}, at {reference.km} km",
        *(f"  {note}" for note in reference.notes),
        f"Scored: {counted(days.size, 'day')} from {days[0]} to {days[-1]}. Days of the record "
        f"without an IMS map: {pixels.days.size - days.size:,}.",
        f"Left out as land in IMS: {land.sum():,} of {land.size:,} lake pixels, among them "
        f"{(lakes['pixels'] == lakes['land_pixels']).sum():,} of {len(lakes):,} lakes whole; "
        f"{left_out:,} pixel-days in all.",
    ]
    if first.lake_ids:
        notes.append(f"Only {describe_lakes(first.mask, list(first.lake_ids))[0]} is scored.")
    if len(records) > 1:
        notes.append("Only the pixels and days that both records have are scored.")
    if not footprints:
        notes.append("No footprint_water is at hand, so pixels are classed by their own water.")

    parts: dict[str, list[pd.DataFrame]] = {name: [] for name in TABLES}
    counts: list[Array] = []
    for place, (label, record) in enumerate(zip(labels, records, strict=True)):
        tallies = [year.tallies[place] for year in scored]
        water_of = "footprint" if footprints else "pixel"
        tables = record_tables(tallies, lakes, water_of, paired=len(records) > 1)
        methods = {store.method or "imported" for store in record.stores.values()}
        tables["summary"].insert(0, "method", " and ".join(sorted(methods)))
        for name, table in tables.items():
            table.insert(0, "record", label)
            parts[name].append(table)
        counts.append(np.sum([tally.by_pixel for tally in tallies], 0))
        if "ice_probability" not in record.variables:
            notes.append(f"{label} has no ice_probability, so it has no calibration.")
        if record.simulated:
            notes.append(f"{label} is simulated: its figures say nothing of real accuracy.")
    return ImsValidation(
        **{name: pd.concat(tables, ignore_index=True) for name, tables in parts.items()},
        notes=notes,
        simulated=any(record.simulated for record in records),
        _map=Disagreement(first.domain, pixels.cells, pixels.lake_id, land, counts),
        _km=reference.km,
        _made_from=dict(zip(labels, map(record_made_from, records), strict=True)),
        _reports=paths[0] / "reports",
        _states=fingerprints(records[0].folder, list(records[0].stores)),
    )
