"""The steps of the moving t test for one pixel, to see why a day was called ice."""

from __future__ import annotations

import numpy as np
import xarray as xr

from lakeice_xr.errors import UsageError
from lakeice_xr.kernels import mtt
from lakeice_xr.science.calendar import year_days
from lakeice_xr.science.retrieval import daily_window, dates_of, parameters, retrieve_year
from lakeice_xr.settings.science import RetrievalSettings


def diagnose(
    tb: xr.DataArray,
    year: int,
    settings: RetrievalSettings | None = None,
    *,
    latitude: float | None = None,
    water_percent: float | None = None,
) -> xr.Dataset:
    """Redo one series for one year, and keep every step.

    Along the year and its margins: ``tb``, ``running_mean`` [K], ``t`` and ``change_point``
    (+1 rising, -1 falling). ``ice_state`` is NaN in the margins. Scalars: ``threshold``,
    ``water_reference``, ``ice_reference`` [K] and ``critical_t``.
    """
    settings = settings or RetrievalSettings()
    days = dates_of(tb)
    if tb.ndim != 1:
        raise UsageError(f"a diagnosis needs one pixel, but tb has dimensions {tb.dims}")
    tb = tb.assign_coords(time=days.astype("datetime64[s]")).compute()
    window, sensor = daily_window(tb, year_days(year, settings.days_before, settings.days_after))
    p = parameters(settings)
    t, mean = np.full((2, window.size), np.nan)
    for name in np.unique(sensor[sensor >= 0]):
        series = np.where(sensor == name, window.values, np.float32(np.nan))
        _, _, t2, scaled_mean, _ = mtt.statistics(series, np.array(p, np.float64))
        days_to_fill = (sensor == name) | ((sensor < 0) & np.isnan(mean))
        t = np.where(days_to_fill, np.sign(t2) * np.sqrt(np.abs(t2)), t)
        mean = np.where(days_to_fill, scaled_mean / mtt.UNITS_PER_K, mean)
    result = retrieve_year(tb, year, settings, latitude, water_percent).reindex(time=window["time"])
    return result.assign(
        tb=window,
        running_mean=("time", mean, {"units": "K"}),
        t=("time", t),
        change_point=("time", np.where(np.abs(t) >= p.critical_t, np.sign(t), 0).astype(np.int8)),
        critical_t=p.critical_t,
    )
