"""The tasks of the grid stage: one for each day, and a writer for each block of days."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from lakeice_xr.files import digest
from lakeice_xr.settings import GriddingSettings
from lakeice_xr.stages.grid.blocks import (
    BlockWork,
    StagedBlock,
    StoredBlock,
    staged_before,
    write_block,
)
from lakeice_xr.stages.grid.catalog import Granules
from lakeice_xr.stages.grid.crash_guard import guarded_day
from lakeice_xr.stages.grid.plan import TbPlan, rechosen_days
from lakeice_xr.stages.grid.stored import Part
from lakeice_xr.stages.job import Job, task
from lakeice_xr.stages.stage import Work
from lakeice_xr.store.domain import load_domain
from lakeice_xr.store.shards import block_and_step

if TYPE_CHECKING:
    from lakeice_xr.stages.grid.daily import GriddedDay

#: By their number.
Blocks = dict[int, StagedBlock]
_SECONDS_TO_START, _SECONDS_PER_GRANULE, _SECONDS_PER_BLOCK = 1.0, 0.01, 0.05


def grid_job(work: Work, plan: TbPlan, staging: Path, commit: Callable[[Blocks], None]) -> Job:
    """Return the work on the blocks that a plan changes, which are then handed to `commit`."""
    context, stored = work.context, plan.stored
    no_paths = context.settings.input.model_copy(update={"paths": ()})  # they may be thousands
    settings = context.settings.model_copy(update={"input": no_paths})
    domain_path = context.domain_path
    donated = (day for donor in stored.donors for day, some in donor.sources.items() if some)
    changing = {*plan.days, *plan.dropped, *donated, *rechosen_days(context, plan)}
    choices = settings.gridding.sensors, no_paths.model_dump(mode="json")
    staging.mkdir(parents=True, exist_ok=True)
    blocks: Blocks = {}
    tasks = {}
    for number, days in _by_block(changing).items():
        block = BlockWork(
            number,
            stored.variables or context.domain.tb_variables,
            {day: stored.sources.get(day, {}) for day in days},
            _stored_block(stored.base, number, days, whole=True),
            [_stored_block(donor, number, days, whole=False) for donor in stored.donors],
            {day: plan.dropped[day] for day in days if day in plan.dropped},
            work.allow_gone,
        )
        offered = {day: plan.days[day] for day in days if day in plan.days}
        granules = {day: [list(some) for some in own.values()] for day, own in offered.items()}
        checksums = [s.checksum for part in (block.base, *block.donors) for s in part.shards]
        asked = [context.recipe, choices, block.variables, block.dropped, work.allow_gone]
        receipt = staging / f"{digest([*asked, checksums, block.sources, granules])}.json"
        if staged := staged_before(receipt):
            blocks[number] = staged
            continue
        gridded = [
            task(f"grid-{day}", _grid_day, staging, day, own, domain_path, settings.gridding)
            for day, own in offered.items()
        ]
        tasks[number] = task(
            "store_tb", write_block, receipt, block, settings, domain_path, *gridded
        )

    def finish(results: list[StagedBlock]) -> None:
        commit(blocks | dict(zip(tasks, results, strict=True)))

    count = sum(len(granules) for day in plan.days.values() for granules in day.values())
    seconds = _SECONDS_TO_START + count * _SECONDS_PER_GRANULE + len(tasks) * _SECONDS_PER_BLOCK
    return Job(list(tasks.values()), finish, seconds=seconds, may_crash=True)


def _by_block(days: Iterable[str]) -> dict[int, list[str]]:
    blocks = defaultdict(list)
    for day in sorted(days):
        blocks[block_and_step(day)[0]].append(day)
    return blocks


def _stored_block(part: Part | None, number: int, days: list[str], whole: bool) -> StoredBlock:
    """Describe where a store has some days. Only if `whole` are its other layers needed too."""
    if part is None:
        return StoredBlock([], {})
    layers = {
        (day, sensor): part.layer(day, sensor)
        for day in days
        for sensor, source in part.sources.get(day, {}).items()
        if source.key
    }
    every = {"", *(sensor for sensors in part.store.hidden.values() for sensor in sensors)}
    shards = (
        part.store.shard(variable, number, layer)
        for layer in sorted(every if whole else set(layers.values()))
        for variable in part.store.variables
    )
    return StoredBlock([shard for shard in shards if shard.checksum is not None], layers)


def _grid_day(
    staging: Path,
    day: str,
    granules: dict[str, Granules],
    domain_path: Path,
    settings: GriddingSettings,
) -> GriddedDay:
    from lakeice_xr.stages.grid.daily import grid_day  # only the workers need pyresample

    with guarded_day(staging / f"{day}.reading") as died_before:
        return grid_day(day, granules, load_domain(domain_path), settings, died_before)
