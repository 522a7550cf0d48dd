"""`lakeice extract`: a part of a record as one file to take away."""

from __future__ import annotations

import io
import json
import warnings
from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from lakeice_xr import codes
from lakeice_xr.arrays import Array
from lakeice_xr.environment import writing_netcdf
from lakeice_xr.errors import LakeIceError, UsageError
from lakeice_xr.files import write_bytes, written_aside
from lakeice_xr.grid import CRS_ATTRS, GRID
from lakeice_xr.record.lazy import Bbox, open_record
from lakeice_xr.record.selection import Selection
from lakeice_xr.results.dates import lake_dates
from lakeice_xr.settings import parse_years
from lakeice_xr.store.origin import record_made_from
from lakeice_xr.store.record import Record

#: Of a NetCDF chunk. Each divides a dask chunk, so that none is compressed twice.
_CHUNKS = {"time": 32, "y": 50, "x": 50}
_REFERENCES = (
    "Du et al. (2017), The Cryosphere 11, 47-63, for the moving t test; the user guide of "
    "NSIDC-0726 for the grid and the codes"
)


def extract(
    output: Path,
    to: Path,
    lakes: list[str] | None = None,
    bbox: Bbox | None = None,
    years: str | None = None,
    force: bool = False,
    say: Callable[[str], None] = print,
) -> None:
    """Write the daily record as NetCDF, or the lakes' dates as a GeoPackage, by the suffix."""
    to, suffix = to.expanduser(), to.suffix.lower()
    if to.is_dir() or suffix not in (".nc", ".gpkg"):
        raise UsageError(
            f"--to {to}: give a file that ends in .nc, for the daily record as NetCDF, or in "
            ".gpkg, for the lakes' outlines and dates"
        )
    if to.exists() and not force:
        raise UsageError(f"{to} exists. Choose another name, or replace it with --force.")
    stored = years if suffix == ".nc" else None
    selection = Selection(open_record(output, lakes or None, bbox, years=stored))
    with warnings.catch_warnings(action="ignore"):  # they have just been given
        record = Record.open(output, "ice", stored)
    if suffix == ".gpkg":
        what = _write_geopackage(selection, record, to, years)
    else:
        if selection.dataset.chunks:
            say(
                f"This box holds {selection.dataset.nbytes / 1e9:,.1f} GB before compression, "
                "which takes a while. --lake, --bbox and --years make it smaller."
            )
        what = _write_netcdf(selection, record, to)
    simulated = " (simulated)" * selection.simulated
    say(f"Wrote {to}, {to.stat().st_size / 1e6:,.1f} MB: {what}{simulated}.")


def _write_netcdf(selection: Selection, record: Record, path: Path) -> str:
    dataset = _as_cf(selection, record)
    with written_aside(path) as aside, writing_netcdf(aside):
        dataset.to_netcdf(aside, engine="netcdf4", unlimited_dims=["time"])  # as NCO needs
    days = selection.days
    return f"{selection.describe(selection.cells())}, {days[0]} to {days[-1]}"


def _as_cf(selection: Selection, record: Record) -> xr.Dataset:
    """Return the record with CF's attributes in place of those that are for work in memory."""
    dataset, mask = selection.dataset.copy(), selection.mask
    for variable in dataset.variables.values():
        for name in (*CRS_ATTRS, "nodata", "transform"):
            variable.attrs.pop(name, None)
        if variable.ndim > 1:
            chunks = [min(_CHUNKS[str(dim)], size) for dim, size in variable.sizes.items()]
            variable.encoding |= {"chunksizes": tuple(chunks), "original_shape": variable.shape}
    dataset["ice_state"].encoding["_FillValue"] = np.int16(codes.NODATA)
    dataset.attrs.pop("transform", None)
    dataset["spatial_ref"].attrs["long_name"] = "coordinate reference system"
    dataset["time"].attrs |= {"long_name": "UTC day", "axis": "T"}
    dataset["time"].encoding = {
        "units": "days since 1970-01-01",
        "calendar": "standard",
        "dtype": "int32",
    }
    dataset["sensor"].encoding["dtype"] = "S1"  # a string in NetCDF-4 takes 50 bytes
    ids = np.unique(selection.lake_ids(selection.cells())).tolist()
    if names := [f"{id_}: {mask.names[id_]}" for id_ in ids if id_ in mask.names]:
        dataset["lake_id"].attrs["comment"] = "; ".join(names)
    return dataset.assign_attrs(
        history=f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ} lakeice extract",
        references=_REFERENCES,
        mask=mask.source,
        settings=json.dumps(record.stores[max(record.stores)].made_with),
        made_with=record.made_with(),
    )


def _write_geopackage(selection: Selection, record: Record, path: Path, years: str | None) -> str:
    """Write a feature for each lake and winter. A lake that a bbox cuts is taken whole."""
    try:
        import pyogrio.raw
        import shapely
    except ImportError as error:
        raise LakeIceError(
            f"A GeoPackage needs {error.name}: pip install 'lakeice_xr[mask]'"
        ) from None
    ids = np.unique(selection.lake_ids(selection.cells())).tolist()
    lake_of = selection.lake_ids(record.region)
    table = lake_dates(record.folder.path, None if np.isin(lake_of, ids).all() else ids)
    if years:
        held = table["ice_year"]
        table = table[held.isin(parse_years(years))]
        if table.empty:
            raise UsageError(
                f"no winter of the record ends in {years}: they end in {held.min()} to {held.max()}"
            )
    row, col = np.divmod(record.region, GRID.size)
    x, y, half = GRID.x[col], GRID.y[row], GRID.cell_m / 2
    squares = pd.Series(shapely.box(x - half, y - half, x + half, y + half))
    outlines = {
        id_: shapely.union_all(part.to_numpy()).wkb for id_, part in squares.groupby(lake_of)
    }
    file = io.BytesIO()
    pyogrio.raw.write(
        file,
        table["lake_id"].map(outlines).to_numpy(object),
        [_field(column) for _, column in table.items()],
        list(table),
        field_mask=[column.isna().to_numpy() for _, column in table.items()],
        layer="ice_dates",
        driver="GPKG",
        geometry_type="MultiPolygon",
        promote_to_multi=True,
        crs=f"EPSG:{GRID.epsg}",
        layer_metadata={
            "SOURCE": selection.dataset.attrs["source"],
            "MASK": selection.mask.source,
            "MADE_WITH": record.made_with(),
            "MADE_FROM": record_made_from(record),
        },
        dataset_options={"VERSION": "1.2"},  # an older GDAL warns of the later ones
    )
    write_bytes(path, file.getvalue())
    winters = table["ice_year"].nunique()
    return f"{len(ids):,} lake{'s' * (len(ids) > 1)}, {winters} winter{'s' * (winters > 1)}"


def _field(column: pd.Series) -> Array:
    """Return a column in the type that makes it a field of dates, numbers or text."""
    if column.dtype.kind == "M":
        return column.to_numpy("datetime64[D]")
    if column.dtype.kind in "iub":
        return column.fillna(0).to_numpy(bool if column.dtype.kind == "b" else np.int64)
    return column.to_numpy(float if column.dtype.kind == "f" else object)
