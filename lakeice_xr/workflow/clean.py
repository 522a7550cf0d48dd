"""Deleting what a run can make again from the Tb cube, and nothing else."""

from __future__ import annotations

import os
import shutil
from contextlib import ExitStack, suppress
from pathlib import Path

from rich.filesize import decimal

from lakeice_xr.errors import StoreError
from lakeice_xr.files import file_digest, size_below
from lakeice_xr.settings import describe_years, parse_years
from lakeice_xr.stages.context import Context
from lakeice_xr.stages.retrieve.tasks import open_window, retrieve_verdict, tb_fault
from lakeice_xr.store import draft
from lakeice_xr.store.folder import Folder
from lakeice_xr.store.locks import Locks
from lakeice_xr.store.missing import orphaned_maps
from lakeice_xr.store.receipts import read_receipt
from lakeice_xr.store.schema import NewerFormatError
from lakeice_xr.store.year import MANIFEST
from lakeice_xr.text import say


def clean(output: str | os.PathLike[str], dry_run: bool = False) -> str:
    """Delete the ice states, maps and dates that a run would give again, and say what was done."""
    context = Context.load(None, {"output": Folder.open(output).path})
    folder = context.folder
    years = sorted({*folder.years("ice"), *folder.exported_years()})
    with ExitStack() as stack:
        if not dry_run:
            locks = stack.enter_context(Locks(folder.locks, say))
            for year in years:
                locks.take(year)
            locks.take("phenology", brief=True)
        kept = {year: why for year in years if (why := _why_kept(context, year))}
        freed = [year for year in years if year not in kept]
        listed: dict[int | str, Path] = dict.fromkeys(freed, folder.geotiff)
        if not (kept or _altered(folder, "phenology", folder.phenology)):  # they span all years
            listed["phenology"] = folder.phenology
        files = {name: list(_files(folder, name, top)) for name, top in listed.items()}
        stores = [] if context.imported else [folder.store_path("ice", year) for year in freed]
        size = sum(map(size_below, (*stores, *(f for some in files.values() for f in some))))
        size += size_below(folder.ice_dates)
        if not dry_run:
            _delete(folder, files, stores)

    lines = ["There is nothing that can be deleted and made again."]
    if freed:
        what = "the maps" if context.imported else "the ice states and maps"
        tables = ", and the ice dates" if "phenology" in listed else ""
        lines = [
            f"{'Would free' if dry_run else 'Freed'} {decimal(size)}: {what} of "
            f"{describe_years(freed)}{tables}. `lakeice run {folder.quoted}` makes them again."
        ]
    lines += [f"The results of {year} are kept, since {why}." for year, why in kept.items()]
    return "\n".join(lines)


def _why_kept(context: Context, year: int) -> str:
    """Say why a run might not give a year's results again; empty if it would."""
    if context.settings.years and year not in parse_years(context.settings.years):
        return "the setting `years` leaves it out of a run"
    if altered := _altered(context.folder, year, context.folder.geotiff):
        return f"{altered} has been changed"
    if orphans := orphaned_maps(context.folder, year):
        return f"{orphans[0]} is among its maps, and was not made from this cube"
    try:
        if (ice := context.folder.store("ice", year)) is None:
            return "its ice states are missing"
        ice.check(deep=True)
        if context.imported:
            return ""
        window = open_window(context, year)
        if year not in window.stores or context.missing.days(year):
            return "its Tb is missing"
        for store in window.stores.values():
            store.check(deep=True)
        verdict = retrieve_verdict(context, year)
    except NewerFormatError:
        raise
    except StoreError as error:
        return str(error).rstrip(".")
    if verdict.reason or tb_fault(context, year, window):
        return f"a run would now give others ({verdict.reason or 'its Tb is out of date'})"
    if window.fingerprints() != ice.recipe["tb"]:
        return "the Tb of a neighbouring year is missing"
    held = (path.relative_to(ice.path) for path in ice.path.rglob("[!.]*") if path.is_file())
    if others := {path.as_posix() for path in held} - {MANIFEST, *ice.manifest["files"]}:
        return f"{ice.path / min(others)} is not a file of lakeice"
    return ""


def _files(folder: Folder, receipt: int | str, top: Path) -> dict[Path, str | None]:
    """Return those files of a receipt that are there, with the checksum that each was given."""
    listed = read_receipt(folder, receipt)["files"].items()
    return {top / file: entry.get("sha256") for file, entry in listed if (top / file).is_file()}


def _altered(folder: Folder, receipt: int | str, top: Path) -> Path | None:
    """Return a file of a receipt that the user has changed, if there is one."""
    files = _files(folder, receipt, top).items()
    return next((path for path, sha256 in files if file_digest(path) != sha256), None)


def _delete(folder: Folder, files: dict[int | str, list[Path]], stores: list[Path]) -> None:
    for receipt, paths in files.items():
        for path in paths:
            path.unlink()
        for parent in sorted({path.parent for path in paths}, reverse=True):
            with suppress(OSError):  # it holds other files
                parent.rmdir()
        folder.receipt_path(receipt).unlink(missing_ok=True)
    staging = folder.staging("clean", "all")
    staging.mkdir(parents=True, exist_ok=True)
    for path in stores:
        draft.recover(path)
        draft.remove(path, staging)
    for path in (staging, folder.ice_dates):
        shutil.rmtree(path, ignore_errors=True)
