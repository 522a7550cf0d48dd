"""What is left of a record after the user's own selections, as vectors of lake pixels.

Values are always taken from the Dataset, never from the store behind it, so that whatever the user
has done to them shows. The store gives only the mask, the region and the settings.
"""

from __future__ import annotations

import warnings
from datetime import datetime
from functools import cached_property, partial
from typing import Any

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr

from lakeice_xr import codes
from lakeice_xr.arrays import Array
from lakeice_xr.errors import LakeIceError, UsageError
from lakeice_xr.grid import GRID
from lakeice_xr.mask import Mask, find_lake, nearest_pixel, select_pixels
from lakeice_xr.record.pixel import lake_name
from lakeice_xr.science.calendar import Days, years_of
from lakeice_xr.science.times import days_of
from lakeice_xr.store.folder import Folder
from lakeice_xr.store.record import Record
from lakeice_xr.variables import ESTIMATES, Kind

Lake = str | int

#: The attributes in which `lake` and `open_record` note their choice.
CHOSEN_LAKE, CHOSEN_BBOX = "selected_lake_id", "selected_bbox"
#: How far from a position its lake pixel may be, by default.
NEAR_KM = 15.0
_DIMS = ("time", "y", "x")


class Selection:
    """A Dataset from `open_record`, `open_ice` or `open_cube`, and the record that it came from."""

    def __init__(self, dataset: xr.Dataset) -> None:
        if "output_folder" not in dataset.attrs:
            raise UsageError(
                "`.lakeice` works on what li.open_record, li.open_ice and li.open_cube return, but "
                "this Dataset has no attribute 'output_folder'. If a step dropped it, copy the "
                "attributes back with .assign_attrs(original.attrs)."
            )
        self.dataset = dataset

    @cached_property
    def record(self) -> Record:
        """The stores of the selected years."""
        ds = self.dataset
        of_ice = {"ice", "ice_state", *ESTIMATES, "year"}.intersection(ds.variables)
        kind: Kind = "ice" if of_ice else "tb"
        years = np.unique(years_of(self.days)) if "time" in ds.coords else None
        with warnings.catch_warnings(action="ignore"):  # given when the Dataset was opened
            return Record.open(ds.attrs["output_folder"], kind, years)

    @cached_property
    def folder(self) -> Folder:
        return Folder.open(self.dataset.attrs["output_folder"])

    @property
    def mask(self) -> Mask:
        return self.record.domain().mask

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

    @cached_property
    def region(self) -> Array:
        """The mask's pixels that were worked on in any selected year."""
        return region_of(self.record)

    @cached_property
    def _lookup(self) -> tuple[Array, Array]:
        """For each row and each column of the grid, its place in the Dataset, or -1."""
        tables = []
        for name, sign in (("y", -1), ("x", 1)):
            coord = self.dataset.coords.get(name)
            if coord is None or coord.dims not in ((), (name,)):
                raise UsageError(
                    f"`.lakeice` needs the coordinate {name!r} as it was opened, or a selection "
                    "of it: use it before stacking, averaging or picking points."
                )
            index = (GRID.edge_m + sign * np.atleast_1d(coord.values)) / GRID.cell_m - 0.5
            if not np.isin(index, np.arange(GRID.size)).all():
                raise UsageError(f"The values of {name!r} are no longer the grid's cell centres.")
            table = np.full(GRID.size, -1)
            table[index.astype(int)] = np.arange(index.size)
            tables.append(table)
        return tables[0], tables[1]

    def places(self, cells: Any) -> tuple[Array, Array]:
        """Return where cells lie along the Dataset's y and x, or -1."""
        return self._lookup[0][cells // GRID.size], self._lookup[1][cells % GRID.size]

    def water_percent(self, cells: Array) -> Array:
        return self.mask.water_percent[np.searchsorted(self.mask.cells, cells)]  # type: ignore[no-any-return]

    def lake_ids(self, cells: Array) -> Array:
        return self.mask.lake_id[np.searchsorted(self.mask.cells, cells)]  # type: ignore[no-any-return]

    def cells(self, lake: Lake | None = None) -> Array:
        """Return the selected lake pixels, or those of one lake."""
        row, col = self.places(self.region)
        cells = self.region[(row >= 0) & (col >= 0)]
        attrs = self.dataset.attrs
        if CHOSEN_LAKE in attrs:
            cells = cells[np.isin(self.lake_ids(cells), attrs[CHOSEN_LAKE])]
        if CHOSEN_BBOX in attrs:
            inside = select_pixels(self.mask, bbox=attrs[CHOSEN_BBOX])
            cells = np.intersect1d(cells, self.mask.cells[inside])
        if lake is None:
            if not cells.size:
                raise UsageError("The selection holds no lake pixel of the record.")
            return cells
        lake_id = find_lake(self.mask, lake)
        cells = cells[self.lake_ids(cells) == lake_id]
        if not cells.size:
            raise self._absent(lake_name(self.mask, lake_id), lake_id in self.lake_ids(self.region))
        return cells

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
            raise self._absent(f"The pixel of {name} at {where}", cell in self.region)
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
        ids = np.unique(self.lake_ids(cells))
        if ids.size == 2:
            return " and ".join(lake_name(self.mask, id_) for id_ in ids.tolist())
        if ids.size > 2:
            return (
                "Northern Hemisphere" if cells.size == self.mask.cells.size else f"{ids.size} lakes"
            )
        whole = np.count_nonzero(self.mask.lake_id == ids[0])
        part = f" ({cells.size} of {whole} pixels)" if cells.size < whole else ""
        return lake_name(self.mask, int(ids[0])) + part

    def require(self, name: str) -> None:
        if name not in self.dataset:
            raise UsageError(f"This Dataset has no {name!r}: use what li.open_record returns.")

    def values(self, name: str, cells: Array, days: Days) -> Array:
        """Return a daily variable (day, pixel). Days not selected, and nodata, are NaN."""
        self.require(name)
        variable = self.dataset[name].variable
        if set(variable.dims) != set(_DIMS) & set(self.dataset.dims):
            raise UsageError(f"{name!r} has the dimensions {variable.dims}, not time, y and x.")
        steps = pd.Index(self.days).get_indexer(pd.Index(days))
        found = np.full((days.size, cells.size), np.nan, np.float32)
        if (held := steps >= 0).any():
            first, last = steps[held].min(), steps[held].max()
            data = variable.transpose(*_DIMS, missing_dims="ignore").data
            data = data[tuple(slice(None) if d in variable.dims else None for d in _DIMS)]
            rows, cols = self.places(cells)
            found[held] = _gather(data, slice(first, last + 1), rows, cols)[steps[held] - first]
        found[found == codes.NODATA] = np.nan
        return found

    def states(self, cells: Array, days: Days) -> Array:
        """Return codes (day, pixel). What is masked or not selected counts as not retrieved."""
        values = self.values("ice_state", cells, days)
        states = np.nan_to_num(values, copy=False, nan=codes.NOT_RETRIEVED)
        if not (known := np.isin(states, list(codes.MEANINGS))).all():
            raise UsageError(
                f"ice_state holds {states[~known][0]:g}, which is not one of its codes. For a "
                "quantity derived from it, use xarray's own methods."
            )
        return states.astype(np.int16)

    def _absent(self, what: str, in_record: bool) -> LakeIceError:
        if in_record:
            return UsageError(f"{what} lies outside the part of the record that is selected.")
        return UsageError(
            f"{what} lies outside the region of this record, which holds "
            f"{self._listing(self.region)}."
        )

    def _listing(self, cells: Array) -> str:
        ids, counts = np.unique(self.lake_ids(cells), return_counts=True)
        names = [lake_name(self.mask, id_) for id_ in ids[np.argsort(-counts)][:4].tolist()]
        return ", ".join(names) + (f" and {ids.size - 4} more" if ids.size > 4 else "")


def region_of(record: Record) -> Array:
    """Return the pixels of the last year's mask that were worked on in any year."""
    years = {store.manifest["domain"]: year for year, store in record.stores.items()}
    worked = np.concatenate([record.domain(year).cells for year in years.values()])
    return np.intersect1d(record.domain().mask.cells, worked)


def parse_day(date: Any) -> np.datetime64:
    """Return the day of a date, a time or ISO text. A month or a year alone is refused."""
    try:
        time = xr.DataArray(datetime.fromisoformat(date) if isinstance(date, str) else date)
        (day,) = days_of(time, "the date")
    except ValueError:
        raise UsageError(f"Cannot read the date {date!r}: write it as 2005-11-30.") from None
    return day  # type: ignore[no-any-return]


def _gather(data: Any, steps: slice, rows: Array, cols: Array) -> Array:
    """Return some pixels (step, pixel) of a cube, touching only the chunks that hold them."""
    if not isinstance(data, da.Array):
        return np.asarray(data)[steps, rows, cols]
    down, across = (
        np.searchsorted(np.cumsum(sizes), index, "right")
        for sizes, index in zip(data.chunks[1:], (rows, cols), strict=True)
    )
    chunk = down * data.numblocks[2] + across
    pieces = []
    for number in np.unique(chunk):
        row, col = rows[chunk == number], cols[chunk == number]
        box = data[steps, row.min() : row.max() + 1, col.min() : col.max() + 1]
        pick = partial(_pick, row - row.min(), col - col.min())
        sizes = (box.chunks[0], (row.size,), (1,))
        pieces.append(box.map_blocks(pick, chunks=sizes, meta=box._meta))
    gathered = da.concatenate(pieces, axis=1).compute()[..., 0]
    return gathered[:, np.argsort(np.argsort(chunk, kind="stable"))]  # type: ignore[no-any-return]


def _pick(rows: Array, cols: Array, block: Array) -> Array:
    return block[:, rows, cols, None]
