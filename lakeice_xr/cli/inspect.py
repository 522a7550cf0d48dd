"""`lakeice inspect`."""

from pathlib import Path
from typing import Annotated

import typer

from lakeice_xr.cli.app import app


@app.command()
def inspect(file: Annotated[Path, typer.Argument(metavar="FILE", help="One granule.")]) -> None:
    """Say what a granule is and holds, or why it cannot be used."""
    from lakeice_xr.mask import load_mask
    from lakeice_xr.readers.summary import describe

    for heading, fact in describe(file, load_mask().water).items():
        print(f"{heading:<11}{fact}")
