"""`lakeice validate`."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from lakeice_xr.cli.app import Config, Out, Replace, Workers, Years, app, takes_output


def _column(help: str) -> Any:
    return typer.Option(metavar="COLUMN", help=f"In the table: {help}")


@app.command("validate")
@takes_output
def validate_record(
    output: Out,
    ims: Annotated[
        Path | None, typer.Option(metavar="DIR", help="IMS maps: see `lakeice fetch IMS`.")
    ] = None,
    ground: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A table of ice dates or of ice cover.")
    ] = None,
    years: Years = None,
    lake: Annotated[
        str | None,
        typer.Option(help="A name or id: the one lake to score, or the lake of a table."),
    ] = None,
    save: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="For the plots and tables. Default: OUT/reports."),
    ] = None,
    force: Replace = False,
    beside: Annotated[
        Path | None, typer.Option(metavar="OUT2", help="A second record to score against IMS.")
    ] = None,
    ims_km: Annotated[
        int | None, typer.Option(metavar="24|4|1", help="Which maps, if DIR has several kinds.")
    ] = None,
    workers: Workers = None,
    config: Config = None,
    max_km: Annotated[
        float | None,
        typer.Option(
            help="Farthest that a site may be from a lake pixel. Default: 5, or 25 by name."
        ),
    ] = None,
    date_order: Annotated[
        str | None, typer.Option(metavar="dmy|mdy", help="How to read a date like 01/02/2012.")
    ] = None,
    ice_on: Annotated[list[str] | None, _column("ice-on. Repeat for further spells.")] = None,
    ice_off: Annotated[list[str] | None, _column("ice-off, likewise.")] = None,
    winter: Annotated[str | None, _column("the winter or year.")] = None,
    year_is: Annotated[
        str | None,
        typer.Option(metavar="start|end|calendar", help="Which year a row's bare year is."),
    ] = None,
    date: Annotated[str | None, _column("the date of the ice cover.")] = None,
    cover: Annotated[list[str] | None, _column("ice cover. Repeat for each lake.")] = None,
    cover_unit: Annotated[
        str | None, typer.Option(metavar="percent|tenths|fraction", help="The cover's unit.")
    ] = None,
    lake_column: Annotated[str | None, _column("the lake's name.")] = None,
    lat_column: Annotated[str | None, _column("the latitude.")] = None,
    lon_column: Annotated[str | None, _column("the longitude.")] = None,
) -> None:
    """Score a record against the IMS maps or a table of observed ice, and save plots and tables."""
    from lakeice_xr.validation.ims.saved import FILES
    from lakeice_xr.validation.printing import check_free
    from lakeice_xr.validation.validate import validate

    columns = {"ice_on": ice_on, "ice_off": ice_off, "winter": winter, "date": date, "cover": cover}
    columns |= {"lake": lake_column, "lat": lat_column, "lon": lon_column}
    if ims and save:  # before the long work, not after it
        check_free(save, FILES, force)
    found = validate(
        output,
        ground,
        ims=ims,
        years=years,
        lake=lake,
        max_km=max_km,
        date_order=date_order,
        columns=columns,
        year_is=year_is,
        cover_unit=cover_unit,
        beside=beside,
        ims_km=ims_km,
        config=config,
        workers=workers,
    )
    try:  # first, or a reader that closes the pipe would end the command before it has saved
        saved = found.save(save, force)
    finally:
        print(found)
    print("\nSaved:", *saved, sep="\n  ")
    if ims and save:
        try:
            print(f"A copy for `lakeice report` is in {found.save()[0].parent}.")
        except OSError as error:
            print(f"Note: OUT keeps no copy for the report: {error.strerror}.", file=sys.stderr)
