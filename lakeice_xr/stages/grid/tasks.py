"""The grid stage: a task per day, and a writer per block of days."""

from __future__ import annotations

import json
import shutil
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, TypedDict, cast

import numpy as np

from lakeice_xr.arrays import Array
from lakeice_xr.files import digest, file_digest
from lakeice_xr.settings import GriddingSettings
from lakeice_xr.stages.context import Context
from lakeice_xr.stages.grid.catalog import Granules
from lakeice_xr.stages.grid.crash_guard import guarded_day
from lakeice_xr.stages.grid.plan import TbPlan, contents, recipe
from lakeice_xr.stages.job import Job, task
from lakeice_xr.store import draft
from lakeice_xr.store.documents import Entry, Source
from lakeice_xr.store.domain import load_domain
from lakeice_xr.store.schema import read_sealed, shard_name, write_sealed
from lakeice_xr.store.shards import BLOCK_DAYS, block_and_step
from lakeice_xr.store.year import SOURCES, Shard
from lakeice_xr.variables import VARIABLES

if TYPE_CHECKING:
    from lakeice_xr.stages.grid.daily import GriddedDay


class Receipt(TypedDict):
    """A block that has been staged."""

    entries: dict[str, Entry]
    """Its shards by variable; none if no day has a value."""
    days: dict[str, Source]


def grid_job(context: Context, plans: list[TbPlan], review: Callable[[], None]) -> Job | None:
    """Return the work on one year's stores. `review` may refuse the result before it is kept."""
    staging = context.folder.staging("grid", plans[0].owner)
    plans = [plan for plan in plans if plan.reason]
    if not plans:
        shutil.rmtree(staging, ignore_errors=True)
        return None
    staging.mkdir(parents=True, exist_ok=True)
    receipts: dict[tuple[int, int], Receipt] = {}
    tasks = {}
    for plan in plans:
        for block, days in _by_block(plan).items():
            base = {v: plan.base.shard(v, block) for v in plan.base.variables} if plan.base else {}
            kept = {day: plan.sources[day] for day in days if day in plan.gone and plan.base}
            made_from = [recipe(context), [shard.checksum for shard in base.values()], kept]
            key = digest([*made_from, {day: list(plan.days[day]) for day in days}])
            path = staging / f"{key}.json"
            if receipt := _staged(path):
                receipts[plan.year, block] = receipt
                continue
            gridded = [
                task(
                    f"grid-{day}",
                    _grid_day,
                    staging,
                    day,
                    plan.days[day],
                    context.domain_path,
                    context.settings.gridding,
                )
                for day in days
            ]
            sensors = context.settings.gridding.sensors
            tasks[plan.year, block] = task(
                "store_tb", _write_block, path, base, kept, sensors, context.domain_path, *gridded
            )

    def finish(results: list[Receipt]) -> None:
        receipts.update(zip(tasks, results, strict=True))
        for (year, _), receipt in receipts.items():
            next(plan for plan in plans if plan.year == year).sources.update(receipt["days"])
        review()
        for plan in plans:
            blocks = {block: r for (year, block), r in receipts.items() if year == plan.year}
            _commit(context, plan, blocks, staging)
        shutil.rmtree(staging, ignore_errors=True)

    return Job(list(tasks.values()), finish)


def _by_block(plan: TbPlan) -> dict[int, list[str]]:
    blocks = defaultdict(list)
    for day in plan.days:
        blocks[block_and_step(day)[0]].append(day)
    return blocks


def _staged(path: Path) -> Receipt | None:
    """Return the receipt of a block that an interrupted run finished, if its shard is whole."""
    receipt = cast("Receipt | None", read_sealed(path))
    for entry in receipt["entries"].values() if receipt else ():
        shard = draft.staged_path(path.parent, entry)
        if not shard.exists() or file_digest(shard) != entry["sha256"]:
            return None
    return receipt


def _grid_day(
    staging: Path, day: str, granules: Granules, domain_path: Path, settings: GriddingSettings
) -> GriddedDay:
    from lakeice_xr.stages.grid.daily import grid_day  # only the workers need pyresample

    with guarded_day(staging / f"{day}.reading") as died_before:
        return grid_day(day, granules, domain_path, settings, died_before)


def _write_block(
    path: Path,
    base: dict[str, Shard],
    kept: dict[str, Source],
    sensors: tuple[str, ...],
    domain_path: Path,
    *gridded: GriddedDay,
) -> Receipt:
    """Stage `base` with some days replaced. A day of `kept` is replaced only by a better one."""
    domain = load_domain(domain_path)
    cells, layouts = domain.cells, {name: VARIABLES[name] for name in domain.tb_variables}
    values = {
        name: base[name].read(cells).T
        if base
        else np.full((BLOCK_DAYS, cells.size), layout.fill, layout.dtype)
        for name, layout in layouts.items()
    }

    def merit(sensor: str | None, tb: Array | None) -> tuple[int, int]:
        pixels = 0 if tb is None else int(np.count_nonzero(tb != layouts["tb"].fill))
        return (-sensors.index(sensor) if sensor and pixels else -len(sensors), pixels)

    days: dict[str, Source] = {}
    for new in gridded:
        step, source, old = block_and_step(new.day)[1], new.source, kept.get(new.day)
        ours = merit(source["sensor"], new.values.get("tb"))
        if old and merit(old["sensor"], values["tb"][step]) >= ours:
            tried = sorted({*old["tried"], *source["tried"]})
            days[new.day] = old | {"skipped": source["skipped"], "tried": tried}
            continue
        for name, layout in layouts.items():
            values[name][step] = new.values.get(name, layout.fill)
        days[new.day] = source
    receipt = Receipt(entries={}, days=days)
    if (values["tb"] != layouts["tb"].fill).any():
        for name in layouts:
            receipt["entries"][name] = draft.stage_shard(path.parent, name, values[name], cells)
    write_sealed(path, receipt)
    return receipt


def _commit(context: Context, plan: TbPlan, blocks: dict[int, Receipt], staging: Path) -> None:
    shards, variables = {}, context.domain.tb_variables
    if base := plan.base:
        shards = {
            name: (base.file(name), entry)
            for name, entry in base.manifest["files"].items()
            if "tail" in entry and name.partition("/")[0] in variables
        }
    for block, receipt in blocks.items():
        for variable in variables:
            shards.pop(shard_name(variable, block), None)
        for variable, entry in receipt["entries"].items():
            shards[shard_name(variable, block)] = (draft.staged_path(staging, entry), entry)
    sources = {day: s for day, s in plan.sources.items() if s["tried"] or s["skipped"]}
    keys = {day: key for day, source in sources.items() if (key := source["key"])}
    sensors = {day: str(sources[day]["sensor"]) for day in keys}
    manifest = contents(context, recipe(context), sensors)
    manifest["days"], manifest["variables"] = keys, variables
    if plan.year != plan.owner:
        manifest["in_place_of"] = plan.in_place_of
    files = {SOURCES: json.dumps(sources, sort_keys=True).encode()}
    draft.install(draft.assemble(staging, "tb", plan.year, manifest, shards, files), plan.path)
