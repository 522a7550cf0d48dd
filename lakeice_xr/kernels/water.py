"""Open water in one series of the lake's Tb: whether there is any, and how bright it is.

Here and in the other kernels of the refined method, `c` is a record of `Numbers`.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from lakeice_xr.arrays import Array
from lakeice_xr.kernels.classes import clipped
from lakeice_xr.kernels.jit import helper


@helper
def _low(values: Array, chosen: Array, c: Any) -> tuple[float, int]:
    """Return a low quantile of the chosen values (NaN of none), and their number."""
    picked, count = np.empty(values.size), 0
    for day in range(values.size):
        if chosen[day] and not np.isnan(values[day]):
            picked[count] = values[day]
            count += 1
    if not count:
        return np.nan, 0
    rank = int(c.low_percentile) * count // 100
    return np.partition(picked[:count], rank)[rank], count


@helper
def is_dry(
    tb: Array, land: Array, day: Array, own: Array, latitude: float, polar: bool, c: Any
) -> bool:
    """Tell whether a pixel fails to show water where it should. `own` marks the year's days."""
    if _low(tb, own, c)[0] > c.warmest_ice_k:
        return True
    if polar:  # its ice may last, but is colder than thawed land
        summer = (day >= c.polar_summer_start_day) & (day < c.polar_summer_end_day)
        contrast, count = _low(tb - land, summer & (land > c.thawed_land_k), c)
        return count >= c.enough_days and contrast > -c.polar_contrast_k
    delay = c.summer_delay_days * clipped((latitude - 55) / 15, 0.0, 1.0)
    summer = (day >= c.summer_start_day + delay) & (
        (day < c.summer_end_day) | (land > c.summer_land_k)
    )
    level, count = _low(tb, summer & own, c)
    if count < 2 * c.enough_days:  # too few to overrule the margins, or water in another season
        level = _low(tb, summer, c)[0]
        return level > c.dry_bed_k and np.count_nonzero(tb < c.warmest_water_k) < c.enough_days
    return level > c.dry_bed_k


@helper
def humid_air(land: float, c: Any) -> float:
    """Return the kelvin that vapour adds to open water, where the land has this Tb."""
    warmth = (land - c.frost_land_k) / (c.warm_land_k - c.frost_land_k)
    return c.humid_air_k * clipped(warmth, 0.0, c.most_humid)  # type: ignore[no-any-return]


@helper
def first_guess(tb: Array, land: Array, reference: float, c: Any) -> float:
    """Return the Tb of clear water in dry air, from the t test's `reference` unless that is NaN."""
    dried = np.empty(tb.size)
    for day in range(tb.size):
        dried[day] = tb[day] - humid_air(land[day], c)
        if land[day] <= c.deep_snow_land_k:
            dried[day] = np.nan
    if not np.isnan(reference):
        near = tb < reference + c.near_reference_k
        level, count = _low(dried, near, c)
        if 2 * count > np.count_nonzero(near):  # or else the reference is ice under deep snow
            return min(reference, level)
    likely = (tb < c.sure_water_k) | ((land > c.summer_land_k) & (tb < c.dry_bed_k))
    level, count = _low(dried, likely, c)
    return level if count >= c.enough_days else c.water_tb_k  # type: ignore[no-any-return]


@helper
def refit(
    tb: Array, level: Array, noise: Array, land: Array, clear: Array, fair: Array, c: Any
) -> None:
    """Correct the water's daily `level`, and the variance `noise`, on the days that have a `tb`.

    `fair` is the probability of open water in fair weather, and `clear` that of no cloud in it.
    The level may follow the land's, as it does where the mask's shore is a little off.
    """
    w, wx, wxx, wy, wxy = c.level_prior_days, 0.0, c.slope_prior_k2, 0.0, 0.0
    for day in range(tb.size):
        if tb[day] > 0:
            part, above = clear[day] * fair[day], tb[day] - level[day]
            x = max(land[day], c.snowy_land_k) - c.frost_land_k
            w, wx, wxx = w + part, wx + part * x, wxx + part * x * x
            wy, wxy = wy + part * above, wxy + part * x * above
    slope = (wxy - wx * wy / w) / (wxx - wx * wx / w)
    offset, days, squares = (wy - slope * wx) / w, c.noise_prior_days, c.noise_prior_days
    for day in range(tb.size):
        if tb[day] > 0:
            level[day] += offset + slope * (max(land[day], c.snowy_land_k) - c.frost_land_k)
            if tb[day] < level[day]:  # cloud only ever adds
                square = min((tb[day] - level[day]) ** 2 / noise[day], c.outlier_sigmas**2)
                days, squares = days + fair[day], squares + fair[day] * square
    for day in range(tb.size):
        if tb[day] > 0 and land[day] > c.deep_snow_land_k:
            noise[day] *= squares / days
