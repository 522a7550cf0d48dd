"""Checked access to NetCDF files, classic or NetCDF-4, that follow the CF conventions.

netCDF4 is loaded on first use.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from lakeice_xr.arrays import Array
from lakeice_xr.environment import netcdf_lock
from lakeice_xr.readers.opening import (
    CLASSIC,
    HDF5,
    MAX_CELLS,
    MAX_UNPACKED_BYTES,
    MAX_VALUES,
    Unusable,
    check_size,
    guarded,
    missing,
    unwrap,
)
from lakeice_xr.readers.scans import Packing
from lakeice_xr.readers.times import NAT, Times

if TYPE_CHECKING:
    import netCDF4


@contextmanager
def opened(path: str) -> Iterator[netCDF4.Dataset]:
    """Open a file, with its values left as they are stored."""
    with (
        guarded(path, "a NetCDF", HDF5, CLASSIC) as plain,
        netcdf_lock(),
        open_dataset(plain) as file,
    ):
        file.set_auto_maskandscale(False)
        if file.data_model.startswith("NETCDF3"):
            _check_whole(file, Path(plain))
        yield file


def open_dataset(path: str) -> netCDF4.Dataset:
    """Open a file to read. If the library fails on the disk, it is given the bytes instead.

    It says "HDF error" both of a damaged file and of a disk that grants no lock.
    """
    import netCDF4

    try:
        return netCDF4.Dataset(path)
    except OSError as error:
        if Path(path).stat().st_size > MAX_UNPACKED_BYTES:
            raise
        contents = Path(path).read_bytes()
        with suppress(OSError):
            return netCDF4.Dataset("in memory", memory=contents)
        raise error from None


def _check_whole(file: netCDF4.Dataset, path: Path) -> None:
    """Refuse a classic file that is cut short: the library would read its missing end as zeros."""
    count = 8 if file.data_model.endswith("64BIT_DATA") else 4  # the bytes of a number of things
    offset = 4 if file.data_model.endswith("CLASSIC") else 8

    def counted(value: Any) -> int:
        size = len(value.encode()) if isinstance(value, str) else np.asarray(value).nbytes
        return count + -(-size // 4) * 4

    def attributes(owner: Any) -> int:
        names = owner.ncattrs()
        values = (owner.getncattr(name, encoding="ascii") for name in names)
        kept = (v.replace("\ufffd", "?") if isinstance(v, str) else v for v in values)
        return 4 + count + 4 * len(names) + sum(map(counted, (*names, *kept)))

    needed = 12 + 3 * count + attributes(file) + sum(counted(d) + count for d in file.dimensions)
    for name, data in file.variables.items():
        check_size(name, data.shape, MAX_CELLS)
        needed += counted(name) + (data.ndim + 2) * count + attributes(data) + 4 + offset
        needed += math.prod(data.shape) * data.dtype.itemsize
    if (size := path.stat().st_size) < needed:
        raise Unusable(f"the file is cut short, at {size:,} of {needed:,} bytes", "Copy it again.")


def variable(file: netCDF4.Dataset, name: str, limit: int = MAX_VALUES) -> netCDF4.Variable:
    """Return a numeric variable, unread."""
    if name not in file.variables:
        raise missing(name)
    data = file.variables[name]
    if not isinstance(data.datatype, np.dtype) or data.dtype.kind not in "iuf":
        raise Unusable(f"{name!r} does not hold numbers", "Store it as a numeric variable.")
    check_size(name, data.shape, limit)
    if isinstance(chunks := data.chunking(), list):
        check_size(name, chunks, limit)
    return data


def attribute(owner: Any, name: str, default: Any = None) -> Any:
    """Return an attribute as a plain number or string."""
    value = unwrap(owner.getncattr(name)) if name in owner.ncattrs() else None
    return default if value is None else value


def stated(path: str, name: str) -> Any:
    """Return a file's global attribute, or None."""
    with opened(path) as file:
        return attribute(file, name)


def stored(data: netCDF4.Variable, where: Any = ...) -> Array:
    """Read stored values. Classic files keep unsigned integers as signed ones, with a mark."""
    return _unsigned(data, np.asarray(data[where]))


def _unsigned(data: netCDF4.Variable, values: Array) -> Array:
    if values.dtype.kind == "i" and str(attribute(data, "_Unsigned")).lower() == "true":
        return values.astype(f"u{values.dtype.itemsize}")
    return values


def packing(data: netCDF4.Variable) -> Packing:
    """Return a variable's scale, offset and fills."""
    import netCDF4

    default: Any = netCDF4.default_fillvals[data.dtype.str[1:]] if data.dtype.itemsize > 1 else []
    fills: list[float] = []
    for name, fallback in (("_FillValue", default), ("missing_value", [])):
        value = np.ravel(data.getncattr(name) if name in data.ncattrs() else fallback)
        if value.dtype.kind in "iuf":
            fills += _unsigned(data, value).tolist()
    scale, offset = attribute(data, "scale_factor", 1), attribute(data, "add_offset", 0)
    return Packing(float(scale), float(offset), tuple(fills))


def unpacked(data: netCDF4.Variable) -> Array:
    """Read a whole variable as float64, with NaN for fills."""
    raw, how = stored(data), packing(data)
    values = np.array(raw * np.float64(how.scale) + how.offset)
    for fill in how.fills:
        values[raw == fill] = np.nan
    return values


def times(data: netCDF4.Variable) -> Times:
    """Read a CF time variable as UTC, with NaT for fills."""
    import netCDF4

    units, calendar = str(attribute(data, "units", "")), attribute(data, "calendar", "standard")
    # xarray counts in nanoseconds where it must, which cftime does not know.
    finer = 1000 if units.startswith("nanoseconds") else 1
    units = units.replace("nanoseconds", "microseconds")
    values = unpacked(data) / finer
    valid = np.abs(values) < 2.0**63 / finer  # xarray's NaT is the lowest int64
    base = float(np.floor(np.median(values[valid]))) if valid.any() else 0.0
    try:
        with warnings.catch_warnings(action="ignore"):
            dates: Any = netCDF4.num2date([base, base + 1], units, calendar)
        if dates[0].calendar not in ("standard", "gregorian", "proleptic_gregorian"):
            raise ValueError(calendar)
        origin = np.datetime64(dates[0].isoformat(), "us")
    except (ValueError, OverflowError, TypeError):
        raise Unusable(
            f"{data.name!r} is not a time: its units are {units!r}, on the {calendar} calendar",
            "Give it units like 'seconds since 1970-01-01', on the standard calendar.",
        ) from None
    micro = (values - base) * ((dates[1] - dates[0]).total_seconds() * 1e6)
    valid &= np.abs(micro) < 1e18
    exact = origin + (np.where(valid, micro, 0) + 500).astype(np.int64).astype("m8[us]")
    return np.where(valid, exact.astype("M8[ms]"), NAT)
