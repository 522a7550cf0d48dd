"""The Zarr and CF metadata of a year, by which plain `xr.open_zarr` reads it."""

from __future__ import annotations

import json
import warnings
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from zarr.codecs import BytesCodec, Crc32cCodec, TransposeCodec, ZstdCodec
from zarr.storage import MemoryStore

from lakeice_xr import codes
from lakeice_xr.grid import GRID
from lakeice_xr.science.calendar import year_days
from lakeice_xr.science.variables import ATTRS
from lakeice_xr.sensors import SENSORS
from lakeice_xr.store.schema import CONTENTS, TB_STEP_K, VARIABLES, Kind, global_attrs
from lakeice_xr.store.shards import TILE, ZSTD_LEVEL


def metadata_files(kind: Kind, year: int, manifest: dict[str, Any]) -> dict[str, bytes]:
    """Return every file of a store but its shards, by name."""
    days = year_days(year)
    flags = ["none", *SENSORS]
    sensor = np.array(
        [flags.index(manifest["sensors"].get(str(day), "none")) for day in days], "i1"
    )
    sensor_attrs = {"flag_values": list(range(len(flags))), "flag_meanings": " ".join(flags)}
    dataset = xr.Dataset(
        coords={
            "time": ("time", days.astype("datetime64[s]"), {"standard_name": "time"}),
            "sensor": ("time", sensor, {"long_name": "sensor of the day", **sensor_attrs}),
            **GRID.coords(),
        },
        attrs=global_attrs(kind, manifest["simulated"])
        | {"recipe": json.dumps(manifest["recipe"], sort_keys=True)},
    )
    encoding: dict[str, dict[str, Any]] = {
        "time": {"units": "days since 1970-01-01", "calendar": "standard", "dtype": "int32"},
        "x": {"_FillValue": None},
        "y": {"_FillValue": None},
    }
    for name in CONTENTS[kind]:
        layout = VARIABLES[name]
        dim, length = ("time", days.size) if layout.depth > 1 else ("year", 1)
        shard = (layout.depth, *GRID.shape)
        placeholder = da.empty((length, *GRID.shape), dtype=layout.dtype, chunks=shard)
        dataset[name] = ((dim, "y", "x"), placeholder, _stored_attrs(name))
        encoding[name] = {
            "shards": shard,
            "chunks": (layout.depth, TILE, TILE),
            "fill_value": layout.fill,
            "_FillValue": layout.fill,
            "filters": [TransposeCodec(order=(1, 2, 0))],
            "serializer": BytesCodec(endian="little"),
            "compressors": [ZstdCodec(level=ZSTD_LEVEL), Crc32cCodec()],
        }
    if "year" in dataset.dims:
        dataset.coords["year"] = ("year", np.array([year], "i2"))
    for name in map(str, dataset.variables):
        # Flat chunk names spare the folders, as HPC file systems ration inodes.
        encoding.setdefault(name, {})["chunk_key_encoding"] = {"name": "default", "separator": "."}
    files: dict[str, Any] = {}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Consolidated metadata")
        dataset.to_zarr(MemoryStore(files), encoding=encoding, zarr_format=3, compute=False)  # type: ignore[call-overload]
    return {name: buffer.to_bytes() for name, buffer in files.items()}


def _stored_attrs(name: str) -> dict[str, Any]:
    attrs = ATTRS[name] | {"grid_mapping": "spatial_ref"}
    if name == "tb":
        attrs["scale_factor"] = TB_STEP_K
    if name == "ice_state":  # land and ocean are the mask's, and are not stored
        stored = {code: meaning for code, meaning in codes.MEANINGS.items() if code >= 0}
        attrs |= {"flag_values": list(stored), "flag_meanings": " ".join(stored.values())}
    return attrs
