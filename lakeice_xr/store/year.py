"""Reading one year's store. Its manifest says what a whole year holds, so damage is an error."""

from __future__ import annotations

import hashlib
import os
import shlex
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, BinaryIO, cast

import numpy as np

from lakeice_xr.arrays import Array
from lakeice_xr.errors import StoreError
from lakeice_xr.files import file_digest
from lakeice_xr.store import shards
from lakeice_xr.store.documents import Manifest, Recipe
from lakeice_xr.store.schema import FIRST_VARIABLES, read_sealed, shard_name
from lakeice_xr.variables import VARIABLES, Kind

MANIFEST = "manifest.json"
SOURCES = "sources.json"


def retired(path: Path) -> Path:
    """Return where a store stands for the moment in which its successor takes its name."""
    return path.with_suffix(".old")


def _places(path: Path) -> tuple[Path, ...]:
    """Where to look, in turn, while a writer may be between its two renames."""
    return (path, retired(path), path)


def damage(path: Path, kind: Kind, year: int, what: str) -> StoreError:
    """Return the error for a damaged store, with its remedy."""
    out = next((str(parent.parent) for parent in path.parents if parent.name == "cache"), "OUT")
    out = shlex.quote(out)
    stage, store = ("grid", "Tb") if kind == "tb" else ("retrieve", "ice")
    needs = {
        "tb": ". That keeps the sound days, and needs the granules of the others.",
        "ice": " (if it has no Tb, with `lakeice import` or li.write_record).",
    }
    return StoreError(
        f"the {store} store of {year} is damaged: {what} in {path}. Restore it from a backup, or "
        f"remake it with `lakeice {stage} --output {out} --years {year} --force`{needs[kind]}"
    )


class ReplacedError(StoreError):
    """Another run has written a store anew since it was opened. Its argument is the path."""

    def __str__(self) -> str:
        return (
            f"another run has replaced {self.args[0]} since it was opened. Nothing is lost: open "
            "it again, or repeat the command."
        )


@dataclass(frozen=True)
class Shard:
    """All that a task needs to read one shard."""

    store: Path
    kind: Kind
    year: int
    variable: str
    block: int
    checksum: int | None
    """None where the manifest lists no shard, as no day of the block has a value."""
    hidden: str = ""
    """The sensor, if it holds hidden days."""
    pinned: Path | None = None
    """A hard link to it, which outlasts its store."""

    @property
    def name(self) -> str:
        return shard_name(self.variable, self.block, self.hidden)

    def pin(self, folder: Path) -> Shard:
        """Keep it readable even if another run replaces its store, where hard links can be made."""
        link = folder / f"{self.year}-{self.variable}-{self.block}.pin"
        try:
            os.link(self.store / self.name, link)
        except OSError:
            return self
        return replace(self, pinned=link)

    def read(self, cells: Array) -> Array:
        """Return the stored values (pixel, step)."""
        layout, name = VARIABLES[self.variable], self.name
        if self.checksum is None:
            return np.full((cells.size, shards.depth(layout)), layout.fill, layout.dtype)
        try:
            with self._open(name) as file:
                return shards.decode(file, self.checksum, cells, layout)
        except shards.BadShard:
            now = YearStore.open(self.store, self.kind, self.year)
            if now and now.shard(self.variable, self.block, self.hidden).checksum != self.checksum:
                raise ReplacedError(self.store) from None
            raise damage(self.store, self.kind, self.year, f"{name} has been altered") from None

    def _open(self, name: str) -> BinaryIO:
        for path in filter(None, (self.pinned, *(place / name for place in _places(self.store)))):
            try:
                return path.open("rb")
            except FileNotFoundError:
                continue
        raise damage(self.store, self.kind, self.year, f"{name} is missing")


@dataclass(frozen=True)
class YearStore:
    """A whole year of Tb or of ice states."""

    path: Path
    kind: Kind
    year: int
    manifest: Manifest

    @classmethod
    def open(cls, path: Path, kind: Kind, year: int) -> YearStore | None:
        """Return the store, or None if none has been made."""
        for place in _places(path):
            manifest = read_sealed(place / MANIFEST)
            if manifest is not None:
                if (manifest["kind"], manifest["year"]) != (kind, year):
                    raise damage(path, kind, year, "another store's files are")
                return cls(path, kind, year, cast(Manifest, manifest))
            if place == path and path.exists() and read_sealed(path / MANIFEST) is None:
                raise damage(path, kind, year, f"{MANIFEST} is missing or altered")
        return None

    @property
    def days(self) -> dict[str, str]:
        """A fingerprint of each observed day (Tb) or mapped day (ice), by ISO date."""
        return self.manifest["days"]

    @property
    def sensors(self) -> dict[str, str]:
        """The sensor of each observed day."""
        return self.manifest["sensors"]

    @property
    def hidden(self) -> dict[str, list[str]]:
        """By day, the sensors whose Tb is kept but not shown."""
        return self.manifest.get("hidden", {})

    def sensors_on(self, day: str) -> list[str]:
        """Return the sensors that have Tb on an ISO date, shown or hidden."""
        shown = [self.sensors[day]] if day in self.sensors else []
        return [*shown, *self.hidden.get(day, ())]

    @property
    def recipe(self) -> Recipe:
        """What the store was made from."""
        return self.manifest["recipe"]

    @property
    def variables(self) -> list[str]:
        """The variables that it holds. Any that a later release has added are passed over."""
        listed = self.manifest.get("variables", FIRST_VARIABLES[self.kind])
        return [name for name in listed if name in VARIABLES]

    @property
    def method(self) -> str | None:
        """How its ice states were made: classic, refined or user. None for Tb and an import."""
        if "user" in self.recipe:
            return "user"
        retrieval = self.recipe.get("retrieval")
        return None if retrieval is None else str(retrieval.get("method", "classic"))

    @property
    def is_written(self) -> bool:
        """Tell whether `write_record` made it."""
        return "refined_rules" in self.manifest

    @property
    def revision(self) -> int | None:
        """The revision of the refined method that made it, if that did. The first wrote none."""
        if self.method != "refined":
            return None
        return int(self.recipe.get("refined", {}).get("revision", 1))

    @property
    def has_refined_rules(self) -> bool:
        """Tell whether its ice is dated by the rules of the refined method."""
        return "ice_probability" in self.variables or self.manifest.get("refined_rules", False)

    @property
    def made_with(self) -> dict[str, Any]:
        """The settings and the method's other numbers, as exported files state them."""
        keys = ("gridding", "retrieval", "refined", "user")
        return {key: value for key, value in self.recipe.items() if key in keys}

    @property
    def checksum(self) -> str:
        """Changes whenever anything in the store does."""
        return self.manifest["checksum"]

    def file(self, name: str) -> Path:
        """Return the path of one of the store's files."""
        found = (place / name for place in _places(self.path) if (place / name).exists())
        return next(found, self.path / name)

    def shard(self, variable: str, block: int, hidden: str = "") -> Shard:
        entry = self.manifest["files"].get(shard_name(variable, block, hidden))
        checksum = entry["tail"] if entry else None
        return Shard(self.path, self.kind, self.year, variable, block, checksum, hidden)

    def read(self, name: str) -> bytes:
        """Return one of the store's files, checked against the manifest."""
        with suppress(FileNotFoundError):
            data = self.file(name).read_bytes()
            if hashlib.sha256(data).hexdigest() == self.manifest["files"][name]["sha256"]:
                return data
        if self.is_replaced():
            raise ReplacedError(self.path)
        raise damage(self.path, self.kind, self.year, f"{name} is missing or altered")

    def is_replaced(self) -> bool:
        """Tell whether another run has written or removed the store since it was opened."""
        now = YearStore.open(self.path, self.kind, self.year)
        return now is None or now.checksum != self.checksum

    def damaged_files(self) -> set[str]:
        """Return the names of the files that are missing or altered."""
        return {name for name in self.manifest["files"] if self._fault(name, 0)}

    def check(self, deep: bool | None = None) -> None:
        """Raise a StoreError unless every file is there, whole and, if `deep`, unaltered.

        By default only files touched since the store was made are hashed, so that a run's cost
        does not grow with the record. Reading finds any other damage, by the chunks' checksums.
        """
        since = 0 if deep else None
        if deep is None:
            with suppress(FileNotFoundError):  # a writer is between its two renames
                since = self.file(MANIFEST).stat().st_mtime_ns
        faults = [fault for name in self.manifest["files"] if (fault := self._fault(name, since))]
        if not faults:
            return
        if self.is_replaced():
            successor = YearStore.open(self.path, self.kind, self.year)
            return successor.check(deep) if successor else None
        more = f" (and {len(faults) - 1} more files)" if len(faults) > 1 else ""
        raise damage(self.path, self.kind, self.year, faults[0] + more)

    def _fault(self, name: str, hash_since_ns: int | None) -> str | None:
        entry = self.manifest["files"][name]
        for place in _places(self.path):
            with suppress(FileNotFoundError, NotADirectoryError):
                stat = (place / name).stat()
                if stat.st_size != entry["size"]:
                    return f"{name} has {stat.st_size} bytes in place of {entry['size']}"
                touched = hash_since_ns is not None and stat.st_mtime_ns >= hash_since_ns
                altered = touched and file_digest(place / name) != entry["sha256"]
                return f"{name} has been altered" if altered else None
        return f"{name} is missing"
