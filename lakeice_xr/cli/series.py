"""`lakeice series`."""

import sys
import warnings
from pathlib import Path
from typing import Annotated

import typer

from lakeice_xr.cli.app import Config, Set, app


@app.command()
def series(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A table with a row per day.")],
    column: Annotated[str, typer.Option(metavar="NAME", help="The column of Tb, in kelvin.")],
    latitude: Annotated[
        float | None,
        typer.Option(min=-90, max=90, help="Degrees north, for the rules by latitude."),
    ] = None,
    water_percent: Annotated[
        float | None, typer.Option(min=0, max=100, help="The pixel's share of water.")
    ] = None,
    date_order: Annotated[
        str | None, typer.Option(metavar="dmy|mdy", help="How to read a date like 01/02/2012.")
    ] = None,
    config: Config = None,
    assignments: Set = None,
) -> None:
    """Print the ice state of one Tb series, as CSV: time,tb,ice_state.

    0 is ice, 1 open water, 4 no observation. A year with no threshold is 3 (too few days), 10
    (ice assumed), 11 (open water assumed), 12 (not retrievable) or 254 (never observed).
    """
    from lakeice_xr.science.retrieval import retrieve
    from lakeice_xr.settings import load_settings, parse_assignments
    from lakeice_xr.tables import read_series

    settings = load_settings(config, parse_assignments(assignments)).retrieval
    with warnings.catch_warnings(record=True) as notes:
        warnings.simplefilter("always", UserWarning)
        tb = read_series(file, column, date_order=date_order)
    for note in notes:
        print(f"Note: {note.message}", file=sys.stderr)
    ice = retrieve(tb, settings, latitude=latitude, water_percent=water_percent)
    table = tb.to_dataframe().assign(ice_state=ice["ice_state"].values)
    table.to_csv(sys.stdout, lineterminator="\n")
