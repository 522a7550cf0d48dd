"""pixels.nc as a Dataset on which everyday xarray works.

xarray cannot colour a map by datetime64, and GDAL has no such type. So each date is also given as a
number, and the classes here hand numbers to `.plot` and `.rio` in place of dates. They do the same
for whatever combines winters, since the mean of two November days a year apart lies in May.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import wraps
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from rioxarray.raster_array import RasterArray
from rioxarray.raster_dataset import RasterDataset
from xarray.backends import NetCDF4DataStore

from lakeice_xr.dates.ice_year import MISSING, PIXEL_DATES, ice_year_start, ice_years_of
from lakeice_xr.environment import netcdf_lock
from lakeice_xr.grid import CRS_ATTRS, GRID
from lakeice_xr.readers.netcdf import open_dataset
from lakeice_xr.record.description import Description
from lakeice_xr.record.placing import placed
from lakeice_xr.record.vectors import scatter, uniform
from lakeice_xr.stages.phenology.date_maps import ICE_YEAR, MAP_DATES, Frame, encoded_vectors
from lakeice_xr.stages.phenology.year_result import YearResult
from lakeice_xr.store.domain import Domain

_DAY, _EPOCH = np.timedelta64(1, "D"), np.datetime64("2000-01-01", "ns")


def _day_numbers(dates: xr.DataArray) -> xr.DataArray:
    """Return dates as days since 1 September."""
    if "ice_year" in dates.coords:
        start = dates["ice_year"].copy(data=ice_year_start(dates["ice_year"].values))
    else:  # one winter, whose name was dropped
        first = xr.DataArray(dates).min(skipna=True).values
        start = ice_year_start(1970 if np.isnat(first) else ice_years_of(first))
    days = xr.DataArray(((dates - start) / _DAY).astype(np.float32), name=dates.name)
    long_name = f"{dates.attrs.get('long_name', dates.name)}, from 1 September"
    days.attrs = {"long_name": long_name, "units": "day", "grid_mapping": "spatial_ref"}
    days.attrs |= {key: dates.attrs[key] for key in (*CRS_ATTRS, "transform") if key in dates.attrs}
    days.encoding = {"dtype": "int16", "_FillValue": MISSING, "zlib": True}
    return days


def _as_numbers(data: Any) -> Any:
    """Return a plain Dataset or DataArray, with dates and durations as numbers of days."""
    if isinstance(data, xr.Dataset):
        return xr.Dataset(
            {n: _as_numbers(map_) for n, map_ in data.items()}, data.coords, data.attrs
        )
    if data.dtype.kind == "m":
        return xr.DataArray(data / _DAY).drop_attrs(deep=False).assign_attrs(units="day")
    return _day_numbers(data) if data.dtype.kind == "M" else xr.DataArray(data)


class _DateRaster(RasterArray):
    nodata = encoded_nodata = None  # a missing date is NaT

    def reproject(self, *args: Any, **kwargs: Any) -> Any:
        dates: Any = self._obj
        days = xr.DataArray((dates - _EPOCH) / _DAY).rio.write_nodata(np.nan)
        moved = days.rio.reproject(*args, **kwargs)
        moved = moved.copy(data=_EPOCH + moved.values.round().astype("timedelta64[D]"))
        moved.attrs, moved.encoding = {k: v for k, v in dates.attrs.items() if k != "crs"}, {}
        return _wrapped(moved)

    def clip(self, *args: Any, **kwargs: Any) -> Any:
        return _wrapped(super().clip(*args, **kwargs))

    def to_raster(self, *args: Any, **kwargs: Any) -> Any:
        return _day_numbers(self._obj).rio.to_raster(*args, **kwargs)  # type: ignore[arg-type]


class _MapsRaster(RasterDataset):
    def reproject(self, *args: Any, **kwargs: Any) -> Any:
        return _wrapped(super().reproject(*args, **kwargs))

    def reproject_match(self, *args: Any, **kwargs: Any) -> Any:
        return _wrapped(super().reproject_match(*args, **kwargs))

    def clip(self, *args: Any, **kwargs: Any) -> Any:
        return _wrapped(super().clip(*args, **kwargs))

    def clip_box(self, *args: Any, **kwargs: Any) -> Any:
        return _wrapped(super().clip_box(*args, **kwargs))

    def to_raster(self, *args: Any, **kwargs: Any) -> Any:
        return _as_numbers(self._obj).rio.to_raster(*args, **kwargs)


def _in_numbers(name: str, combines: Callable[[Any, Any, dict[str, Any]], bool]) -> Any:
    """Return xarray's method, made to work on numbers of days if a call `combines` winters."""

    @wraps(getattr(xr.DataArray, name))
    def method(self: Any, *args: Any, **kwargs: Any) -> Any:
        if self.sizes.get("ice_year", 1) > 1 and combines(self, args, kwargs):
            kinds = (one.dtype.kind for one in getattr(self, "data_vars", {"": self}).values())
            if "M" in kinds:
                return getattr(_as_numbers(self), name)(*args, **kwargs)
        if kwargs.get("skipna", None if name == "quantile" else True) is None:
            kwargs["skipna"] = True  # xarray would let one missing date hide the rest
        return getattr(super(_OfWinters, self), name)(*args, **kwargs)

    return method


def _over_winters(place: int) -> Callable[[Any, Any, dict[str, Any]], bool]:
    """Return the test for a method whose argument in some `place` is a dimension or several."""

    def combines(data: Any, args: Any, kwargs: dict[str, Any]) -> bool:
        dim = args[place] if len(args) > place else kwargs.get("dim")
        if dim is None or dim is ...:
            return "ice_year" in kwargs or not kwargs.keys() & set(data.dims)
        return dim == "ice_year" if isinstance(dim, str) else "ice_year" in dim

    return combines


def _groups_winters(data: Any, args: Any, kwargs: dict[str, Any]) -> bool:
    group = args[0] if args else kwargs.get("group") or kwargs
    groups = [group] if isinstance(group, str | xr.DataArray) else group
    labels = (data.coords.get(one) if isinstance(one, str) else one for one in groups)
    return any(getattr(label, "dims", ()) == ("ice_year",) for label in labels)


class _OfWinters:
    """What the dates' DataArrays and Datasets do differently from xarray's own."""

    __slots__ = ()

    reduce, quantile = (_in_numbers(name, _over_winters(1)) for name in ("reduce", "quantile"))
    argmin, argmax, idxmin, idxmax, polyfit, rolling, coarsen, interpolate_na = (
        _in_numbers(name, _over_winters(0))
        for name in (
            *("argmin", "argmax", "idxmin", "idxmax"),
            *("polyfit", "rolling", "coarsen", "interpolate_na"),
        )
    )
    groupby, groupby_bins = (_in_numbers(n, _groups_winters) for n in ("groupby", "groupby_bins"))

    def weighted(self, weights: xr.DataArray) -> Any:
        return _as_numbers(self).weighted(weights)  # xarray cannot weigh dates

    def where(self, cond: Any, *args: Any, drop: bool = False, **kwargs: Any) -> Any:
        if drop and isinstance(cond, xr.DataArray):
            cond = cond.compute()  # xarray refuses to drop by a lazy condition
        return _wrapped(super().where(cond, *args, drop=drop, **kwargs))  # type: ignore[misc]


class Dates(_OfWinters, xr.DataArray):  # type: ignore[misc]
    """Dates that are plotted, and written to a raster, as days since 1 September."""

    __slots__ = ("_rio",)

    def __sub__(self, other: Any) -> Any:
        """Let a mean over winters, which is a number, be taken from the dates."""
        if self.dtype.kind == "M" and isinstance(other, xr.DataArray) and other.dtype.kind == "f":
            return _as_numbers(self) - other
        return super().__sub__(other)

    @property
    def plot(self) -> Any:  # type: ignore[override]
        return _as_numbers(self).plot

    @property
    def rio(self) -> RasterArray:
        if not hasattr(self, "_rio"):  # rioxarray keeps state in its accessor
            self._rio = (_DateRaster if self.dtype.kind == "M" else RasterArray)(self)
        return self._rio


class DateMaps(_OfWinters, xr.Dataset):  # type: ignore[misc]
    """A Dataset whose dates are `Dates`."""

    __slots__ = ("_rio",)

    @property
    def rio(self) -> RasterDataset:
        if not hasattr(self, "_rio"):
            self._rio = _MapsRaster(self)
        return self._rio

    def __getitem__(self, key: Any) -> Any:
        return _wrapped(super().__getitem__(key))


def _wrapped(found: Any) -> Any:
    """Return a result of xarray's as one of these classes, if it holds dates."""
    if type(found) is xr.Dataset:
        wrapped: Any = DateMaps(found.data_vars, found.coords, found.attrs)
    elif type(found) is xr.DataArray and found.dtype.kind == "M" and found.name in MAP_DATES:
        wrapped = Dates(found)
    else:
        return found
    wrapped.encoding = found.encoding
    return wrapped


def opened(path: Path) -> xr.Dataset:
    """Open pixels.nc lazily."""
    try:
        return xr.open_dataset(path, decode_coords="all")
    except OSError:  # perhaps for want of file locks
        with netcdf_lock():
            file = open_dataset(str(path))
        return xr.open_dataset(NetCDF4DataStore(file), decode_coords="all")


def made(domain: Domain, results: list[YearResult], simulated: bool) -> xr.Dataset:
    """Return what pixels.nc would hold, as lazy maps."""
    frame, maps = Frame(domain.cells), {}
    for name, vector, fill, attrs in encoded_vectors(domain, results):
        blank = uniform(frame.shape, fill, vector.dtype)
        data = scatter(da.from_array(np.atleast_2d(vector), chunks=-1), *frame.places, blank)
        image = (
            (("ice_year", "y", "x"), data) if vector.ndim > 1 else (("y", "x"), data[0].compute())
        )
        maps[name] = (*image, attrs | {"_FillValue": fill})
    years = ("ice_year", np.array([result.year for result in results], np.int16), ICE_YEAR)
    attrs = {"Conventions": "CF-1.10", "title": "Lake ice dates" + " (simulated)" * simulated}
    encoded = xr.Dataset(maps, GRID.coords(frame.box) | {"ice_year": years}, attrs)
    return xr.decode_cf(encoded, decode_coords="all")


def for_users(file: xr.Dataset, domain: Domain, description: Description) -> xr.Dataset:
    """Add the dates as numbers. The mask's two maps are no dask arrays, so that they can group."""
    for variable in file.data_vars.values():
        # Most operations drop the encoding, and GDAL finds the CRS of a saved file only by this.
        variable.attrs |= {"grid_mapping": variable.encoding.pop("grid_mapping"), **CRS_ATTRS}
        for key in ("chunksizes", "preferred_chunks"):  # which a selection need not line up with
            variable.encoding.pop(key, None)
    yearly = file.drop_vars(["lake_id", "water_percent"]).chunk(ice_year=-1, y=400, x=400)
    numbers = {f"{name}_day": _day_numbers(yearly[name]) for name in PIXEL_DATES}
    whole = file.assign({**yearly.data_vars, **numbers})
    whole = whole.assign_coords(ice_year=whole["ice_year"].astype(np.int64))  # lest it overflow
    maps: xr.Dataset = _wrapped(replace(description, cells=domain.cells).attach(placed(whole)))
    maps.set_close(file.close)
    return maps
