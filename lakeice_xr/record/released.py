"""Datasets that version 0.4 or earlier made, and that a user saved. They name only their folder."""

from __future__ import annotations

import warnings
from dataclasses import replace

import numpy as np
import xarray as xr

from lakeice_xr.mask import select_pixels
from lakeice_xr.record.description import Description, is_described
from lakeice_xr.store.folder import Folder
from lakeice_xr.store.record import Record
from lakeice_xr.variables import ESTIMATES


def described(dataset: xr.Dataset) -> xr.Dataset:
    """Return such a Dataset with the description that its folder gives, and any other as it is."""
    attrs = dataset.attrs
    if "output_folder" not in attrs or is_described(dataset):
        return dataset
    folder = Folder.open(attrs["output_folder"])
    of_ice = {"ice", "ice_state", *ESTIMATES, "year"}.intersection(dataset.variables)
    with warnings.catch_warnings(action="ignore"):  # they were given when it was opened
        record = Record.open(folder.path, "ice" if of_ice else "tb")
    mask = record.domain().mask
    lakes = np.ravel(attrs.get("selected_lake_id", [])).tolist()
    chosen = select_pixels(mask, lakes=lakes, bbox=attrs.get("selected_bbox"))
    cells = np.intersect1d(record.region, mask.cells[chosen])
    about = replace(Description.of_record(record, folder), cells=cells)
    return about.attach(dataset)
