"""The file in a folder's cache that says what must not be deleted."""

from __future__ import annotations

from pathlib import Path

from lakeice_xr.files import write_bytes

_GRIDDED = """\
DO NOT DELETE THIS FOLDER. Despite its name, it may hold the only copy of your data.

tb/ holds the gridded brightness temperatures, from which all maps and dates are made. It can be
made again only from the granules, and `lakeice run --fetch` deletes those once they are gridded.
Back it up, together with domains/, margins/ if there is one, and ../lakeice.json.
"""
_IMPORTED = """\
DO NOT DELETE THIS FOLDER. Despite its name, it may hold the only copy of your data.

ice/ holds the ice states. They were imported or written from a Dataset, and can be made again only
from those maps or that Dataset. Back it up, together with domains/ and ../lakeice.json.
"""
_COMMANDS = """
With OUT as the folder above this one:

    lakeice status OUT    shows the size of each part, and which parts cannot be made again.
    lakeice clean OUT     deletes only what `lakeice run OUT` can make again without granules.
"""


def write_notice(cache: Path, imported: bool) -> None:
    """Write README.txt, unless there is one."""
    if not (path := cache / "README.txt").exists():
        write_bytes(path, ((_IMPORTED if imported else _GRIDDED) + _COMMANDS).encode())
