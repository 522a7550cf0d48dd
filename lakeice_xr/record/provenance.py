"""What a record was made from, as its stores remember it."""

from __future__ import annotations

import csv
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import PureWindowsPath

from lakeice_xr.errors import LakeIceError
from lakeice_xr.readers.names import format_of
from lakeice_xr.store.folder import Folder
from lakeice_xr.store.record import Record
from lakeice_xr.store.sources import Source, read_sources


@dataclass(frozen=True)
class Provenance:
    """The input of a record. Files go by their names alone."""

    used: dict[str, set[str]] = field(default_factory=lambda: defaultdict(set))
    """The files that gave samples, by format."""
    skipped: dict[str, str] = field(default_factory=dict)
    """Why each file could not be used."""
    unknown: list[int] = field(default_factory=list)
    """The years that have no Tb in the folder, and so no list of their granules."""
    passed_over: dict[str, str] = field(default_factory=dict)
    """What looked like granules to the last search, and why it was not taken."""

    @classmethod
    def of(cls, ice: Record) -> Provenance:
        try:
            owner = ice.folder.tb_owner
        except LakeIceError:  # the folder that lent its cache has gone
            owner = ice.folder
        found = cls(passed_over=_passed_over(owner))
        for year, store in ice.stores.items():
            found.used.update({f: found.used[f] for f in store.manifest.get("inputs", ())})
            if store.is_written:  # its Dataset named no files
                found.unknown.append(year)
            elif store.method is None:
                found.skipped.update(store.manifest.get("skipped", {}))
            elif tb := owner.store("tb", year):
                for day, versions in read_sources(tb).items():
                    for sensor in versions.keys() - tb.hidden.get(day, ()):
                        found._add(versions[sensor])
            else:
                found.unknown.append(year)
        return found

    def _add(self, source: Source) -> None:
        self.skipped.update({r.identity.file: r.cause for r in source.readings if r.cause})
        for file in (reading.identity.file for reading in source.used):
            self.used[format_of(file)].add(file)


def _passed_over(folder: Folder) -> dict[str, str]:
    path = folder.path / "reports" / "passed_over.csv"
    if not path.exists():
        return {}
    with path.open(encoding="utf-8", errors="replace", newline="") as file:
        rows = [row for row in csv.reader(file) if len(row) == 2][1:]
    return {PureWindowsPath(file).name: cause for file, cause in rows}  # at either kind of slash
