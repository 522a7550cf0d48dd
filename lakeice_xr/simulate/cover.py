"""A lake's daily ice cover, as the simulator takes it: observed, from dates, or made up."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from lakeice_xr.arrays import Array
from lakeice_xr.errors import UsageError

#: Given ice cover is interpolated across gaps up to this long. Longer ones are open water.
MAX_COVER_GAP_DAYS = 31


def daily_cover(lake: str | int, series: pd.Series) -> tuple[np.datetime64, Array]:
    """Return a first day and the cover of each day from it, with open water at both ends."""
    known = series.dropna().sort_index()
    if known.empty or pd.api.types.is_numeric_dtype(known.index):
        raise UsageError(f"the ice cover of {lake} must be a Series of values indexed by date")
    days, values = pd.to_datetime(known.index).to_numpy().astype("M8[D]"), known.to_numpy(float)
    if not ((values >= 0) & (values <= 1)).all():
        raise UsageError(f"the ice cover of {lake} must be fractions from 0 to 1, not percent")
    if np.unique(days).size < days.size:
        raise UsageError(f"the ice cover of {lake} has two values for one day: keep one")
    first = days.min() - np.timedelta64(1, "D")
    given = (days - first).astype(int)
    order = given.argsort()
    given, values = given[order], values[order]
    cover = np.interp(np.arange(given[-1] + 2), given, values, left=0, right=0)
    for gap in np.flatnonzero(np.diff(given) - 1 > MAX_COVER_GAP_DAYS):
        cover[given[gap] + 1 : given[gap + 1]] = 0
    return first, cover


def cover_from_dates(
    seasons: Iterable[tuple[Any, Any]], freeze_days: int = 0, melt_days: int = 0
) -> pd.Series:
    """Turn a lake's (ice-on, ice-off) dates into its daily ice cover.

    Ice-on is the first day of full cover, reached after `freeze_days` of part cover. Ice-off is
    the first day with none, after `melt_days` of part cover.
    """
    pieces = []
    for pair in seasons:
        on, off = (pd.Timestamp(date).normalize() if pd.notna(date) else None for date in pair)
        if on is None or off is None or on >= off:
            raise UsageError(f"a season needs an ice-on date before its ice-off date, not {pair}")
        days = pd.date_range(on - pd.Timedelta(days=freeze_days + 1), off)
        rising = np.arange(days.size) / (freeze_days + 1)
        falling = np.arange(days.size)[::-1] / (melt_days + 1)
        pieces.append(pd.Series(np.minimum(rising, falling).clip(max=1), days))
    if not pieces:
        raise UsageError("give at least one season's ice-on and ice-off dates")
    return pd.concat(pieces).groupby(level=0).max()


def made_up_cover(
    first: Any, days: int, peak: float, break_ups: int = 0, seed: int = 0
) -> pd.Series:
    """Return a made-up winter of a lake as large as a Great Lake, which starts on `first`.

    The cover swells to `peak` and wanes within `days`, with swings of about a week on top. Each
    midwinter break-up takes half or more of the ice within three days, and heals in about twelve.
    """
    rng, day = np.random.default_rng([seed, 10]), np.arange(days + 1)
    knots = np.arange(0, days + 5, 4)
    swings = np.exp(0.25 * np.interp(day, knots, rng.normal(0, 1, knots.size)))
    cover = np.tanh(1.5 * swings * np.sin(np.pi * day / days) ** 2)
    for start in days * (0.3 + 0.35 * (np.arange(break_ups) + 0.5) / max(break_ups, 1)):
        cover *= np.interp(day - start, (0, 3, 6, 15), (1, *[rng.uniform(0.1, 0.5)] * 2, 1))
    return pd.Series(peak * cover / cover.max(), pd.date_range(first, periods=day.size)).round(4)
