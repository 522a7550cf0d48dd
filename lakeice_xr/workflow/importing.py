"""`li.import_archive`, which the command `import` calls."""

from __future__ import annotations

import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from lakeice_xr.errors import UsageError
from lakeice_xr.settings import describe_years, expanded, parse_years
from lakeice_xr.stages.context import Context
from lakeice_xr.stages.given import context_of_import
from lakeice_xr.stages.importing import Importing
from lakeice_xr.stages.importing.archive import Archive
from lakeice_xr.stages.phenology import Phenology
from lakeice_xr.stages.stage import Work
from lakeice_xr.store.folder import Folder
from lakeice_xr.text import counted, listing, require_utf8
from lakeice_xr.workflow.arguments import PathLike, as_path
from lakeice_xr.workflow.driver import choose_cluster
from lakeice_xr.workflow.plan import Plan
from lakeice_xr.workflow.progress import Reporter


@dataclass(frozen=True, repr=False)
class Imported:
    """The outcome of `import_archive`. Printing it gives the closing summary."""

    output: Path
    years: list[int] = field(default_factory=list)
    """The years that were read; empty if all were up to date."""
    skipped: dict[str, str] = field(default_factory=dict)
    """The cause, by path, of each file that could not be used."""
    notes: list[str] = field(default_factory=list)
    seconds: float = 0.0

    def __repr__(self) -> str:
        lines = [f"Imported {describe_years(self.years)}." if self.years else "No new maps."]
        if self.skipped:
            lines.append(
                f"Skipped {counted(len(self.skipped), 'file')}. The day of such a file counts as "
                f"unobserved, until you replace it and import again:\n{listing(self.skipped)}"
            )
        return "\n".join([*lines, *self.notes, f"Finished in {self.seconds:.1f} s: {self.output}"])


def import_archive(
    archive: PathLike,
    output: PathLike,
    *,
    years: str | int | Iterable[int] | None = None,
    mask: PathLike | None = None,
    config: PathLike | None = None,
    settings: Mapping[str, Any] | None = None,
    workers: int | None = None,
    force: bool = False,
    quiet: bool = False,
) -> Imported:
    """Read daily GeoTIFFs in the layout of NSIDC-0726 into an output folder, and date the ice.

    Parameters
    ----------
    archive
        A folder that holds the files at any depth.
    output
        A new folder, or one that holds an earlier import. Only changed years are read again.
    mask
        A lake mask to use in place of the archive's map of water percent. One from
        `lakeice mask build` also gives the lakes their ids and names.
    force
        Read years that are up to date, and those of which files have gone.
    years, config, settings, workers, quiet
        As for `run`. Of the settings, only [phenology], [export] and [cluster] matter.

    Examples
    --------
    For this, download some maps of 2004 from NSIDC into the folder `nsidc0726`:

    >>> li.import_archive("nsidc0726", "imported", quiet=True).years
    [2004]
    """
    require_utf8(Path(archive).absolute())
    started, found = time.monotonic(), Archive.find(archive)
    chosen = sorted(found.years.keys() & set(found.years if years is None else parse_years(years)))
    if not chosen:
        raise UsageError(f"{archive} has maps of {describe_years([*found.years])}, not of {years}")
    folder = Folder(expanded(output).absolute())
    context = context_of_import(
        found, chosen, folder, as_path(mask), as_path(config), settings or {}
    )
    done = _read_years(context, found, chosen, workers, force, quiet, dates=True)
    return replace(done, seconds=time.monotonic() - started)


def import_states(
    archive: Archive, years: list[int], output: Path, workers: int | None, quiet: bool
) -> Imported:
    """Import into a scratch folder, without the phenology."""
    context = context_of_import(archive, years, Folder(output), None, None, {})
    return _read_years(context, archive, years, workers, False, quiet, dates=False)


def _read_years(
    context: Context,
    archive: Archive,
    years: list[int],
    workers: int | None,
    force: bool,
    quiet: bool,
    dates: bool,
) -> Imported:
    names = (Importing.name, Phenology.name) if dates else (Importing.name,)
    work, folder = Work(context, names, force, years=years), context.folder
    states = Importing(work, archive)
    plan = Plan(work, [states, Phenology(work, states)])
    with Reporter(quiet) as reporter:
        worked = plan.execute(choose_cluster(context.settings.cluster, workers, None), reporter)
    read = worked.pop(plan.stages[0].name, [])
    notes = [*context.notes, *work.notes, *work.warnings]
    notes += [f"The ice dates and trends are in {folder.phenology}."] if worked else []
    return Imported(folder.path, read, work.skipped, notes)
