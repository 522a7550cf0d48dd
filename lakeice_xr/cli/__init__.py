"""The `lakeice` command. Its modules import the heavy libraries only inside a command."""

from __future__ import annotations

import importlib
import io
import signal
import sys
import warnings
from types import FrameType

from lakeice_xr.cli.app import app
from lakeice_xr.environment import draw_only_to_files, seldom_search_old_objects
from lakeice_xr.errors import LakeIceError, UsageError

# Each module adds its commands.
for _module in (
    *("demo", "run", "status", "dates", "config", "fetch", "inspect"),
    *("extract", "series", "archive", "validate", "mask", "plot", "report", "cluster"),
):
    importlib.import_module(f"{__name__}.{_module}")


def _terminate(number: int, frame: FrameType | None) -> None:
    """Unwind as for Ctrl-C, so that locks are freed and jobs cancelled."""
    raise SystemExit(128 + number)


def _plain_warning(message: Warning | str, *where: object, **more: object) -> str:
    """A user of the command has no use for the line of Python that warned."""
    return f"Warning: {message}\n"


def main() -> None:
    """Run the command line, turning expected failures into a message and an exit status."""
    signal.signal(signal.SIGTERM, _terminate)
    draw_only_to_files()
    seldom_search_old_objects()
    warnings.formatwarning = _plain_warning  # type: ignore[assignment]
    if isinstance(sys.stdout, io.TextIOWrapper):  # TOML and CSV are UTF-8 in any locale
        sys.stdout.reconfigure(encoding="utf-8", errors="surrogateescape")
    try:
        app()
    except LakeIceError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, UsageError) else 1)
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        print(
            f"Error: {where}{error.strerror or error}. Check the path, its permissions and the "
            "free space, then run the same command again.",
            file=sys.stderr,
        )
        sys.exit(1)
