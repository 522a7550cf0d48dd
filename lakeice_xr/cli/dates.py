"""`lakeice dates` and `lakeice granules`."""

import sys
from typing import Annotated

import typer

from lakeice_xr.cli.app import Lake, Out, Years, app, takes_output


@app.command("dates")
@takes_output
def show_dates(
    output: Out,
    lake: Lake = None,
    csv: Annotated[bool, typer.Option("--csv", help="Print the rows of lakes.csv.")] = False,
) -> None:
    """Show each winter's ice dates with their ranges, or why one is missing."""
    from lakeice_xr.results.dates import as_text, lake_dates
    from lakeice_xr.stages.phenology.tables import lakes_csv

    table = lake_dates(output, lake or None)
    if csv:
        sys.stdout.buffer.write(lakes_csv(table))
    else:
        print(as_text(table, every_lake=bool(lake)))


@app.command("granules")
@takes_output
def list_granules(
    output: Out,
    years: Years = None,
    ice_year: Annotated[
        int | None, typer.Option(help="One winter, by the year in which it ends.")
    ] = None,
) -> None:
    """List the granules behind the maps and dates, as CSV."""
    from lakeice_xr.results.granules import granules
    from lakeice_xr.tables.writing import encode_csv

    sys.stdout.buffer.write(encode_csv(granules(output, years, ice_year)))
