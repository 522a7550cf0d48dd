"""Receipts: what was written outside the stores, such as maps and tables, and from what."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NotRequired, TypedDict, cast

from lakeice_xr.files import file_digest, remove_sidecars
from lakeice_xr.store.documents import Section
from lakeice_xr.store.folder import Folder
from lakeice_xr.store.schema import read_sealed, write_sealed


class Listed(TypedDict, total=False):
    """A file. It has no size or checksum while it is being replaced."""

    size: int
    sha256: str
    key: str | None
    """Of a map: a fingerprint of what it holds."""


class Receipt(TypedDict):
    """The files of one year's export, or of the phenology."""

    files: dict[str, Listed]
    """By path below the stage's folder."""
    states: NotRequired[str]
    """Of a finished phenology: a fingerprint of the ice states."""
    settings: NotRequired[Section]


def file_entry(path: Path) -> Listed:
    """Return what a receipt keeps of a file."""
    return {"size": path.stat().st_size, "sha256": file_digest(path)}


def read_receipt(folder: Folder, name: int | str) -> Receipt:
    """Return a receipt. One that is missing or altered lists no file."""
    return cast(Receipt, read_sealed(folder.receipt_path(name)) or {"files": {}})


def is_in_place(path: Path, entry: Listed) -> bool:
    """Tell whether a file is there, with the size that its receipt gives."""
    return path.is_file() and path.stat().st_size == entry.get("size")


def publish(
    folder: Folder, name: int | str, top: Path, staged: Mapping[str, Path], receipt: Receipt
) -> None:
    """Move staged files to their names below `top`, and delete those that `receipt` drops.

    Until the last is in place, the receipt on disk disowns them, so that a crash leaves them due.
    """
    listed = read_receipt(folder, name)["files"]
    changing = [*staged, *(listed.keys() - receipt["files"].keys())]
    disowned = {file: Listed(key=None) for file in changing}
    write_sealed(folder.receipt_path(name), {"files": listed | disowned})
    for file in changing:
        if file in staged:
            (top / file).parent.mkdir(exist_ok=True)
            staged[file].replace(top / file)
        else:
            (top / file).unlink(missing_ok=True)
        remove_sidecars(top / file)
    write_sealed(folder.receipt_path(name), receipt)


def check_files(folder: Folder, name: int | str, top: Path) -> Iterator[str]:
    """Yield the fault of each file that a receipt lists below `top`; empty for a whole one."""
    path = folder.receipt_path(name)
    if path.exists() and read_sealed(path) is None:
        yield f"{path} has been altered, so its files cannot be checked."
    for file, entry in read_receipt(folder, name)["files"].items():
        if "sha256" not in entry:
            yield f"{top / file} was left unfinished by an interrupted run."
        elif not (top / file).is_file():
            yield f"{top / file} is missing."
        elif file_digest(top / file) != entry["sha256"]:
            yield f"{top / file} has been altered or cut short."
        else:
            yield ""
