"""Which granules can see a region, on the pass that is wanted."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from pyproj import Transformer

from lakeice_xr.arrays import Array
from lakeice_xr.errors import UsageError
from lakeice_xr.grid import GRID
from lakeice_xr.mask import Mask, load_mask, select_pixels
from lakeice_xr.readers import POSITION_SLACK_KM, PRODUCTS, Pass
from lakeice_xr.readers.base import Name, wants
from lakeice_xr.readers.products.nsidc_daily import GRID as POLAR_GRID
from lakeice_xr.sensors import footprint_km
from lakeice_xr.settings import Settings

#: West, south, east and north, with west < east.
Box = tuple[float, float, float, float]

_KM_PER_DEGREE = 110.5
_AMSR_ASCENDING_HOUR = 13.5
#: Up to here, a swath's edge sees a place within four hours of the equator crossing's local time.
_LOCAL_TIME_TELLS_BELOW = 72.0


def search_boxes(settings: Settings, product: str) -> list[Box]:
    """Return the boxes for the region of some settings."""
    region = settings.region
    if not region.lakes and not region.bbox:
        return []
    mask = load_mask(region.mask)
    chosen = select_pixels(mask, lakes=region.lakes, bbox=region.bbox)
    return boxes_around(mask, chosen, settings, product)


def boxes_around(mask: Mask, chosen: Array, settings: Settings, product: str) -> list[Box]:
    """Return boxes that hold every sample that counts for some lake pixels; none for everywhere."""
    region, gridding = settings.region, settings.gridding
    format = next(format for format, known in PRODUCTS.items() if product in known.archive)
    sensor = "AMSR-E" if product == "AE_L2A" else product
    if PRODUCTS[format].daily_mean or not (region.lakes or region.bbox):
        return []
    groups = [chosen]
    if region.lakes:  # one box around Ladoga and Superior would hold the Atlantic
        groups = [mask.lake_id == lake for lake in np.unique(mask.lake_id[chosen])]
    boxes = []
    for cells in (mask.cells[group] for group in groups):
        lon, lat = GRID.lonlat(cells)
        reach_km = max(gridding.radius_km, gridding.coarse_radius_km)
        if mask.water is not None:
            from lakeice_xr.science.unmixing import Unmixer  # numba is slow to import

            width_km = gridding.footprint_of(format, sensor) or footprint_km(sensor)
            *land, near = Unmixer(mask.water, mask.ocean, cells, width_km).land_sites()
            lon, lat, reach_km = np.r_[lon, land[0]], np.r_[lat, land[1]], max(reach_km, near.max())
        boxes += around(lon, lat, (reach_km + POSITION_SLACK_KM) / _KM_PER_DEGREE)
    return boxes


def require_reach(product: str, lon: Array, lat: Array) -> None:
    """Refuse a daily grid for lakes that all lie outside it. Both grids have the same outline."""
    if any(known.daily_mean and product in known.archive for known in PRODUCTS.values()):
        x, y = Transformer.from_crs(4326, POLAR_GRID.epsg, always_xy=True).transform(lon, lat)
        left, right, top, bottom = (
            axis[end] for axis in (POLAR_GRID.x, POLAR_GRID.y) for end in (0, -1)
        )
        rim = 2 * POLAR_GRID.spacing_m
        if not ((x > left - rim) & (x < right + rim) & (y > bottom - rim) & (y < top + rim)).any():
            raise UsageError(
                f"The grid of {product} does not reach this region. Fetch orbits, which cover "
                "every lake: AMSR2, AMSR-E, or an SSM/I or SSMIS satellite such as SSMIS-F17."
            )


def around(lon: NDArray[np.float64], lat: NDArray[np.float64], margin: float) -> list[Box]:
    """Return the narrowest box around some points, in two parts if it crosses 180."""
    south, north = float(lat.min() - margin), min(float(lat.max() + margin), 90.0)
    lon = np.sort(lon)
    gaps = np.diff(lon, append=lon[0] + 360)
    widest = int(gaps.argmax())
    pad = margin / np.cos(np.radians(north))
    if gaps[widest] <= 2 * pad:
        return [(-180.0, south, 180.0, north)]
    edges = lon[(widest + 1) % lon.size] - pad, lon[widest] + pad
    west, east = (float((edge + 180) % 360 - 180) for edge in edges)
    if west < east:
        return [(west, south, east, north)]
    return [(west, south, 180.0, north), (-180.0, south, east, north)]


def may_see(name: Name, overpass: Pass, box: Box | None) -> bool:
    """Tell whether a granule that crosses a box can do so on the chosen pass.

    A whole orbit of AMSR is told by the box's local time. DMSP orbits drift, so all are kept.
    """
    if name.letter != "B":
        return wants(overpass, name.letter, name.sensor)
    if box is None or box[3] > _LOCAL_TIME_TELLS_BELOW or not name.sensor.startswith("AMSR"):
        return True
    west, _, east, _ = box
    northmost = name.start + (name.end - name.start) / 2  # a file starts at the orbit's south end
    local = northmost.hour + northmost.minute / 60 + (west + east) / 30
    from_ascending = abs((local - _AMSR_ASCENDING_HOUR + 12) % 24 - 12)
    return any(
        hours <= 6 + (east - west) / 30 and wants(overpass, letter, name.sensor)
        for letter, hours in (("A", from_ascending), ("D", 12 - from_ascending))
    )
