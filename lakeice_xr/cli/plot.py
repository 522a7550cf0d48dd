"""`lakeice plot`."""

import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from lakeice_xr.cli.app import Out, app, takes_output
from lakeice_xr.errors import UsageError

plot = typer.Typer(no_args_is_help=True, rich_markup_mode=None)
app.add_typer(plot, name="plot", help="Save a map, a plot or an animated season.")

To = Annotated[
    Path, typer.Option("--to", metavar="FILE", help="A .png, .pdf, .svg, .jpg or .tif to write.")
]
OneLake = Annotated[str | None, typer.Option("--lake", metavar="NAME", help="A lake's name or id.")]
IceYear = Annotated[
    int | None, typer.Option(help="The year in which the winter ends. Default: the last whole one.")
]
Variable = Annotated[
    str,
    typer.Option(
        metavar="NAME",
        help="ice_state, ice_concentration, ice_probability, tb, tb_lake, tb_land or "
        "footprint_water.",
    ),
]
Dpi = Annotated[int, typer.Option(min=30, max=1200, help="Dots per inch.")]
Force = Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")]


def _save(
    out: Path,
    draw: Callable[[Any], Any],
    to: Path,
    dpi: int,
    force: bool,
    variable: str = "ice_state",
    film: bool = False,
) -> None:
    """Save what `draw` makes of the accessor of the cube that holds `variable`."""
    import matplotlib

    import lakeice_xr as li
    from lakeice_xr.variables import VARIABLES
    from lakeice_xr.viz.save import save_film, save_plot

    matplotlib.use("agg")  # a login node's display may be set and dead
    of_tb = variable in VARIABLES and VARIABLES[variable].cube == "tb"
    with warnings.catch_warnings(record=True) as notes:
        data = li.open_cube(out) if of_tb else li.open_ice(out)
        if film:
            save_film(lambda: draw(data.lakeice), to, dpi=dpi, force=force)
        else:
            about = "" if of_tb else f"Made from {data.attrs['made_from']}"
            save_plot(lambda: draw(data.lakeice), to, dpi=dpi, force=force, about=about)
    for note in notes:
        print(f"Note: {note.message}", file=sys.stderr)
    print(f"Wrote {to}")


@plot.command("map")
@takes_output
def map_(
    out: Out,
    date: Annotated[str, typer.Option(metavar="YYYY-MM-DD", help="The day.")],
    to: To,
    lake: OneLake = None,
    variable: Variable = "ice_state",
    tb: Annotated[bool, typer.Option("--tb", help="The same as --variable tb.")] = False,
    dpi: Dpi = 200,
    force: Force = False,
) -> None:
    """Map one day's ice states, concentration, probability or Tb, for one lake or for all."""
    if tb and variable not in ("ice_state", "tb"):
        raise UsageError(f"--tb and --variable {variable} ask for two maps: give one of them.")
    name = "tb" if tb else variable
    _save(out, lambda ice: ice.plot_map(date, lake, variable=name), to, dpi, force, name)


@plot.command()
@takes_output
def diagnosis(
    out: Out,
    lat: Annotated[float, typer.Option(help="Degrees north.")],
    lon: Annotated[float, typer.Option(help="Degrees east; west is negative.")],
    to: To,
    ice_year: IceYear = None,
    year: Annotated[int | None, typer.Option(help="A calendar year, in place of a winter.")] = None,
    dpi: Dpi = 200,
    force: Force = False,
) -> None:
    """Plot why the nearest lake pixel was called ice."""
    _save(out, lambda ice: ice.plot_diagnosis(lat, lon, year, ice_year=ice_year), to, dpi, force)


@plot.command()
@takes_output
def fraction(out: Out, to: To, lake: OneLake = None, dpi: Dpi = 200, force: Force = False) -> None:
    """Plot a lake's ice cover by ice year and day."""
    _save(out, lambda ice: ice.plot_ice_fraction(lake), to, dpi, force)


@plot.command()
@takes_output
def dates(
    out: Out,
    to: To,
    variable: Annotated[
        str, typer.Option(metavar="NAME", help="ice_on, ice_off, first_ice, last_ice or ice_days.")
    ] = "ice_on",
    ice_year: IceYear = None,
    lake: OneLake = None,
    dpi: Dpi = 200,
    force: Force = False,
) -> None:
    """Map one winter's ice-on or ice-off."""
    _save(out, lambda ice: ice.plot_dates(variable, ice_year, lake), to, dpi, force)


@plot.command()
@takes_output
def trend(
    out: Out,
    to: To,
    lake: OneLake = None,
    variable: Annotated[
        str, typer.Option(metavar="NAME", help="A variable of trends.csv, such as freeze_onset.")
    ] = "ice_cover_days",
    dpi: Dpi = 200,
    force: Force = False,
) -> None:
    """Plot a lake's dates by year, with their trend and its interval."""
    _save(out, lambda ice: ice.plot_trend(lake, variable), to, dpi, force)


@plot.command()
@takes_output
def season(
    out: Out,
    to: Annotated[
        Path, typer.Option("--to", metavar="FILE", help="A .gif, or with ffmpeg an .mp4, to write.")
    ],
    lake: OneLake = None,
    ice_year: IceYear = None,
    step_days: Annotated[int, typer.Option(min=1, help="Days from one frame to the next.")] = 3,
    variable: Variable = "ice_state",
    dpi: Annotated[int, typer.Option(min=30, max=200, help="Dots per inch.")] = 100,
    force: Force = False,
) -> None:
    """Animate one winter's maps."""
    options = {"step_days": step_days, "variable": variable}
    _save(out, lambda ice: ice.animate(lake, ice_year, **options), to, dpi, force, variable, True)
