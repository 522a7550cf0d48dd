"""A record as a lazy (time, y, x) Dataset."""

from __future__ import annotations

import os
import warnings
from collections.abc import Sequence
from dataclasses import replace
from math import prod
from typing import Any

import numpy as np
import xarray as xr

from lakeice_xr.arrays import Array
from lakeice_xr.errors import LakeIceError, StoreError, UsageError
from lakeice_xr.mask import find_lake, select_pixels
from lakeice_xr.mask.naming import lake_name
from lakeice_xr.record.dense import SMALL, Dense
from lakeice_xr.record.description import Description
from lakeice_xr.record.layout import lake_dataset, on_grid, tight_box, with_positions
from lakeice_xr.record.selection import Lake
from lakeice_xr.store.folder import Folder
from lakeice_xr.store.record import Record, Years
from lakeice_xr.variables import LEVELS

Bbox = tuple[float, float, float, float]


def open_record(
    output: str | os.PathLike[str],
    lake: Lake | Sequence[Lake] | None = None,
    bbox: Bbox | None = None,
    *,
    years: Years = None,
) -> xr.Dataset:
    """Open an output folder for analysis, cut to lakes, a box, or else the run's region.

    Parameters
    ----------
    output
        The output folder.
    lake
        A name or an id, as `lakeice lakes` lists them, or several.
    bbox
        West, south, east and north in degrees. With `lake`, a pixel must meet both.
    years
        Calendar years, such as 2005 or "2003-2007". Default: all.

    Returns
    -------
    xarray.Dataset
        On (time, y, x): ``ice`` (1, 0, or NaN where unknown or no lake), ``ice_state`` (the codes
        of the GeoTIFFs), and those of ``ice_concentration``, ``ice_probability``, ``tb``,
        ``tb_lake``, ``tb_land`` and ``footprint_water`` that the folder holds. Lake pixels that
        were not chosen are blank: state 3, and NaN. Values are read when needed, and through dask
        if the cut is large.

    Examples
    --------
    >>> lake = li.open_record("demo", "Great Bear")
    >>> float(lake.ice.sel(time="2004-03").mean().round(2))  # the share of ice in March
    1.0
    """
    ice = Record.open(output, "ice", years)
    cells, chosen = _choose(ice, lake, bbox)
    box = tight_box(cells)
    records = {"ice": ice} | {name: ice for name in ice.variables if name not in LEVELS}
    if tb := _tb_of(ice):
        records |= dict.fromkeys(tb.variables, tb)
    sources = [Dense(record, name, ice.days, box, cells) for name, record in records.items()]
    dataset = _dataset(ice, output, sources, cells, chunked=prod(sources[0].shape) > SMALL)
    methods = dict.fromkeys(store.method or "imported" for store in ice.stores.values())
    return with_positions(dataset, box).assign_attrs(chosen, method=" and ".join(methods))


def open_cube(output: str | os.PathLike[str], years: Years = None) -> xr.Dataset:
    """Open the gridded brightness temperatures of an output folder, on the whole grid, with dask.

    Returns ``tb`` (time, y, x) in kelvin, NaN where missing, and where the land was taken out
    ``tb_lake``, ``tb_land`` and ``footprint_water``. Each day's ``sensor``, and the mask's
    ``water_percent`` and ``lake_id``, are coordinates. A damaged year is a StoreError.

    Examples
    --------
    >>> cube = li.open_cube("demo")
    >>> cube.sizes["y"], cube.sizes["x"]
    (3600, 3600)
    >>> series = cube.lakeice.at(lat=66.0, lon=-120.6).tb.compute()  # select before you compute
    """
    return _whole(Record.open(output, "tb", years), output)


def open_ice(output: str | os.PathLike[str], years: Years = None) -> xr.Dataset:
    """Open the ice states of an output folder, on the whole grid, with dask.

    Returns ``ice_state`` (time, y, x) with the codes of the GeoTIFFs, by the refined method also
    ``ice_concentration`` and ``ice_probability``, and ``threshold``, ``water_reference`` and
    ``ice_reference`` (year, y, x) in kelvin. Coordinates and errors are those of `open_cube`.

    Examples
    --------
    >>> states = li.open_ice("demo", years=2004).ice_state
    >>> one_map = states.sel(time="2004-03-01").compute()
    >>> one_map.shape
    (3600, 3600)
    """
    record = Record.open(output, "ice", years)
    return _whole(record, output).assign_coords(year=list(record.stores))


def _choose(
    record: Record, lake: Lake | Sequence[Lake] | None, bbox: Bbox | None
) -> tuple[Array, dict[str, Any]]:
    """Return the chosen pixels of the record's region, and attributes that note the choice."""
    mask, cells = record.domain().mask, record.region
    attrs: dict[str, Any] = {}
    outside = f"outside the region of {record.folder.path}"
    if lake is not None:
        lakes: Any = [lake] if np.ndim(lake) == 0 else lake
        ids = list(dict.fromkeys(find_lake(mask, one) for one in lakes))
        if not ids:
            raise UsageError("The list of lakes is empty.")
        held = mask.lake_id[np.searchsorted(mask.cells, cells)]
        if absent := [lake_name(mask, id_) for id_ in ids if id_ not in held]:
            raise UsageError(f"{absent[0]} lies {outside}. Run that lake into a new folder.")
        cells = cells[np.isin(held, ids)]
        names = ", ".join(lake_name(mask, id_) for id_ in ids)
        attrs |= {"selected_lake_id": ids if len(ids) > 1 else ids[0], "lake_name": names}
    if bbox is not None:
        cells = np.intersect1d(cells, mask.cells[select_pixels(mask, bbox=bbox)])
        attrs["selected_bbox"] = edges = [float(edge) for edge in bbox]
        if not cells.size:
            where = outside if lake is None else f"outside {attrs['lake_name']}, or {outside}"
            raise UsageError(f"The lake pixels of the bbox {edges} all lie {where}.")
    return cells, attrs


def _tb_of(ice: Record) -> Record | None:
    """Return the Tb of the same years, if the folder has any."""
    if ice.folder.marker().get("imported"):
        return None
    try:
        with warnings.catch_warnings(action="ignore"):  # the ice states have given them
            return Record.open(ice.folder.path, "tb", list(ice.stores))
    except StoreError:
        raise
    except LakeIceError as error:
        warnings.warn(f"The record is opened without its Tb. {error}", stacklevel=3)
        return None


def _whole(record: Record, output: str | os.PathLike[str]) -> xr.Dataset:
    sources = [Dense(record, name, record.days) for name in record.variables]
    return _dataset(record, output, sources, record.region, chunked=True)


def _dataset(
    record: Record,
    output: str | os.PathLike[str],
    sources: list[Dense],
    cells: Array,
    chunked: bool,
) -> xr.Dataset:
    variables = {
        one.variable: on_grid(one.variable, one.dims, one.chunked() if chunked else one.on_demand())
        for one in sources
    }
    about = replace(Description.of_record(record, Folder.open(output)), cells=cells)
    return lake_dataset(record.kind, variables, record.days, record.sensors, sources[0].box, about)
