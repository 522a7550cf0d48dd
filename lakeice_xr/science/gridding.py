"""Inverse-distance-squared gridding of samples onto lake pixels, through pyresample."""

from __future__ import annotations

import warnings
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from pyresample.geometry import SwathDefinition
from pyresample.kd_tree import get_neighbour_info

from lakeice_xr.arrays import Array

# pyresample remarks on more samples in reach than are asked for, or fewer: both are the method.
warnings.filterwarnings("ignore", "Possible more than|Searching for", module=__name__)


def idw(
    lon: Array,
    lat: Array,
    fields: Sequence[Array],
    pixels: tuple[Array, Array],
    *,
    radius_km: float,
    neighbours: int,
    min_distance_m: float,
) -> NDArray[np.float64]:
    """Return each pixel's 1/d^2 weighted mean of its nearest samples, or NaN with none in reach.

    The result is (field, pixel), and `pixels` are longitudes and latitudes.
    Samples must be valid, with longitudes from -180 to 180: pyresample drops others silently.
    """
    gridded = np.full((len(fields), pixels[0].size), np.nan)
    if not lon.size:
        return gridded
    used, reached, index, distance = get_neighbour_info(
        SwathDefinition(np.asarray(lon, np.float64), np.asarray(lat, np.float64)),
        SwathDefinition(*pixels),
        radius_km * 1000,
        neighbours=neighbours,
        reduce_data=False,  # it has lost data on polar grids
        segments=1,
    )
    index, weight = index.reshape(-1, neighbours).astype(np.intp), distance.reshape(-1, neighbours)
    np.reciprocal(np.square(weight.clip(min_distance_m, out=weight), out=weight), out=weight)
    total = np.einsum("ij->i", weight)
    for mean, field in zip(gridded, fields, strict=True):
        values = np.append(field[used], 0)  # a missing neighbour comes last, and weighs nothing
        with np.errstate(invalid="ignore"):
            mean[reached] = np.einsum("ij,ij->i", weight, values.take(index)) / total
    return gridded
