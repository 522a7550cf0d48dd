"""The one layout of our Datasets, whether they are opened, gridded or retrieved."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr

from lakeice_xr import codes
from lakeice_xr.arrays import Array
from lakeice_xr.grid import CRS_ATTRS, GRID, Box
from lakeice_xr.record.dense import Degrees, Plane
from lakeice_xr.record.description import Description
from lakeice_xr.record.placing import placed
from lakeice_xr.science.calendar import Days
from lakeice_xr.store.schema import global_attrs
from lakeice_xr.variables import ATTRS, Kind

ALL_ATTRS: dict[str, dict[str, Any]] = ATTRS | {
    # Not _FillValue, which arithmetic hands on: a saved `ice_state == 0` would lose its zeros.
    "ice_state": ATTRS["ice_state"] | {"nodata": np.int16(codes.NODATA)},
    "ice": {"long_name": "lake ice: 1 for ice, 0 for open water", "units": "1"},
    "lat": {"standard_name": "latitude", "units": "degrees_north"},
    "lon": {"standard_name": "longitude", "units": "degrees_east"},
}
_COMPRESSION = {"zlib": True, "complevel": 4, "shuffle": False}


def on_grid(name: str, dims: tuple[str, ...], data: Any) -> xr.Variable:
    """Return one of our rasters, with its attributes and the way in which it is best saved."""
    variable = xr.Variable(dims, data, ALL_ATTRS[name] | CRS_ATTRS, dict(_COMPRESSION))
    variable.encoding["grid_mapping"] = "spatial_ref"
    if name == "ice_state":  # Zarr's own fill for integers is 0
        variable.encoding["fill_value"] = codes.NODATA
    elif variable.dtype.kind == "f":
        variable.encoding["_FillValue"] = np.nan
    return variable


def signs_of_origin(name: str, variable: xr.Variable) -> int:
    """Count the signs that a variable is still the one that we made, from 0 to 2.

    Any computation drops a variable's encoding, and one from other values has another long name.
    """
    if variable.attrs.get("long_name") != ALL_ATTRS[name]["long_name"]:
        return 0
    return 1 + bool(variable.encoding.get("zlib"))


def tight_box(cells: Array) -> Box:
    """Return the box around some cells, with a rim if it is a strip that no tool could plot."""
    box = GRID.box(cells)
    return GRID.box(cells, rim=1) if any(part.stop - part.start == 1 for part in box) else box


def with_positions(dataset: xr.Dataset, box: Box) -> xr.Dataset:
    """Add the coordinates ``lat`` and ``lon``."""
    planes = {name: Degrees(box, name).on_demand() for name in ("lat", "lon")}
    return dataset.assign_coords(
        {n: xr.Variable(("y", "x"), data, ALL_ATTRS[n], _COMPRESSION) for n, data in planes.items()}
    )


def lake_dataset(
    kind: Kind,
    variables: dict[str, xr.Variable],
    days: Days,
    sensors: Any,
    box: Box,
    description: Description,
) -> xr.Dataset:
    """Put variables together with their coordinates."""
    mask = description.mask
    # xarray sums weights in their own type, so bytes would overflow.
    values = {"water_percent": mask.water_percent.astype("i4"), "lake_id": mask.lake_id}
    # Never dask, with which xarray can neither group by them nor drop by them.
    maps = {
        name: on_grid(name, ("y", "x"), Plane(box, mask.cells, own).on_demand())
        for name, own in values.items()
    }
    # So that a saved file gives the CRS back as a coordinate, even without decode_coords="all".
    maps["lake_id"].encoding["coordinates"] = "spatial_ref"
    coords: dict[str, Any] = {
        "time": ("time", days.astype("datetime64[ns]"), {"standard_name": "time"}),
        "sensor": ("time", sensors, {"long_name": "sensor of the day"}),
        **GRID.coords(box),
        **maps,
    }
    dataset = xr.Dataset(variables, coords, global_attrs(kind, description.simulated))
    if kind == "ice":
        dataset.attrs["made_from"] = description.made_from
    for name in ("y", "x"):
        dataset[name].encoding["_FillValue"] = None  # CF allows an axis none
    return description.attach(placed(dataset))
