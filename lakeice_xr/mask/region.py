"""Choosing lake pixels by lake, box or position."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pyproj import Geod

from lakeice_xr.errors import UsageError
from lakeice_xr.grid import GRID
from lakeice_xr.mask.lakes import find_lake
from lakeice_xr.mask.model import Mask

# The projection stretches no distance north of the equator by more than the square root of 2.
_MAX_STRETCH = 1.5


def select_pixels(
    mask: Mask,
    *,
    lakes: Sequence[str] = (),
    bbox: tuple[float, float, float, float] | None = None,
) -> NDArray[np.bool_]:
    """Return, for each lake pixel, whether it is in the region.

    `lakes` are names or ids. `bbox` is west, south, east and north in degrees, and takes the
    pixels whose centre it holds; west > east crosses 180. With both, a pixel must meet both.
    """
    chosen = np.ones(len(mask.cells), bool)
    if isinstance(lakes, str | int):
        lakes = [lakes]
    if len(lakes):
        chosen &= np.isin(mask.lake_id, [find_lake(mask, lake) for lake in lakes])
    if bbox is not None:
        chosen &= _in_box(mask.cells, bbox)
        if not chosen.any():
            of = f" of {', '.join(map(str, lakes))}" if len(lakes) else ""
            raise UsageError(
                f"The bbox {_spell(bbox)} holds no lake pixel{of}. Its order is west, south, east, "
                "north, and western longitudes are negative. `lakeice lakes` lists positions."
            )
    return chosen


def _spell(bbox: Sequence[float]) -> str:
    return " ".join(f"{float(edge):g}" for edge in bbox)


def _in_box(cells: NDArray[np.int64], bbox: Sequence[float]) -> NDArray[np.bool_]:
    try:
        west, south, east, north = map(float, bbox)
    except (TypeError, ValueError):
        raise UsageError(f"A bbox is four numbers, west south east north, not {bbox!r}.") from None
    if not -90 <= south < north <= 90:
        raise UsageError(
            f"The bbox {_spell(bbox)} needs -90 <= south < north <= 90. "
            "Its order is west, south, east, north."
        )
    width = 360 if east - west == 360 else (east - west) % 360
    if not (-180 <= west <= 360 and -180 <= east <= 360 and east - west <= 360 and width):
        raise UsageError(
            f"The bbox {_spell(bbox)} needs two different longitudes, from -180 to 180 or from 0 "
            "to 360. Its order is west, south, east, north."
        )
    lon, lat = GRID.lonlat(cells)
    return (lat >= south) & (lat <= north) & ((lon - west) % 360 <= width)


def nearest_pixel(cells: ArrayLike, lat: float, lon: float, max_km: float) -> int | None:
    """Return the index into `cells` of the pixel whose centre is nearest on the ellipsoid.

    None if there is none within `max_km`.
    """
    if not (-90 <= lat <= 90 and -180 <= lon <= 360):
        raise UsageError(
            f"Latitude {lat}, longitude {lon} is no position: latitude runs from -90 to 90, and "
            "longitude from -180 to 180 or from 0 to 360."
        )
    index = np.asarray(cells, dtype=np.int64)
    near = np.arange(len(index))
    if lat > max_km / 110:  # all that is in reach lies north of the equator
        x, y = GRID.project(lon, lat)
        row, col = np.divmod(index, GRID.size)
        near = near[np.hypot(GRID.x[col] - x, GRID.y[row] - y) <= max_km * 1000 * _MAX_STRETCH]
    if not near.size:
        return None
    lons, lats = GRID.lonlat(index[near])
    here = [float(lon)] * near.size, [float(lat)] * near.size
    metres = np.array(Geod(ellps="WGS84").inv(*here, lons.tolist(), lats.tolist())[2])
    return int(near[metres.argmin()]) if metres.min() <= max_km * 1000 else None
