"""Granules to the Tb cube."""

from __future__ import annotations

import shutil
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING

from rich.filesize import decimal

from lakeice_xr.errors import LakeIceError, StoreError, UsageError
from lakeice_xr.readers import Found
from lakeice_xr.settings import describe_years
from lakeice_xr.stages.grid.catalog import Catalog
from lakeice_xr.stages.grid.commit import commit, sources_after
from lakeice_xr.stages.grid.inputs import NOTHING, PASSED_OVER, search_inputs
from lakeice_xr.stages.grid.messages import (
    nothing_seen,
    require_granules,
    span,
    unreplaced,
    unused_input,
)
from lakeice_xr.stages.grid.plan import TbPlan, days_to_lose, margin_days, plan_year, rechosen_days
from lakeice_xr.stages.grid.replacing import would_be_emptied
from lakeice_xr.stages.grid.skipped import refuse_skipped, skipped_in, write_report
from lakeice_xr.stages.grid.stored import StoredYear
from lakeice_xr.stages.grid.tasks import Blocks, grid_job
from lakeice_xr.stages.grid.unfinished import unfinished_fetches, unfinished_years
from lakeice_xr.stages.job import DONE, PARTIAL, Job, Step, Verdict
from lakeice_xr.stages.stage import Estimate, Stage, Work, store_estimate
from lakeice_xr.store import draft
from lakeice_xr.store.folder import Folder
from lakeice_xr.store.locks import Locks
from lakeice_xr.store.sources import Sources
from lakeice_xr.store.window import context_days
from lakeice_xr.store.year import retired
from lakeice_xr.text import counted, listing

if TYPE_CHECKING:
    from lakeice_xr.stages.grid.stream import Stream


class Grid(Stage):
    name, makes = "grid", "the Tb"

    def __init__(self, work: Work) -> None:
        super().__init__(work)
        self._searches = self.context.grids and (self.runs or work.survey)
        self._plans: dict[int, TbPlan] = {}
        #: The years that were to be gridded anew, and could not be.
        self.unreplaced: set[int] = set()

    @cached_property
    def _found(self) -> Found:
        work, found = self.work, NOTHING
        if self._searches:
            found, warnings = search_inputs(
                self.context.settings, self.folder, self.context.previous.input.paths
            )
            work.warnings += warnings
        has_input = self.context.settings.input.paths or work.fetch or found.granules
        if self.runs and not (has_input or self._cached_years()):
            ask = (
                "no input: give --input or --fetch, or input.paths in the settings. "
                f"{self.folder.path} was taken for the output folder."
            )
            raise UsageError("\n".join(self.context.missing.warnings()) or ask)
        if not work.fetch:
            work.warnings += unfinished_fetches(self.context.tb_folder)
        return found

    @cached_property
    def _stream(self) -> Stream | None:
        if self.work.fetch is None:
            return None
        from lakeice_xr.stages.grid.stream import Stream  # it needs the fetch extra

        return Stream(self.work, self.work.fetch)

    @cached_property
    def catalog(self) -> Catalog:
        """The granules that this command has."""
        remote = self._stream.remote_granules() if self._stream else None
        catalog = Catalog(self.context.settings, self._found, self.folder, remote)
        if sensors := sorted(set(catalog.left_out.values())):
            which = f"{counted(len(catalog.left_out), 'granule')} of {', '.join(sensors)}"
            self.work.notes.append(f"The setting gridding.sensors leaves out {which}.")
        return catalog

    def _cached_years(self) -> set[int]:
        owner = self.context.tb_folder
        years = {*owner.years("tb"), *(() if self.runs else owner.unfinished(self.name))}
        if self._searches:
            return years.union(int(path.stem) for path in owner.aside_stores())
        return {year for year in years if not _is_margin_only(owner, year)}

    def years(self) -> set[int]:
        return self._cached_years() | self.catalog.years

    def fetched_years(self) -> set[int]:
        """Return the years of a fetch. Its margins are mapped too, whatever years were chosen."""
        return {int(day[:4]) for day in self.catalog.fetched_days}

    def no_input(self, which: str) -> str:
        """Say that there is nothing to grid, in the years that `which` describes."""
        text = f"there is no usable input{which}. {self.catalog.describe_search()}"
        return "\n".join([text, *self.work.warnings, *self.context.missing.warnings()])

    @cached_property
    def _margins(self) -> dict[int, tuple[int, list[str]]]:
        """The days of other years that the chosen ones need, as `margin_days` gives them."""
        if not self.runs:
            return {}
        plans, known = map(self._plan, self.work.years), self.years()
        owners = [plan.year for plan in plans if plan.days or plan.stored.sources]
        needed = margin_days(self.context, owners).items()
        return {year: days for year, days in needed if year in known - set(self.work.years)}

    def _plan(self, year: int) -> TbPlan:
        if year not in self._plans:
            margin = None if year in self.work.years else self._margins[year]
            self._plans[year] = plan_year(self.work, self.catalog, year, margin)
        return self._plans[year]

    def check(self) -> None:
        plans = [self._plan(year) for year in self.work.years]
        require_granules(self.work, [*plans, *map(self._plan, self._margins)])
        if self._stream:
            self._stream.prepare(plans)

    def steps(self, locks: Locks, earlier: list[Step]) -> list[Step]:
        steps = {y: Step(self.name, y, partial(self._job, locks, y)) for y in self.work.years}
        after: tuple[Step, ...] = ()
        if stream := self._stream:
            for year in stream.begin(locks):
                start = partial(self._batch, locks, stream, year)
                after = (Step(self.name, year, start, after, repeats=True),)
                steps[year] = after[0]
        write_report(self.folder.path / PASSED_OVER, self._found.passed_over)
        # The margins come last and one at a time, so that two runs never wait for each other.
        for year, (owner, _) in self._margins.items():
            start = partial(self._job, locks, year)
            steps[year] = Step(self.name, year, start, tuple(steps.values()), margin_of=owner)
        return list(steps.values())

    def _job(self, locks: Locks, year: int) -> Job | None:
        plan = self._plans.pop(year)  # a year's list of granules is kept no longer than its job
        stagings = {self.folder.staging("margin", year), self._staging(plan)}
        if plan.reason or any(path.exists() for path in (*stagings, retired(plan.stored.path))):
            self._become_writer(locks, year)
            plan = plan_year(self.work, self.catalog, year, self._margins.get(year))
            in_use = self._staging(plan) if plan.reason else None  # its blocks may serve again
            for staging in stagings - {in_use}:
                shutil.rmtree(staging, ignore_errors=True)
        if plan.reason:
            return self._writing(locks, plan)
        locks.release(f"tb-{year}")
        self._review(plan, plan.stored.sources)
        return None

    def _batch(self, locks: Locks, stream: Stream, year: int) -> Job | None:
        if not (batch := stream.next_batch(year)):
            del self._plans[year]
            return None
        part, share = batch
        self._become_writer(locks, year)
        stored = StoredYear.open(self.context, year, mend=self.work.force)
        return replace(self._writing(locks, replace(part, stored=stored)), share=share)

    def _become_writer(self, locks: Locks, year: int) -> None:
        """A run on a neighbouring year may write this year's Tb too, so wait for any that does."""
        locks.take(f"tb-{year}", brief=True)
        for path in (self.folder.store_path("tb", year), *self.folder.aside_stores(year)):
            draft.recover(path)

    def _staging(self, plan: TbPlan) -> Path:
        return self.folder.staging("margin" if plan.margin_of else self.name, plan.year)

    def _writing(self, locks: Locks, plan: TbPlan) -> Job:
        staging = self._staging(plan)

        def finish(blocks: Blocks) -> None:
            sources = sources_after(plan, blocks)
            self._review(plan, sources)
            failure = self._commit(plan, blocks, sources, staging)
            if failure:
                self.unreplaced.add(plan.year)
                self.work.failures.append(failure)
            shutil.rmtree(staging, ignore_errors=True)
            locks.release(f"tb-{plan.year}")

        return grid_job(self.work, plan, staging, finish)

    def _commit(self, plan: TbPlan, blocks: Blocks, sources: Sources, staging: Path) -> str:
        """Write a year, and say why it has not taken the old one's place, if it has not."""
        may_be_empty = self.work.allow_gone or plan.later
        if not may_be_empty and would_be_emptied(self.context, self.catalog, plan.stored, sources):
            return nothing_seen(self.work, plan)
        lacking = commit(self.work, self.catalog, plan, blocks, staging)
        return unreplaced(self.work, plan, lacking) if lacking and not plan.later else ""

    def _review(self, plan: TbPlan, sources: Sources) -> None:
        """Report the granules that were not used. A strict run fails before the year is written."""
        write_report(self.folder.skipped_report(plan.year), skipped_in(self.catalog, sources))
        skipped = skipped_in(self.catalog, {day: sources.get(day, {}) for day in plan.scope})
        self.work.skipped |= skipped
        if self.work.strict:
            refuse_skipped(skipped)
        if not plan.later:
            failed = self._stream.failed_days if self._stream else set()
            days = [day for day in plan.scope if day not in failed]
            self.work.notes += unused_input(self.context, self.catalog, plan, days, sources)

    def conclude(self) -> None:
        years, skipped = self.work.years, self.work.skipped
        stores = [self.folder.store("tb", year) for year in years]
        if self.work.failures or any(store is None or store.days for store in stores):
            return
        if any(store and "given_up" in store.manifest for store in stores):
            self.work.warnings.append(f"No day of {describe_years(years)} is left in the cube.")
            return
        if any(store and store.hidden for store in stores):
            self.work.warnings.append(
                f"The settings hide every day of {describe_years(years)}. No Tb was deleted: to "
                "show it again, set back gridding.sensors, input.periods or input.skip_dates."
            )
            return
        cause = "no granule has a valid sample over the region's lakes"
        text = self.no_input(f" for {describe_years(years)}: {cause}")
        raise LakeIceError(text + (f"\nSkipped:\n{listing(skipped)}" if skipped else ""))

    def report(self, years: list[int]) -> str:
        return f"Gridded {describe_years(years)}."

    def judge(self, year: int) -> Verdict:
        if not self.context.grids:
            return Verdict("none", "written or imported" if self.context.imported else "borrowed")
        plan = self._plan(year)
        if self._searches and not plan.stored.change:
            days, sources = [d for d in plan.scope if d not in plan.days], plan.stored.sources
            self.work.notes += unused_input(self.context, self.catalog, plan, days, sources)
        if year in {*self.folder.unfinished(self.name), *unfinished_years(self.folder)}:
            return PARTIAL
        if not plan.reason and year in self.folder.years("tb") and self.context.missing.days(year):
            return Verdict("partial", "some of its days are missing")
        if year not in self.folder.years("tb"):
            return Verdict("missing", "" if plan.days else plan.reason)
        gone = "; some of its granules are gone" if plan.gone and self._searches else ""
        return Verdict("stale", plan.reason + gone) if plan.reason else DONE

    def count_days(self) -> tuple[int, int]:
        """Return how many days the judged years have, and how many of them lack their granules."""
        days = (day for plan in self._plans.values() for day in plan.stored.known_days())
        whole = [all(map(self.catalog.can_remake, sources)) for sources in days]
        return len(whole), whole.count(False)

    def coming(self, year: int) -> set[str]:
        """Return the days in a year's window that are still to be gridded, hidden or shown."""
        near = {year - 1, year, year + 1}
        chosen = near.intersection(self.work.years)
        chosen = {other for other in chosen if self.verdict(other).state not in ("none", "damaged")}
        plans = map(self._plan, chosen | near.intersection(self._margins))
        due = {day for plan in plans for day in (*plan.days, *rechosen_days(self.context, plan))}
        days = context_days(year, self.context.settings.retrieval)
        return {day for day in due if str(days[0]) <= day <= str(days[-1])}

    def estimates(self, year: int, earlier: list[Estimate]) -> list[Estimate]:
        years = [year, *(other for other, (owner, _) in self._margins.items() if owner == year)]
        return [self._estimate(plan) for plan in map(self._plan, years) if plan.reason]

    def _estimate(self, plan: TbPlan) -> Estimate:
        offered = (granules for day in plan.days.values() for granules in day.values())
        sizes = {g.path: g.size for granules in offered for g in granules.values()}
        margin = f" of {plan.year}, as its margin" if plan.margin_of else ""
        text = (
            f"grid {plan.margin_of or plan.year}: {counted(len(plan.days), 'day')}{margin}, from "
            f"{counted(len(sizes), 'granule')} of {decimal(sum(sizes.values()))} ({plan.reason})"
        )
        if lost := days_to_lose(self.context, plan):
            text += f". This DELETES the Tb of {span(lost)}, or makes it from fewer granules"
        return store_estimate(text, self.context, self.context.domain.tb_variables, len(plan.days))


def _is_margin_only(folder: Folder, year: int) -> bool:
    try:
        store = folder.store("tb", year)
    except StoreError:  # the stage that needs the year will say so
        return False
    return bool(store and store.manifest.get("margin_only"))
