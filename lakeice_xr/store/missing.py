"""Results that have outlived their Tb, because it was deleted or an older backup was restored."""

from __future__ import annotations

import re
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from lakeice_xr.errors import StoreError
from lakeice_xr.sensors import SENSORS
from lakeice_xr.settings import describe_years
from lakeice_xr.store.folder import Folder
from lakeice_xr.store.year import YearStore


def accounted_days(tb: YearStore | None) -> set[str]:
    """Return the days that a Tb store has, shown or hidden, or that a command took out of it."""
    return {*tb.days, *tb.hidden, *tb.manifest.get("given_up", ())} if tb else set()


def lost_days(folder: Folder, owner: Folder, year: int) -> list[str]:
    """Return the days that a year's ice states, or else its maps, were made from and Tb lacks.

    `owner` is the folder whose cube it uses, which is most often the folder itself.
    """
    accounted = accounted_days(owner.store("tb", year))
    with suppress(StoreError):
        if ice := folder.store("ice", year):
            return sorted(ice.sensors.keys() - accounted)
    lost = []
    for path in sorted(folder.geotiff.glob(f"{year}/AMSR_LakeIce_*.tif")):
        if named := re.search(r"_(\d{4}_[0-3]\d\d)_", path.name):
            day = str(datetime.strptime(named[1], "%Y_%j").date())
            lost += [day] if day not in accounted and _is_observed(path) else []
    return lost


def _is_observed(path: Path) -> bool:
    import rasterio  # it is slow to import

    with suppress(rasterio.RasterioIOError), rasterio.open(path) as file:
        return file.tags().get("SENSOR") in SENSORS
    return False


def years_without_tb(folder: Folder, owner: Folder) -> list[int]:
    """Return the years that have ice states or maps, but not all the Tb behind them."""
    if folder.marker().get("imported"):
        return []
    mapped = (int(path.name) for path in folder.geotiff.glob("[12][0-9][0-9][0-9]"))
    years = []
    for year in sorted({*folder.years("ice"), *mapped}):
        with suppress(StoreError):  # damage has its own message
            years += [year] if lost_days(folder, owner, year) else []
    return years


def how_to_restore(owner: Folder) -> str:
    """Say how missing Tb can be had again."""
    return (
        f"Restore {owner.path / 'cache'} from a backup, or give `lakeice run {owner.path}` the "
        "granules again, with --input or --fetch."
    )


def missing_tb(folder: Folder, owner: Folder) -> list[str]:
    """Return a warning if any year's Tb is missing."""
    if not (years := years_without_tb(folder, owner)):
        return []
    return [
        f"Tb of {describe_years(years)} is missing from the cube, so the results that were made "
        f"from it cannot be updated or made again. {how_to_restore(owner)}"
    ]
