"""pixels.nc as a Dataset on which everyday xarray works.

xarray cannot colour a map by datetime64, and GDAL has no such type. So each date is also given as a
number, and the classes here hand numbers to `.plot` and `.rio` in place of dates.
"""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from rioxarray.raster_array import RasterArray
from rioxarray.raster_dataset import RasterDataset

from lakeice_xr.dates.ice_year import MISSING, PIXEL_DATES, ice_year_start, ice_years_of
from lakeice_xr.grid import CRS_ATTRS, GRID
from lakeice_xr.record.description import Description
from lakeice_xr.record.placing import placed
from lakeice_xr.record.vectors import scatter, uniform
from lakeice_xr.stages.phenology.date_maps import ICE_YEAR, Frame, encoded_vectors
from lakeice_xr.stages.phenology.year_result import YearResult
from lakeice_xr.store.domain import Domain

_DAY, _EPOCH = np.timedelta64(1, "D"), np.datetime64("2000-01-01", "ns")


def _day_numbers(dates: xr.DataArray) -> xr.DataArray:
    """Return dates as days since 1 September."""
    if "ice_year" in dates.coords:
        start = dates["ice_year"].copy(data=ice_year_start(dates["ice_year"].values))
    else:  # as after a reduction over the years
        first = dates.min().values
        start = ice_year_start(1970 if np.isnat(first) else ice_years_of(first))
    days = xr.DataArray(((dates - start) / _DAY).astype(np.float32), name=dates.name)
    long_name = f"{dates.attrs.get('long_name', dates.name)}, from 1 September"
    days.attrs = {"long_name": long_name, "units": "day", "grid_mapping": "spatial_ref"}
    days.attrs |= {key: dates.attrs[key] for key in (*CRS_ATTRS, "transform") if key in dates.attrs}
    days.encoding = {"dtype": "int16", "_FillValue": MISSING, "zlib": True}
    return days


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
        numbers = {
            name: _day_numbers(map_) if map_.dtype.kind == "M" else map_
            for name, map_ in self._obj.items()  # type: ignore[union-attr]
        }
        return xr.Dataset(numbers, attrs=self._obj.attrs).rio.to_raster(*args, **kwargs)


class _Where:
    __slots__ = ()

    def where(self, cond: Any, *args: Any, drop: bool = False, **kwargs: Any) -> Any:
        if drop and isinstance(cond, xr.DataArray):
            cond = cond.compute()  # xarray refuses to drop by a lazy condition
        return _wrapped(super().where(cond, *args, drop=drop, **kwargs))  # type: ignore[misc]


class Dates(_Where, xr.DataArray):  # type: ignore[misc]
    """Dates that are plotted, and written to a raster, as days since 1 September."""

    __slots__ = ("_rio",)

    @property
    def plot(self) -> Any:  # type: ignore[override]
        return (_day_numbers(self) if self.dtype.kind == "M" else xr.DataArray(self)).plot

    @property
    def rio(self) -> RasterArray:
        if not hasattr(self, "_rio"):  # rioxarray keeps state in its accessor
            self._rio = (_DateRaster if self.dtype.kind == "M" else RasterArray)(self)
        return self._rio


class DateMaps(_Where, xr.Dataset):  # type: ignore[misc]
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
    elif type(found) is xr.DataArray and found.dtype.kind == "M" and found.name in PIXEL_DATES:
        wrapped = Dates(found)
    else:
        return found
    wrapped.encoding = found.encoding
    return wrapped


def opened(path: Path) -> xr.Dataset:
    """Open pixels.nc lazily."""
    return xr.open_dataset(path, decode_coords="all")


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
    maps: xr.Dataset = _wrapped(replace(description, cells=domain.cells).attach(placed(whole)))
    maps.set_close(file.close)
    return maps
