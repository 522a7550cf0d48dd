"""Putting a year's staged blocks together, in the cube or in a store that is set aside."""

from __future__ import annotations

import uuid
from contextlib import suppress
from pathlib import Path

from lakeice_xr.stages.grid.catalog import Catalog
from lakeice_xr.stages.grid.going_back import way_back
from lakeice_xr.stages.grid.messages import span
from lakeice_xr.stages.grid.plan import TbPlan, given_up_days
from lakeice_xr.stages.grid.replacing import lacking_days, shown, worth_keeping
from lakeice_xr.stages.grid.stored import DAMAGED, StoredYear
from lakeice_xr.stages.grid.tasks import Blocks
from lakeice_xr.stages.stage import Work
from lakeice_xr.store import draft
from lakeice_xr.store.documents import Contents, Entry
from lakeice_xr.store.folder import Folder
from lakeice_xr.store.missing import accounted_days
from lakeice_xr.store.schema import FIRST_VARIABLES
from lakeice_xr.store.sources import Sources, encode_sources
from lakeice_xr.store.year import SOURCES


def sources_after(plan: TbPlan, blocks: Blocks) -> Sources:
    """Return a year's days as they will be with some blocks."""
    changed = {day: versions for b in blocks.values() for day, versions in b.sources.items()}
    return {day: versions for day, versions in (plan.stored.sources | changed).items() if versions}


def commit(work: Work, catalog: Catalog, plan: TbPlan, blocks: Blocks, staging: Path) -> list[str]:
    """Write the year's store, and return the plan's days that keep it out of the cube.

    The caller is the only writer of the year's Tb.
    """
    folder, stored, sources = work.context.folder, plan.stored, sources_after(plan, blocks)
    if not (sources or stored.base or stored.outgoing or stored.change):  # no download has come
        return []
    due = set(plan.scope) - plan.later
    lacking = set(lacking_days(work.context, catalog, stored, sources))
    if work.allow_gone:
        lacking -= due
    manifest, target = _manifest(work, plan, blocks, sources), stored.path
    if lacking:
        manifest["lacking"] = sorted(lacking)
        target = stored.aside or _new_place(folder, plan.year)
    files = {SOURCES: encode_sources(sources)}
    assembled = draft.assemble(
        staging, "tb", plan.year, manifest, _shards(plan, blocks, staging), files
    )

    for path in set(stored.damaged) - {stored.path}:
        _discard(work, path, staging, f"A damaged Tb store of {plan.year} was taken out of use.")
    if lost := given_up_days(plan, sources):
        what = f"As asked, the Tb of {span(lost)} was deleted or made from fewer granules."
        was = stored.base.store.path if stored.base else stored.donors[0].store.path
        _discard(work, was, staging, what)
    if stored.change and not lacking:
        _keep_outgoing(work, catalog, stored, sources, staging)
    draft.install(assembled, target)
    merged = [part.store.path for part in (stored.base, *stored.donors) if part]
    for path in {*merged, *stored.damaged} - {target, stored.path}:
        draft.remove(path, staging)
        with suppress(OSError):  # other stores may be in these folders
            path.parent.rmdir()
            path.parent.parent.rmdir()
    return sorted(lacking & due)


def _keep_outgoing(
    work: Work, catalog: Catalog, stored: StoredYear, sources: Sources, staging: Path
) -> None:
    """Keep a copy of the store that leaves the cube, unless it can all be made again."""
    precious = worth_keeping(catalog, stored.outgoing, sources)
    if stored.change == DAMAGED:
        if precious or not stored.outgoing:
            _discard(work, stored.path, staging, f"The damaged Tb of {stored.year} was replaced.")
        return
    work.notes.append(f"The Tb was gridded anew, because {stored.change}.")
    if stored.cube and stored.cube.recipe["pixels"] != work.context.domain.pixels_key:
        work.notes.append(
            "A folder holds one region, so the new maps and dates replace the earlier ones. To map "
            "several lakes together, give --lake once for each."
        )
    if precious:
        back = way_back(work.context, stored.cube)
        draft.copy(stored.path, staging, kept := _new_place(work.context.folder, stored.year))
        work.notes.append(
            f"The earlier Tb of {stored.year} is kept in {kept.parent}, as it may be the only "
            f"copy. To restore it, go back to the earlier settings{back}."
        )


def _discard(work: Work, path: Path, staging: Path, why: str) -> None:
    """Keep a copy of a store where nothing reads it, and say so."""
    kept = work.context.folder.discarded / uuid.uuid4().hex[:8] / path.name
    draft.copy(path, staging, kept)
    work.notes.append(f"{why} The store as it was is kept in {kept}.")


def _new_place(folder: Folder, year: int) -> Path:
    return folder.aside / uuid.uuid4().hex[:8] / f"{year}.zarr"


def _manifest(work: Work, plan: TbPlan, blocks: Blocks, sources: Sources) -> Contents:
    context, base = work.context, plan.stored.base
    sensors: dict[str, str | None] = dict(base.store.sensors) if base else {}
    for day in (day for block in blocks.values() for day in block.sources):
        sensors[day] = shown(context.settings, day, sources.get(day, {}))
    chosen = {day: sensor for day, sensor in sensors.items() if sensor}
    hidden = {
        day: sorted(s for s, source in versions.items() if source.key and s != chosen.get(day))
        for day, versions in sources.items()
    }
    recipe, variables = context.recipe, plan.stored.variables or context.domain.tb_variables
    if variables == FIRST_VARIABLES["tb"]:  # a year without the land's Tb stays so under classic
        recipe.pop("water", None)
    manifest = context.contents(recipe, chosen)
    manifest["variables"] = variables
    manifest["days"] = {day: str(sources[day][sensor].key) for day, sensor in chosen.items()}
    manifest["hidden"] = {day: some for day, some in hidden.items() if some}
    cube = plan.stored.cube
    if given_up := accounted_days(cube) - {*manifest["days"], *manifest["hidden"]}:
        manifest["given_up"] = sorted(given_up)
    if plan.margin_of and (cube is None or cube.manifest.get("margin_only")):
        manifest["margin_only"] = True
    return manifest


def _shards(plan: TbPlan, blocks: Blocks, staging: Path) -> dict[str, tuple[Path, Entry]]:
    """Return the staged shards, and those of the other blocks as they are stored."""
    shards = {
        name: (draft.staged_path(staging, entry), entry)
        for block in blocks.values()
        for name, entry in block.entries.items()
    }
    if base := plan.stored.base:
        for name, entry in base.store.manifest["files"].items():
            if "tail" in entry and int(name.rsplit(".", 3)[1]) not in blocks:
                shards[name] = base.store.file(name), entry
    return shards
