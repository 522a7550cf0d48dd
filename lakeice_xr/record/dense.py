"""The sparse stores as dense arrays that xarray and dask can slice.

Only the slice that is asked for is ever made dense.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from math import prod
from typing import Any

import dask.array as da
import numpy as np
from xarray.backends import BackendArray
from xarray.core import indexing

from lakeice_xr.arrays import Array
from lakeice_xr.files import digest
from lakeice_xr.grid import GRID, Box
from lakeice_xr.science.calendar import Days, years_of
from lakeice_xr.science.scores import ice_and_water
from lakeice_xr.store.record import Record
from lakeice_xr.store.shards import BLOCK_DAYS
from lakeice_xr.variables import LEVELS

#: Side of a dask chunk, in cells.
CHUNK = 400
#: An array of up to so many values is handled whole: the whole record of any lake but the largest.
SMALL = 64_000_000
#: The variables that have no time. xarray sums weights in their own type, so bytes would overflow.
MAPS = {"water_percent": "i4", "lake_id": "i8", "lat": "f4", "lon": "f4"}


@dataclass(frozen=True, eq=False)
class Dense:
    """One variable in a box of the grid: (y, x), (time, y, x) or (year, y, x)."""

    record: Record
    variable: str
    days: Days
    box: Box = GRID.whole
    cells: Array | None = None
    """If given, any other lake pixel is blank: not retrieved, or NaN."""

    @property
    def dims(self) -> tuple[str, ...]:
        leading = () if self.variable in MAPS else ("year" if self.variable in LEVELS else "time",)
        return (*leading, "y", "x")

    @property
    def shape(self) -> tuple[int, ...]:
        height, width = (part.stop - part.start for part in self.box)
        sizes = {"time": self.days.size, "year": len(self.record.stores), "y": height, "x": width}
        return tuple(sizes[dim] for dim in self.dims)

    @property
    def ndim(self) -> int:
        return len(self.dims)

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype("i2" if self.variable == "ice_state" else MAPS.get(self.variable, "f4"))

    def on_demand(self) -> Any:
        """Return it as `xr.open_dataset` does a file's variable: read when needed, without dask."""
        lazy: Any = indexing.LazilyIndexedArray(_Backend(self))
        return indexing.MemoryCachedArray(indexing.CopyOnWriteArray(lazy))

    def chunked(self) -> da.Array:
        """Return it as a dask array."""
        checksums = [store.checksum for store in self.record.stores.values()]
        cells = None if self.cells is None else digest(self.cells.tobytes())
        token = digest([str(self.record.folder.path), checksums, str(self.box), cells])
        name = f"{self.variable}-{token}-{digest(self.days.tobytes())}"
        chunks = even_chunks(dict(zip(self.dims, self.shape, strict=True)))
        meta = np.empty((0,) * self.ndim, self.dtype)
        return da.from_array(self, tuple(chunks.values()), name=name, meta=meta)  # type: ignore[no-any-return]

    def __getitem__(self, key: Any) -> Array:
        key = (*key, *[slice(None)] * self.ndim)[: self.ndim]
        index = [np.arange(size)[part] for size, part in zip(self.shape, key, strict=True)]
        *steps, rows, cols = (np.atleast_1d(part) for part in index)
        for axis, part in ((-2, rows), (-1, cols)):
            once, back = np.unique(part, return_inverse=True)
            if once.size < part.size:
                index[axis] = once
                place = sum(earlier.ndim for earlier in index[:axis])
                return self[tuple(index)].take(back, place)
        rows, cols = rows + self.box[0].start, cols + self.box[1].start
        dense = np.zeros((steps[0].size if steps else 1, rows.size, cols.size), self.dtype)
        if dense.size and steps:
            self._paint_steps(dense, steps[0], rows, cols)
        elif dense.size and self.variable in ("lon", "lat"):
            dense[0] = GRID.lonlat(rows[:, None] * GRID.size + cols)[self.variable == "lat"]
        elif dense.size:
            mask = self.record.domain().mask
            pixels, row, col = _within(mask.cells, rows, cols)
            dense[0, row, col] = getattr(mask, self.variable)[pixels]
        return dense.reshape([part.size for part in index if part.ndim])

    def _paint_steps(self, dense: Array, steps: Array, rows: Array, cols: Array) -> None:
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
                    else self._daily(cells[pixels], self.days[steps[here]], year)
                )

    def _daily(self, cells: Array, days: Days, year: int) -> Array:
        if self.variable != "ice":
            return self.record.read(cells, days, self.variable)
        ice, water = ice_and_water(self.record.read(cells, days, "ice_state"))
        # The codes of a whole year also fill an outage, of which nothing is known.
        mapped = np.isin(days, np.array(list(self.record.stores[year].days), "datetime64[D]"))
        return np.where((ice | water) & mapped[:, None], ice, np.float32(np.nan))


class _Backend(BackendArray):
    def __init__(self, dense: Dense) -> None:
        self.dense, self.shape, self.dtype = dense, dense.shape, dense.dtype

    def __getitem__(self, key: Any) -> Any:
        support = indexing.IndexingSupport.OUTER
        return indexing.explicit_indexing_adapter(key, self.shape, support, self.dense.__getitem__)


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


def _within(cells: Array, rows: Array, cols: Array) -> tuple[Array, Array, Array]:
    """Return which of the sorted `cells` lie on some rows and columns, and their places there."""
    first, stop = np.searchsorted(cells, [rows.min() * GRID.size, (rows.max() + 1) * GRID.size])
    place = np.full((2, GRID.size), -1)
    place[0, rows], place[1, cols] = np.arange(rows.size), np.arange(cols.size)
    row, col = place[0, cells[first:stop] // GRID.size], place[1, cells[first:stop] % GRID.size]
    inside = np.flatnonzero((row >= 0) & (col >= 0))
    return inside + first, row[inside], col[inside]
