"""Years whose results have outlived their Tb."""

from __future__ import annotations

import re
from contextlib import suppress
from datetime import datetime

from lakeice_xr.errors import StoreError
from lakeice_xr.sensors import SENSORS
from lakeice_xr.settings import describe_years
from lakeice_xr.store.folder import Folder

_MAPS = "[12][0-9][0-9][0-9]/AMSR_LakeIce_*.tif"


def years_without_tb(folder: Folder) -> list[int]:
    """Return the years that have ice states or maps, but no Tb."""
    if folder.marker().get("imported"):
        return []
    years, cube = set(folder.years("ice")), folder.tb_owner.years("tb")
    if not (years or cube):  # the whole cache may be gone
        years = {int(path.parent.name) for path in folder.geotiff.glob(_MAPS)}
    return sorted(years.difference(cube))


def how_to_restore(folder: Folder) -> str:
    """Say how missing Tb can be had again."""
    owner = folder.tb_owner
    return (
        f"Restore {owner.path / 'cache'} from a backup, or give `lakeice run {owner.path}` the "
        "granules again, with --input or --fetch."
    )


def missing_tb(folder: Folder) -> list[str]:
    """Return a warning if any year's Tb is missing."""
    if not (years := years_without_tb(folder)):
        return []
    return [
        f"The Tb of {describe_years(years)} is missing from the cube, so the results that were "
        f"made from it cannot be updated or made again. {how_to_restore(folder)}"
    ]


def once_observed(folder: Folder, year: int) -> dict[str, str]:
    """Return the sensor of each day that a year's ice states, or else its maps, were made from."""
    with suppress(StoreError):
        if ice := folder.store("ice", year):
            return ice.sensors
    observed = {}
    for path in folder.geotiff.glob(f"{year}/AMSR_LakeIce_*.tif"):
        import rasterio  # it is slow to import

        named = re.search(r"_(\d{4}_\d{3})_", path.name)
        with suppress(rasterio.RasterioIOError), rasterio.open(path) as file:
            if named and (sensor := file.tags().get("SENSOR")) in SENSORS:
                observed[str(datetime.strptime(named[1], "%Y_%j").date())] = sensor
    return observed
