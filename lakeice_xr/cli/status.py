"""`lakeice status`, `lakeice verify` and `lakeice clean`."""

from typing import Annotated

import typer

from lakeice_xr.cli.app import Out, app, takes_output


@app.command("status")
@takes_output
def show_status(output: Out) -> None:
    """Show each year and stage as done, partial, stale or missing, and the size of each part."""
    from lakeice_xr.workflow.status import status

    print(status(output))


@app.command("verify")
@takes_output
def verify_folder(output: Out) -> None:
    """Check the stores and the exported files against their checksums."""
    from lakeice_xr.workflow.verify import verify

    print(verify(output))


@app.command("clean")
@takes_output
def clean_folder(
    output: Out,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only say what would go.")] = False,
) -> None:
    """Delete the ice states, maps and dates that a run can make again from the Tb cube."""
    from lakeice_xr.workflow.clean import clean

    print(clean(output, dry_run))
