"""How each year and stage of an output folder stands. Nothing is written."""

from __future__ import annotations

import os
from collections import defaultdict
from typing import Any

from lakeice_xr.settings import describe_years
from lakeice_xr.stages.context import Context
from lakeice_xr.stages.grid import Grid
from lakeice_xr.stages.job import Verdict
from lakeice_xr.stages.stage import Work
from lakeice_xr.store.folder import Folder
from lakeice_xr.text import counted
from lakeice_xr.workflow.driver import missing_queue
from lakeice_xr.workflow.plan import Plan
from lakeice_xr.workflow.sizes import describe_sizes
from lakeice_xr.workflow.steps import stages_of


def status(output: str | os.PathLike[str]) -> str:
    """Return the text of `lakeice status`."""
    context = Context.load(None, {"output": Folder.open(output).path})
    plan = _unrun(Work(context, survey=True))
    yearly = [stage for stage in plan.stages if stage.yearly]
    lines = [
        f"{context.folder.path}: {counted(context.domain.cells.size, 'lake pixel')}",
        _line("year", *(stage.name for stage in yearly)),
    ]
    remarks = []
    for year in plan.work.years:
        row = {stage.name: stage.verdict(year) for stage in yearly}
        lines.append(_line(year, *(Verdict(verdict.state) for verdict in row.values())))
        said = {verdict.reason: name for name, verdict in reversed(row.items()) if verdict.reason}
        remarks += [f"{year} {name}: {reason}" for reason, name in reversed(said.items())]
    lines += [f"{stage.name}: {stage.verdict()}" for stage in plan.stages if not stage.yearly]
    remarks += [
        *plan.work.notes,
        *plan.work.warnings,
        *context.missing.warnings(),
    ]
    remarks.append(missing_queue(context.settings.cluster))
    grid = next(stage for stage in plan.stages if isinstance(stage, Grid))
    sizes = describe_sizes(context, *grid.count_days())
    return "\n".join([*lines, "", *sizes, "", *filter(None, remarks)]).rstrip()


def left_stale(context: Context) -> list[str]:
    """Name what is out of date by the folder's own records, without searching the inputs."""
    plan, lines = _unrun(Work(context)), []
    beyond_help = context.missing.years()
    for stage in plan.stages:
        years: defaultdict[str, list[Any]] = defaultdict(list)
        for year in plan.work.years if stage.yearly else [None]:
            if (verdict := stage.verdict(year)).state == "stale" and year not in beyond_help:
                years[verdict.reason].append(year)
        for reason, some in years.items():
            which = f" of {describe_years(some)}" if stage.yearly else ""
            lines.append(f"  {stage.makes}{which}: {reason}")
    head = f"Still out of date ({context.command('run')} renews all years):"
    return ["\n".join([head, *lines])] if lines else []


def _unrun(work: Work) -> Plan:
    plan = Plan(work, stages_of(work))
    work.years = plan.known_years()
    return plan


def _line(*cells: object) -> str:
    return "".join(f"{cell!s:<10}" for cell in cells).rstrip()
