"""What a command did."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path

from lakeice_xr.settings import describe_years
from lakeice_xr.stages.stage import Work
from lakeice_xr.store.folder import Folder
from lakeice_xr.store.receipts import read_receipt
from lakeice_xr.text import counted, listing
from lakeice_xr.workflow.plan import Plan


@dataclass(frozen=True, repr=False)
class Summary:
    """The outcome of `run`. Printing it gives the closing summary."""

    output: Path
    years: dict[str, list[int]] = field(default_factory=dict)
    """The years on which each stage had work; empty if all was up to date."""
    skipped: dict[str, str] = field(default_factory=dict)
    """The cause, by path, of each granule that could not be used."""
    notes: list[str] = field(default_factory=list)
    seconds: float = 0.0
    _text: str = ""

    def __repr__(self) -> str:
        return self._text


def summarise(plan: Plan, years: dict[str, list[int]], seconds: float) -> Summary:
    """Return the summary of a plan that has been executed."""
    work, output = plan.work, plan.work.context.folder.path
    lines = [stage.report(years[stage.name]) for stage in plan.running if stage.name in years]
    lines = lines or [nothing_to_do(work.warnings + work.failures)]
    if work.skipped:
        granules = counted(len(work.skipped), "granule")
        lines.append(f"Skipped {granules}, as listed in {output / 'reports'}:")
        lines.append(listing(work.skipped))
    notes = [*work.context.notes, *dict.fromkeys(work.notes), *work.warnings]
    notes += filter(None, [_maps(work.context.folder), _dates(work)])
    text = "\n".join([*lines, *notes, f"Finished in {seconds:.1f} s: {output}"])
    return Summary(output, years, work.skipped, notes, seconds, text)


def _maps(folder: Folder) -> str:
    counts = {y: len(read_receipt(folder, y)["files"]) for y in folder.exported_years()}
    years = describe_years([year for year, count in counts.items() if count])
    maps = counted(sum(counts.values()), "daily map")
    return years and f"{folder.geotiff} holds {maps} of {years}."


def _dates(work: Work) -> str:
    if "phenology" not in work.stages:
        return ""
    from lakeice_xr.stages.phenology.text import closing_text  # pandas is slow to import

    return closing_text(work.context.folder)


def nothing_to_do(warnings: list[str]) -> str:
    return (
        "Nothing to do here, but note the following." if warnings else "Nothing to do: up to date."
    )
