"""Measuring the width of a footprint, from how sharply the Tb changes across shores."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lakeice_xr.arrays import Array
from lakeice_xr.science.unmixing import grid_places, water_share

#: The widths that are tried, in km. The map of water has cells of 5 km, which sets the least.
WIDTHS_KM = np.geomspace(6, 90, 21)
#: Each square of the map has its own Tb of land and of water. Its side is so many cells.
SQUARE_CELLS = 30
#: A square counts if it has so many samples, and a line through them explains this much of the Tb.
LEAST_SAMPLES, LEAST_EXPLAINED = 25, 0.9
#: Its water must be at least this much colder than its land, and its share must vary this much.
LEAST_CONTRAST_K, LEAST_SPREAD = 50.0, 0.1
LEAST_SQUARES = 5


class Fit(NamedTuple):
    """The half-power width that fits the shores of some squares."""

    km: float
    """The median of the squares."""
    low_km: float
    high_km: float
    """Half of the squares lie between these."""
    squares: int


def fit_footprint(water: Array, lon: Array, lat: Array, tb: Array) -> Fit | None:
    """Return the width of the Gaussian under which the Tb best follows a map of percent water.

    Only open water is much colder than land, so None is the answer for frozen shores, as for none.
    """
    water, places = np.ascontiguousarray(water), grid_places(lon, lat)
    middling = water_share(water, places, 40.0)
    near_shore = (middling > 0.002) & (middling < 0.998) & (lat > 0)
    places, tb = np.ascontiguousarray(places[:, near_shore]), tb[near_shore].astype(np.float64)
    row, column = places.astype(np.int64) // SQUARE_CELLS
    _, square, counts = np.unique(row * 10_000 + column, return_inverse=True, return_counts=True)

    def mean(values: Array) -> Array:
        return np.bincount(square, values, counts.size) / counts

    tb = tb - mean(tb)[square]
    lines = []
    for km in WIDTHS_KM:
        share = water_share(water, places, km).astype(np.float64)
        share -= mean(share)[square]
        spread = mean(share**2).clip(1e-12)
        slope = mean(share * tb) / spread
        lines.append([mean(tb**2) - slope**2 * spread, slope, np.sqrt(spread)])
    misfits = np.nan_to_num(np.array(lines)[:, 0], nan=np.inf)
    best = misfits.argmin(axis=0)
    misfit, slope, spread = np.array(lines)[best, :, np.arange(best.size)].T
    telling = (counts >= LEAST_SAMPLES) & (misfit <= (1 - LEAST_EXPLAINED) * mean(tb**2))
    telling &= (slope <= -LEAST_CONTRAST_K) & (spread >= LEAST_SPREAD)
    if telling.sum() < LEAST_SQUARES:
        return None
    low, median, high = np.percentile(_least_at(misfits[:, telling]), [25, 50, 75])
    return Fit(float(median), float(low), float(high), int(telling.sum()))


def _least_at(misfits: Array) -> Array:
    """Return the width at the foot of a parabola through each column's three best misfits."""
    middle = misfits.argmin(axis=0).clip(1, WIDTHS_KM.size - 2)
    before, at, after = (misfits[middle + step, np.arange(middle.size)] for step in (-1, 0, 1))
    shift = (before - after) / (2 * (before - 2 * at + after).clip(1e-12))
    return np.asarray(WIDTHS_KM[middle] * (WIDTHS_KM[1] / WIDTHS_KM[0]) ** shift.clip(-1, 1))
