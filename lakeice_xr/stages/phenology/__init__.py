"""Ice states to ice dates and trends."""

from __future__ import annotations

from functools import partial

from lakeice_xr.errors import LakeIceError
from lakeice_xr.settings import describe_years
from lakeice_xr.stages.job import DONE, Step, Verdict
from lakeice_xr.stages.phenology.tasks import phenology_job, phenology_verdict, require_states
from lakeice_xr.stages.retrieve import following, require_ice
from lakeice_xr.stages.stage import Estimate, Stage, Work
from lakeice_xr.store.locks import Locks

_FILES, _BYTES_PER_PIXEL_YEAR = 4, 12.0


class Phenology(Stage):
    name, makes = "phenology", "the ice dates and trends"
    yearly = False

    def __init__(self, work: Work, ice: Stage) -> None:
        super().__init__(work)
        self._ice = ice

    def check(self) -> None:
        for year in self.folder.years("ice") or self.work.years:
            require_ice(self.work, year)
        folder = self.folder
        unknown_tables = any(folder.phenology.glob("*.csv")) and not (
            self.work.force or folder.receipt_path(self.name).exists()
        )
        if unknown_tables and (
            lost := set(self.context.missing.years()) - set(folder.years("ice"))
        ):
            raise LakeIceError(
                f"the tables in {folder.phenology} hold dates of {describe_years(sorted(lost))}, "
                "whose Tb is missing. Restore it, or move the tables to a safe place."
            )

    def steps(self, locks: Locks, earlier: list[Step]) -> list[Step]:
        if self.work.stages != (self.name,) and not self._is_due(locks):
            return []
        locks.take(self.name, brief=True)
        return [Step(self.name, None, partial(phenology_job, self.context, self.work.force))]

    def _is_due(self, locks: Locks) -> bool:
        """The tables span all years, so of several runs on a folder the last to end makes them."""
        locks.release()
        if locks.other_years_busy():
            self.work.notes.append(
                "Phenology is left to the run that is still writing another year."
            )
            return False
        try:
            self.check()
            require_states(self.context)
        except LakeIceError as error:
            self.work.warnings.append(f"Phenology was not updated: {error}")
            return False
        return True

    def report(self, years: list[int]) -> str:
        return "Wrote the ice dates and trends."

    def judge(self, year: None) -> Verdict:
        states = map(self._ice.verdict, self.folder.years("ice"))
        return following(phenology_verdict(self.context), *states)

    def estimates(self, year: None, earlier: list[Estimate]) -> list[Estimate]:
        if not (earlier or self.work.force or phenology_verdict(self.context) != DONE):
            return []
        size = self.context.domain.cells.size * len(self.work.years) * _BYTES_PER_PIXEL_YEAR
        return [Estimate("phenology: all years", _FILES, size)]
