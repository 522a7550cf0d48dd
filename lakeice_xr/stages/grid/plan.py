"""Which days of a year's Tb are out of date."""

from __future__ import annotations

from dataclasses import dataclass, field
from datetime import date, timedelta

from lakeice_xr.readers import parse_name
from lakeice_xr.science.calendar import year_days, years_of
from lakeice_xr.stages.context import Context
from lakeice_xr.stages.grid.catalog import Catalog, Granules
from lakeice_xr.stages.grid.replacing import lacking_days, shown
from lakeice_xr.stages.grid.rule import attempt_key, gives_way, lost_inputs
from lakeice_xr.stages.grid.stored import StoredYear
from lakeice_xr.stages.stage import Work
from lakeice_xr.store.sources import Reading, Source, Sources
from lakeice_xr.store.window import context_days
from lakeice_xr.text import counted


@dataclass
class TbPlan:
    """How to bring a year of the cube up to date, or those of its days that are a margin."""

    year: int
    scope: list[str]
    """The days that are looked at."""
    stored: StoredYear
    margin_of: int | None = None
    """The chosen year that needs these days, if this year was not chosen itself."""
    days: dict[str, dict[str, Granules]] = field(default_factory=dict)
    """The days to grid, each from the first of some sensors that gives it values."""
    dropped: dict[str, list[str]] = field(default_factory=dict)
    """By day, the sensors whose stored version the user has asked to lose."""
    gone: dict[str, list[Reading]] = field(default_factory=dict)
    """The days that must be gridded again but cannot be, with the granules that they lack."""
    later: set[str] = field(default_factory=set)
    """Of one batch of downloads: the days that are still to come."""
    reason: str = ""
    """Why there is work; empty if there is none."""


def margin_days(context: Context, years: list[int]) -> dict[int, tuple[int, list[str]]]:
    """Return, for each neighbour of some years, one of those that needs it and the days needed."""
    needed: dict[int, tuple[int, list[str]]] = {}
    for year in years:
        days = context_days(year, context.settings.retrieval)
        for other in set(years_of(days).tolist()).difference(years):
            owner, earlier = needed.get(other, (year, []))
            own = days[years_of(days) == other].astype(str).tolist()
            needed[other] = owner, sorted({*earlier, *own})
    return dict(sorted(needed.items()))


def margins(context: Context) -> tuple[timedelta, timedelta]:
    """Return how far a year's retrieval looks before and after it."""
    days = context_days(2001, context.settings.retrieval).tolist()
    return date(2001, 1, 1) - days[0], days[-1] - date(2001, 12, 31)


def plan_year(
    work: Work, catalog: Catalog, year: int, margin: tuple[int, list[str]] | None = None
) -> TbPlan:
    """Plan a whole year, or else a `margin` as `margin_days` gives it."""
    context = work.context
    owner, scope = margin or (None, year_days(year).astype(str).tolist())
    force = work.force and "grid" in work.stages and not margin
    stored = StoredYear.open(context, year, mend=force)
    plan = TbPlan(year, scope, stored, owner)
    for day in scope:
        _plan_day(plan, work, catalog, day, force)
    if stored.outgoing and not work.allow_gone:
        lacking = lacking_days(context, catalog, stored, _hoped_for(plan, context))
        plan.gone |= {day: lacking[day] for day in scope if day in lacking}
    plan.reason = _reason(plan, work, catalog, force)
    return plan


def _plan_day(plan: TbPlan, work: Work, catalog: Catalog, day: str, force: bool) -> None:
    """Go through the sensors in order of preference, down to the first that keeps the day."""
    settings, offered = work.context.settings, catalog.on(day)
    versions = plan.stored.sources.get(day, {})
    if not ((offered or versions) and settings.input.uses(date.fromisoformat(day))):
        return
    for sensor in settings.gridding.sensors:
        granules, old = offered.get(sensor, {}), versions.get(sensor, Source())
        forced = force and (work.fetch is None or _is_fetched(catalog, day, sensor, old))
        if granules and (forced or _is_due(work, old, granules)):
            plan.days.setdefault(day, {})[sensor] = granules
        if not old.key:
            continue
        if not forced or plan.stored.damaged:  # to mend a year is not to give up its other days
            break
        hoped = _at_best(work.context, granules, readable=True)
        if not work.allow_gone:
            if not gives_way(old, hoped):
                plan.gone[day] = lost_inputs(old, hoped)
            break
        plan.dropped.setdefault(day, []).append(sensor)
        if granules:
            break


def _is_fetched(catalog: Catalog, day: str, sensor: str, old: Source) -> bool:
    """Tell whether a version of a day is of the product that this command fetches."""
    names = filter(None, (parse_name(reading.identity.file) for reading in old.used))
    formats = [name.format for name in names]
    formats = formats or [granule.format for granule in catalog.on(day).get(sensor, {}).values()]
    return any(catalog.was_searched(day, format, sensor) for format in formats)


def days_to_lose(context: Context, plan: TbPlan) -> list[str]:
    """Return the days that --force with --allow-gone will delete or make from fewer granules."""
    return given_up_days(plan, _hoped_for(plan, context))


def given_up_days(plan: TbPlan, sources: Sources) -> list[str]:
    """Return the days that have given way only because the user asked for it."""

    def lost(day: str, sensor: str) -> bool:
        old = plan.stored.sources.get(day, {}).get(sensor, Source())
        return not gives_way(old, sources.get(day, {}).get(sensor, Source()))

    return sorted(day for day, some in plan.dropped.items() if any(lost(day, s) for s in some))


def _is_due(work: Work, old: Source, granules: Granules) -> bool:
    """Tell whether to read some granules: one is new, and together they could replace the day."""
    if all(map(old.has_read, granules)) or attempt_key(granules, work.allow_gone) in old.declined:
        return False
    at_worst = old._replace(pixels=old.pixels or 1)
    return gives_way(at_worst, _at_best(work.context, granules), work.allow_gone)


def _at_best(context: Context, granules: Granules, readable: bool = False) -> Source:
    """Return a day as it would be if all its granules were sound and every pixel were seen.

    With `readable`, empty files and links that lead nowhere are not counted on.
    """
    readings = tuple(
        Reading(identity, granule.orbit, "used")
        for identity, granule in granules.items()
        if identity.size or identity.fetched or not readable
    )
    return Source("hoped for" if readings else None, context.domain.cells.size, readings)


def _hoped_for(plan: TbPlan, context: Context) -> Sources:
    sources = dict(plan.stored.sources)
    for day, sensors in plan.dropped.items():
        sources[day] = {s: source for s, source in sources[day].items() if s not in sensors}
    for day, offered in plan.days.items():
        hoped = {s: _at_best(context, granules, readable=True) for s, granules in offered.items()}
        sources[day] = sources.get(day, {}) | hoped
    return sources


def rechosen_days(context: Context, plan: TbPlan) -> list[str]:
    """Return the stored days that the settings now hide, show again, or give to another sensor."""
    if (base := plan.stored.base) is None:
        return []
    now = {day: shown(context.settings, day, base.sources.get(day, {})) for day in plan.scope}
    return [day for day, sensor in now.items() if sensor != base.store.sensors.get(day)]


def _reason(plan: TbPlan, work: Work, catalog: Catalog, force: bool) -> str:
    context, stored, base = work.context, plan.stored, plan.stored.base
    if stored.change and not plan.margin_of:
        return stored.change
    if force and (plan.days or plan.dropped or plan.gone or stored.damaged):
        return "forced"
    if plan.days or plan.gone:
        new = {
            granule.path  # a file may hold several sensors
            for day, offered in plan.days.items()
            for sensor, granules in offered.items()
            for identity, granule in granules.items()
            if not stored.sources.get(day, {}).get(sensor, Source()).has_read(identity)
        }
        return stored.change or f"{counted(len(new), 'granule')} to read"
    if base is None:
        return stored.change
    if stored.donors or not (stored.in_cube or stored.aside):
        return "days that were kept apart are to join the cube"
    if days := rechosen_days(context, plan):
        return f"the settings now hide, show or change the sensor of {counted(len(days), 'day')}"
    if stored.aside:
        lacking = set(lacking_days(context, catalog, stored, stored.sources))
        waived = work.allow_gone and not lacking.isdisjoint(plan.scope)
        return (stored.change or "it was set aside") if waived or not lacking else ""
    if plan.margin_of:
        return ""
    if base.store.manifest.get("margin_only"):
        return "only the margin of another year has been gridded"
    return "" if context.describes(base.store) else context.other_description(base.store)
