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
    """Retrieve one series for one calendar year, and keep every step, to see why it was called ice.

    The other arguments are those of `retrieve`.

    Returns
    -------
    xarray.Dataset
        For each day of the year and of its margins, it has ``tb``, its ``running_mean`` [K], the
        statistic ``t``, and ``change_point``, which is 1 at a rise and -1 at a fall. ``ice_state``
        is NaN in the margins. ``threshold``, ``water_reference``, ``ice_reference`` [K] and
        ``critical_t`` are single numbers.

        The refined method adds ``tb_land``, ``tb_lake``, ``footprint_water``, ``ice_concentration``
        and ``ice_probability``. It tests ``tb_lake``, and its threshold decides nothing.

    Examples
    --------
    >>> days = pd.date_range("2010-09-01", "2011-02-28", name="time")
    >>> tb = xr.DataArray(np.where(days < "2010-12-01", 135.0, 220.0), [days])
    >>> steps = li.diagnose(tb, 2010)
    >>> bool(135 < steps.threshold < 220)
    True
    >>> axes = steps.lakeice.plot_diagnosis()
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
