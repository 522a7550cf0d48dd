"""Datasets that version 0.4 or earlier made, and that a user saved. They name only their folder."""

from __future__ import annotations

import warnings

import numpy as np
import xarray as xr

from lakeice_xr.mask import select_pixels
from lakeice_xr.record.description import Description
from lakeice_xr.record.extent import Extent
from lakeice_xr.record.layout import daily_flag
from lakeice_xr.science.times import days_of
from lakeice_xr.store.folder import Folder
from lakeice_xr.store.record import Record
from lakeice_xr.variables import ESTIMATES


def described(dataset: xr.Dataset) -> xr.Dataset:
    """Return such a Dataset with the description that its folder gives, and any other as it is."""
    attrs = dataset.attrs
    if "output_folder" not in attrs or "in_region" in dataset.coords:
        return dataset
    folder = Folder.open(attrs["output_folder"])
    of_ice = {"ice", "ice_state", *ESTIMATES, "year"}.intersection(dataset.variables)
    with warnings.catch_warnings(action="ignore"):  # they were given when it was opened
        record = Record.open(folder.path, "ice" if of_ice else "tb")
    mask = record.domain().mask
    lakes = np.ravel(attrs.get("selected_lake_id", [])).tolist()
    chosen = select_pixels(mask, lakes=lakes, bbox=attrs.get("selected_bbox"))
    region = Extent(dataset).marked(np.intersect1d(record.region, mask.cells[chosen]))
    dataset = dataset.assign_coords(in_region=region.where(region).astype("f4"))
    if of_ice and "time" in dataset.coords:
        has_map = daily_flag("has_map", np.isin(days_of(dataset["time"], "It"), record.mapped))
        dataset = dataset.assign_coords(has_map=has_map if "time" in dataset.dims else has_map[0])
    return Description.of_record(record, folder).attach(dataset)
