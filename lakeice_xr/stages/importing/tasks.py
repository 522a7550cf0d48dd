"""The import stage: a task per block of days."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np

from lakeice_xr import codes
from lakeice_xr.errors import GranuleError, LakeIceError
from lakeice_xr.files import digest
from lakeice_xr.science.calendar import year_days
from lakeice_xr.stages.importing.daily_map import DailyMap
from lakeice_xr.stages.job import Job, task
from lakeice_xr.stages.stage import Work
from lakeice_xr.store.documents import Contents, Recipe
from lakeice_xr.store.domain import load_domain
from lakeice_xr.store.ice import Part, commit_ice, stage_states
from lakeice_xr.store.shards import BLOCK_DAYS
from lakeice_xr.text import counted, listing


def _files_key(files: dict[date, Path]) -> str:
    # A link that leads nowhere is reported when it is read.
    stats = {path.name: path.stat() for path in files.values() if path.exists()}
    return digest({name: (stat.st_size, stat.st_mtime_ns) for name, stat in stats.items()})


def is_outdated(work: Work, year: int, files: dict[date, Path]) -> bool:
    """Tell whether a year must be read. If not, name again the files that it skipped."""
    context = work.context
    store = context.folder.whole_store("ice", year)
    if store is None:
        return True
    if gone := sorted(store.days.keys() - {str(day) for day in files}):
        raise LakeIceError(
            f"There is no file now for {counted(len(gone), 'day')} of {year} that you imported "
            f"earlier, from {gone[0]} on. Put the files back, leave the year out with --years, or "
            "drop those days with --force."
        )
    if (store.recipe["files"], store.manifest["domain"]) != (_files_key(files), context.domain.key):
        return True
    skipped = store.manifest["skipped"]
    work.skipped.update({str(p): skipped[p.name] for p in files.values() if p.name in skipped})
    return False


@dataclass(frozen=True)
class _Block:
    part: Part
    sensors: dict[str, str]
    skipped: dict[str, str]
    simulated: bool


def import_job(work: Work, year: int, files: dict[date, Path]) -> Job:
    """Return the work that makes a year's ice store from its maps."""
    context, folder = work.context, work.context.folder
    staging, days = folder.staging("import", year), year_days(year).tolist()
    recipe: Recipe = {"pixels": context.domain.pixels_key, "files": _files_key(files)}
    blocks = [days[start : start + BLOCK_DAYS] for start in range(0, len(days), BLOCK_DAYS)]
    tasks = [
        task("import", _read_block, staging, context.domain_path, i, {d: files.get(d) for d in b})
        for i, b in enumerate(blocks)
    ]

    def finish(read: list[_Block]) -> None:
        skipped = {path: cause for block in read for path, cause in block.skipped.items()}
        work.skipped.update(skipped)
        manifest: Contents = {
            "recipe": recipe,
            "domain": context.domain.key,
            "sensors": {day: name for block in read for day, name in block.sensors.items()},
            "simulated": any(block.simulated for block in read),
            "skipped": {Path(path).name: cause for path, cause in skipped.items()},
        }
        if len(skipped) == len(files):
            raise LakeIceError(f"no map of {year} can be used:\n{listing(skipped)}")
        commit_ice(folder, year, manifest, [block.part for block in read], staging)

    return Job(tasks, finish)


def _read_block(
    staging: Path, domain_path: Path, block: int, files: dict[date, Path | None]
) -> _Block:
    domain = load_domain(domain_path)
    states = np.full((len(files), domain.cells.size), codes.NO_OBSERVATION, np.uint8)
    mapped, sensors, skipped, simulated = np.zeros(len(files), bool), {}, {}, False
    for place, (day, path) in enumerate(files.items()):
        if path is None:
            continue
        try:
            daily = DailyMap.read(path)
            states[place], mapped[place] = daily.states(domain), True
        except GranuleError as error:
            skipped[error.path] = error.cause
            continue
        simulated |= "SIMULATED" in daily.tags
        if sensor := daily.sensor(day):
            sensors[str(day)] = sensor
    part = stage_states(staging, day.year, block, states, mapped, domain.cells)
    return _Block(part, sensors, skipped, simulated)
