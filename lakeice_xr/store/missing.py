"""Results that have outlived their Tb, because it was deleted or an older backup was restored."""

from __future__ import annotations

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from lakeice_xr.errors import StoreError
from lakeice_xr.settings import Settings, describe_years
from lakeice_xr.store.folder import Folder
from lakeice_xr.store.receipts import read_receipt
from lakeice_xr.store.year import YearStore
from lakeice_xr.text import counted

_YEAR, _MAPS = "[12][0-9][0-9][0-9]", "AMSR_LakeIce_*.tif"


def accounted_days(tb: YearStore | None) -> set[str]:
    """Return the days that a Tb store has, shown or hidden, or that a command took out of it."""
    return {*tb.days, *tb.hidden, *tb.manifest.get("given_up", ())} if tb else set()


@dataclass(frozen=True)
class MissingTb:
    """What a folder's results were made from, and its cube no longer has."""

    folder: Folder
    owner: Folder
    """The folder whose cube it uses, which is most often itself."""
    settings: Settings
    """A day that these leave out is not missed."""

    def days(self, year: int) -> list[str]:
        """Return the missing days behind a year's ice states, or else behind its maps."""
        accounted = accounted_days(self.owner.store("tb", year))
        ice = None
        with suppress(StoreError):
            ice = self.folder.store("ice", year)
        observed = ice.sensors if ice else _observed_in_maps(self.folder, year, accounted)
        lacking = observed.keys() - accounted
        return sorted(day for day in lacking if self.settings.choose(day, [observed[day]]))

    def years(self) -> dict[int, list[str]]:
        """Return the missing days of each year that has some."""
        if self.folder.marker().get("imported"):
            return {}
        mapped = (int(path.name) for path in self.folder.geotiff.glob(_YEAR))
        found = {}
        for year in sorted({*self.folder.years("ice"), *mapped}):
            with suppress(StoreError):  # damage has its own message
                found[year] = self.days(year)
        return {year: days for year, days in found.items() if days}

    def warnings(self) -> list[str]:
        """Return a warning if any year's Tb is missing."""
        if not (years := self.years()):
            return []
        days = [day for some in years.values() for day in some]
        return [
            f"Tb of {describe_years(list(years))} is missing from the cube: "
            f"{counted(len(days), 'day')}, from {days[0]} to {days[-1]}. The results that were "
            f"made from it cannot be updated or made again. {how_to_restore(self.owner)} To do "
            "without it, see docs/keeping.md."
        ]


def how_to_restore(owner: Folder) -> str:
    """Say how missing Tb can be had again."""
    return (
        f"Restore {owner.path / 'cache'} from a backup, or give `lakeice run {owner.quoted}` the "
        "granules again, with --input or --fetch."
    )


def orphaned_maps(folder: Folder, year: int | None = None) -> list[Path]:
    """Return the daily maps that no export of this cache has written, and so none would again."""
    orphans: list[Path] = []
    for place in sorted(folder.geotiff.glob(str(year or _YEAR))):
        listed = read_receipt(folder, place.name)["files"]
        orphans += [p for p in sorted(place.glob(_MAPS)) if f"{place.name}/{p.name}" not in listed]
    return orphans


def _observed_in_maps(folder: Folder, year: int, known: set[str]) -> dict[str, str]:
    """Return the sensor that each of a year's maps names, but for the `known` days."""
    observed = {}
    for path in folder.geotiff.glob(f"{year}/{_MAPS}"):
        named = re.search(r"_(\d{4}_[0-3]\d\d)_", path.name)
        if named and (day := str(datetime.strptime(named[1], "%Y_%j").date())) not in known:
            import rasterio  # it is slow to import

            with suppress(rasterio.RasterioIOError), rasterio.open(path) as file:
                observed[day] = file.tags().get("SENSOR", "")
    return observed
