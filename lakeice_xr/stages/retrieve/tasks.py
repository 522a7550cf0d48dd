"""The retrieve stage: the moving t test over chunks of lake pixels, and a writer per block."""

from __future__ import annotations

import shutil
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, cast

import numpy as np

from lakeice_xr.arrays import Array
from lakeice_xr.errors import LakeIceError, StoreError
from lakeice_xr.kernels.numbers import Numbers
from lakeice_xr.science.calendar import mapped_days, year_days, years_of
from lakeice_xr.settings import RetrievalSettings, describe_years
from lakeice_xr.settings.science import numbers_of, recipe_of
from lakeice_xr.stages.context import Context
from lakeice_xr.stages.job import DONE, PARTIAL, Job, Verdict, task
from lakeice_xr.store.documents import Recipe
from lakeice_xr.store.domain import load_domain
from lakeice_xr.store.ice import commit_ice, stage_levels, stage_states
from lakeice_xr.store.missing import how_to_restore
from lakeice_xr.store.origin import formats_in
from lakeice_xr.store.recipes import changes, gridding_change
from lakeice_xr.store.record import Span
from lakeice_xr.store.shards import BLOCK_DAYS
from lakeice_xr.store.window import Window, changed_tb
from lakeice_xr.store.year import YearStore
from lakeice_xr.variables import LEVELS, METHOD_INPUTS

#: Lake pixels in one task: about 20 MB of each variable.
PIXEL_CHUNK = 8192
_SECONDS_PER_PIXEL = 0.0003


def open_window(context: Context, year: int) -> Window:
    """Return the Tb that this command would retrieve a year from."""
    return Window.open(context.tb_folder, year, context.settings.retrieval, context.recipe)


def tb_fault(context: Context, year: int, window: Window) -> str:
    """Say why the cached Tb cannot serve a year's retrieval, and what to do; empty if it can."""
    if year not in window.stores and year in context.folder.years("ice"):
        return f"its Tb is missing from the cube. {how_to_restore(context.tb_folder)}"
    faults = [_store_fault(context, window, store) for store in window.stores.values()]
    faults.append("" if year in window.stores else f"{year} has not been gridded")
    fault = next(filter(None, faults), "")
    # A lender's margins may be shorter than this folder's, so it has to grid all its years.
    remedy = context.command("grid", year if context.grids else None)
    return fault and f"{fault}. Run {remedy} first."


def _store_fault(context: Context, window: Window, store: YearStore) -> str:
    if change := context.other_recipe(store):
        return f"the Tb of {store.year} is stale: {change}"
    if any(map(window.holds, store.manifest.get("lacking", ()))):
        return f"the regridding of {store.year} is unfinished"
    for day in filter(window.holds, {*store.sensors, *store.hidden}):
        if context.settings.choose(day, store.sensors_on(day)) != store.sensors.get(day):
            return f"the settings now choose other days or sensors of {store.year}"
    return ""


def shrinkage(context: Context, year: int, window: Window) -> str:
    """Say so if a retrieval would replace results with ones that lack some of their Tb."""
    folder = context.folder
    lost = [year] if context.missing.days(year) else []
    with suppress(StoreError):  # damaged states are worth nothing
        ice, now = folder.store("ice", year), window.fingerprints()
        for other, key in ice.recipe["tb"].items() if ice else ():
            days = context.missing.days(int(other)) if now.get(other) != key else []
            deleted = int(other) in years_of(window.days) and int(other) not in window.stores
            if deleted or any(map(window.holds, days)):
                lost.append(int(other))
    if not lost:
        return ""
    return (
        f"its results were made from Tb of {describe_years(sorted(set(lost)))} that is missing "
        f"from the cube, so they stay as they are. {how_to_restore(context.tb_folder)} To make "
        f"them from the days that are left, run `lakeice run {folder.quoted} --years {year} "
        "--allow-gone`."
    )


def outdated_data(context: Context, ice: YearStore) -> str:
    """Say why an ice store no longer follows from the Tb and the mask; empty if it does."""
    if context.imported:
        return ""
    if not context.describes(ice):
        return context.other_description(ice)
    if change := gridding_change(ice, context.recipe["gridding"]):
        return change
    own = context.tb_folder.store("tb", ice.year)
    if own and own.days.keys() <= ice.sensors.keys() and context.missing.days(ice.year):
        return ""  # part of its Tb was deleted, and nothing is new
    if changed := changed_tb(context.tb_folder, ice):  # a neighbour that was deleted is no news
        there = map(str, open_window(context, ice.year).stores)
        changed = [year for year in there if year in changed]
    return f"the Tb of {' and '.join(changed)} changed" if changed else ""


def outdated_settings(context: Context, ice: YearStore) -> str:
    """Say how the method or its numbers differ from an ice store's; empty if they do not."""
    if context.imported:
        return ""
    reasons = _changed_settings(context, ice), _changed_method(context, ice)
    return ", ".join(filter(None, reasons))


def _changed_settings(context: Context, ice: YearStore) -> str:
    in_use = RetrievalSettings.model_validate(recipe_of(context.settings.retrieval)["retrieval"])
    return changes(ice.recipe["retrieval"], in_use)


def _changed_method(context: Context, ice: YearStore) -> str:
    """Say how the refined method itself has changed since it made a store."""
    now = recipe_of(context.settings.retrieval).get("refined")
    if now is None or ice.revision is None:
        return ""
    if ice.revision != now["revision"]:
        gone = ice.year not in context.tb_folder.years("tb")
        return (
            f"it was made by revision {ice.revision} of the refined method, which is now at "
            f"revision {now['revision']}"
        ) + gone * "; its Tb is gone, so a run can renew it only from its granules"
    then = ice.recipe["refined"]
    return ", ".join(
        f"the refined method's {name} changed from {then.get(name)} to {now.get(name)}"
        for name in now | then
        if then.get(name) != now.get(name)
    )


def outlived_its_tb(context: Context, year: int) -> bool:
    """Tell whether a year without Tb is as the user asked. A newer method must then leave it be."""
    if ice := context.folder.store("ice", year):
        ice.check()
    return bool(ice and not (outdated_data(context, ice) or _changed_settings(context, ice)))


def retrieve_verdict(context: Context, year: int) -> Verdict:
    """Judge a year's ice store against the cache as it stands."""
    ice = context.folder.store("ice", year)
    if ice:
        ice.check()
    if context.folder.staging("retrieve", year).exists():
        return PARTIAL
    if ice:
        reason = outdated_data(context, ice) or outdated_settings(context, ice)
        return Verdict("stale", reason) if reason else DONE
    tb = context.tb_folder.store("tb", year)
    return Verdict("none", "no observation") if tb and not tb.days else Verdict("missing")


def retrieve_job(context: Context, year: int, force: bool = False) -> Job | None:
    """Return the work that brings a year's ice store up to date."""
    folder, settings = context.folder, context.settings.retrieval
    staging = folder.staging("retrieve", year)
    shutil.rmtree(staging, ignore_errors=True)
    window = open_window(context, year)
    if fault := tb_fault(context, year, window):
        raise LakeIceError(f"cannot retrieve {year}: {fault}")
    for store in window.stores.values():
        store.check()
    if not force and retrieve_verdict(context, year).state in ("done", "none"):
        return None
    if not window.stores[year].days and year not in folder.years("ice"):
        return None
    staging.mkdir(parents=True, exist_ok=True)

    sensors = {day: s for store in window.stores.values() for day, s in store.sensors.items()}
    observed = np.array([day in sensors for day in window.days.astype(str).tolist()])
    mapped = mapped_days(observed, settings.max_outage_days)[years_of(window.days) == year]
    mapped &= bool(window.stores[year].days)
    days = year_days(year, settings.days_before, settings.days_after)
    # A run on a neighbouring year may replace these stores while they are read.
    inputs = METHOD_INPUTS[settings.method]
    spans = {name: Span.of(window.stores, name, days).pin(staging) for name in inputs}
    if any(store.is_replaced() for store in window.stores.values()):
        return retrieve_job(context, year, force)
    retrieve = partial(
        _retrieve_chunk,
        spans=spans,
        sensors=[sensors.get(day, "") for day in days.astype(str).tolist()],
        year=year,
        settings=settings,
        numbers=numbers_of(settings),
        domain_path=context.domain_path,
    )
    starts = range(0, context.domain.cells.size, PIXEL_CHUNK)
    chunks = [task("mtt", retrieve, slice(start, start + PIXEL_CHUNK)) for start in starts]
    tasks = [
        task("store_ice", _write_block, staging, context.domain_path, year, block, mapped, *chunks)
        for block in range(-(-mapped.size // BLOCK_DAYS))
    ]
    tasks.append(task("store_levels", _write_levels, staging, context.domain_path, *chunks))

    own = window.stores[year]
    made_from = {"gridding": context.recipe["gridding"], "tb": window.fingerprints()}
    recipe = cast(Recipe, own.recipe | recipe_of(settings) | made_from)

    contents = context.contents(recipe, own.sensors)
    contents["inputs"] = formats_in(own)

    def finish(parts: list[Any]) -> None:
        commit_ice(folder, year, contents, parts)

    return Job(tasks, finish, seconds=context.domain.cells.size * _SECONDS_PER_PIXEL)


def _retrieve_chunk(
    pixels: slice,
    *,
    spans: dict[str, Span],
    sensors: list[str],
    year: int,
    settings: RetrievalSettings,
    numbers: Numbers,
    domain_path: Path,
) -> dict[str, Array]:
    from lakeice_xr.stages.retrieve.pixels import retrieve_pixels  # only the workers need numba

    domain = load_domain(domain_path)
    tb = {name: span.read(domain.cells[pixels]) for name, span in spans.items()}
    return retrieve_pixels(tb, sensors, domain.place()[:, pixels], year, settings, numbers)


def _write_block(
    staging: Path, domain_path: Path, year: int, block: int, mapped: Array, *chunks: Any
) -> Any:
    days = slice(block * BLOCK_DAYS, (block + 1) * BLOCK_DAYS)
    daily = {
        name: np.concatenate([chunk[name][:, days] for chunk in chunks]).T
        for name in chunks[0]
        if name not in LEVELS
    }
    states, cells = daily.pop("ice_state"), load_domain(domain_path).cells
    return stage_states(staging, year, block, states, mapped[days], cells, **daily)


def _write_levels(staging: Path, domain_path: Path, *chunks: Any) -> Any:
    levels = {name: np.concatenate([chunk[name] for chunk in chunks]) for name in LEVELS}
    return stage_levels(staging, levels, load_domain(domain_path).cells)
