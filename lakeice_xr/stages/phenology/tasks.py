"""The phenology stage: a task per ice year, and one for each file, which spans all years."""

from __future__ import annotations

import json
import shutil
import uuid
from contextlib import suppress
from pathlib import Path

from lakeice_xr._version import __version__
from lakeice_xr.errors import LakeIceError
from lakeice_xr.files import digest, write_bytes, written_aside
from lakeice_xr.record.winters import Seasons
from lakeice_xr.settings.phenology import PhenologySettings
from lakeice_xr.stages.context import Context
from lakeice_xr.stages.job import DONE, PARTIAL, Job, Verdict, task
from lakeice_xr.stages.phenology.date_maps import GEOTIFF_BANDS, encode_date_geotiff, write_netcdf
from lakeice_xr.stages.phenology.year_result import RULES, YearResult, result_path, year_result
from lakeice_xr.store.folder import Folder
from lakeice_xr.store.receipts import (
    Listed,
    Receipt,
    file_entry,
    is_in_place,
    publish,
    read_receipt,
)
from lakeice_xr.store.recipes import changes
from lakeice_xr.store.record import Record

Entries = dict[str, Listed]
_SECONDS_PER_WINTER, _SECONDS_PER_PIXEL, _SECONDS_PER_TASK = 0.05, 0.00005, 0.1


def ice_record(folder: Folder) -> Record:
    """Return the folder's years of ice states, which may be none."""
    stores = {year: folder.store("ice", year) for year in folder.years("ice")}
    return Record(folder, "ice", {year: s for year, s in stores.items() if s and s.days})


def _fingerprint(record: Record, rules: int = RULES) -> str:
    manifests = (store.manifest for store in record.stores.values())
    held = [[m["days"], m["domain"], m["simulated"], m["recipe"]] for m in manifests]
    return digest([rules, held])


def phenology_verdict(context: Context) -> Verdict:
    """Judge the files against the ice stores and the settings, without reading either."""
    return files_verdict(ice_record(context.folder), context.settings.phenology)


def files_verdict(record: Record, settings: PhenologySettings) -> Verdict:
    """Tell whether the files in the record's folder are of these states and settings."""
    receipt = read_receipt(record.folder, "phenology")
    if not receipt["files"]:
        return Verdict("missing")
    if "states" not in receipt:
        return PARTIAL
    if receipt["states"] != _fingerprint(record):
        if any(receipt["states"] == _fingerprint(record, rules) for rules in range(RULES)):
            return Verdict("stale", "an earlier release made them, by other rules")
        return Verdict("stale", "the ice states changed")
    if change := changes(receipt["settings"], settings):
        return Verdict("stale", change)
    for name, entry in receipt["files"].items():
        if not is_in_place(record.folder.phenology / name, entry):
            return Verdict("stale", f"{name} is missing or altered")
    return DONE


def require_states(context: Context) -> None:
    if not ice_record(context.folder).stores:
        raise LakeIceError(
            f"{context.folder.path} holds no ice states to date. "
            f"`lakeice status {context.folder.quoted}` shows why."
        )


def phenology_job(context: Context, force: bool = False) -> Job | None:
    """Return the work that brings the ice dates and trends up to date."""
    folder, settings = context.folder, context.settings.phenology
    record = ice_record(folder)
    for old in folder.phenology.glob(".staging-*"):
        shutil.rmtree(old, ignore_errors=True)
    if not force and files_verdict(record, settings) == DONE:
        return None
    require_states(context)
    for store in record.stores.values():
        store.check()
    seasons = Seasons.of(record, settings)
    # Beside the files, as phenology/ may be a link to another disk; and under a new name, as a
    # worker may outlive an earlier run.
    staging = folder.phenology / f".staging-{uuid.uuid4().hex}"
    years = [
        task("ice_dates", year_result, seasons.only(year), year, force) for year in seasons.spans
    ]
    common, attrs = (staging, seasons.only()), _attributes(context, record)
    of_all = attrs | {
        "made_with": record.made_with(),
        "made_from": seasons.made_from(*seasons.years),
    }
    tasks = [task("pixels_nc", _write_pixels, *common, of_all, *years)]
    tasks += [task("lake_tables", _write_tables, *common, *years)]
    listed = {} if force else read_receipt(folder, "phenology")["files"]
    unchanged: Entries = {}  # the GeoTIFFs of winters that no new day has touched
    for year, result in zip(seasons.spans, years, strict=True) if settings.geotiffs else ():
        of_winter = attrs | {
            "made_with": record.made_with([year - 1, year]),
            "made_from": seasons.made_from(year),
        }
        key = digest([result_path(seasons, year).name, of_winter])
        maps = {name: entry for name, entry in listed.items() if entry.get("key") == key}
        if maps and all(is_in_place(folder.phenology / name, one) for name, one in maps.items()):
            unchanged |= maps
        else:
            tasks.append(task("date_geotiffs", _write_geotiffs, *common, of_winter, key, result))
    states, made_with = _fingerprint(record), settings.model_dump(mode="json")

    def finish(parts: list[Entries]) -> None:
        entries = {name: entry for part in parts for name, entry in part.items()}
        receipt = Receipt(files=unchanged | entries, states=states, settings=made_with)
        staged = {name: staging / name for name in entries}
        publish(folder, "phenology", folder.phenology, staged, receipt)
        shutil.rmtree(staging, ignore_errors=True)
        kept = [result_path(seasons, year) for year in seasons.spans]
        for path in set(kept[0].parent.glob("*")).difference(kept):
            with suppress(OSError):
                path.unlink()

    per_winter = _SECONDS_PER_WINTER + seasons.domain.cells.size * _SECONDS_PER_PIXEL
    undated = sum(force or not result_path(seasons, year).exists() for year in seasons.spans)
    return Job(tasks, finish, seconds=undated * per_winter + len(tasks) * _SECONDS_PER_TASK)


def _attributes(context: Context, record: Record) -> dict[str, str]:
    settings = context.settings.phenology.model_dump(exclude={"daily_lakes", "geotiffs"})
    origins = {None: "imported from GeoTIFFs", "user": "found by a method of the user's own"}
    kinds = (
        origins.get(s.method, "retrieved by the moving t test") for s in record.stores.values()
    )
    states = " or ".join(dict.fromkeys(kinds))
    attrs = {
        "title": "Lake ice dates" + (" (simulated)" if record.simulated else ""),
        "source": f"lakeice_xr {__version__}",
        "history": f"Dated by lakeice phenology from daily ice states {states}.",
        "settings": json.dumps(settings, sort_keys=True),
    }
    if methods := {store.method for store in record.stores.values() if store.method}:
        attrs["method"] = " and ".join(sorted(methods))
    if record.simulated:
        attrs["comment"] = "Made from simulated brightness temperatures."
    return attrs


def _write_pixels(
    staging: Path, seasons: Seasons, attrs: dict[str, str], *results: YearResult
) -> Entries:
    domain = seasons.domain
    with written_aside(staging / "pixels.nc") as aside:
        write_netcdf(aside, domain, results, attrs | {"mask": domain.mask.source})
    return {"pixels.nc": file_entry(staging / "pixels.nc")}


def _write_tables(staging: Path, seasons: Seasons, *results: YearResult) -> Entries:
    from lakeice_xr.stages.phenology.tables import daily_csv, lakes_csv, lakes_table, trends_table
    from lakeice_xr.tables.writing import encode_csv

    years = list(results)
    return (
        _stage(staging, "lakes.csv", lakes_csv(lakes_table(seasons, years)))
        | _stage(staging, "trends.csv", encode_csv(trends_table(seasons, years)))
        | _stage(staging, "lake_ice_fraction.csv", daily_csv(seasons, years))
    )


def _write_geotiffs(
    staging: Path, seasons: Seasons, attrs: dict[str, str], key: str, result: YearResult
) -> Entries:
    entries: Entries = {}
    for name in GEOTIFF_BANDS:
        vector = result.pixels[name]
        data = encode_date_geotiff(seasons.domain.cells, result.year, name, vector, attrs)
        entries |= _stage(staging, f"geotiff/{name}_{result.year}.tif", data)
    return {name: entry | {"key": key} for name, entry in entries.items()}


def _stage(staging: Path, name: str, data: bytes) -> Entries:
    write_bytes(staging / name, data)
    return {name: file_entry(staging / name)}
