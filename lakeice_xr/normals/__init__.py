"""The normal air temperature of the coldest month, which tells where no lake can freeze."""

from __future__ import annotations

from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from lakeice_xr.arrays import Array

#: Cells of one degree, in rows from the equator and columns from Greenwich. See NOTICE.
PATH = Path(__file__).with_name("coldest_month.npz")


@cache
def _map() -> Array:
    with np.load(PATH) as saved:
        return saved["tenths_c"] / 10  # type: ignore[no-any-return]


def coldest_month_c(latitude: ArrayLike, longitude: ArrayLike) -> Array:
    """Return the normal in degrees Celsius. It is NaN without a place in the north."""
    from scipy.ndimage import map_coordinates

    lat, lon = np.broadcast_arrays(np.asarray(latitude, float), np.asarray(longitude, float))
    known = (lat >= 0) & np.isfinite(lon)
    normal = np.full(lat.shape, np.nan)
    places = [(lat[known] - 0.5).clip(0, 89), lon[known] - 0.5]
    normal[known] = map_coordinates(_map(), places, order=1, mode="grid-wrap")
    return normal
