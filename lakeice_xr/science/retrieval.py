"""Both retrievals on xarray objects."""

from __future__ import annotations

import warnings
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import stdtrit

from lakeice_xr import codes
from lakeice_xr.arrays import Array
from lakeice_xr.errors import UsageError
from lakeice_xr.kernels import mtt
from lakeice_xr.kernels.numbers import Numbers
from lakeice_xr.science.calendar import Days, year_days, years_of
from lakeice_xr.science.handover import mtt_by_sensor
from lakeice_xr.science.refined import calendar_rows, refined_year
from lakeice_xr.science.times import days_of
from lakeice_xr.science.unmixing import lake_tb
from lakeice_xr.sensors import is_coarse
from lakeice_xr.settings.science import REFINED_ONLY, RetrievalSettings, numbers_of
from lakeice_xr.variables import ATTRS, ESTIMATES, LEVELS, MIXTURE

PerPixel = xr.DataArray | float | None

#: Size to aim for in a dask chunk of whole series.
CHUNK_BYTES = "32MiB"
_CRS_KEYS = ("crs", "grid_mapping", "GRID_MAPPING", "transform")


class Place(NamedTuple):
    """What is known of the pixels, under the names that `retrieve` gives it."""

    latitude: PerPixel = None
    longitude: PerPixel = None
    water_percent: PerPixel = None
    lake_km2: PerPixel = None


_LIMITS = (-90, 90), (-180, 360), (0, 100), (0, 1_000_000)


def retrieve(
    tb: xr.DataArray,
    settings: RetrievalSettings | None = None,
    *,
    latitude: PerPixel = None,
    longitude: PerPixel = None,
    water_percent: PerPixel = None,
    lake_km2: PerPixel = None,
    tb_land: PerPixel = None,
    footprint_water: PerPixel = None,
    tb_lake: PerPixel = None,
) -> xr.Dataset:
    """Retrieve the series of a DataArray. `li.retrieve` describes the arguments and the result."""
    settings = settings or RetrievalSettings()
    one_day = isinstance(tb, xr.DataArray) and "time" in tb.coords and not tb["time"].ndim
    tb = tb.expand_dims("time") if one_day else tb
    times = dates_of(tb).astype("datetime64[s]")
    mixture = mixture_of(tb, settings, tb_land, footprint_water, tb_lake)
    ordered = tb.assign_coords(time=times)
    years = np.unique(years_of(times)).tolist()
    place = Place(latitude, longitude, water_percent, lake_km2)
    results = [retrieve_year(ordered, year, settings, place, mixture) for year in years]
    found = xr.concat([result[list(LEVELS)] for result in results], "year")
    for name in sorted(results[0].keys() - set(LEVELS), reverse=True):  # type: ignore[type-var]
        daily = xr.concat([result[name] for result in results], "time").sel(time=times)
        found[name] = daily.drop_vars("time").transpose(*tb.dims)
    found = found.assign_coords(tb.coords).assign_coords(year=years).assign_attrs(results[0].attrs)
    found["ice_state"].attrs["nodata"] = np.int16(codes.NODATA)  # or a clip would fill with ice
    for variable in found.values():
        variable.attrs |= {key: tb.attrs[key] for key in _CRS_KEYS if key in tb.attrs}
        variable.encoding |= {key: tb.encoding[key] for key in _CRS_KEYS if key in tb.encoding}
    return found.squeeze("time") if one_day else found


def mixture_of(
    tb: xr.DataArray,
    settings: RetrievalSettings,
    land: PerPixel,
    share: PerPixel,
    lake: PerPixel,
) -> xr.Dataset | None:
    """Return the refined method's inputs, shaped as `tb` and at midnights; None for classic."""
    if share is None and land is not None:
        raise UsageError("tb_land needs footprint_water too, the share of water from 0 to 1")
    if settings.method == "classic":
        return None
    if share is None and lake is None:
        if settings.model_fields_set & {"method", *REFINED_ONLY}:
            message = "a bare Tb series gets the classic method: for refined, give footprint_water"
            warnings.warn(message, stacklevel=3)
        return None
    land = _like(tb, "tb_land", np.nan if land is None else land, 50, 350)
    share = _like(tb, "footprint_water", 1 if share is None else share, 0, 1)
    share = share.where((tb > 0) & (tb <= mtt.MAX_TB_K))
    if lake is None:
        lake = xr.apply_ufunc(lake_tb, tb, share, land, dask="allowed", keep_attrs="drop")
    inputs = (_like(tb, "tb_lake", lake, 0, 2000), land, share)
    times = dates_of(tb).astype("datetime64[s]")
    return xr.Dataset(dict(zip(MIXTURE, inputs, strict=True))).assign_coords(time=times)


def _like(tb: xr.DataArray, name: str, value: PerPixel, low: float, high: float) -> xr.DataArray:
    array = xr.DataArray(value).astype(np.float32).reset_coords(drop=True)
    if not set(array.dims) <= set(tb.dims):
        raise UsageError(f"{name} must be a number, or a DataArray on some of tb's dimensions")
    if array.chunks is None and ((array < low) | (array > high)).any():
        raise UsageError(f"{name} must lie between {low} and {high}, or be NaN")
    try:
        xr.align(tb, array, join="exact", copy=False)
    except ValueError:
        raise UsageError(f"{name} lies on other days or pixels than tb: reindex_like(tb)") from None
    return array.broadcast_like(tb).transpose(*tb.dims)


def retrieve_year(
    tb: xr.DataArray,
    year: int,
    settings: RetrievalSettings,
    place: Place,
    mixture: xr.Dataset | None = None,
    margins: bool = False,
    numbers: Numbers | None = None,
) -> xr.Dataset:
    """Retrieve every day of one year from series whose times are midnights.

    It is refined if there is a `mixture`, by default with the `numbers` of the settings. With
    `margins`, the probability and the concentration cover those too.
    """
    days = year_days(year, settings.days_before, settings.days_after)
    own_days = year_days(year).astype("datetime64[s]")
    sensor = sensor_numbers(tb, days)
    inputs: list[Any] = [
        daily_window(series, days)
        for series in ([tb] if mixture is None else [mixture[name] for name in MIXTURE])
    ]
    latitude, longitude, water_percent, lake_km2 = (
        _per_pixel(name, value, tb, *limits)
        for name, value, limits in zip(Place._fields, place, _LIMITS, strict=True)
    )
    options: dict[str, Any] = {"parameters": parameters(settings)}
    outputs: dict[str, list[str]] = {"ice_state": ["day"]}
    if mixture is None:
        fixed = [latitude, water_percent]
        options |= {"calendar": calendar_flags(days, year), "sensor": sensor}
    else:
        fixed, numbers = [latitude, longitude, lake_km2], numbers or numbers_of(settings)
        calendar = calendar_rows(days, year, sensor, wide_days(tb, days), numbers)
        options |= {"calendar": calendar, "numbers": numbers}
        outputs |= {name: ["time"] for name in ESTIMATES}
    outputs |= {name: [] for name in LEVELS}
    results = xr.apply_ufunc(
        mtt_by_sensor if mixture is None else refined_year,
        *inputs,
        *fixed,
        kwargs=options,
        input_core_dims=[["time"]] * len(inputs) + [[]] * len(fixed),
        output_core_dims=list(outputs.values()),
        dask="parallelized",
        output_dtypes=[np.int16] + [np.float32] * (len(outputs) - 1),
        dask_gufunc_kwargs={"output_sizes": {"day": own_days.size}, "allow_rechunk": True},
        keep_attrs="drop",
    )
    found = dict(zip(outputs, results, strict=True))
    found["ice_state"] = found["ice_state"].rename(day="time").assign_coords(time=own_days)
    if margins:
        found["ice_state"] = found["ice_state"].reindex(time=inputs[0]["time"])
    elif mixture is not None:
        found |= {name: found[name].sel(time=slice(*own_days[[0, -1]])) for name in ESTIMATES}
    attrs = {"method": "classic" if mixture is None else "refined"}
    return xr.Dataset({name: v.assign_attrs(ATTRS[name]) for name, v in found.items()}, attrs=attrs)


def _sensors(tb: xr.DataArray, days: Days) -> pd.Series:
    """Return the name of each day's sensor, which is empty on a day that has none."""
    if "sensor" not in tb.coords or tb["sensor"].dims not in ((), ("time",)):
        return pd.Series("OTHER", days)
    if not tb["sensor"].dims:
        return pd.Series(str(tb["sensor"].item()) or "OTHER", days)
    return tb["sensor"].to_series().reindex(days.astype("datetime64[s]")).fillna("").astype(str)


def sensor_numbers(tb: xr.DataArray, days: Days) -> Array:
    """Return a number for the sensor of each of `days`, or -1 where there is none."""
    known, number = np.unique(_sensors(tb, days).to_numpy(str), return_inverse=True)
    return number - int(known[0] == "")


def wide_days(tb: xr.DataArray, days: Days) -> Array:
    """Mark the days on which the latest sensor, or else the first, has a wide footprint."""
    names = _sensors(tb, days)
    return np.array([is_coarse(str(name)) for name in names.mask(names == "").ffill().bfill()])


def daily_window(series: xr.DataArray, days: Days) -> xr.DataArray:
    """Return float32 on consecutive `days`, in chunks that hold whole series if it is lazy."""
    dated = [name for name, c in series.coords.items() if "time" in c.dims and name != "time"]
    window = series.drop_vars(dated).astype(np.float32, copy=False)
    window = window.reindex(time=days.astype("datetime64[s]"), copy=False)
    if window.chunks and len(window.chunksizes["time"]) > 1:
        window = window.chunk({dim: -1 if dim == "time" else CHUNK_BYTES for dim in window.dims})
    return window


def calendar_flags(days: Days, year: int) -> Any:
    """Return the kernel's calendar bits for each day."""
    month = days.astype("datetime64[M]").astype(np.int64) % 12 + 1
    flags = mtt.IN_YEAR | mtt.WINTER * (month <= 3) | mtt.AUGUST * (month == 8)
    return np.where(years_of(days) == year, flags, 0).astype(np.uint8)


def parameters(settings: RetrievalSettings) -> mtt.Parameters:
    """Translate the settings for the kernel."""
    n1, n2 = settings.window_before_days, settings.window_after_days
    return mtt.Parameters(
        max_gap=settings.max_gap_days,
        n1=n1,
        n2=n2,
        critical_t=-float(stdtrit(n1 + n2 - 2, settings.alpha / 2)),
        min_jump_k=settings.min_jump_k,
        skip_melt_onset=settings.skip_melt_onset,
        threshold_fraction=settings.threshold_fraction,
        half_smoothing=settings.smoothing_days // 2,
        confirm_spells=settings.confirm_spells,
        relabel=settings.relabel_days,
        ice_level_k=settings.ice_level_k,
        min_latitude=settings.min_latitude,
        perennial_latitude=settings.perennial_latitude,
        perennial_water_percent=settings.perennial_water_percent,
    )


def dates_of(tb: xr.DataArray) -> Days:
    """Return the UTC day of each time, refusing what is not a daily series in kelvin."""
    if not isinstance(tb, xr.DataArray):
        raise UsageError(f"tb is a {type(tb).__name__}: pass a DataArray, such as cube['tb']")
    if "time" not in tb.dims or not tb.sizes["time"]:
        raise UsageError(f"tb has dimensions {tb.dims}: it needs a 'time' that holds dates")
    days = days_of(tb["time"], "tb")
    unique, counts = np.unique(days, return_counts=True)
    if counts.max() > 1:
        raise UsageError(
            f"tb has {counts.max()} values on {unique[counts.argmax()]}: keep one pass a day, or "
            "average with tb.resample(time='1D').mean()"
        )
    require_kelvin(str(tb.attrs.get("units", "K")), None if tb.chunks else tb.values)
    return days


def require_kelvin(units: str, values: Array | None = None) -> None:
    """Refuse a Tb whose units are not kelvin, or whose values cannot be."""
    if not (units.lower().rstrip("s").endswith(("k", "kelvin")) or not units):
        raise UsageError(f"tb has units {units!r}: convert it to kelvin")
    values = np.empty(0) if values is None else values[np.isfinite(values)]
    if values.size and not ((values >= 50) & (values <= 350)).any() and values.std() > 0:
        raise UsageError(
            f"tb runs from {values.min():g} to {values.max():g}, which cannot be kelvin: "
            "convert from Celsius, or apply the file's scale factor"
        )


def _per_pixel(name: str, value: PerPixel, tb: xr.DataArray, low: float, high: float) -> Any:
    if value is None:
        return np.nan
    array = xr.DataArray(value).astype(np.float64)
    if not set(array.dims) <= set(tb.dims) - {"time"}:
        raise UsageError(f"{name} must be a number, or a DataArray on tb's pixel dimensions")
    if array.chunks is None and ((array < low) | (array > high)).any():
        raise UsageError(f"{name} must lie between {low} and {high}")
    return array.reset_coords(drop=True)
