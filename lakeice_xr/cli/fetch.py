"""`lakeice fetch`."""

from datetime import datetime
from pathlib import Path
from typing import Annotated, Any

import typer

from lakeice_xr.cli.app import Bbox, Config, Lake, MaskFile, Set, app
from lakeice_xr.errors import UsageError


def _day(help: str) -> Any:
    return typer.Option(formats=["%Y-%m-%d"], metavar="YYYY-MM-DD", help=help)


@app.command()
def fetch(
    product: Annotated[
        str,
        typer.Argument(
            metavar="PRODUCT",
            help="AU_SI12, AE_L2A, NSIDC-0001, IMS, or a sensor for its GPM 1C files: AMSR-E, "
            "AMSR2, SSMI-F13, SSMIS-F17...",
        ),
    ],
    output: Annotated[Path, typer.Option("--output", "-o", help="The folder for the granules.")],
    start: Annotated[datetime, _day("The first day (UTC).")],
    end: Annotated[datetime | None, _day("The last day. Default: today.")] = None,
    lake: Lake = None,
    bbox: Bbox = None,
    mask: MaskFile = None,
    resolution: Annotated[
        int | None, typer.Option(metavar="KM", help="For IMS: 24, 4 or 1. Default: 4.")
    ] = None,
    version: Annotated[
        str | None, typer.Option(help="The product's version, as in 07. Default: the newest.")
    ] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Only count the files and their size.")
    ] = False,
    config: Config = None,
    assignments: Set = None,
) -> None:
    """Download granules from NASA Earthdata, or IMS maps. Run it again to resume.

    The login comes from EARTHDATA_TOKEN, from EARTHDATA_USERNAME and EARTHDATA_PASSWORD, or from
    ~/.netrc. The settings give the region and the overpass.
    """
    days = start.date(), end.date() if end else None
    if product.strip().upper() == "IMS":
        if version:
            raise UsageError("IMS has no --version to choose: leave it out")
        from lakeice_xr.fetch.ims import fetch_ims

        km = 4 if resolution is None else resolution
        fetch_ims(output, *days, km=km, dry_run=dry_run, say=typer.echo)
        return
    if resolution is not None:
        raise UsageError(f"--resolution is for IMS: leave it out for {product}")

    from lakeice_xr.fetch.run import fetch
    from lakeice_xr.settings import load_settings, parse_assignments

    region = {"region.lakes": lake, "region.bbox": bbox, "region.mask": mask}
    overrides = parse_assignments(assignments) | {key: v for key, v in region.items() if v}
    settings = load_settings(config, overrides)
    fetch(product, output, *days, settings, version=version, dry_run=dry_run, say=typer.echo)
