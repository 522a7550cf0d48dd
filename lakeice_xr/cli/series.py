"""`lakeice series`."""

import sys
import warnings
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from lakeice_xr.cli.app import Config, Set, app
from lakeice_xr.errors import UsageError


@app.command()
def series(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A table with a row per day.")],
    column: Annotated[str, typer.Option(metavar="NAME", help="The column of Tb, in kelvin.")],
    latitude: Annotated[
        float | None,
        typer.Option(min=-90, max=90, help="Degrees north, for the rules by latitude."),
    ] = None,
    longitude: Annotated[
        float | None,
        typer.Option(min=-180, max=360, help="Degrees east, to rule out ice in a mild climate."),
    ] = None,
    water_percent: Annotated[
        float | None, typer.Option(min=0, max=100, help="The pixel's share of water.")
    ] = None,
    lake_km2: Annotated[
        float | None, typer.Option(min=0, help="The lake's area, as small lakes freeze sooner.")
    ] = None,
    footprint_water: Annotated[
        str | None,
        typer.Option(
            metavar="SHARE|NAME",
            help="Water's share of the footprint, 0 to 1, or its column: for the refined method.",
        ),
    ] = None,
    land_column: Annotated[
        str | None, typer.Option(metavar="NAME", help="The column of the land's Tb, in kelvin.")
    ] = None,
    date_order: Annotated[
        str | None, typer.Option(metavar="dmy|mdy", help="How to read a date like 01/02/2012.")
    ] = None,
    config: Config = None,
    assignments: Set = None,
) -> None:
    """Print the ice state of one Tb series, as CSV: time,tb,ice_state.

    0 is ice, 1 open water, 3 not retrieved, 4 no observation. A whole year may be 10 (ice assumed),
    11 (open water assumed), 12 (not retrievable) or 254 (never observed). The method is classic,
    unless --footprint-water is given: then it is refined, and the columns ice_probability and
    ice_concentration follow.
    """
    from lakeice_xr.science.retrieval import retrieve
    from lakeice_xr.settings import load_settings, parse_assignments
    from lakeice_xr.tables import read_series
    from lakeice_xr.variables import ESTIMATES

    settings = load_settings(config, parse_assignments(assignments)).retrieval
    if land_column and footprint_water is None:
        raise UsageError("--land-column needs --footprint-water too, the share of water, 0 to 1")
    with warnings.catch_warnings(record=True) as notes:
        warnings.simplefilter("always", UserWarning)
        read = partial(read_series, file, date_order=date_order)
        tb, land = read(column), read(land_column) if land_column else None
        try:
            share: Any = footprint_water and float(footprint_water)
        except ValueError:
            share = read(str(footprint_water), share=True)
        if isinstance(share, float) and not 0 <= share <= 1:
            raise UsageError(f"--footprint-water {footprint_water}: give a share from 0 to 1")
        ice = retrieve(
            tb,
            settings,
            latitude=latitude,
            longitude=longitude,
            water_percent=water_percent,
            lake_km2=lake_km2,
            tb_land=land,
            footprint_water=share,
        )
    for note in dict.fromkeys(str(n.message) for n in notes if n.category is UserWarning):
        print(f"Note: {note}", file=sys.stderr)
    if footprint_water is not None and "ice_probability" not in ice:
        print("Note: these settings mean the classic method, which uses Tb alone", file=sys.stderr)
    table = tb.to_dataframe().assign(ice_state=ice["ice_state"].values)
    for name in filter(ice.__contains__, ESTIMATES):
        table[name] = ice[name].values.astype(float).round(3)
    table.to_csv(sys.stdout, lineterminator="\n")
