"""Which pixels and days a Dataset has, when its description may tell of only one of its parts."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr

from lakeice_xr import codes
from lakeice_xr.arrays import Array
from lakeice_xr.grid import GRID
from lakeice_xr.mask import Mask
from lakeice_xr.record.dense import is_loaded
from lakeice_xr.record.description import Description
from lakeice_xr.record.extent import Extent
from lakeice_xr.science.calendar import DAY, Days, mapped_days


def region_of(dataset: xr.Dataset, extent: Extent, mask: Mask, about: Description) -> Array:
    """Return the lake pixels that were chosen, and those to which a join has given values."""
    held = mask.cells[extent.holds(mask.cells)]
    chosen = ~np.isin(held, about.mask.cells) | np.isin(
        held, [] if about.cells is None else about.cells
    )
    has_grown = about.box is None or not extent.is_within(about.box)
    names: list[Any] = [n for n in ("ice", "ice_state", "tb") if n in dataset] or list(dataset)
    if chosen.all() or not names or not (has_grown or is_loaded(dataset.variables[names[0]])):
        return held[chosen]  # type: ignore[no-any-return]

    variable = dataset.variables[names[0]]
    known = variable.notnull()
    if names[0] == "ice_state":
        known = (variable >= 0) & (variable != codes.NOT_RETRIEVED)
    known = known.any([dim for dim in known.dims if dim not in ("y", "x")])
    image = known.set_dims({"y": extent.rows.size, "x": extent.cols.size}).values
    on_lakes = image[extent.places(held)]
    if on_lakes.sum() < image.sum():  # it has values on land too, so they do not mark a region
        on_lakes = ~_inside(held, about)
    return held[chosen | on_lakes]  # type: ignore[no-any-return]


def _inside(cells: Array, about: Description) -> Array:
    if about.box is None:
        return np.zeros(cells.size, bool)
    pairs = zip(np.divmod(cells, GRID.size), about.box, strict=True)
    return np.all([(index >= part.start) & (index < part.stop) for index, part in pairs], axis=0)  # type: ignore[no-any-return]


def days_with_maps(sensors: Array, days: Days, known: Days | None, max_outage: int) -> Array:
    """Mark the days that lie in no outage, by their sensors and by the maps that are `known`."""
    seen = np.sort(days[sensors != ""])
    outage = np.zeros(days.size, bool)
    if seen.size:
        between = np.arange(seen[0], seen[-1] + DAY)
        outage |= np.isin(days, between[~mapped_days(np.isin(between, seen), max_outage)])
    if known is not None:
        outage |= (days > known[0]) & (days < known[-1]) & (sensors == "")
        outage &= ~np.isin(days, known)
    return ~outage
