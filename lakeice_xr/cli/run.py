"""`lakeice run`, and the commands for one stage."""

from __future__ import annotations

import inspect
from pathlib import Path
from typing import Annotated, Any

import typer

from lakeice_xr.cli.app import (
    Bbox,
    Config,
    Inputs,
    Lake,
    MaskFile,
    OutArgument,
    Output,
    Set,
    Workers,
    Years,
    app,
    one_output,
)

Cache = Annotated[
    Path | None, typer.Option(help="Read the Tb cube of this other output folder; grid nothing.")
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Use a dask cluster that is already up.")
]
Force = Annotated[bool, typer.Option("--force", help="Redo what is up to date.")]
Strict = Annotated[bool, typer.Option("--strict", help="Fail on a granule that would be skipped.")]
AllowGone = Annotated[
    bool,
    typer.Option(
        "--allow-gone",
        help="Regrid without the days whose granules are gone. With --force, delete their Tb.",
    ),
]
DryRun = Annotated[bool, typer.Option("--dry-run", help="Show the plan, and write nothing.")]

Fetch = Annotated[
    str | None,
    typer.Option(
        metavar="PRODUCT", help="Download, grid and delete granules: see `lakeice fetch --help`."
    ),
]
Start = Annotated[str | None, typer.Option(metavar="YYYY-MM-DD", help="The first day to fetch.")]
End = Annotated[str | None, typer.Option(metavar="YYYY-MM-DD", help="The last. Default: today.")]
Version = Annotated[str | None, typer.Option(help="The product's version. Default: the newest.")]
Cap = Annotated[
    str | None, typer.Option(metavar="SIZE", help="Most disk for downloads. Default: 5GB.")
]
Keep = Annotated[bool, typer.Option("--keep-granules", help="Keep the downloads, in OUT/granules.")]

#: The options in the order of the help, and the commands that have each.
_GRIDDING, _ALL = ("run", "grid"), ("run", "grid", "retrieve", "export", "phenology")
_OPTIONS: list[tuple[str, Any, Any, tuple[str, ...]]] = [
    ("out", OutArgument, None, _ALL),
    ("input", Inputs, None, _GRIDDING),
    ("output", Output, None, _ALL),
    ("years", Years, None, _ALL),
    ("bbox", Bbox, None, _GRIDDING),
    ("lake", Lake, None, _GRIDDING),
    ("mask", MaskFile, None, _GRIDDING),
    ("fetch", Fetch, None, _GRIDDING),
    ("start", Start, None, _GRIDDING),
    ("end", End, None, _GRIDDING),
    ("version", Version, None, _GRIDDING),
    ("cap", Cap, None, _GRIDDING),
    ("keep_granules", Keep, False, _GRIDDING),
    ("cache", Cache, None, ("run", "retrieve")),
    ("config", Config, None, _ALL),
    ("assignments", Set, None, _ALL),
    ("workers", Workers, None, _ALL),
    ("scheduler", Scheduler, None, _ALL),
    ("force", Force, False, _ALL),
    ("strict", Strict, False, _GRIDDING),
    ("allow_gone", AllowGone, False, _GRIDDING),
    ("dry_run", DryRun, False, _ALL),
]


def _add(name: str, summary: str) -> None:
    def command(out: Path | None, assignments: list[str] | None, **options: Any) -> None:
        from lakeice_xr.settings import parse_assignments
        from lakeice_xr.workflow.run import run

        stage = None if name == "run" else name
        options["output"] = one_output(out, options["output"])
        print(run(settings=parse_assignments(assignments), stage=stage, **options))

    command.__signature__ = inspect.Signature(  # type: ignore[attr-defined]
        [
            inspect.Parameter(key, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=kind)
            for key, kind, default, commands in _OPTIONS
            if name in commands
        ]
    )
    command.__annotations__ = {}
    app.command(name, help=summary)(command)


_add("run", "Turn granules into daily maps and ice dates, redoing only what is out of date.")
_add("grid", "Grid granules into the Tb cube.")
_add("retrieve", "Find the ice states from the cached Tb. Needs no granules.")
_add("export", "Write the daily GeoTIFFs from the cached ice states.")
_add("phenology", "Write ice dates and trends. They span all retrieved years, whatever --years is.")
