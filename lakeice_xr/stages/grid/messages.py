"""What a command says of days that it cannot grid, or leaves as they are."""

from __future__ import annotations

from datetime import date

from lakeice_xr.errors import LakeIceError
from lakeice_xr.readers import PRODUCTS
from lakeice_xr.readers.names import format_of
from lakeice_xr.stages.context import Context
from lakeice_xr.stages.grid.catalog import Catalog
from lakeice_xr.stages.grid.going_back import way_back
from lakeice_xr.stages.grid.plan import TbPlan, margins
from lakeice_xr.stages.grid.replacing import shown
from lakeice_xr.stages.grid.stored import DAMAGED
from lakeice_xr.stages.stage import Work
from lakeice_xr.store.recipes import LACKS_LAND
from lakeice_xr.store.sources import Sources
from lakeice_xr.text import counted


def span(days: list[str]) -> str:
    """Describe some sorted days of one year."""
    return days[0] if len(days) == 1 else f"{len(days)} days from {days[0]} to {days[-1]}"


def require_granules(work: Work, plans: list[TbPlan]) -> None:
    """Refuse plans that would take days out of the cube."""
    plan = next((plan for plan in plans if plan.gone), None)
    if plan is None:
        return
    files = sorted({r.identity.file for readings in plan.gone.values() for r in readings})
    example = f" (such as {files[0]})" if files else ""
    lack = f"granules that it was made from are gone{example}"
    if "overpass" in plan.reason:
        lack = "the granules of that pass are not among the inputs"
    raise LakeIceError(
        f"{plan.year} needs regridding ({plan.reason}), but {lack}, on {span(sorted(plan.gone))}. "
        f"Nothing was changed. {_how_to_restore(work.context, plans)}. Or else "
        f"{_other_way(work, plan)}."
    )


def _other_way(work: Work, plan: TbPlan) -> str:
    if plan.reason == "forced":
        return (
            "force only `retrieve` or `export`, or add --allow-gone, which then DELETES every day "
            "of the chosen years that has no granule"
        )
    if plan.reason == DAMAGED:
        return (
            f"restore the store from a backup, or mend it without those days by `lakeice grid "
            f"{work.context.folder.quoted} --years {plan.year} --force --allow-gone`"
        )
    if plan.reason == LACKS_LAND:
        return "keep to the classic method, with `--set retrieval.method=classic`"
    return (
        f"go back to the earlier settings{way_back(work.context, plan.stored.cube)}, use a new "
        f"output folder, or {_allow_gone(work)}. That flag sets the present Tb aside, and does not "
        "delete it"
    )


def _allow_gone(work: Work) -> str:
    flag = "put --allow-gone in place of --force" if work.force else "add --allow-gone"
    return f"{flag} to go on without those days"


def unreplaced(work: Work, plan: TbPlan, lacking: list[str]) -> str:
    """Say why a year that was gridded anew has not taken the old one's place."""
    return (
        f"{plan.year} could not be gridded anew, as granules are damaged or could not be had, on "
        f"{span(lacking)}. That year is unchanged in the cube, and its other days are kept for "
        "the next try. Run the same command once the granules are there. Or else "
        f"{_other_way(work, plan) if plan.reason == DAMAGED else _allow_gone(work)}."
    )


def nothing_seen(work: Work, plan: TbPlan) -> str:
    """Say why a year is not replaced by one that has no Tb at all."""
    return (
        f"{plan.year} was not gridded anew: {plan.reason}, and no granule then has a valid sample "
        f"over the region's lakes. Its Tb, maps and dates are unchanged. Give granules that cover "
        f"the region, or {_other_way(work, plan)}."
    )


def _how_to_restore(context: Context, plans: list[TbPlan]) -> str:
    gone = {day: readings for plan in plans for day, readings in plan.gone.items()}
    fetched = [day for day, readings in gone.items() if any(r.identity.fetched for r in readings)]
    if not fetched:
        return "Add those granules to the inputs, and repeat the command"
    for plan in plans:  # the fetch must go on covering the days that it has granules for
        for day, offered in plan.days.items():
            fetched += [day for granules in offered.values() for one in granules if one.fetched]
    first, last = date.fromisoformat(min(fetched)), date.fromisoformat(max(fetched))
    before, after = margins(context)  # which a run adds by itself
    start = min(first + before, last)
    if len(products := _fetched_products(context, plans)) > 1:
        return (
            f"They are of {' and '.join(products)}, and one command fetches only one product. So "
            "fetch each again into a new output folder"
        )
    flags = f"--fetch {products[0]} --start {start} --end {max(last - after, start)}"
    return f"To download them again, repeat the command with `{flags}`"


def _fetched_products(context: Context, plans: list[TbPlan]) -> list[str]:
    """Return what --fetch calls the products of the days that are to be gridded again."""
    names = set()
    for plan in plans:
        days = plan.stored.outgoing or {day: plan.stored.sources[day] for day in plan.gone}
        for day, versions in days.items():
            needed = plan.gone.get(day, [])
            best = shown(context.settings, day, versions)
            for sensor, source in versions.items():
                readings = (r for r in source.readings if r.identity.fetched)
                files = (r.identity.file for r in readings if sensor == best or r in needed)
                names |= {_archive_name(format_of(file), sensor) for file in files}
    return sorted(names)


def _archive_name(format: str, sensor: str) -> str:
    """An archive offers a product either by its sensor or by its format."""
    names = PRODUCTS[format].archive
    return next((n for n in names if n == sensor or n.lower().replace("-", "_") == format), format)


def unused_input(
    context: Context, catalog: Catalog, plan: TbPlan, days: list[str], sources: Sources
) -> list[str]:
    """Return notes on what there is of some days, and the cube does not show."""
    settings, place, notes = context.settings, context.settings.gridding.sensors.index, []
    held_back, read = [], set()
    unread: dict[str, str] = {}
    for day in days:
        versions = sources.get(day, {})
        best = shown(settings, day, versions)
        for sensor, granules in catalog.on(day).items():
            if sensor in versions:
                read |= {granule.path for granule in granules.values()}
            elif best and place(sensor) > place(best):
                for granule in granules.values():  # a file may hold several sensors
                    unread.setdefault(granule.path, sensor)
        if best:
            failed = {reading.identity for reading in versions[best].readings if not reading.sound}
            new = (one for one in catalog.on(day).get(best, {}) if one not in failed)
            held_back += [] if all(map(versions[best].has_read, new)) else [day]
    if held_back:
        notes.append(
            f"The Tb of {span(held_back)} stays as it is, because it was made from better or more "
            "granules than are there now. If some of those were deleted or damaged, restore them. "
            "With --allow-gone, a day is replaced wherever that gives it more pixels."
        )
    if sensors := [sensor for path, sensor in unread.items() if path not in read]:
        notes.append(
            f"{plan.year} has {counted(len(sensors), 'granule')} of "
            f"{', '.join(dict.fromkeys(sensors))} for days that come from a preferred sensor. "
            "Such granules are not gridded, unless gridding.sensors puts their sensor first."
        )
    for store in plan.stored.other_settings:
        absent = (day for day in days if day not in sources)
        if only := [day for day in absent if settings.choose(day, store.sensors_on(day))]:
            notes.append(
                f"The cube lacks {span(only)}, which {store.path} has with other settings "
                f"({context.other_recipe(store)}). Give the granules again, or go back to those "
                f"settings{way_back(context, store)}."
            )
    return notes
