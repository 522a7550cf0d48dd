"""The course of one command: choosing years, checking, locking, and running the steps."""

from __future__ import annotations

import importlib
import math
from dataclasses import dataclass

from lakeice_xr.errors import LakeIceError
from lakeice_xr.settings import describe_years
from lakeice_xr.settings.cluster import ClusterSettings
from lakeice_xr.stages.grid import Grid
from lakeice_xr.stages.job import Step
from lakeice_xr.stages.retrieve.tasks import PIXEL_CHUNK
from lakeice_xr.stages.stage import Stage, Work
from lakeice_xr.store import draft
from lakeice_xr.store.locks import Locks
from lakeice_xr.workflow.driver import Driver
from lakeice_xr.workflow.progress import Reporter


@dataclass(frozen=True)
class Plan:
    """A command's work, and all the stages of its folder in their order."""

    work: Work
    stages: list[Stage]

    @property
    def running(self) -> list[Stage]:
        return [stage for stage in self.stages if stage.runs]

    def known_years(self) -> list[int]:
        """Return the years of which any stage has something."""
        return sorted({year for stage in self.stages for year in stage.years()})

    def choose_years(self, wanted: list[int] | None) -> None:
        """Keep the wanted years that have something."""
        known, first = self.known_years(), self.running[0]
        wanted = wanted if first.yearly else None
        fetched = first.fetched_years() if isinstance(first, Grid) else set()
        chosen = fetched.union(known if wanted is None else wanted)
        self.work.years = [year for year in known if year in chosen]
        if not self.work.years:
            which = f" for {describe_years(wanted)}" if wanted else ""
            there = f" (there is for {describe_years(known)})" if known else ""
            if isinstance(first, Grid):
                raise LakeIceError(first.no_input(which + there))
            advice = "".join(first.context.missing.warnings()) or (
                "Check the folder and the years, or start with `lakeice run --input`."
            )
            place = first.context.tb_folder.path
            raise LakeIceError(f"there is nothing cached in {place}{which}{there}. {advice}")

    def check(self) -> None:
        """Refuse now what a step would refuse. The later stages get their input from the first."""
        self.running[0].check()

    def steps(self, locks: Locks) -> list[Step]:
        """Return the yearly stages' steps: year by year, each just after those that it needs."""
        steps: list[Step] = []
        earlier: list[Step] = []
        for stage in self.running:
            if stage.yearly:
                steps += (earlier := stage.steps(locks, earlier))
        ordered: dict[Step, None] = {}

        def add(step: Step) -> None:
            if step not in ordered:
                for needed in step.after:
                    add(needed)
                ordered[step] = None

        for step in sorted(steps, key=lambda step: step.year or math.inf):
            add(step)
        return list(ordered)

    def _warm_up(self) -> None:
        """Load what this process will need next, while another one grids a small region."""
        importlib.import_module("lakeice_xr.store.metadata")
        if "retrieve" in self.work.stages:
            from lakeice_xr.stages.retrieve.pixels import load_method

            load_method(self.work.context.settings.retrieval)

    def execute(self, cluster: ClusterSettings, reporter: Reporter) -> dict[str, list[int]]:
        """Do the work, and return the years in which each stage had any."""
        context, folder = self.work.context, self.work.context.folder
        if not folder.exists():
            context.remember()
        warm_up = self._warm_up if context.domain.cells.size <= PIXEL_CHUNK else None
        with (
            Locks(folder.locks, reporter.say) as locks,
            Driver(cluster, folder.path / "logs", reporter, locks.confirm, warm_up) as driver,
        ):
            with self.work.cleanup:
                for year in self.work.years:
                    locks.take(year)
                    draft.recover(folder.store_path("ice", year))
                self.check()
                steps = self.steps(locks)
                context.remember()  # only now: a refused command leaves the settings as they were
                worked = driver.run(steps)
            for stage in self.running:
                if not stage.yearly:
                    worked += driver.run(stage.steps(locks, []))
                stage.conclude()
        return {
            stage.name: sorted({step.margin_of or step.year for step in own if step.year})
            for stage in self.running
            if (own := [step for step in worked if step.stage == stage.name])
        }
