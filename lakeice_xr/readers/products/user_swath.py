"""The user's own swaths: a minimal NetCDF file of `lat`, `lon`, `tb` and `time`."""

from __future__ import annotations

import os
import re
import warnings
from dataclasses import replace
from datetime import datetime, timedelta
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lakeice_xr.arrays import Array
from lakeice_xr.environment import netcdf_lock, writing_netcdf
from lakeice_xr.errors import GranuleError, UsageError
from lakeice_xr.files import written_aside
from lakeice_xr.readers import netcdf
from lakeice_xr.readers.base import REST_OF_DAY, Granule, Name, Selection, Swath
from lakeice_xr.readers.opening import CLASSIC, HDF5, LOCK, MAX_VALUES, Unusable
from lakeice_xr.readers.product import Product
from lakeice_xr.readers.scans import Packing, Stored, load, on_earth
from lakeice_xr.readers.times import Times, fingerprint, stand_in
from lakeice_xr.sensors import SENSORS

SPELLINGS = {
    "tb": ("tb",),
    "lat": ("lat", "latitude"),
    "lon": ("lon", "longitude"),
    "time": ("time",),
}
#: A time outside these years comes from wrong units: the first such radiometer flew in 1972.
EARLIEST, LATEST = np.datetime64("1972"), np.datetime64("2100")
NARROWEST_KM, WIDEST_KM = 3, 100
_LAYOUT = "A swath needs lat, lon and tb of one shape, and time: see docs/formats.md."
_KELVIN = ("k", "kelvin", "kelvins", "degk", "deg_k", "degree_k", "degrees_k", "degrees_kelvin")


def write_swath(
    folder: str | os.PathLike[str],
    lat: ArrayLike,
    lon: ArrayLike,
    tb: ArrayLike,
    time: Any,
    sensor: str = "OTHER",
    footprint_km: float | None = None,
) -> Path:
    """Write your own samples as a granule that `run` finds in `folder`, and return its path.

    Every valid sample is used, whatever the `overpass` setting: give only the pass you want.

    Parameters
    ----------
    lat, lon
        Degrees north and east (-180 to 360), shaped (scans, samples) or (samples,).
    tb
        Kelvin at 36.5 or 37 GHz H, of the same shape. Masked values, NaN and fills are missing.
    time
        UTC, as datetime64, datetime or ISO text: one for all, one per scan, or one per sample.
    sensor
        A name from the setting `gridding.sensors`, such as ``"AMSR2"`` or ``"SSMIS-F17"``.
    footprint_km
        The footprint's half-power width, if it is not the sensor's. OTHER has AMSR-E's.

    Examples
    --------
    >>> lat, lon = np.meshgrid(np.arange(64, 68, 0.1), np.arange(-126, -116, 0.2), indexing="ij")
    >>> path = li.write_swath("swaths", lat, lon, np.full(lat.shape, 200.0), "2010-03-04T20:30")
    >>> float(li.grid_swaths(path, lake="Great Bear").tb.mean().round())
    200.0
    """
    if footprint_km is None:
        return write(Path(folder), lat, lon, tb, time, sensor)
    if fault := _footprint_fault(footprint_km):
        raise UsageError(f"Cannot write the swath: {fault}.")
    return write(Path(folder), lat, lon, tb, time, sensor, footprint_km=float(footprint_km))


def write(
    folder: Path,
    lat: ArrayLike,
    lon: ArrayLike,
    tb: ArrayLike,
    time: Any,
    sensor: str,
    ending: str = "",
    **attributes: str | float,
) -> Path:
    """Do as `write_swath`, with an `ending` for the name and global attributes."""
    import netCDF4

    if sensor not in SENSORS:
        raise UsageError(f"{sensor!r} is not a sensor; choose from {', '.join(SENSORS)}.")
    lat, lon, tb = _numbers("lat", lat), _numbers("lon", lon), _numbers("tb", tb).astype("f4")
    time = _datetimes(time)
    if fault := _shape_fault(lat.shape, lon.shape, tb.shape, time.shape) or _time_fault(time):
        raise UsageError(f"Cannot write the swath: {fault}.")
    if tb.size > MAX_VALUES:
        raise UsageError(f"A swath may hold {MAX_VALUES:,} samples, not {tb.size:,}: split it.")
    if not (on_earth(lat, lon) & (tb >= Selection.min_tb_k) & (tb <= Selection.max_tb_k)).any():
        raise UsageError(
            "The swath has no valid sample: tb must be in kelvin, lat from -90 to 90 and lon from "
            "-180 to 360."
        )
    start, end = (f"{moment:%Y%m%dT%H%M%S}" for moment in _span(time, tb.shape))
    tag = fingerprint(*(a.tobytes() for a in (lat, lon, time)))[:10]
    path = folder.expanduser() / f"swath_{sensor}_{start}_{end}_{tag}{ending}.nc"
    dims = ("scan", "sample")[-tb.ndim :]
    ms = np.where(np.isnat(time), np.nan, time.astype(np.int64))
    with (
        written_aside(path) as aside,
        writing_netcdf(aside),
        LOCK,
        netcdf_lock(),
        netCDF4.Dataset(aside, "w") as file,
    ):
        file.setncatts({"Conventions": "CF-1.8", "sensor": sensor, **attributes})
        for dim, length in zip(dims, tb.shape, strict=True):
            file.createDimension(dim, length)
        for name, values, standard_name, units in (
            ("lat", lat, "latitude", "degrees_north"),
            ("lon", lon, "longitude", "degrees_east"),
            ("tb", tb, "brightness_temperature", "K"),
            ("time", ms, "time", "milliseconds since 1970-01-01"),
        ):
            data = file.createVariable(name, values.dtype, dims[: values.ndim], fill_value=np.nan)
            data.setncatts({"standard_name": standard_name, "units": units})
            data[...] = values
        file["tb"].coordinates = "time lat lon"
    return path


def _numbers(name: str, values: Any) -> Array:
    try:
        array = np.ma.asarray(values)
        return np.ma.filled(array.astype("f4" if array.dtype == "f4" else "f8"), np.nan)
    except (TypeError, ValueError):
        raise UsageError(f"{name} must be an array of numbers.") from None


def _datetimes(time: Any) -> Times:
    try:
        given = np.asarray(time)
        if given.dtype.kind not in "MOUS":
            raise TypeError
        with warnings.catch_warnings(action="ignore"):  # that a zone was converted to UTC
            times = given.astype("M8[ms]")
    except (TypeError, ValueError):
        raise UsageError(
            "time must be datetime64, datetime or text like '2012-07-24T13:30', in UTC."
        ) from None
    return times.reshape(()) if times.size == 1 else times


def _shape_fault(*shapes: tuple[int, ...]) -> str | None:
    lat, lon, tb, time = shapes
    if not lat == lon == tb or len(tb) not in (1, 2) or 0 in tb:
        return f"lat {lat}, lon {lon} and tb {tb} must have one shape, of one or two dimensions"
    if time not in ((), (1,), tb[:1], tb):
        return f"time {time} must have one value, one per scan or one per sample of tb {tb}"
    return None


def _time_fault(time: Times) -> str | None:
    known = time[~np.isnat(time)]
    if not known.size:
        return "every time is missing"
    if known.min() < EARLIEST or known.max() > LATEST:
        return f"its times, from {known.min()} to {known.max()}, cannot be right"
    return None


def _footprint_fault(km: object) -> str | None:
    if isinstance(km, Real) and NARROWEST_KM <= float(km) <= WIDEST_KM:
        return None
    return f"footprint_km is {km!r}, not a number from {NARROWEST_KM} to {WIDEST_KM}"


def _span(time: Times, shape: tuple[int, ...]) -> tuple[datetime, datetime]:
    """Return the bounds of the scan times; with a single time, those of its day."""
    known = time[~np.isnat(time)]
    if _untimed(time, shape):
        day = known[0].astype("M8[D]").astype("M8[ms]").item()
        return day, day + REST_OF_DAY
    return known.min().item(), known.max().item()


def _untimed(time: Times, shape: tuple[int, ...]) -> bool:
    """Tell whether one time stands for more than one scan."""
    known = time[~np.isnat(time)]
    return shape[0] > 1 and bool(known.min() == known.max())


def _find(file: Any, what: str) -> str | None:
    return next((name for name in file.variables if name.lower() in SPELLINGS[what]), None)


def _variables(file: Any) -> list[Any]:
    """Return lat, lon, tb and time, checked and unread."""
    found = []
    for what in ("lat", "lon", "tb", "time"):
        if (name := _find(file, what)) is None:
            raise Unusable(f"the variable {what!r} is missing", _LAYOUT)
        found.append(netcdf.variable(file, name))
    lat, lon, tb, time = found
    if fault := _shape_fault(*(data.shape for data in found)):
        raise Unusable(fault, _LAYOUT)
    for data in (lat, lon, time):
        if tb.ndim == 2 and data.dimensions == tb.dimensions[::-1][: data.ndim] != ():
            raise Unusable(f"{data.name!r} and 'tb' have their dimensions in other orders", _LAYOUT)
    units = str(netcdf.attribute(tb, "units") or "K")
    if units.lower().replace(" ", "_") not in _KELVIN:
        raise Unusable(f"'tb' is in {units!r}", "Convert it to kelvin, with the units 'K'.")
    for data in (lat, lon):
        if str(netcdf.attribute(data, "units")).lower().startswith("rad"):
            raise Unusable(f"{data.name!r} is in radians", "Convert it to degrees.")
    return found


def _times(data: Any) -> Times:
    time = netcdf.times(data)
    if fault := _time_fault(time):
        raise Unusable(fault, "Check the values and the units of 'time'.")
    return time


def _sensor(file: Any, default: str) -> str:
    sensor = str(netcdf.attribute(file, "sensor", default))
    if sensor.upper() not in SENSORS:
        raise Unusable(
            f"its attribute 'sensor' is {sensor!r}", f"Set it to one of {', '.join(SENSORS)}."
        )
    return sensor.upper()


def _name(added: str, sensor: str, first: str, last: str) -> Name:
    start = datetime.fromisoformat(first)
    end = datetime.fromisoformat(last) + timedelta(milliseconds=999)
    if end < start:
        raise ValueError(last)
    marked = re.search(r"_([AD])(?: ?\(\d+\))?$", added)
    key = f"{sensor}_swath_{start.isoformat()}_"
    return Name("swath", sensor, start, end, key, (0,), marked[1] if marked else "B")


def name_from_contents(path: str) -> Name | None:
    """Describe a swath whose name tells nothing, or return None if it is another kind of file."""
    meant = path.lower().removesuffix(".gz").endswith((".nc", ".nc4", ".cdf", ".netcdf"))
    with Path(path).open("rb") as raw:
        if not meant and not raw.read(8).startswith((HDF5, CLASSIC)):
            return None
    try:
        with netcdf.opened(path) as file:
            meant = meant or _find(file, "tb") is not None
            _, _, tb, time = _variables(file)
            sensor, (start, end) = _sensor(file, "OTHER"), _span(_times(time), tb.shape)
            key = f"{sensor}_swath_{start.isoformat()}_{Path(path).name}"
            return Name("swath", sensor, start, end, key, (0,), "B")
    except GranuleError:
        if meant:
            raise
        return None


def read(granule: Granule, selection: Selection, letter: str) -> Swath:
    """Read one granule."""
    with netcdf.opened(granule.path) as file:
        variables = _variables(file)
        if (sensor := _sensor(file, granule.sensor)) != granule.sensor:
            raise Unusable(f"it says that it is from {sensor}", "Put that sensor in its name.")
        footprint_km = netcdf.attribute(file, "footprint_km")
        if footprint_km is not None and (fault := _footprint_fault(footprint_km)):
            raise Unusable(f"its attribute {fault}", "Correct it, or leave it out.")
        time = _times(variables[3])
        untimed = _untimed(time, variables[2].shape)
        if time.size == 1:
            time = np.full(variables[2].shape[0], time.ravel()[0])
        lat, lon, tb = (netcdf.unpacked(data).reshape(time.size, -1) for data in variables[:3])
        stored = Stored(
            time.ravel(), lat.__getitem__, lon.__getitem__, tb.__getitem__, Packing(), width=None
        )
        loaded = load(stored, granule, selection)
    swath = replace(loaded.pick(selection), footprint_km=footprint_km, whole=False)
    if untimed:
        key = fingerprint(lat.astype("f4").tobytes(), lon.astype("f4").tobytes())
        key = fingerprint(key.encode(), swath.scan_time[:1].tobytes())
        scan_time, layer = stand_in(swath.scan_time[0], key), str(swath.scan_time[0])
        scan = np.zeros_like(swath.scan)
        return replace(swath, scan_time=scan_time, scan=scan, copy_key=key, layer=layer)
    scan_time, scan = np.unique(swath.scan_time, return_inverse=True)
    return replace(swath, scan_time=scan_time, scan=scan[swath.scan])


PRODUCT = Product(
    titles={"swath": "user's swath"},
    credit="",
    looked_for="your own swaths (swath_*.nc, or any NetCDF file given by its own path)",
    names={rf"swath_({'|'.join(SENSORS)})_(\d{{8}}T\d{{6}})_(\d{{8}}T\d{{6}})": _name},
    read=read,
    stated=netcdf.stated,
)
