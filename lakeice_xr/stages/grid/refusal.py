"""What a command says when it would need granules that are gone."""

from __future__ import annotations

from datetime import date

from lakeice_xr.errors import LakeIceError
from lakeice_xr.stages.context import Context
from lakeice_xr.stages.grid.catalog import Granules
from lakeice_xr.stages.grid.plan import TbPlan, margins
from lakeice_xr.stages.grid.stored import DAMAGED, MISSING
from lakeice_xr.store.recipes import LACKS_LAND

_LOSE = "add --allow-gone to go on without those days"
_OTHER_WAYS = {
    "forced": "force only `retrieve` or `export`, or add --allow-gone to grid just what is left",
    MISSING: f"restore cache/tb from a backup, or {_LOSE}, whose maps are then deleted",
    DAMAGED: f"restore the store from a backup, or {_LOSE}",
    LACKS_LAND: "keep to the classic method, with `--set retrieval.method=classic`",
}


def require_granules(context: Context, plans: list[TbPlan]) -> None:
    """Refuse plans that would take days out of the cube."""
    plan = next((plan for plan in plans if plan.gone), None)
    if plan is None:
        return
    days = sorted(plan.gone)
    files = sorted({r.identity.file for readings in plan.gone.values() for r in readings})
    first = f" (the first: {files[0]})" if files else ""
    other = _OTHER_WAYS.get(
        plan.reason,
        f"go back to the earlier settings, use a new output folder, or {_LOSE} while the present "
        "Tb is set aside",
    )
    raise LakeIceError(
        f"{plan.year} needs regridding ({plan.reason}), but granules that it was made from are "
        f"gone, on {len(days)} days from {days[0]} to {days[-1]}{first}. Nothing was changed. "
        f"{_how_to_restore(context, plans)}. Or else {other}."
    )


def unreplaced(year: int, lacking: list[str]) -> str:
    """Say why a year that was gridded anew has not taken the old one's place."""
    return (
        f"{year} could not be gridded anew, as granules of {len(lacking)} days from {lacking[0]} "
        f"are damaged or could not be had. The cube is unchanged, and the other days are kept for "
        f"the next try. Run the same command once the granules are there, or {_LOSE}."
    )


def _how_to_restore(context: Context, plans: list[TbPlan]) -> str:
    gone = {day: readings for plan in plans for day, readings in plan.gone.items()}
    fetched = [day for day, readings in gone.items() if any(r.identity.fetched for r in readings)]
    if not fetched and all(gone.values()):
        return "Restore them and run again"
    if fetched:  # a fetch must then cover the days that it has granules for, too
        fetched += [d for plan in plans for d, offered in plan.days.items() if _fetches(offered)]
    first, last = (date.fromisoformat(pick(fetched or gone)) for pick in (min, max))
    before, after = margins(context)  # which a run adds by itself
    start = min(first + before, last)
    flags = f"--fetch PRODUCT --start {start} --end {max(last - after, start)}"
    given = "" if fetched else "Give them with --input, or "
    download = "Download" if fetched else "download"
    return f"{given}{download} them again: add `{flags}` to this command, with the same product"


def _fetches(offered: dict[str, Granules]) -> bool:
    return any(identity.fetched for granules in offered.values() for identity in granules)
