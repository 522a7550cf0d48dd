"""The typer application, and the options that several commands share."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from lakeice_xr._version import __version__

app = typer.Typer(
    name="lakeice",
    help="Daily lake ice maps of the Northern Hemisphere from passive microwave swaths.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"lakeice_xr {__version__}")
        raise typer.Exit


@app.callback()
def _common(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version and exit.")
    ] = False,
) -> None:
    pass


Out = Annotated[Path, typer.Argument(metavar="OUT", help="An output folder.")]
Output = Annotated[Path | None, typer.Option("--output", "-o", help="The output folder.")]
Config = Annotated[Path | None, typer.Option(help="A TOML settings file: see `lakeice config`.")]
Set = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="One setting, as in retrieval.alpha=0.01."),
]
Years = Annotated[str | None, typer.Option(help="2005, 2002-2015 or 2003,2007. Default: all.")]
Lake = Annotated[
    list[str] | None, typer.Option("--lake", help="A lake's name or id. May be repeated.")
]
Bbox = Annotated[
    tuple[float, float, float, float] | None,
    typer.Option(metavar="W S E N", help="A region in degrees; W > E crosses 180."),
]
MaskFile = Annotated[
    Path | None, typer.Option("--mask", help="A lake mask to use in place of the built-in one.")
]
Workers = Annotated[
    int | None, typer.Option(min=1, help="Run on this many local worker processes.")
]
