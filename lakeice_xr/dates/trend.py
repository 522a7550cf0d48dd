"""Sen's slope and the Mann-Kendall test, for many short series at once."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from lakeice_xr.arrays import Array

#: Fewer values cannot bound a 95 % interval.
MIN_YEARS = 5
#: The pairs that so many values still have when whitening has taken their first.
_MIN_PAIRS = 6


class Trend(NamedTuple):
    """One value per series. All but `years_used` are NaN with fewer than MIN_YEARS values."""

    slope: Array
    """Per year."""
    slope_low: Array
    slope_high: Array
    """The 95 % interval of the slope."""
    intercept: Array
    """The line is ``intercept + slope * year``. It passes through the two medians."""
    p_value: Array
    """Two-sided, corrected for ties and continuity but not for autocorrelation."""
    p_with_autocorrelation: Array
    """The same test, after each value has lost what the one before explains of it."""
    slope_within_periods: Array
    p_with_changes: Array
    """These two compare only years of the same period, so a step between periods is no trend."""
    years_used: Array


def trend(years: ArrayLike, values: ArrayLike, periods: ArrayLike | None = None) -> Trend:
    """Return the trend of `values` (..., year), in which NaN is missing.

    `years` ascend, and may skip. `periods` has a number for each, which is the same for years that
    were measured alike. The interval is that of Sen (1968), as in `scipy.stats.theilslopes`, which
    would take a minute for the lakes of a hemisphere.
    """
    x, y, used = np.asarray(years, float), np.asarray(values, float), np.isfinite(values).sum(-1)
    one = np.zeros(x.size, int)
    found = np.full((len(Trend._fields) - 1, *y.shape[:-1]), np.nan)
    if (enough := used >= MIN_YEARS).any():
        y, periods = y[enough], one if periods is None else np.asarray(periods)
        pairs, within = _Pairs(x, y, one), _Pairs(x, y, periods)
        reach = ndtri(0.975) * pairs.sigma
        middle = np.nanmedian(np.where(np.isnan(y), np.nan, x), 1)
        found[:, enough] = (
            pairs.slope,
            pairs.ranked(np.rint((pairs.count - reach) / 2) - 1),
            pairs.ranked(np.rint((pairs.count + reach) / 2)),
            np.nanmedian(y, 1) - pairs.slope * middle,
            pairs.p_value,
            _Pairs(x, _whitened(x, y, one), one).p_value,
            within.slope,
            _Pairs(x, _whitened(x, y, periods), periods).p_value,
        )
    return Trend(*found, used)  # type: ignore[call-arg]


def with_many_tests(p_values: Array) -> Array:
    """Return p-values as Benjamini and Hochberg (1995) adjust them for each other. NaN is none."""
    order = np.argsort(p_values)[: np.isfinite(p_values).sum()]  # NaN goes last
    scaled = p_values[order] * order.size / np.arange(1, order.size + 1)
    adjusted = np.full(p_values.shape, np.nan)
    adjusted[order] = np.minimum.accumulate(scaled[::-1])[::-1]
    return adjusted


class _Pairs:
    """The pairs of years within each period, as in the seasonal test of Hirsch et al. (1982)."""

    def __init__(self, x: Array, y: Array, periods: Array) -> None:
        (a, b), alike = np.triu_indices(x.size, 1), periods[:, None] == periods
        slopes = np.where(alike[a, b], (y[:, b] - y[:, a]) / (x[b] - x[a]), np.nan)
        self._slopes, self.count = np.sort(slopes), np.isfinite(slopes).sum(1)  # NaN goes last
        # For each value, how many its period has, and how many of those equal it.
        known = np.isfinite(y)
        sizes = (known[:, :, None] & known[:, None, :], y[:, :, None] == y[:, None, :])
        n, tied = (np.maximum((same & alike).sum(-1), 1) for same in sizes)
        self.sigma = np.sqrt(((n - 1) * (2 * n + 5) - (tied - 1) * (2 * tied + 5)).sum(1) / 18)
        score = np.abs((slopes > 0).sum(1) - (slopes < 0).sum(1))
        z = np.divide(score - 1, self.sigma, np.zeros(len(y)), where=score > 0)
        median = (self.ranked((self.count - 1) // 2) + self.ranked(self.count // 2)) / 2
        self.slope, self.p_value = np.where(self.count < _MIN_PAIRS, np.nan, [median, 2 * ndtr(-z)])

    def ranked(self, rank: Array) -> Array:
        place = np.clip(rank, 0, np.maximum(self.count - 1, 0)).astype(int)
        return self._slopes[np.arange(place.size), place]  # type: ignore[no-any-return]


def _whitened(x: Array, y: Array, periods: Array) -> Array:
    """Take out the lag-one autocorrelation (von Storch 1995). Each period loses its first value.

    After a gap of n years, the last value explains only the n-th power of what it otherwise would.
    """
    known, alike = np.isfinite(y), (periods[:, None] == periods).astype(float)
    anomaly = y - np.nan_to_num(y) @ alike / np.maximum(known @ alike, 1)
    before, lag = np.full((2, *y.shape), np.nan)
    for year in range(x.size):
        for earlier in np.flatnonzero(alike[year, :year]):
            has = known[:, earlier]
            before[has, year], lag[has, year] = anomaly[has, earlier], x[year] - x[earlier]
    follows, adjoins = known & (lag > 0), known & (lag == 1)
    products = (anomaly * before).sum(1, where=adjoins) * follows.sum(1)
    squares = (anomaly**2).sum(1, where=known) * adjoins.sum(1)
    r = np.divide(products, squares, np.zeros(len(y)), where=squares > 0).clip(-1, 1)
    return (anomaly - r[:, None] ** lag * before).round(9)  # type: ignore[no-any-return]
