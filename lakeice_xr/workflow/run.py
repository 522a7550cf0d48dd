"""`li.run`: the steps of `steps.py`, with the bookkeeping of an output folder around them."""

from __future__ import annotations

import time
from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from typing import Any

from lakeice_xr.errors import LakeIceError, UsageError
from lakeice_xr.fetch.request import Request
from lakeice_xr.settings import describe_years, parse_years
from lakeice_xr.stages.context import Context
from lakeice_xr.stages.stage import Work
from lakeice_xr.workflow.arguments import Lakes, PathLike, Paths, as_path, overrides_of
from lakeice_xr.workflow.driver import choose_cluster
from lakeice_xr.workflow.dry_run import describe_plan
from lakeice_xr.workflow.plan import Plan
from lakeice_xr.workflow.progress import Reporter
from lakeice_xr.workflow.status import left_stale
from lakeice_xr.workflow.steps import stages_of
from lakeice_xr.workflow.summary import Summary, summarise

_STAGES = ("grid", "retrieve", "export", "phenology")


def run(
    input: Paths | None = None,
    output: PathLike | None = None,
    *,
    years: str | int | Iterable[int] | None = None,
    bbox: Sequence[float] | None = None,
    lake: Lakes | None = None,
    mask: PathLike | None = None,
    cache: PathLike | None = None,
    config: PathLike | None = None,
    settings: Mapping[str, Any] | None = None,
    stage: str | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    force: bool = False,
    strict: bool = False,
    allow_gone: bool = False,
    dry_run: bool = False,
    quiet: bool = False,
    fetch: str | None = None,
    start: date | str | None = None,
    end: date | str | None = None,
    version: str | None = None,
    cap: str | int | None = None,
    keep_granules: bool = False,
) -> Summary:
    """Turn granules into daily maps and ice dates, redoing only what is out of date.

    It works on the current dask client, or else starts workers of its own.

    The arguments are the flags of `lakeice run`. The folder remembers `input`, the region, `cache`
    and the settings; the other arguments hold for this call alone.

    Parameters
    ----------
    input
        Folders, files or globs of granules.
    output
        The output folder.
    years
        Calendar years, as ``2005``, ``"2002-2015"`` or a list. Default: all.
    bbox
        The region, as (west, south, east, north) in degrees. Default: the hemisphere.
    lake
        The region, as a lake's name or id, or a list of them.
    mask
        A file of lakes to use in place of the built-in mask.
    cache
        Another output folder, whose Tb cube is read in place of gridding one.
    config, settings
        A TOML file, and single settings on top of it, as in ``{"retrieval.alpha": 0.01}``.
    stage
        ``"grid"``, ``"retrieve"``, ``"export"`` or ``"phenology"``. Default: all four.
    workers
        How many worker processes to start on this machine.
    scheduler
        The address of a dask cluster that is already running.
    force
        Redo what is up to date.
    strict
        Fail on a granule that would be skipped.
    allow_gone
        Go on although granules have been deleted. Days that needed them lose their maps, and with
        `force` also their Tb.
    dry_run
        Return the plan, and write nothing.
    quiet
        Show no progress.
    fetch
        A product to download from NASA Earthdata and grid, such as ``"AMSR2"``.
    start, end
        The first and the last UTC day to fetch. The end is today by default. The method also needs
        some months on either side, which are added.
    version
        The product's version. Default: the newest.
    cap
        The most that downloads may take on disk at a time, as ``"2GB"`` or in bytes. Default: 5 GB.
    keep_granules
        Keep the downloads in OUT/granules. By default they are deleted once they are gridded.

    Returns
    -------
    Summary
        Print it to see what was done. Its ``years`` has the years on which each stage had work, and
        its ``skipped`` the cause for each granule that could not be used.

    Examples
    --------
    Make the maps and dates of one lake from a week of the demo's granules:

    >>> week = "demo/simulated_granules/**/*_2003120[1-7]*"
    >>> settings = {"export.extent": "region", "input.simulated": True}
    >>> done = li.run(week, "one_week", lake="Great Bear", settings=settings, quiet=True)
    >>> done.years["grid"]
    [2003]

    A second run finds nothing to do:

    >>> li.run(output="one_week", quiet=True).years
    {}
    """
    started = time.monotonic()
    wanted = None if years is None else parse_years(years)
    request = Request.of(fetch, start, end, version, cap, keep_granules)
    overrides = overrides_of(settings, input, bbox, lake, mask, output=output, cache=cache)
    context = Context.load(as_path(config), overrides)
    if held_by_setting := wanted is None and context.settings.years is not None:
        wanted = parse_years(str(context.settings.years))
    cluster = choose_cluster(context.settings.cluster, workers, scheduler)
    if request and wanted:
        request = request.within(wanted)
    names = _names_to_run(context, stage, fetches=request is not None)
    work = Work(context, names, force, strict, allow_gone, dry_run, request)
    with Reporter(quiet) as reporter:
        work.say, work.show_bytes = reporter.say, reporter.show_bytes
        plan = Plan(work, stages_of(work))
        plan.choose_years(wanted)
        if held_by_setting and (others := sorted(set(plan.known_years()) - set(work.years))):
            work.warnings.append(
                f"The setting `years` leaves out {describe_years(others)}. To work on all years, "
                "delete it from the settings file or add `--set years=none`."
            )
        if dry_run:
            plan.check()
            work.warnings += context.missing.warnings()
            return Summary(context.folder.path, _text=describe_plan(plan))
        worked = plan.execute(cluster, reporter)
    work.warnings += context.missing.warnings()
    if stage or work.years != plan.known_years():
        work.warnings += left_stale(context)
    summary = summarise(plan, worked, time.monotonic() - started)
    if work.failures:
        raise LakeIceError("\n".join([*work.failures, str(summary)]))
    return summary


def _names_to_run(context: Context, only: str | None, fetches: bool) -> tuple[str, ...]:
    """Return the one stage that was asked for, or all that the folder can run."""
    if only not in (None, *_STAGES):
        raise UsageError(f"{only!r} is not a stage: choose from {', '.join(_STAGES)}")
    path = context.folder.path
    first = "export" if context.imported else "grid" if context.grids else "retrieve"
    possible = _STAGES[_STAGES.index(first) :]
    if context.imported and (only not in (None, *possible) or context.settings.input.paths):
        raise UsageError(
            f"{path} holds a written or imported record, which has no Tb: grid and retrieve in "
            "another folder"
        )
    if only and only not in possible:
        raise UsageError(f"{path} only reads the Tb cube of another: run {context.command('grid')}")
    names = (only,) if only else possible
    if fetches and "grid" not in names:
        raise UsageError(
            f"--fetch brings granules to grid, but this command would grid nothing in {path}. "
            "Use `lakeice run` on a new folder, or on one with a Tb cube of its own."
        )
    return names
