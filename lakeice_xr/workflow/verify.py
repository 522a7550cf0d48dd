"""Checking every stored and exported file against its checksum."""

from __future__ import annotations

import os

from lakeice_xr.errors import StoreError
from lakeice_xr.stages.export.tasks import ANCILLARY
from lakeice_xr.store.domain import check_domain
from lakeice_xr.store.folder import Folder
from lakeice_xr.store.receipts import check_files
from lakeice_xr.store.year import YearStore
from lakeice_xr.text import counted
from lakeice_xr.variables import Kind


def verify(output: str | os.PathLike[str]) -> str:
    """Return a line on what was checked, or raise a StoreError that lists all damage."""
    folder = Folder.open(output)
    stores, masks = _check_stores(folder)
    files = _check_exports(folder)
    if faults := dict.fromkeys(filter(None, (*stores, *masks, *files))):
        raise StoreError("\n  ".join([f"{folder.path} has {len(faults)} faults:", *faults]))
    checked = f"{counted(len(stores), 'store')} and {counted(len(files), 'exported file')}"
    return f"{folder.path}: {checked} are whole."


def _check_stores(folder: Folder) -> tuple[list[str], list[str]]:
    """Return the fault of each store, which is empty for a whole one, and those of their masks."""
    domains = {folder.domain_path(key)} if (key := folder.marker().get("domain")) else set()
    owners: dict[Kind, Folder] = {"tb": folder.tb_owner, "ice": folder}
    stores, masks = [], []
    for kind, owner in owners.items():
        paths = [owner.store_path(kind, year) for year in owner.years(kind)]
        for path in paths + (owner.aside_stores() if kind == "tb" else []):
            try:
                if store := YearStore.open(path, kind, int(path.stem)):
                    domains.add(owner.domain_path(store.manifest["domain"]))
                    store.check(deep=True)
                    stores.append("")
            except StoreError as error:
                stores.append(str(error))
    for path in sorted(domains):
        try:
            check_domain(path)
        except StoreError as error:
            masks.append(str(error))
    return stores, masks


def _check_exports(folder: Folder) -> list[str]:
    """Return the fault of each map and table, which is empty for a whole one."""
    commands: dict[int | str, str] = {y: f"export --years {y}" for y in folder.exported_years()}
    commands |= {ANCILLARY: "export", "phenology": "phenology"}
    faults = []
    for receipt, command in commands.items():
        top = folder.phenology if receipt == "phenology" else folder.geotiff
        remedy = f"Remake with `lakeice {command} --output {folder.quoted} --force`."
        faults += [fault and f"{fault} {remedy}" for fault in check_files(folder, receipt, top)]
    return faults
