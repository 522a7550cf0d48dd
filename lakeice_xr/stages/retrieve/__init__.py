"""The Tb cube to ice states."""

from __future__ import annotations

from functools import partial

from lakeice_xr.errors import LakeIceError
from lakeice_xr.settings import describe_years
from lakeice_xr.stages.grid import Grid
from lakeice_xr.stages.job import DONE, Job, Step, Verdict
from lakeice_xr.stages.retrieve.tasks import (
    open_window,
    outdated_data,
    outdated_settings,
    outlived_its_tb,
    retrieve_job,
    retrieve_verdict,
    shrinkage,
    tb_fault,
)
from lakeice_xr.stages.stage import Estimate, Stage, Work, store_estimate
from lakeice_xr.store.locks import Locks
from lakeice_xr.store.schema import FIRST_VARIABLES
from lakeice_xr.variables import VARIABLES


class Retrieve(Stage):
    name, makes = "retrieve", "the ice states"

    def __init__(self, work: Work, grid: Grid) -> None:
        super().__init__(work)
        self._grid = grid
        #: The years that were not chosen, but were redone since new Tb reached their windows.
        self.refreshed: set[int] = set()

    def years(self) -> set[int]:
        return set(self.folder.years("ice"))

    def check(self) -> None:
        unfinished = self.context.tb_folder.unfinished("grid")
        for year in self.work.years:
            window = open_window(self.context, year)
            for other in unfinished:
                if other not in window.stores and abs(other - year) <= 1:
                    raise LakeIceError(
                        f"cannot retrieve {year}: the gridding of {other} is unfinished. "
                        f"Run {self.context.command('grid', other)} first."
                    )
            if not self._rests(year) and (fault := self._fault(year)):
                raise LakeIceError(f"cannot retrieve {year}: {fault}")

    def _rests(self, year: int) -> bool:
        """Tell whether a year lacks its Tb, or part of it, and is to be left as it is."""
        gridded = year in self.context.tb_folder.years("tb")
        if year not in self.years():
            return self._grid.runs and not gridded  # nothing of it could be gridded
        if self.work.force or (gridded and (self.work.allow_gone or not self._lost(year))):
            return False
        return outlived_its_tb(self.context, year)

    def _lost(self, year: int) -> bool:
        return bool(self.context.missing.days(year))

    def _fault(self, year: int) -> str:
        """Say why a year cannot be brought up to date; empty if it can, or needs no work."""
        context, window = self.context, open_window(self.context, year)
        if (fault := tb_fault(context, year, window)) or self.work.allow_gone:
            return fault
        if not self.work.force and retrieve_verdict(context, year) == DONE:
            return ""
        return shrinkage(context, year, window)

    def steps(self, locks: Locks, earlier: list[Step]) -> list[Step]:
        gridded = filter(None, (step.margin_of or step.year for step in earlier))
        beside = {year + side for year in gridded for side in (-1, 1)} & self.years()
        starts = {year: partial(self._refresh, year, locks) for year in beside}
        starts |= {year: partial(self._job, year) for year in self.work.years}
        near = {y: tuple(s for s in earlier if s.year in (y - 1, y, y + 1)) for y in starts}
        return [Step(self.name, year, start, near[year]) for year, start in starts.items()]

    def _job(self, year: int) -> Job | None:
        """A year whose Tb is not to be had fails the command, but holds up no other year."""
        if self._rests(year):
            return None
        if fault := self._fault(year):
            if self._grid.unreplaced & {year - 1, year, year + 1}:
                fault = "it waits for the Tb that could not be gridded anew."
            self.work.failures.append(f"{year} was not retrieved: {fault}")
            return None
        return retrieve_job(self.context, year, self.work.force or self._lost(year))

    def _refresh(self, year: int, locks: Locks) -> Job | None:
        context, ice = self.context, self.folder.store("ice", year)
        if ice is None or not (reason := outdated_data(context, ice)):
            return None
        window = open_window(context, year)
        faults = tb_fault(context, year, window), shrinkage(context, year, window)
        if outdated_settings(context, ice) or any(faults):
            self.work.notes.append(
                f"{year} is stale ({reason}): run {context.command('run', year)}."
            )
        elif locks.take_if_free(year):  # if not, its own run is at work
            self.refreshed.add(year)
            return retrieve_job(context, year)
        return None

    def report(self, years: list[int]) -> str:
        return f"Retrieved {describe_years(years)}."

    def judge(self, year: int) -> Verdict:
        verdict = retrieve_verdict(self.context, year)
        if verdict == DONE and self._grid.coming(year):
            return Verdict("stale", "the Tb that it depends on is out of date")
        return verdict

    def coming(self, year: int) -> int:
        """Return how many observed days a year will have, if this command is to retrieve it."""
        if not self.runs or not (self.work.force or self.verdict(year) != DONE):
            return 0
        tb = self.context.tb_folder.store("tb", year)
        new = (day for day in self._grid.coming(year) if day.startswith(str(year)))
        return len({*new, *(tb.days if tb else ())})

    def estimates(self, year: int, earlier: list[Estimate]) -> list[Estimate]:
        if not self.coming(year):
            return []
        variables = [name for name, variable in VARIABLES.items() if variable.cube == "ice"]
        if self.context.settings.retrieval.method == "classic":
            variables = FIRST_VARIABLES["ice"]
        text = f"retrieve {year}: {'forced' if self.work.force else self.verdict(year)}"
        return [store_estimate(text, self.context, variables, 366)]


def require_ice(work: Work, year: int) -> None:
    """Refuse to make anything from ice states that are unfinished or behind their Tb."""
    context = work.context
    ice = context.folder.store("ice", year)
    fault = ""
    if year in context.folder.unfinished("retrieve"):
        fault = "its retrieval is unfinished"
    elif ice is None:
        tb = context.tb_folder.store("tb", year)
        fault = "it has not been retrieved" if tb is None or tb.days else ""
    elif not (fault := outdated_data(context, ice)) and (change := outdated_settings(context, ice)):
        if context.settings.retrieval.model_dump() != context.previous.retrieval.model_dump():
            fault = f"it was retrieved with other settings ({change})"
        else:
            work.notes.append(f"{year} keeps its earlier retrieval settings ({change}).")
    if fault:
        path, remedy = context.folder.quoted, f"Run {context.command('retrieve', year)} first."
        if context.imported:
            remedy = "Run `lakeice import` or li.write_record first."
        elif shrinkage(context, year, open_window(context, year)):
            remedy = f"Tb that it needs is missing from the cube: see `lakeice status {path}`."
        raise LakeIceError(f"the ice states of {year} cannot be used: {fault}. {remedy}")


def following(verdict: Verdict, *states: Verdict) -> Verdict:
    """What is made from outdated ice states is stale too."""
    behind = verdict == DONE and any(other.state not in ("done", "none") for other in states)
    return Verdict("stale", "the ice states are out of date") if behind else verdict
