"""Daily GeoTIFFs to ice states, in place of gridding and retrieval."""

from __future__ import annotations

import shutil
from functools import partial

from lakeice_xr.settings import describe_years
from lakeice_xr.stages.importing.archive import Archive
from lakeice_xr.stages.importing.tasks import import_job, is_outdated
from lakeice_xr.stages.job import Step
from lakeice_xr.stages.stage import Stage, Work
from lakeice_xr.store.locks import Locks


class Importing(Stage):
    """Once its stores are made, they are judged as retrieved ones are."""

    name, makes = "import", "the ice states"

    def __init__(self, work: Work, archive: Archive) -> None:
        super().__init__(work)
        self._archive = archive
        self._due: list[int] = []

    def years(self) -> set[int]:
        return set(self._archive.years)

    def check(self) -> None:
        work, files = self.work, self._archive.years
        self._due = [y for y in work.years if work.force or is_outdated(work, y, files[y])]

    def steps(self, locks: Locks, earlier: list[Step]) -> list[Step]:
        for year in self.work.years:  # what an interrupted import has left
            for stage in (self.name, "retrieve"):
                shutil.rmtree(self.folder.staging(stage, year), ignore_errors=True)
        files = self._archive.years
        return [Step(self.name, y, partial(import_job, self.work, y, files[y])) for y in self._due]

    def report(self, years: list[int]) -> str:
        return f"Imported {describe_years(years)}."
