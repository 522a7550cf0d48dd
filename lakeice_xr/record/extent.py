"""Where a Dataset lies on the grid, and which lake pixels it holds, by its own coordinates."""

from __future__ import annotations

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from lakeice_xr.arrays import Array
from lakeice_xr.errors import UsageError
from lakeice_xr.grid import GRID, Box
from lakeice_xr.mask import Mask
from lakeice_xr.record.dense import plane_behind


class Extent:
    """The rows and columns of the grid that a Dataset has."""

    def __init__(self, dataset: xr.Dataset) -> None:
        self._dataset = dataset
        self.rows, self.cols = _index(dataset, "y", -1), _index(dataset, "x", 1)
        self._place = np.full((2, GRID.size), -1)
        for place, index in zip(self._place, (self.rows, self.cols), strict=True):
            place[index] = np.arange(index.size)

    @property
    def box(self) -> Box:
        rows, cols = (slice(int(i.min()), int(i.max()) + 1) for i in (self.rows, self.cols))
        return rows, cols

    def is_within(self, box: Box) -> bool:
        pairs = zip((self.rows, self.cols), box, strict=True)
        return all(((own >= part.start) & (own < part.stop)).all() for own, part in pairs)

    def places(self, cells: Any) -> tuple[Array, Array]:
        """Return where cells lie along the Dataset's y and x, or -1."""
        return self._place[0, cells // GRID.size], self._place[1, cells % GRID.size]

    def holds(self, cells: Array) -> Array:
        """Mark the cells that the Dataset has."""
        return np.minimum(*self.places(cells)) >= 0  # type: ignore[no-any-return]

    def marked(self, cells: Array) -> xr.Variable:
        """Return a variable on the Dataset's y and x that is true at those of `cells` it has."""
        image = np.zeros((self.rows.size, self.cols.size), bool)
        image[self.places(cells[self.holds(cells)])] = True
        return self.shaped(xr.Variable(("y", "x"), image))

    def shaped(self, variable: xr.Variable) -> xr.Variable:
        """Drop y or x from a variable, if the Dataset has only a scalar for it."""
        return variable.isel({dim: 0 for dim in "yx" if dim not in self._dataset.dims})

    def _coordinate(self, name: str, cells: Array) -> Array:
        """Return a coordinate of y and x at some cells, with NaN where the Dataset has none."""
        values, held = np.full(cells.size, np.nan), self.holds(cells)
        if name in self._dataset.variables:
            plane = plane_behind(self._dataset.variables[name])
            places = self.places(cells[held])
            values[held] = plane.at(cells[held]) if plane else self._image(name)[places]
        return values

    def mask(self, described: Mask, box: Box | None) -> Mask:
        """Return a mask as ``lake_id`` and ``water_percent`` have changed it.

        A join leaves them NaN beyond the `box` in which the Dataset lay at first.
        """
        cells, variable = described.cells, self._dataset.variables.get("lake_id")
        if variable is not None and not plane_behind(variable):
            row, col = np.nonzero(self._image("lake_id") > 0)
            cells = np.union1d(cells, self.rows[row] * GRID.size + self.cols[col])
        found = {}
        for name in ("lake_id", "water_percent"):
            before = np.zeros(cells.size)
            before[np.searchsorted(cells, described.cells)] = getattr(described, name)
            now = self._coordinate(name, cells)
            if name in self._dataset.coords and box and self.is_within(box):
                _warn_if_blank(name, np.isnan(now) & self.holds(cells))
            found[name] = np.where(np.isnan(now), before, now)
        ids, percent = found.values()
        if (percent > 100).any() or (ids % 1).any():
            raise UsageError(
                "lake_id must be whole numbers, and water_percent at most 100. The Dataset must "
                "keep the cells of our grid, so it cannot be coarsened."
            )
        lake = (ids > 0) & (percent > 0)
        own: dict[str, Any] = {
            "cells": cells[lake],
            "lake_id": ids[lake].astype(np.int64),
            "water_percent": percent[lake].round().astype(np.uint8),
        }
        same = all(np.array_equal(own[name], getattr(described, name)) for name in own)
        return described if same else replace(described, **own)

    def _image(self, name: str) -> Array:
        """Joining two records gives a further dimension to any coordinate in which they differ."""
        variable = self._dataset.variables[name]
        if others := [dim for dim in variable.dims if dim not in ("y", "x")]:
            low, variable = variable.min(others), variable.max(others)
            if not low.equals(variable):
                raise UsageError(
                    f"The records that were joined differ in their {name}, so their lake masks "
                    "differ. Use each by itself, or give the Dataset one record's coordinate."
                )
        return variable.set_dims({"y": self.rows.size, "x": self.cols.size}).values


def _warn_if_blank(name: str, blank: Array) -> None:
    if blank.any():
        warnings.warn(
            f"{name} is NaN at {blank.sum():,} lake pixels, which count as they did before. To "
            f"leave them out, give them 0, as in {name}.where(condition, 0).",
            stacklevel=6,
        )


def _index(dataset: xr.Dataset, name: str, sign: int) -> Array:
    coord = dataset.coords.get(name)
    if coord is None or coord.dims not in ((), (name,)):
        raise UsageError(
            f"The Dataset needs the coordinate {name!r} of our grid, or a selection of it: use it "
            "before stacking, averaging over space or picking points."
        )
    index = (GRID.edge_m + sign * np.atleast_1d(coord.values)) / GRID.cell_m - 0.5
    if not np.isin(index, np.arange(GRID.size)).all():
        raise UsageError(f"The values of {name!r} are no longer the grid's cell centres.")
    if np.unique(index).size < index.size:
        raise UsageError(
            f"The Dataset has a value of {name!r} twice. To put two regions together, use "
            "a.combine_first(b) in place of xr.concat."
        )
    return index.astype(int)  # type: ignore[no-any-return]
