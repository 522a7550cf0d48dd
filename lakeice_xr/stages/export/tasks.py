"""The export stage: a GeoTIFF for each day whose map has changed, and the ancillary file."""

from __future__ import annotations

import json
import shutil
from collections import defaultdict
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from lakeice_xr.arrays import Array
from lakeice_xr.errors import LakeIceError
from lakeice_xr.files import digest, write_bytes
from lakeice_xr.grid import GRID, Box
from lakeice_xr.settings.export import ExportSettings
from lakeice_xr.stages.context import Context
from lakeice_xr.stages.export.names import STYLE, WATER_PERCENT, daily_name
from lakeice_xr.stages.export.style import qgis_style
from lakeice_xr.stages.job import DONE, PARTIAL, Job, Verdict, task
from lakeice_xr.store.domain import Domain, load_domain
from lakeice_xr.store.folder import Folder
from lakeice_xr.store.locks import Locks
from lakeice_xr.store.origin import inputs_of, made_from
from lakeice_xr.store.receipts import Listed, file_entry, is_in_place, publish, read_receipt
from lakeice_xr.store.record import Span
from lakeice_xr.store.shards import block_and_step
from lakeice_xr.store.year import YearStore
from lakeice_xr.text import counted

#: Stands in for a year in the receipt and the staging folder of the ancillary file.
ANCILLARY = "water_percent"
#: Sizes as measured: of a whole map by layout, and what a cropped map takes beyond its share.
_MAP_BYTES = {"strips": 945e3, "tiled": 350e3, "cog": 480e3}
_HEADER_BYTES = 9e3
#: Rough guesses of a map's time, when the region is small: by layout, and for any file.
_MAP_SECONDS = {"strips": 0.002, "tiled": 0.2, "cog": 0.5}
_FILE_SECONDS = 0.002
#: A task costs dask about half as much as a map costs to write.
_MAPS_PER_TASK = 8


@dataclass(frozen=True)
class Outputs:
    """The files that a year should have, against those that its receipt lists."""

    folder: Folder
    name: int | str
    keys: dict[str, str]
    """A fingerprint of what each file should hold, by its path below geotiff/."""

    @property
    def listed(self) -> dict[str, Listed]:
        return read_receipt(self.folder, self.name)["files"]

    @property
    def staging(self) -> Path:
        # Beside the files, since geotiff/ may be a link to another disk.
        return self.folder.geotiff / f".staging-{self.name}"

    def staged(self, file: str) -> Path:
        return self.staging / f"{digest([file, self.keys[file]])}.staged"

    def outdated(self) -> list[str]:
        """Return the files that are missing, of the wrong size, or hold an older map."""
        listed = self.listed

        def current(file: str) -> bool:
            entry, path = listed.get(file, {}), self.folder.geotiff / file
            return entry.get("key") == self.keys[file] and is_in_place(path, entry)

        return [file for file in self.keys if not current(file)]

    def surplus(self) -> list[str]:
        """Return the files of days that no longer have a map."""
        return [file for file in self.listed if file not in self.keys]

    def publish(self, entries: dict[str, Listed]) -> None:
        """Move the staged files to their names."""
        made = {file: entry | {"key": self.keys[file]} for file, entry in entries.items()}
        files = {file: entry for file, entry in (self.listed | made).items() if file in self.keys}
        staged = {file: self.staged(file) for file in entries}
        publish(self.folder, self.name, self.folder.geotiff, staged, {"files": files})
        shutil.rmtree(self.staging, ignore_errors=True)


def _tags(context: Context, ice: YearStore) -> dict[str, dict[str, str]]:
    """Return the tags that enter each mapped day's fingerprint.

    Those that follow from them do not, nor does the nodata value: a map without is still right.
    The same goes for MADE_FROM, where the store is too old to list its inputs.
    """
    common = {
        "SETTINGS": json.dumps(ice.made_with, sort_keys=True),
        "MASK": context.folder.domain(ice.manifest["domain"]).mask.source,
    }
    if ice.manifest["simulated"]:
        common["SIMULATED"] = "Made from simulated brightness temperatures."
    if ice.method is None:
        common["IMPORTED"] = "These states were imported from GeoTIFFs, not retrieved."
    if "inputs" in ice.manifest:
        common["MADE_FROM"] = _made_from(context, ice)
    return {day: common | {"SENSOR": ice.sensors.get(day, "none")} for day in ice.days}


def _made_from(context: Context, ice: YearStore) -> str:
    return made_from([(inputs_of(context.folder, ice), ice.made_with)], ice.manifest["simulated"])


def year_outputs(context: Context, ice: YearStore) -> Outputs:
    export = context.settings.export
    common = [export.layout, ice.manifest["domain"]]
    if export.extent != "hemisphere":  # format 1 has no extent in its fingerprints
        common.append(export.extent)
    tags = _tags(context, ice)
    keys = {daily_name(day): digest([*common, key, tags[day]]) for day, key in ice.days.items()}
    return Outputs(context.folder, ice.year, keys)


def _box(domain: Domain, export: ExportSettings) -> Box:
    return GRID.box(domain.cells, rim=1) if export.extent == "region" else GRID.whole


def _share_of_grid(context: Context) -> float:
    rows, cols = _box(context.domain, context.settings.export)
    return float((rows.stop - rows.start) * (cols.stop - cols.start) / GRID.size**2)


def map_bytes(context: Context) -> float:
    """Return about how large one daily map is."""
    return _HEADER_BYTES + _share_of_grid(context) * _MAP_BYTES[context.settings.export.layout]


def export_verdict(context: Context, year: int) -> Verdict:
    """Judge a year's GeoTIFFs against its ice store."""
    ice = context.folder.store("ice", year)
    if ice is None:
        return Verdict("missing")
    outputs = year_outputs(context, ice)
    if outputs.staging.exists():
        return PARTIAL
    if count := len(outputs.outdated()) + len(outputs.surplus()):
        reason = f"{counted(count, 'map')} missing or out of date"
        return Verdict("stale", reason) if outputs.listed else Verdict("missing")
    return DONE


def export_job(context: Context, year: int, force: bool = False) -> Job | None:
    """Return the work that brings a year's GeoTIFFs up to date with its ice store."""
    ice = context.folder.store("ice", year)
    if ice is None:
        return None
    ice.check()
    outputs = year_outputs(context, ice)
    files = set(outputs.keys if force else outputs.outdated())
    if not files and not outputs.surplus():
        shutil.rmtree(outputs.staging, ignore_errors=True)
        return None
    _require_ours(outputs, files)
    outputs.staging.mkdir(parents=True, exist_ok=True)

    blocks = defaultdict(list)
    for day in sorted(ice.days):
        if daily_name(day) in files:
            blocks[block_and_step(day)[0]].append(day)
    tags, export = _tags(context, ice), context.settings.export
    method = {"METHOD": ice.method or "imported", "MADE_FROM": _made_from(context, ice)}
    domain_path = context.folder.domain_path(ice.manifest["domain"])
    tasks = []
    for days in blocks.values():
        span = Span.of({year: ice}, "ice_state", np.array(days, "datetime64[D]"))
        states = task("load_ice", _load_states, span, domain_path)
        maps = [
            _Map(daily_name(day), outputs.staged(daily_name(day)), place, tags[day] | method)
            for place, day in enumerate(days)
        ]
        tasks += [
            task("geotiff", _write_maps, maps[i : i + _MAPS_PER_TASK], states, domain_path, export)
            for i in range(0, len(maps), _MAPS_PER_TASK)
        ]

    def finish(done: list[dict[str, Listed]]) -> None:
        if not (style := context.folder.geotiff / STYLE).exists():  # or it may be the user's own
            write_bytes(outputs.staging / STYLE, qgis_style())
            (outputs.staging / STYLE).replace(style)
        outputs.publish({file: entry for part in done for file, entry in part.items()})

    seconds = _MAP_SECONDS[export.layout] * _share_of_grid(context) + _FILE_SECONDS
    return Job(tasks, finish, seconds=len(files) * seconds)


def ancillary_job(context: Context, locks: Locks, force: bool = False) -> Job | None:
    """Return the work on the map of water percent, unless a run on another year is at it."""
    layout = context.settings.export.layout
    outputs = Outputs(
        context.folder, ANCILLARY, {WATER_PERCENT: digest([context.domain.key, layout])}
    )
    due = force or outputs.outdated() or outputs.staging.exists()
    if not (due and context.folder.years("ice") and locks.take_if_free(ANCILLARY)):
        return None
    _require_ours(outputs, {WATER_PERCENT})
    write = task(
        "geotiff", _write_water_percent, outputs.staged(WATER_PERCENT), context.domain_path, layout
    )
    return Job([write], lambda done: outputs.publish({WATER_PERCENT: done[0]}), seconds=0.2)


def _require_ours(outputs: Outputs, files: set[str]) -> None:
    """Refuse to overwrite a map that other software made, such as NSIDC's own."""
    for file in sorted(files - outputs.listed.keys()):
        path = outputs.folder.geotiff / file
        if path.exists() and b"lakeice_xr" not in path.read_bytes():
            raise LakeIceError(
                f"{path} was not written by lakeice, and would be overwritten. Move it away, or "
                "use another output folder."
            )


def _load_states(span: Span, domain_path: Path) -> Array:
    return span.read(load_domain(domain_path).cells).T.astype(np.uint8, order="C")


class _Map(NamedTuple):
    file: str
    staged: Path
    place: int
    """Among the days of its block's states."""
    tags: dict[str, str]


def _write_maps(
    maps: list[_Map], states: Array, domain_path: Path, export: ExportSettings
) -> dict[str, Listed]:
    domain = load_domain(domain_path)
    for _, path, place, tags in maps:
        if not path.exists():  # otherwise an interrupted run has made it
            write_bytes(path, _maps(domain, tuple(tags.items()), export).encode(states[place]))
    return {one.file: file_entry(one.staged) for one in maps}


@lru_cache(maxsize=4)
def _maps(domain: Domain, tags: tuple[tuple[str, str], ...], export: ExportSettings) -> Any:
    from lakeice_xr.stages.export.geotiff import DailyMaps  # only the workers need GDAL

    return DailyMaps(
        domain.background, domain.cells, dict(tags), export.layout, _box(domain, export)
    )


def _write_water_percent(path: Path, domain_path: Path, layout: str) -> Listed:
    from lakeice_xr.stages.export.geotiff import encode_geotiff

    mask = load_domain(domain_path).mask
    image = np.zeros(GRID.shape, np.uint8)
    image.flat[mask.cells] = mask.water_percent
    write_bytes(path, encode_geotiff(image, 255, {"MASK": mask.source}, layout))
    return file_entry(path)
