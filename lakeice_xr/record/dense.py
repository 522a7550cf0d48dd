"""The sparse stores as dense arrays that xarray and dask can slice.

Only the slice that is asked for is ever made dense.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from math import prod
from typing import Any

import dask
import dask.array as da
import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from lakeice_xr.arrays import Array
from lakeice_xr.files import digest
from lakeice_xr.grid import GRID, Box
from lakeice_xr.science.calendar import Days, years_of
from lakeice_xr.science.scores import ice_of
from lakeice_xr.store.observed import with_gaps
from lakeice_xr.store.record import Record
from lakeice_xr.store.shards import BLOCK_DAYS
from lakeice_xr.variables import LEVELS

#: Side of a dask chunk, in cells.
CHUNK = 400
#: An array of up to so many values is handled whole: the whole record of any lake but the largest.
SMALL = 64_000_000


class Raster:
    """An array (y, x) or (step, y, x) on a box of the grid, whose slices are made on demand."""

    box: Box

    @property
    def dims(self) -> tuple[str, ...]:
        return ("y", "x")

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(part.stop - part.start for part in self.box)

    @property
    def ndim(self) -> int:
        return len(self.dims)

    @property
    def dtype(self) -> np.dtype[Any]:
        raise NotImplementedError

    def _paint(self, dense: Array, steps: Array, rows: Array, cols: Array) -> None:
        """Fill `dense` (step, row, column) with the values at these rows and columns."""
        raise NotImplementedError

    def on_demand(self) -> Any:
        """Return it as `xr.open_dataset` does a file's variable: read when needed, without dask."""
        lazy: Any = indexing.LazilyIndexedArray(_Backend(self))
        return indexing.MemoryCachedArray(indexing.CopyOnWriteArray(lazy))

    def __getitem__(self, key: Any) -> Array:
        key = (*key, *[slice(None)] * self.ndim)[: self.ndim]
        index = [np.arange(size)[part] for size, part in zip(self.shape, key, strict=True)]
        *leading, rows, cols = (np.atleast_1d(part) for part in index)
        for axis, part in ((-2, rows), (-1, cols)):
            once, back = np.unique(part, return_inverse=True)
            if once.size < part.size:
                index[axis] = once
                place = sum(earlier.ndim for earlier in index[:axis])
                return self[tuple(index)].take(back, place)
        steps = leading[0] if leading else np.zeros(1, int)
        dense = np.zeros((steps.size, rows.size, cols.size), self.dtype)
        if dense.size:
            self._paint(dense, steps, rows + self.box[0].start, cols + self.box[1].start)
        return dense.reshape([part.size for part in index if part.ndim])


@dataclass(frozen=True, eq=False)
class Plane(Raster):
    """A map (y, x) that has `values` at the sorted `cells`, and 0 elsewhere."""

    box: Box
    cells: Array
    values: Array

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.values.dtype

    def at(self, cells: Array) -> Array:
        """Return its values at some cells."""
        place = np.searchsorted(self.cells, cells).clip(max=self.cells.size - 1)
        return np.where(self.cells[place] == cells, self.values[place], 0)

    def _paint(self, dense: Array, steps: Array, rows: Array, cols: Array) -> None:
        pixels, row, col = _within(self.cells, rows, cols)
        dense[0, row, col] = self.values[pixels]


@dataclass(frozen=True, eq=False)
class Degrees(Raster):
    """The latitude or the longitude (y, x) of each cell's centre."""

    box: Box
    name: str

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype("f4")

    def _paint(self, dense: Array, steps: Array, rows: Array, cols: Array) -> None:
        dense[0] = GRID.lonlat(rows[:, None] * GRID.size + cols)[self.name == "lat"]


@dataclass(frozen=True, eq=False)
class Dense(Raster):
    """A stored variable: (time, y, x) or (year, y, x)."""

    record: Record
    variable: str
    days: Days
    box: Box = GRID.whole
    cells: Array | None = None
    """If given, any other lake pixel is blank: not retrieved, or NaN."""

    @property
    def dims(self) -> tuple[str, ...]:
        return ("year" if self.variable in LEVELS else "time", "y", "x")

    @property
    def shape(self) -> tuple[int, ...]:
        steps = len(self.record.stores) if self.variable in LEVELS else self.days.size
        return (steps, *super().shape)

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype("i2" if self.variable == "ice_state" else "f4")

    def chunked(self) -> da.Array:
        """Return it as a dask array."""
        checksums = [store.checksum for store in self.record.stores.values()]
        cells = None if self.cells is None else digest(self.cells.tobytes())
        token = digest([str(self.record.folder.path), checksums, str(self.box), cells])
        name = f"{self.variable}-{token}-{digest(self.days.tobytes())}"
        chunks = even_chunks(dict(zip(self.dims, self.shape, strict=True)))
        meta = np.empty((0,) * self.ndim, self.dtype)
        return da.from_array(self, tuple(chunks.values()), name=name, meta=meta)  # type: ignore[no-any-return]

    def _paint(self, dense: Array, steps: Array, rows: Array, cols: Array) -> None:
        record, yearly = self.record, self.variable in LEVELS
        years = np.array(list(record.stores))[steps] if yearly else years_of(self.days[steps])
        if self.variable != "ice_state":
            dense[:] = np.nan
        for year in np.intersect1d(years, list(record.stores)).tolist():
            here, domain = np.flatnonzero(years == year), record.domain(year)
            if self.variable == "ice_state":
                dense[here] = domain.background[np.ix_(rows, cols)]
            cells = domain.cells if self.cells is None else np.intersect1d(domain.cells, self.cells)
            pixels, row, col = _within(cells, rows, cols)
            if pixels.size:
                dense[here[:, None], row, col] = (
                    record.level(self.variable, year, cells[pixels])
                    if yearly
                    else self.daily(cells[pixels], self.days[steps[here]])
                )

    def daily(self, cells: Array, days: Days) -> Array:
        """Return the values (day, pixel) of some lake pixels."""
        if self.variable != "ice":
            return self.record.read(cells, days, self.variable)
        mapped = np.isin(days, self.record.mapped)
        states = self.record.read(cells, days, "ice_state").T
        return ice_of(with_gaps(states, self.record.folder, cells, days), mapped).T


class _Backend(BackendArray):
    def __init__(self, raster: Raster) -> None:
        self.raster, self.shape, self.dtype = raster, raster.shape, raster.dtype

    def __getitem__(self, key: Any) -> Any:
        support = indexing.IndexingSupport.OUTER
        return indexing.explicit_indexing_adapter(key, self.shape, support, self.raster.__getitem__)


def plane_behind(variable: xr.Variable) -> Plane | None:
    """Return the Plane that a variable is a selection of, unless it has been loaded or changed."""
    data: Any = variable._data  # xarray has no public way to look without loading
    while isinstance(data, indexing.ExplicitlyIndexed) and hasattr(data, "array"):
        data = data.array
    return data.raster if isinstance(data, _Backend) and isinstance(data.raster, Plane) else None


def is_loaded(variable: xr.Variable) -> bool:
    """Tell whether a variable's values are in memory."""
    return isinstance(variable._data, np.ndarray)


def as_dask(variable: xr.Variable) -> xr.Variable:
    """Give dask a variable that would be read on demand. Any other is returned as it is."""
    if variable.chunks or is_loaded(variable):
        return variable
    return variable.chunk(even_chunks(dict(variable.sizes)))


def even_chunks(sizes: dict[Any, int]) -> dict[Any, int]:
    """Return chunks of one size, as Zarr needs. A small array is one, and so is any slice of it."""
    if prod(sizes.values()) <= SMALL:
        return dict(sizes)
    steps = {"time": BLOCK_DAYS, "year": 1, "y": CHUNK, "x": CHUNK}
    return {dim: steps.get(dim, size) for dim, size in sizes.items()}


def narrowed(data: da.Array, box: Box, cells: Array) -> Any:
    """Return a part of an array that is still as it was opened, or None for any other array.

    Unlike a slice that has been chunked anew, it reads only the days that are asked for.
    """
    source = data.dask.get(f"original-{data.name}")
    if not isinstance(source, Dense):
        return None
    rows, cols = (
        slice(outer.start + inner.start, outer.start + inner.stop)
        for outer, inner in zip(source.box, box, strict=True)
    )
    cells = cells if source.cells is None else np.intersect1d(cells, source.cells)
    return replace(source, box=(rows, cols), cells=cells).chunked()


def stored_vectors(data: da.Array, rows: Array, cols: Array, steps: slice) -> da.Array | None:
    """Return lake pixels (day, pixel) straight from the stores, if `data` is as it was opened."""
    source = data.dask.get(f"original-{data.name}")
    if not isinstance(source, Dense):
        return None
    cells = (rows + source.box[0].start) * GRID.size + cols + source.box[1].start
    if not np.isin(cells, source.record.region if source.cells is None else source.cells).all():
        return None
    days, pixels = da.from_array(source.days[steps], BLOCK_DAYS), da.from_array(cells, -1)
    shared, meta = dask.delayed(source, traverse=False), np.empty((0, 0), "f4")
    return da.blockwise(_read, "tp", shared, None, pixels, "p", days, "t", meta=meta)  # type: ignore[no-any-return]


def _read(source: Dense, cells: Array, days: Days) -> Array:
    return source.daily(cells, days).astype(np.float32)


def _within(cells: Array, rows: Array, cols: Array) -> tuple[Array, Array, Array]:
    """Return which of the sorted `cells` lie on some rows and columns, and their places there."""
    first, stop = np.searchsorted(cells, [rows.min() * GRID.size, (rows.max() + 1) * GRID.size])
    place = np.full((2, GRID.size), -1)
    place[0, rows], place[1, cols] = np.arange(rows.size), np.arange(cols.size)
    row, col = place[0, cells[first:stop] // GRID.size], place[1, cells[first:stop] % GRID.size]
    inside = np.flatnonzero((row >= 0) & (col >= 0))
    return inside + first, row[inside], col[inside]
