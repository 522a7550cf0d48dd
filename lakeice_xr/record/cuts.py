"""A lake or a pixel of a selection, as a Dataset of its own."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import xarray as xr

from lakeice_xr import codes
from lakeice_xr.arrays import Array
from lakeice_xr.mask.naming import lake_name
from lakeice_xr.record.dense import even_chunks, narrowed
from lakeice_xr.record.extent import Extent
from lakeice_xr.record.pixel import pixel_coords
from lakeice_xr.record.placing import placed
from lakeice_xr.record.selection import Lake, Selection


def cut_pixel(selection: Selection, cell: int) -> xr.Dataset:
    """Return one lake pixel, with scalar coordinates that say which it is."""
    pixel = _cut(selection, np.array([cell])).isel(y=0, x=0, missing_dims="ignore")
    return pixel.assign_coords(pixel_coords(selection.mask, cell, selection.simulated))


def cut_lake(selection: Selection, name: Lake) -> xr.Dataset:
    """Return the box around a lake, in which other lakes are blank."""
    cells = selection.cells(name)
    lake_id = int(selection.lake_ids(cells)[0])
    attrs = {"selected_lake_id": lake_id, "lake_name": lake_name(selection.mask, lake_id)}
    return _cut(selection, cells).assign_attrs(attrs)


def _cut(selection: Selection, cells: Array) -> xr.Dataset:
    """Return the box around some cells, in even chunks, with every other lake's pixels blank."""
    rows, cols = (slice(int(i.min()), int(i.max()) + 1) for i in selection.extent.places(cells))
    box = selection.dataset.isel(y=rows, x=cols, missing_dims="ignore")
    mask = selection.mask
    others = Extent(box).marked(mask.cells[mask.lake_id != selection.lake_ids(cells)[0]])

    def part(name: str, whole: xr.Variable) -> xr.Variable:
        variable = box.variables[name]
        if whole.chunks and (data := narrowed(whole.data, (rows, cols), cells)) is not None:
            return variable.copy(deep=False, data=data)
        if others.any():
            blank = (np.int16(codes.NOT_RETRIEVED),) if name == "ice_state" else ()
            blanked = variable.where(~others, *blank)
            variable = xr.Variable(blanked.dims, blanked.data, whole.attrs, whole.encoding)
        return variable.chunk(even_chunks(dict(variable.sizes))) if variable.chunks else variable

    maps = {k: v for k, v in selection.dataset.data_vars.items() if {"y", "x"} & set(v.dims)}
    cut = placed(box.assign({k: part(str(k), v.variable) for k, v in maps.items()}))
    return replace(selection.description, cells=cells).attach(cut)
