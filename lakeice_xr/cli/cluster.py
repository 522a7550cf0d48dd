"""`lakeice cluster script` and `lakeice cluster check`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import typer

from lakeice_xr.cli.app import Config, Inputs, Output, Set, app
from lakeice_xr.errors import LakeIceError

if TYPE_CHECKING:
    from lakeice_xr.settings import Settings

cluster = typer.Typer(
    help="See and try the [cluster] settings before a run.",
    no_args_is_help=True,
    rich_markup_mode=None,
)
app.add_typer(cluster, name="cluster")


def _settings(
    config: Path | None,
    output: Path | None,
    assignments: list[str] | None,
    input: list[str] | None = None,
) -> Settings:
    """Return the settings that `run` would use."""
    from lakeice_xr.settings import load_settings, parse_assignments
    from lakeice_xr.store.folder import Folder

    overrides = parse_assignments(assignments) | ({"output": output} if output else {})
    overrides |= {"input.paths": input} if input else {}
    output = output or (load_settings(config, overrides).output if config else None)
    return load_settings(config, overrides, Folder(output).remembered() if output else None)


@cluster.command()
def script(config: Config = None, output: Output = None, assignments: Set = None) -> None:
    """Print the script of a worker job, without submitting it."""
    from lakeice_xr.cluster.script import job_script
    from lakeice_xr.cluster.trial import log_folder

    settings = _settings(config, output, assignments)
    print(job_script(settings.cluster, log_folder(settings)), end="")


@cluster.command()
def check(
    config: Config = None, output: Output = None, input: Inputs = None, assignments: Set = None
) -> None:
    """Start one worker, and check its versions and its access to the inputs and the output."""
    from contextlib import closing

    from lakeice_xr.cluster.trial import try_cluster

    settings = _settings(config, output, assignments, input)
    faults = 0
    with closing(try_cluster(settings, lambda text: print(text, flush=True))) as findings:
        for ok, text in findings:
            print(f"{'ok' if ok else 'FAILED':6} {text}", flush=True)
            faults += not ok
    if faults:
        raise LakeIceError(
            "The cluster is not ready. Check the paths above. Workers need the driver's Python "
            "environment (cluster.prologue), and the inputs and the output under the same paths."
        )
