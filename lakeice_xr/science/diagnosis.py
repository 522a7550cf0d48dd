"""The steps of the retrieval for one pixel, to see why a day was called ice."""

from __future__ import annotations

import numpy as np
import xarray as xr

from lakeice_xr.errors import UsageError
from lakeice_xr.kernels import mtt
from lakeice_xr.science.calendar import year_days
from lakeice_xr.science.retrieval import (
    PerPixel,
    Place,
    daily_window,
    dates_of,
    mixture_of,
    parameters,
    retrieve_year,
    sensor_numbers,
)
from lakeice_xr.settings.science import RetrievalSettings
from lakeice_xr.variables import ATTRS, MIXTURE


def diagnose(
    tb: xr.DataArray,
    year: int,
    settings: RetrievalSettings | None = None,
    *,
    latitude: float | None = None,
    longitude: float | None = None,
    water_percent: float | None = None,
    lake_km2: float | None = None,
    tb_land: PerPixel = None,
    footprint_water: PerPixel = None,
    tb_lake: PerPixel = None,
) -> xr.Dataset:
    """Redo one series for one year, and keep every step. The arguments are those of `retrieve`.

    Along the year and its margins: ``tb``, ``running_mean`` [K], ``t`` and ``change_point``
    (+1 rising, -1 falling). ``ice_state`` is NaN in the margins. Scalars: ``threshold``,
    ``water_reference``, ``ice_reference`` [K] and ``critical_t``.

    The refined method adds ``tb_land``, ``tb_lake``, ``footprint_water``, ``ice_concentration``
    and ``ice_probability``, and its test is that of ``tb_lake``. Its threshold decides nothing.
    """
    settings = settings or RetrievalSettings()
    days = dates_of(tb)
    if tb.ndim != 1:
        raise UsageError(f"a diagnosis needs one pixel, but tb has dimensions {tb.dims}")
    tb = tb.compute()
    mixture = mixture_of(tb, settings, tb_land, footprint_water, tb_lake)
    tb = tb.assign_coords(time=days.astype("datetime64[s]"))
    days = year_days(year, settings.days_before, settings.days_after)
    inputs = {"tb": tb}
    if mixture is not None:
        mixture = mixture.compute()
        inputs |= {name: mixture[name].assign_attrs(ATTRS[name]) for name in MIXTURE}
    inputs = {name: daily_window(series, days) for name, series in inputs.items()}
    window, sensor = inputs.get("tb_lake", inputs["tb"]), sensor_numbers(tb, days)
    p = parameters(settings)
    t, mean = np.full((2, window.size), np.nan)
    for name in np.unique(sensor[sensor >= 0]):
        series = np.where(sensor == name, window.values, np.float32(np.nan))
        _, _, t2, scaled_mean, _ = mtt.statistics(series, np.array(p, np.float64))
        days_to_fill = (sensor == name) | ((sensor < 0) & np.isnan(mean))
        t = np.where(days_to_fill, np.sign(t2) * np.sqrt(np.abs(t2)), t)
        mean = np.where(days_to_fill, scaled_mean / mtt.UNITS_PER_K, mean)
    place = Place(latitude, longitude, water_percent, lake_km2)
    result = retrieve_year(tb, year, settings, place, mixture, margins=True)
    return result.assign(inputs).assign(
        running_mean=("time", mean, {"units": "K"}),
        t=("time", t),
        change_point=("time", np.where(np.abs(t) >= p.critical_t, np.sign(t), 0).astype(np.int8)),
        critical_t=p.critical_t,
    )
