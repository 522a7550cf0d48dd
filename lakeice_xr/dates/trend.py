"""Sen's slope and the Mann-Kendall test, for many short series at once."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from lakeice_xr.arrays import Array

#: Fewer values cannot bound a 95 % interval.
MIN_YEARS = 5
#: The pairs that so many values make.
_MIN_PAIRS = 10
#: A short series can seem more persistent than any lake is.
_MAX_AUTOCORRELATION = 0.9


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
    """The same test, for the fewer independent values that autocorrelation leaves."""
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
        pairs = _Pairs(x, y, one)
        within = _Pairs(x, y, periods) if np.unique(periods).size > 1 else pairs
        reach = ndtri(0.975) * pairs.sigma
        middle = np.nanmedian(np.where(np.isnan(y), np.nan, x), 1)
        found[:, enough] = (
            pairs.slope,
            pairs.ranked(np.rint((pairs.count - reach) / 2) - 1),
            pairs.ranked(np.rint((pairs.count + reach) / 2)),
            np.nanmedian(y, 1) - pairs.slope * middle,
            pairs.p_value(1),
            pairs.p_value(pairs.inflation()),
            within.slope,
            within.p_value(within.inflation()),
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
        self._x, self._y, self._alike = x, y, periods[:, None] == periods
        self._a, self._b = a, b = np.nonzero(np.triu(self._alike, 1))
        slopes = (y[:, b] - y[:, a]) / (x[b] - x[a])
        self._paired = np.isfinite(slopes)
        self.count, self._score = self._paired.sum(1), np.abs(np.nansum(np.sign(slopes), 1))
        self._slopes = np.sort(np.c_[slopes, np.full(len(y), np.nan)])  # NaN goes last
        # For each value, how many its period has, and how many of those equal it.
        self._sizes = np.where(np.isfinite(y), np.isfinite(y) @ self._alike.astype(float), np.nan)
        n, tied = self._sizes, ((y[:, :, None] == y[:, None, :]) & self._alike).sum(-1)
        self.sigma = np.sqrt(np.nansum((n - 1) * (2 * n + 5) - (tied - 1) * (2 * tied + 5), 1) / 18)
        median = (self.ranked((self.count - 1) // 2) + self.ranked(self.count // 2)) / 2
        self.slope = np.where(self.count < _MIN_PAIRS, np.nan, median)

    def ranked(self, rank: Array) -> Array:
        place = np.clip(rank, 0, np.maximum(self.count - 1, 0)).astype(int)
        return self._slopes[np.arange(place.size), place]  # type: ignore[no-any-return]

    def p_value(self, inflation: Array | float) -> Array:
        """Return the test's p, for a variance that is so many times that of independent values."""
        spread = self.sigma * np.sqrt(inflation)
        z = np.divide(self._score - 1, spread, np.zeros(spread.size), where=self._score > 0)
        return np.where(np.isnan(self.slope), np.nan, 2 * ndtr(-z))

    def inflation(self) -> Array:
        """Return how much autocorrelation raises the variance, as in Yue and Wang (2004).

        Years that are n apart are taken to correlate as the n-th power of those that adjoin.
        """
        lags, lag = np.unique(self._x[self._b] - self._x[self._a], return_inverse=True)
        pairs = self._paired @ np.eye(lags.size)[lag]
        shared = (pairs * self._autocorrelation()[:, None] ** lags).sum(1)
        return 1 + 2 * shared / np.isfinite(self._y).sum(1)  # type: ignore[no-any-return]

    def _autocorrelation(self) -> Array:
        """Return the correlation of adjoining years, without the trend and each period's mean."""
        rest = self._y - self.slope[:, None] * (self._x - self._x[0])
        rest = np.nan_to_num(rest - np.nan_to_num(rest) @ self._alike / self._sizes).round(9)
        adjoining = self._x[self._b] - self._x[self._a] == 1
        n, periods = np.isfinite(self._y).sum(1), np.nansum(1 / self._sizes, 1).round()
        products = (rest[:, self._a] * rest[:, self._b])[:, adjoining].sum(1) * (n - periods)
        squares = (rest**2).sum(1) * self._paired[:, adjoining].sum(1)
        r = np.divide(products, squares, np.zeros(n.size), where=squares > 0)
        # Each term that was fitted lowers r. For one period, this is Hamed's (2009) correction.
        fitted = periods + 1
        return np.clip((n * r + fitted) / np.maximum(n - fitted - 2, 1), 0, _MAX_AUTOCORRELATION)  # type: ignore[no-any-return]
