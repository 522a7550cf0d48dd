"""The refined retrieval on arrays: its calendar, and the year cut from its margins."""

from __future__ import annotations

import numpy as np

from lakeice_xr.arrays import Array
from lakeice_xr.kernels import refined as kernel
from lakeice_xr.kernels.mtt import Parameters
from lakeice_xr.kernels.numbers import Numbers
from lakeice_xr.normals import coldest_month_c
from lakeice_xr.science.calendar import Days, years_of
from lakeice_xr.science.ice_model import packed_model

#: The day of the year on which northern land is warmest.
_WARMEST_DAY = 205


def calendar_rows(days: Days, year: int, sensor: Array, wide: Array, c: Numbers) -> Array:
    """Return the kernel's calendar (row, day)."""
    day = (days - days.astype("datetime64[Y]")).astype(float)
    # How likely a northern lake is to freeze up, by the day of the year, against its best season.
    autumn = {45: 1, 90: c.late_freeze_share, 120: c.summer_freeze_share}
    autumn |= {_WARMEST_DAY: c.summer_freeze_share, 243: c.early_freeze_share, 280: 1}
    rows = np.empty((len(kernel.CALENDAR), days.size))
    rows[kernel.IN_YEAR], rows[kernel.DAY] = years_of(days) == year, day
    rows[kernel.SENSOR], rows[kernel.WIDE] = sensor, wide
    rows[kernel.AUTUMN] = np.exp(np.interp(day, list(autumn), np.log(list(autumn.values()))))
    rows[kernel.WAVE] = np.cos(2 * np.pi * (day - _WARMEST_DAY) / 365)
    return rows


def refined_year(
    lake: Array,
    land: Array,
    share: Array,
    latitude: Array,
    longitude: Array,
    lake_km2: Array,
    *,
    calendar: Array,
    parameters: Parameters,
    numbers: Numbers,
) -> tuple[Array, ...]:
    """Return the year's states, ESTIMATES on all days, the threshold and the two levels."""
    place = np.broadcast_arrays(latitude, coldest_month_c(latitude, longitude), lake_km2)
    state, *estimates, water, ice = kernel.refined(
        lake, land, share, calendar, np.stack(place, -1), parameters, numbers, packed_model(numbers)
    )
    first, *_, last = np.flatnonzero(calendar[kernel.IN_YEAR])
    return state[..., first : last + 1], *estimates, (water + ice) / 2, water, ice
