"""The typer application, and the options that several commands share."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

import typer

from lakeice_xr._version import __version__
from lakeice_xr.cli.help import Commands
from lakeice_xr.errors import UsageError

app = typer.Typer(
    name="lakeice",
    cls=Commands,
    epilog="`lakeice COMMAND --help` lists a command's options.",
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


#: The output folder of a command that has `@takes_output`.
Out = Annotated[Path, "OUT or --output"]
Output = Annotated[Path | None, typer.Option("--output", "-o", help="The output folder.")]
Config = Annotated[Path | None, typer.Option(help="A TOML settings file: see `lakeice config`.")]
Set = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="One setting, as in retrieval.alpha=0.01."),
]
Inputs = Annotated[
    list[str] | None,
    typer.Option("--input", "-i", metavar="PATH", help="A folder, file or glob. May be repeated."),
]
Years = Annotated[
    str | None,
    typer.Option(help="Calendar years, as in 2005, 2002-2015 or 2003,2007. Default: all."),
]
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
Replace = Annotated[bool, typer.Option("--force", help="Replace files of the same names there.")]
OutArgument = Annotated[
    Path | None, typer.Argument(metavar="[OUT]", help="The output folder; the same as --output.")
]


def one_output(argument: Path | None, option: Path | None) -> Path | None:
    """Return the output folder, which may be given either way."""
    if argument and option and argument != option:
        raise UsageError(f"two output folders were given, {argument} and {option}: give one")
    return argument or option


def takes_output(command: Callable[..., None]) -> Callable[..., None]:
    """Let a command's `Out` be given as its last argument or as --output."""
    parameters = inspect.signature(command, eval_str=True).parameters
    name = next(key for key, parameter in parameters.items() if parameter.annotation == Out)

    @wraps(command)
    def either(out_argument: Path | None, out_option: Path | None, **others: Any) -> None:
        folder = one_output(out_argument, out_option)
        if folder is None:
            raise UsageError("no output folder: give it as an argument, or with --output")
        command(**{name: folder}, **others)

    by_name = inspect.Parameter.KEYWORD_ONLY
    either.__signature__ = inspect.Signature(  # type: ignore[attr-defined]
        [
            *(p.replace(kind=by_name) for key, p in parameters.items() if key != name),
            inspect.Parameter("out_argument", by_name, default=None, annotation=OutArgument),
            inspect.Parameter("out_option", by_name, default=None, annotation=Output),
        ]
    )
    either.__annotations__ = {}
    return either
