"""What a command would do, with an estimate of the files and the disk that it takes."""

from __future__ import annotations

from rich.filesize import decimal

from lakeice_xr.stages.stage import Estimate
from lakeice_xr.text import counted
from lakeice_xr.workflow.plan import Plan
from lakeice_xr.workflow.summary import nothing_to_do


def describe_plan(plan: Plan) -> str:
    """Return the text of ``--dry-run``."""
    work, context = plan.work, plan.work.context
    found: list[Estimate] = []
    for year in (*work.years, None):
        for stage in plan.running:
            if stage.yearly == bool(year):
                found += stage.estimates(year, found)
    pixels = counted(context.domain.cells.size, "lake pixel")
    lines = [f"Dry run for {pixels} in {context.folder.path}; nothing was written."]
    lines += [estimate.text for estimate in found]
    files, size = sum(item.files for item in found), sum(item.size for item in found)
    total = f"To write: about {files:,} files, {decimal(int(size))}."
    lines.append(total if found else nothing_to_do(work.warnings))
    return "\n".join([*lines, *context.notes, *dict.fromkeys(work.notes), *work.warnings])
