"""Ice states to daily GeoTIFFs."""

from __future__ import annotations

from functools import partial

from lakeice_xr.settings import describe_years
from lakeice_xr.stages.export.tasks import (
    ancillary_job,
    export_job,
    export_verdict,
    map_bytes,
    year_outputs,
)
from lakeice_xr.stages.job import Job, Step, Verdict
from lakeice_xr.stages.retrieve import Retrieve, following, require_ice
from lakeice_xr.stages.stage import Estimate, Stage, Work
from lakeice_xr.store.locks import Locks


class Export(Stage):
    name, makes = "export", "the maps"

    def __init__(self, work: Work, ice: Stage) -> None:
        super().__init__(work)
        self._ice = ice

    def check(self) -> None:
        for year in self.work.years:
            require_ice(self.work, year)

    def steps(self, locks: Locks, earlier: list[Step]) -> list[Step]:
        after = dict.fromkeys(self.work.years, ()) | {step.year: (step,) for step in earlier}
        steps = [Step(self.name, year, partial(self._job, year), after[year]) for year in after]
        ancillary = partial(ancillary_job, self.context, locks, self.work.force)
        return [*steps, Step(self.name, None, ancillary, tuple(earlier))]

    def _job(self, year: int | None) -> Job | None:
        if year in self.work.years:
            return export_job(self.context, year, self.work.force)
        refreshed = self._ice.refreshed if isinstance(self._ice, Retrieve) else ()
        if year in refreshed and year in self.folder.exported_years():
            return export_job(self.context, year)
        return None

    def report(self, years: list[int]) -> str:
        return f"Exported {describe_years(years) or 'the map of water percent'}."

    def judge(self, year: int) -> Verdict:
        states = self._ice.verdict(year)
        if states.state == "none":
            return states
        return following(export_verdict(self.context, year), states)

    def estimates(self, year: int, earlier: list[Estimate]) -> list[Estimate]:
        days, about = self._ice.coming(year) if isinstance(self._ice, Retrieve) else 0, "about "
        if not days and (ice := self.folder.store("ice", year)):
            due = ice.days if self.work.force else year_outputs(self.context, ice).outdated()
            days, about = len(due), ""
        text = f"export {year}: {about}{days} GeoTIFFs"
        return [Estimate(text, days, days * map_bytes(self.context))] if days else []
