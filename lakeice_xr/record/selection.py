"""A Dataset on our grid, after whatever the user has done to it, as vectors of lake pixels.

Everything is taken from the Dataset itself, and nothing from a folder.
"""

from __future__ import annotations

from datetime import datetime
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from lakeice_xr.arrays import Array
from lakeice_xr.errors import LakeIceError, UsageError
from lakeice_xr.grid import GRID
from lakeice_xr.mask import Mask, find_lake, nearest_pixel
from lakeice_xr.mask.naming import lake_name, region_name
from lakeice_xr.record.dense import as_dask, stored_vectors
from lakeice_xr.record.description import Description
from lakeice_xr.record.extent import Extent
from lakeice_xr.record.joined import days_with_maps, region_of
from lakeice_xr.record.released import described
from lakeice_xr.record.vectors import gather, unscattered
from lakeice_xr.science.calendar import Days, years_of
from lakeice_xr.science.times import days_of
from lakeice_xr.store.domain import Domain

Lake = str | int

#: How far from a position its lake pixel may be, by default.
NEAR_KM = 15.0
_DIMS = ("time", "y", "x")


class Selection:
    """One of our Datasets, a selection from it, or any other on the same grid."""

    def __init__(self, dataset: xr.Dataset) -> None:
        if not isinstance(dataset, xr.Dataset):
            raise UsageError(
                f"This needs a Dataset, not a {type(dataset).__name__}. Make one of your own "
                "values with .to_dataset(name='ice')."
            )
        self.extent = Extent(dataset)
        self.dataset = described(dataset)

    @cached_property
    def description(self) -> Description:
        return Description.of(self.dataset)

    @cached_property
    def mask(self) -> Mask:
        return self.extent.mask(self.description.mask, self.description.box)

    @property
    def simulated(self) -> bool:
        return self.description.simulated

    @property
    def is_from_granules(self) -> bool:
        """Whether it has yet to be gridded, which is when each day's sensor becomes known."""
        return "sensor" in self.dataset.coords and bool(self.dataset["sensor"].chunks)

    @cached_property
    def days(self) -> Days:
        """The selected days, in the Dataset's order."""
        time = self.dataset.coords.get("time")
        if time is None or not time.size:
            raise UsageError("The selection holds no dates: select some days of the record.")
        days = days_of(time, "The selection")
        if np.unique(days).size < days.size:
            raise UsageError("The selection holds a day twice: use .drop_duplicates('time').")
        return days

    @property
    def sensors(self) -> Any:
        """The name of each day's sensor, or an empty one. They are still lazy if they were."""
        variable = self.dataset.variables.get("sensor")
        if variable is None or variable.dims not in ((), ("time",)):
            return np.full(self.days.size, "")
        names = variable.set_dims({"time": self.days.size}).data
        return (
            names.map_blocks(_as_names, meta=_as_names([])) if variable.chunks else _as_names(names)
        )

    @property
    def has_map(self) -> Any:
        """Marks the days that have a map, lazily if the sensors are lazy."""
        about = self.description
        outage = about.settings.retrieval.max_outage_days
        mark = partial(days_with_maps, days=self.days, known=about.mapped, max_outage=outage)
        if isinstance(sensors := self.sensors, np.ndarray):
            return mark(sensors)
        return sensors.rechunk(-1).map_blocks(mark, meta=np.empty(0, bool))

    def without_margins(self) -> Selection:
        """Leave out the years of which `grid_swaths` gave only a margin, if there are others."""
        if "is_margin" not in self.dataset.coords:
            return self
        years = years_of(self.days)
        own = np.isin(years, years[np.atleast_1d(self.dataset["is_margin"]) != 1])
        dataset = self.dataset.isel(time=own) if 0 < own.sum() < own.size else self.dataset
        return Selection(dataset.drop_vars("is_margin"))

    def mapped_days(self, has_map: Any) -> Days:
        """Return the days that have a map, in order, from `has_map` lazy or computed."""
        if not (days := np.sort(self.days[np.asarray(has_map)])).size:
            raise UsageError("All the selected days lie in an outage of the record: select others.")
        return days

    @cached_property
    def region(self) -> Array:
        """The lake pixels that it holds, without those that were not chosen and so are blank."""
        return region_of(self.dataset, self.extent, self.mask, self.description)

    def domain(self, cells: Array) -> Domain:
        return Domain(self.mask, np.isin(self.mask.cells, cells))

    def lake_ids(self, cells: Array) -> Array:
        return self.mask.lake_id[np.searchsorted(self.mask.cells, cells)]  # type: ignore[no-any-return]

    def cells(self, lake: Lake | None = None) -> Array:
        """Return the selected lake pixels, or those of one lake."""
        if not self.region.size:
            raise UsageError("The selection holds no lake pixel of the record.")
        if lake is None:
            return self.region
        lake_id = find_lake(self.mask, lake)
        if not (cells := self.region[self.lake_ids(self.region) == lake_id]).size:
            raise self._absent(lake_name(self.mask, lake_id))
        return cells  # type: ignore[no-any-return]

    def one_lake(self, lake: Lake | None) -> Array:
        """Return the pixels of a lake, which need not be named if the selection has no other."""
        cells = self.cells(lake)
        if np.unique(self.lake_ids(cells)).size > 1:
            raise UsageError(f"Say which lake: the selection holds {self._listing(cells)}.")
        return cells

    def cell(self, lat: float | None, lon: float | None, max_km: float = NEAR_KM) -> int:
        """Return the lake pixel nearest to a position, or without one the only pixel selected."""
        if lat is None and lon is None and self.cells().size == 1:
            return int(self.cells()[0])
        if lat is None or lon is None:
            raise UsageError("Say which pixel: give lat and lon.")
        where = f"latitude {lat:g}, longitude {lon:g}"
        index = nearest_pixel(self.mask.cells, lat, lon, max_km)
        if index is None:
            far = self.cells()[nearest_pixel(self.cells(), lat, lon, np.inf)]
            far_lon, far_lat = GRID.lonlat(far)
            raise UsageError(
                f"No lake pixel lies within {max_km:g} km of {where}. The record's nearest is in "
                f"{lake_name(self.mask, int(self.lake_ids(far)))}, at lat={far_lat:.2f}, "
                f"lon={far_lon:.2f}. Western longitudes are negative."
            )
        cell = int(self.mask.cells[index])
        if cell not in self.cells():
            name = lake_name(self.mask, int(self.mask.lake_id[index]))
            raise self._absent(f"The pixel of {name} at {where}")
        return cell

    def day(self, date: Any) -> np.datetime64:
        """Return a selected day, which need not be named if there is no other."""
        span = f"{self.days.min()} to {self.days.max()}"
        if date is None:
            if self.days.size > 1:
                raise UsageError(f"Say which day: the selection runs from {span}.")
            return self.days[0]  # type: ignore[no-any-return]
        day = parse_day(date)
        if day not in self.days:
            raise UsageError(f"{day} is not among the {self.days.size} days from {span}.")
        return day

    def year(self, year: int | None, years: Array, word: str = "year") -> int:
        """Return one of `years`, which has one for each day; by default that of the most days."""
        known, counts = np.unique(years, return_counts=True)
        if year is None:
            return int(known[np.minimum(counts, 365) == min(counts.max(), 365)][-1])
        if year not in known.tolist():
            listed = ", ".join(map(str, known))
            raise UsageError(f"The selection has no day of the {word} {year!r}, only of {listed}.")
        return int(year)

    def describe(self, cells: Array) -> str:
        """Return the name of the lake that the pixels are of, or how many lakes."""
        return region_name(self.mask, cells)

    def vectors(
        self, name: str, cells: Array, steps: slice = slice(None), lazy: bool = False
    ) -> Any:
        """Return a daily variable (day, pixel) at some `steps` of the Dataset's time.

        It is a dask array if the variable is one or, with `lazy`, if it has yet to be read.
        """
        variable = self.dataset.variables[name]
        if set(variable.dims) != set(_DIMS) & set(self.dataset.dims):
            raise UsageError(
                f"{name!r} has the dimensions {variable.dims}, not time, y and x. Select or "
                "reduce any other, as with .sel() or .mean()."
            )
        if variable.dtype.kind not in "biuf":
            raise UsageError(f"{name!r} holds values of the type {variable.dtype}, not numbers.")
        places = self.extent.places(cells)
        if variable.chunks and variable.dims == _DIMS:  # unchanged, it need not become maps at all
            if (found := stored_vectors(variable.data, *places, steps)) is not None:
                return found
            if (found := unscattered(variable.data, *places)) is not None:
                return found[steps]
        variable = variable.isel(time=steps, missing_dims="ignore")
        variable = as_dask(variable) if lazy else variable
        maps = variable.transpose(*_DIMS, missing_dims="ignore").data
        maps = maps[tuple(slice(None) if dim in variable.dims else None for dim in _DIMS)]
        return gather(maps, *places)

    def steps_around(self, days: Days) -> slice:
        """Return the shortest part of the Dataset's time that has all it holds of some days."""
        steps = np.flatnonzero(np.isin(self.days, days))
        return slice(steps[0], steps[-1] + 1) if steps.size else slice(0)

    def values(self, name: str, cells: Array, days: Days) -> Array:
        """Return a daily variable (day, pixel). Days not selected, and nodata, are NaN."""
        steps = self.steps_around(days)
        return on_days(np.asarray(self.vectors(name, cells, steps)), self.days[steps], days)

    def _absent(self, what: str) -> LakeIceError:
        return UsageError(
            f"{what} lies outside the region of the record, or outside the part of the record that "
            f"is selected. That holds {self._listing(self.region)}."
        )

    def _listing(self, cells: Array) -> str:
        ids, counts = np.unique(self.lake_ids(cells), return_counts=True)
        names = [lake_name(self.mask, id_) for id_ in ids[np.argsort(-counts)][:4].tolist()]
        return ", ".join(names) + (f" and {ids.size - 4} more" if ids.size > 4 else "")


def _as_names(sensors: Any) -> Array:
    """Reindexing leaves NaN among them."""
    return np.array([name if isinstance(name, str) else "" for name in sensors], object)


def on_days(vectors: Array, held: Days, days: Days) -> Array:
    """Move vectors (day, pixel) from the days that are `held` to other days, with NaN for a gap."""
    steps = pd.Index(held).get_indexer(pd.Index(days))
    found = np.full((days.size, vectors.shape[1]), np.nan, vectors.dtype)
    found[steps >= 0] = vectors[steps[steps >= 0]]
    return found


def parse_day(date: Any) -> np.datetime64:
    """Return the day of a date, a time or ISO text. A month or a year alone is refused."""
    try:
        time = xr.DataArray(datetime.fromisoformat(date) if isinstance(date, str) else date)
        (day,) = days_of(time, "the date")
    except ValueError:
        raise UsageError(f"Cannot read the date {date!r}: write it as 2005-11-30.") from None
    return day  # type: ignore[no-any-return]
