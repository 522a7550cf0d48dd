"""Reading an IMS map at some points. No form is held whole: a 1 km map is 600 MB."""

from __future__ import annotations

import gzip
import re
import shutil
import tempfile
import warnings
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from itertools import chain, islice
from pathlib import Path
from typing import IO, cast

import numpy as np
from pyproj import Proj, Transformer

from lakeice_xr.arrays import Array
from lakeice_xr.environment import netcdf_lock, require_proj_data
from lakeice_xr.errors import GranuleError
from lakeice_xr.readers.ims.grids import EARLY_GRID, GRIDS, cell_index
from lakeice_xr.readers.ims.names import Name
from lakeice_xr.readers.netcdf import open_dataset

OUTSIDE, WATER, LAND, ICE, SNOW = range(5)
#: Not a code of IMS. Its earliest files have 0 for open water and for bare land alike.
WATER_OR_LAND = 5

_EARLY_ICE, _EARLY_SNOW = 164, 165
_VARIABLE = "IMS_Surface_Values"
_HEADER_LINES = 100
_LONGEST_LINE = 2 * max(GRIDS)
_BAND_ROWS = 512


@dataclass(frozen=True)
class Sample:
    """One map at some points."""

    day: date
    """By the file's contents if they give it, and otherwise by its name."""
    codes: Array


def read_map(path: Path, name: Name, lon: Array, lat: Array) -> Sample:
    """Return the code of the cell that holds each point. Raises GranuleError for a bad file."""
    read = {"asc": _read_ascii, "tif": _read_geotiff, "nc": _read_netcdf}[name.form]
    try:
        day, values = read(path, lon, lat)
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise GranuleError(path, "is cut short or damaged") from None
    except ValueError as error:
        raise GranuleError(path, str(error)) from None
    if (unknown := values[~np.isin(values, range(WATER_OR_LAND + (name.form == "asc")))]).size:
        raise GranuleError(path, f"holds {unknown[0]:g}, which is no code of IMS")
    if day and abs((day - name.day).days) > 1:
        raise GranuleError(path, f"is named for {name.day}, but holds the map of {day}")
    return Sample(day or name.day, values.astype(np.uint8))


def _open(path: Path) -> IO[bytes]:
    """Open a file by its first bytes, since browsers unpack one and keep its name."""
    try:
        with path.open("rb") as file:
            packed = file.read(2) == b"\x1f\x8b"
    except OSError as error:
        raise ValueError(f"cannot be read: {error.strerror}") from None
    return cast(IO[bytes], gzip.open(path)) if packed else path.open("rb")


@contextmanager
def _unpacked(path: Path) -> Iterator[Path]:
    """Yield a path that the libraries can seek in."""
    with _open(path) as file:
        if not isinstance(file, gzip.GzipFile):
            yield path
            return
        with tempfile.TemporaryDirectory(prefix="lakeice-ims-") as folder:
            with (plain := Path(folder, "map")).open("wb") as copy:
                shutil.copyfileobj(file, copy)
            yield plain


def _gather(
    rows: Array, columns: Array, shape: tuple[int, ...], window: Callable[[slice, slice], Array]
) -> Array:
    """Return the values at some cells, asking for a band of rows at a time, in rising order."""
    values = np.full(rows.size, OUTSIDE, np.float32)
    inside = (rows >= 0) & (rows < shape[-2]) & (columns >= 0) & (columns < shape[-1])
    bands = np.where(inside, rows // _BAND_ROWS, -1)
    for band in np.unique(bands[inside]):
        row, column = rows[bands == band], columns[bands == band]
        spans = [slice(int(some.min()), int(some.max()) + 1) for some in (row, column)]
        found = window(*spans)[row - spans[0].start, column - spans[1].start]
        values[bands == band] = np.nan_to_num(np.ma.filled(found, OUTSIDE), nan=OUTSIDE)
    return values


def _read_ascii(path: Path, lon: Array, lat: Array) -> tuple[date | None, Array]:
    with _open(path) as file:
        lines = filter(
            None, (line.strip() for line in iter(lambda: file.readline(_LONGEST_LINE), b""))
        )
        day = None
        for line in islice(lines, _HEADER_LINES):
            if found := re.search(rb"Julian day of IMS data log: *(\d{7})\b", line):
                day = datetime.strptime(found[1].decode(), "%Y%j").date()
            elif line.isdigit() and len(line) in GRIDS:
                return day, _digits(chain([line], lines), len(line), lon, lat)
            elif re.fullmatch(rb"\d{1,3}(\s+\d{1,3}){7,}", line):
                return day, _numbers(chain([line], lines), lon, lat)
    raise ValueError("is not an IMS map: no rows of 1024, 6144 or 24576 cells follow its header")


def _digits(lines: Iterator[bytes], size: int, lon: Array, lat: Array) -> Array:
    """Read the usual form: a line a row and a digit a cell, the bottom row first."""
    done = 0

    def row_at(wanted: int) -> bytes:
        nonlocal done
        for line in lines:
            done += 1
            if len(line) != size or line.translate(None, b"01234"):
                raise ValueError(f"is damaged: its row {done} is not {size} codes from 0 to 4")
            if done > wanted:
                return line
        raise ValueError(f"is cut short: it has {done} of {size} rows")

    def window(rows: slice, columns: slice) -> Array:
        text = b"".join(row_at(row)[columns] for row in range(rows.start, rows.stop))
        return np.frombuffer(text, np.uint8).reshape(rows.stop - rows.start, -1) - ord("0")

    values = _gather(*GRIDS[size].locate(lon, lat), (size, size), window)
    if done < size:
        row_at(size - 1)
    if next(lines, None):  # at the end, gzip also checks its sum
        raise ValueError(f"is damaged: it has more than {size} rows")
    return values


def _numbers(lines: Iterator[bytes], lon: Array, lat: Array) -> Array:
    """Read the early form at 24 km: numbers between blanks, in the same order."""
    size = min(GRIDS)
    try:
        words = b" ".join(islice(lines, size**2 + 1)).split()
        image = np.fromiter(map(int, words), np.uint8).reshape(size, size)
    except (ValueError, OverflowError):
        raise ValueError(f"is cut short or damaged: it is not {size} x {size} numbers") from None
    if not np.isin(image, (*range(SNOW + 1), _EARLY_ICE, _EARLY_SNOW)).all():
        raise ValueError("holds numbers that are no codes of IMS")
    if not np.isin(image, (WATER, LAND)).any():
        image[image == OUTSIDE] = WATER_OR_LAND
    image[image == _EARLY_ICE], image[image == _EARLY_SNOW] = ICE, SNOW
    return _gather(*EARLY_GRID.locate(lon, lat), image.shape, lambda r, c: image[r, c])


def _read_geotiff(path: Path, lon: Array, lat: Array) -> tuple[None, Array]:
    import rasterio
    from rasterio.errors import NotGeoreferencedWarning, RasterioError
    from rasterio.windows import Window

    require_proj_data()

    with _unpacked(path) as plain, warnings.catch_warnings():
        warnings.simplefilter("ignore", NotGeoreferencedWarning)
        try:
            with rasterio.open(plain, driver="GTiff") as file:
                if file.count != 1:
                    raise ValueError(f"has {file.count} bands: it is a picture, not the codes")
                if file.crs and (file.crs.is_projected or file.crs.is_geographic):
                    project = Transformer.from_crs(4326, file.crs.to_wkt(), always_xy=True)
                    columns, rows = map(cell_index, ~file.transform @ project.transform(lon, lat))
                elif file.width == file.height and file.width in GRIDS:
                    rows, columns = GRIDS[file.width].locate(lon, lat)
                    rows = file.height - 1 - rows
                else:
                    raise ValueError("has no projection, and is not a whole grid of IMS")

                def window(rows: slice, columns: slice) -> Array:
                    return file.read(1, window=Window.from_slices(rows, columns), masked=True)

                return None, _gather(rows, columns, file.shape, window)
        except RasterioError:
            raise ValueError("is cut short, or is not a GeoTIFF") from None


def _read_netcdf(path: Path, lon: Array, lat: Array) -> tuple[date | None, Array]:
    import netCDF4

    with _unpacked(path) as plain, netcdf_lock():
        try:
            with open_dataset(str(plain)) as file:
                data = file.variables.get(_VARIABLE)
                if data is None or data.dimensions[-2:] != ("y", "x"):
                    raise ValueError(f"has no {_VARIABLE} on y and x")
                if data.size != data.shape[-2] * data.shape[-1]:
                    raise ValueError("holds several maps, where IMS has a file a day")
                y, x = (np.asarray(file[axis][:], float) for axis in "yx")
                rows, columns = _locate(y, x, lon, lat)
                first = (0,) * (data.ndim - 2)
                values = _gather(rows, columns, data.shape, lambda r, c: data[(*first, r, c)])
                time = file.variables.get("time")
                if time is None or "since" not in getattr(time, "units", ""):
                    return None, values
                valid = netCDF4.num2date(
                    np.ravel(time[:])[0], time.units, only_use_cftime_datetimes=False
                )
                return (cast(datetime, valid) - timedelta(seconds=1)).date(), values
        except (OSError, RuntimeError, IndexError, TypeError, OverflowError):
            raise ValueError("is cut short, or is not a NetCDF file of IMS") from None


def _locate(y: Array, x: Array, lon: Array, lat: Array) -> tuple[Array, Array]:
    """Return rows and columns by a NetCDF file's axes, which may be cut or turned over."""
    steps = [axis[1] - axis[0] for axis in (y, x)]
    known = [grid for grid in GRIDS.values() if np.allclose(np.abs(steps), grid.cell_m, 0.02)]
    if not known:
        raise ValueError("is not on a grid of IMS: its x and y are not 24, 4 or 1 km apart")
    if y.size == x.size and GRIDS.get(x.size) is known[0]:
        places = known[0].locate(lon, lat)
        rows, columns = (p if s > 0 else x.size - 1 - p for p, s in zip(places, steps, strict=True))
        return rows, columns
    east, north = Proj(known[0].projection)(lon, lat)
    return cell_index((north - y[0]) / steps[0] + 0.5), cell_index((east - x[0]) / steps[1] + 0.5)
