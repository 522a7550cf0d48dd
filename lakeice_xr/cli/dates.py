"""`lakeice dates`."""

import sys
from typing import Annotated

import typer

from lakeice_xr.cli.app import Lake, Out, app, takes_output


@app.command("dates")
@takes_output
def show_dates(
    output: Out,
    lake: Lake = None,
    csv: Annotated[bool, typer.Option("--csv", help="Print the rows of lakes.csv.")] = False,
) -> None:
    """Show each winter's ice dates with their uncertainty, or why one is missing."""
    from lakeice_xr.results.dates import as_text, lake_dates
    from lakeice_xr.stages.phenology.tables import lakes_csv

    table = lake_dates(output, lake or None)
    if csv:
        sys.stdout.buffer.write(lakes_csv(table))
    else:
        print(as_text(table, every_lake=bool(lake)))
