"""An output folder: where everything lies, and the settings that it remembers."""

from __future__ import annotations

import os
import re
import shlex
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, cast

from lakeice_xr.errors import LakeIceError, StoreError, UsageError
from lakeice_xr.store.documents import Marker
from lakeice_xr.store.domain import Domain, load_domain
from lakeice_xr.store.notice import write_notice
from lakeice_xr.store.schema import NewerFormatError, read_sealed, write_sealed
from lakeice_xr.store.year import YearStore
from lakeice_xr.variables import Kind

MARKER = "lakeice.json"
#: The subfolders that a run writes in. Anything else in the folder is left alone.
OWNED = ("cache", "geotiff", "phenology", "reports")
#: Formats 1 to 3 remember gridding.sensors even where it has this, its default.
_EARLY_DEFAULT_SENSORS = [
    *("AMSR2", "AMSR-E", "AMSR3", "SSMIS-F17", "SSMIS-F18", "SSMI-F13", "SSMIS-F16"),
    *("SSMIS-F19", "SSMI-F11", "SSMI-F08", "SSMI-F14", "SSMI-F10", "SSMI-F15", "OTHER"),
]


@dataclass(frozen=True)
class Folder:
    """The paths of an output folder. They are all relative to it, so it can move."""

    path: Path

    @classmethod
    def open(cls, path: str | os.PathLike[str]) -> Folder:
        """Return an output folder that exists."""
        folder = cls(Path(path).expanduser().absolute())
        if not folder.exists():
            raise LakeIceError(
                f"{path} is not an output folder of lakeice: it has no {MARKER}. Check the path, "
                "or make one with `lakeice run`, `lakeice import` or `lakeice demo`."
            )
        folder.marker()
        return folder

    @property
    def quoted(self) -> str:
        """The path as it must stand in a command that can be pasted."""
        return shlex.quote(str(self.path))

    def exists(self) -> bool:
        return (self.path / MARKER).exists()

    def require_ours(self) -> None:
        """Refuse a folder in which a run could overwrite someone else's files."""
        if self.path.exists() and not self.path.is_dir():
            raise UsageError(f"{self.path} is a file: give a folder as the output")
        places = (self.path / name for name in OWNED)
        taken = [p for p in places if p.exists() and (not p.is_dir() or any(p.iterdir()))]
        if not self.exists() and any(self.path.glob("cache/*/*.zarr/sources.json")):
            raise LakeIceError(
                f"{self.path} holds a Tb cube, but its {MARKER} is missing. Keep the cube. Restore "
                "that file, or make an empty one and repeat the first `lakeice run` with its "
                "inputs and settings."
            )
        if taken and not self.exists():
            raise LakeIceError(
                f"{taken[0]} holds files that lakeice did not write ({self.path} has no {MARKER}). "
                "Nothing was changed. Choose another output folder, or move them away."
            )

    def marker(self) -> Marker:
        """Return ``settings``, ``domain`` and ``imported`` as the last command left them."""
        if not self.exists():
            return {}
        content = read_sealed(self.path / MARKER)
        if content is None:
            if not (self.path / MARKER).stat().st_size:
                return {}
            raise StoreError(
                f"{self.path / MARKER} is damaged or has been edited. Restore it, or empty it and "
                "repeat the first `lakeice run` with its inputs and settings: the cache is kept."
            )
        gridding = content.get("settings", {}).get("gridding", {})
        if content["format"] < 4 and gridding.get("sensors") == _EARLY_DEFAULT_SENSORS:
            del gridding["sensors"]  # it was no choice, and would shut out a newer sensor
        return cast(Marker, _with_inputs(content, self._absolute))

    def remembered(self) -> dict[str, Any]:
        """Return the settings of the last command."""
        return self.marker().get("settings", {})

    def remember(self, settings: dict[str, Any], domain: Domain, imported: bool = False) -> None:
        """Claim the folder, and keep the settings and the domain for later commands."""
        content = {"settings": settings, "domain": domain.key, "imported": imported}
        marker = self.marker()
        if any(marker.get(key) != value for key, value in content.items()):
            write_sealed(self.path / MARKER, _with_inputs(content, self._relative))
        domain.save(self.domain_path(domain.key))
        write_notice(self.path / "cache", imported)

    def _relative(self, path: str) -> str:
        """Inputs inside the folder are kept relative to it, so that they move with it."""
        here = os.path.normpath(self.path.absolute())
        return Path(path).relative_to(here).as_posix() if Path(path).is_relative_to(here) else path

    def _absolute(self, path: str) -> str:
        return os.path.normpath(self.path.absolute() / path)

    @property
    def tb_owner(self) -> Folder:
        """The folder whose Tb cube this one uses: itself, unless it borrows a cache."""
        borrowed = self.remembered().get("cache")
        return Folder.open(borrowed) if borrowed else self

    def domain_path(self, key: str) -> Path:
        return self.path / "cache" / "domains" / f"{key}.npz"

    def domain(self, key: str) -> Domain:
        return load_domain(self.domain_path(key))

    def store_path(self, kind: Kind, year: int) -> Path:
        return self.path / "cache" / kind / f"{year}.zarr"

    def store(self, kind: Kind, year: int) -> YearStore | None:
        return YearStore.open(self.store_path(kind, year), kind, year)

    def whole_store(self, kind: Kind, year: int) -> YearStore | None:
        """Return a year's store, or None if it is missing or damaged."""
        try:
            if store := self.store(kind, year):
                store.check()
        except NewerFormatError:
            raise
        except StoreError:
            return None
        return store

    def years(self, kind: Kind) -> list[int]:
        """Return the years that have a store."""
        return _years(self.path / "cache" / kind, r"(\d{4})\.(?:zarr|old)")

    @property
    def aside(self) -> Path:
        """Where Tb of other settings than the cube's is kept, a year to each subfolder."""
        return self.path / "cache" / "tb" / "aside"

    @property
    def discarded(self) -> Path:
        """Where a Tb store is left that was damaged, or had days deleted. Nothing reads it."""
        return self.path / "cache" / "tb" / "discarded"

    def aside_stores(self, year: int | None = None) -> list[Path]:
        """Return the places of the Tb stores that are outside the cube, of one year or of all.

        Formats 1 to 3 kept such stores for a neighbour's margin, and for an unfinished regridding.
        """
        cache, name = self.path / "cache", f"{year or '[12][0-9][0-9][0-9]'}.*"
        patterns = (f"tb/aside/*/{name}", f"margins/*/{name}", f"staging/regrid-*/{name}")
        found = (path for pattern in patterns for path in sorted(cache.glob(pattern)))
        stores = (path.with_suffix(".zarr") for path in found if path.suffix in (".zarr", ".old"))
        return list(dict.fromkeys(stores))

    @property
    def kept_granules(self) -> Path:
        """Where --keep-granules puts the downloads."""
        return self.path / "granules"

    def staging(self, stage: str, year: int | str) -> Path:
        """Where a stage keeps unfinished work. It exists only while there is some."""
        return self.path / "cache" / "staging" / f"{stage}-{year}"

    def unfinished(self, stage: str) -> list[int]:
        """Return the years in which a stage has begun and not ended."""
        return _years(self.path / "cache" / "staging", stage + r"-(\d{4})")

    def receipt_path(self, name: int | str) -> Path:
        """Where the record of a year's GeoTIFFs, or of another product, is kept."""
        return self.path / "cache" / "receipts" / f"{name}.json"

    def exported_years(self) -> list[int]:
        return _years(self.path / "cache" / "receipts", r"(\d{4})\.json")

    @property
    def ice_dates(self) -> Path:
        """Where each ice year's dates are kept between runs."""
        return self.path / "cache" / "ice_dates"

    @property
    def locks(self) -> Path:
        return self.path / "cache" / "locks"

    @property
    def geotiff(self) -> Path:
        return self.path / "geotiff"

    @property
    def phenology(self) -> Path:
        return self.path / "phenology"

    def skipped_report(self, year: int) -> Path:
        return self.path / "reports" / f"skipped_granules_{year}.csv"


def _with_inputs(marker: dict[str, Any], change: Callable[[str], str]) -> dict[str, Any]:
    settings = marker.get("settings", {})
    if not (paths := settings.get("input", {}).get("paths")):
        return marker
    inputs = settings["input"] | {"paths": [change(path) for path in paths]}
    return marker | {"settings": settings | {"input": inputs}}


def _years(folder: Path, pattern: str) -> list[int]:
    names = (item.name for item in folder.iterdir()) if folder.is_dir() else ()
    return sorted({int(match[1]) for name in names if (match := re.fullmatch(pattern, name))})
