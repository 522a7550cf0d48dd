"""`lakeice demo`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from lakeice_xr.cli.app import Workers, app


@app.command()
def demo(
    out: Annotated[Path, typer.Argument(metavar="OUT", help="A new or empty folder.")],
    workers: Workers = None,
) -> None:
    """Simulate an ice season as granules, run on them, and score the maps against the truth."""
    from lakeice_xr.simulate.demo import demo

    print(demo(out, workers))
