"""A note of each run with --fetch that has not ended well.

Its batches are whole stores, so nothing else would tell that days are still to come.
"""

from __future__ import annotations

from collections.abc import Iterator
from datetime import date
from pathlib import Path

from lakeice_xr.fetch.request import Request
from lakeice_xr.files import write_bytes
from lakeice_xr.store.folder import Folder


def scratch(folder: Folder) -> Path:
    """Return the folder of these notes, and of the downloads."""
    return folder.path / "cache" / "downloads"


def note_fetch(folder: Folder, request: Request, first: str, last: str) -> None:
    """Note that a product's days from `first` to `last` are being fetched."""
    path = scratch(folder) / f"{request.product}_{first}_{last}.unfinished"
    write_bytes(path, request.flags.encode())


def clear_fetches(folder: Folder, product: str, first: date, last: date) -> None:
    """Remove the notes whose days have now all been fetched."""
    for path, noted, start, end in _notes(folder):
        if noted == product and str(first) <= start and end <= str(last):
            path.unlink(missing_ok=True)


def unfinished_years(folder: Folder) -> set[int]:
    """Return the years that may lack days."""
    spans = (range(int(start[:4]), int(end[:4]) + 1) for *_, start, end in _notes(folder))
    return {year for span in spans for year in span}


def unfinished_fetches(folder: Folder) -> list[str]:
    """Return a line on each command that is to be repeated."""
    commands = {path.read_text(encoding="utf-8"): path.parent for path, *_ in _notes(folder)}
    return [
        f"`lakeice run {folder.quoted} {flags}` has not finished, so days may be missing. Repeat "
        f"it, or delete {place} to do without them."
        for flags, place in commands.items()
    ]


def _notes(folder: Folder) -> Iterator[tuple[Path, str, str, str]]:
    day = "[0-9][0-9][0-9][0-9]-??-??"
    for path in sorted(scratch(folder).glob(f"*_{day}_{day}.unfinished")):
        product, start, end = path.stem.rsplit("_", 2)
        yield path, product, start, end
