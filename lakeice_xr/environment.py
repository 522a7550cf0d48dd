"""Guarding against what a disk lacks, and against settings that other software has left behind."""

from __future__ import annotations

import atexit
import errno
import gc
import os
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import cache
from pathlib import Path

from lakeice_xr.errors import LakeIceError
from lakeice_xr.text import require_utf8


def do_without_hdf5_locks() -> None:
    """Tell HDF5 not to lock files, which many NFS and Lustre mounts refuse.

    The netCDF4 library has no option for that, and reads this variable only when it is loaded.
    Nothing here needs the locks, as each file is written under another name and then renamed.
    """
    os.environ.setdefault("HDF5_USE_FILE_LOCKING", "FALSE")


def netcdf_lock() -> AbstractContextManager[object]:
    """Return the lock that must be held while the NetCDF library is in use. It does not nest.

    The library crashes if two threads enter it. This is xarray's own lock, because the other
    thread may be reading a user's file through xarray, or closing one that is no longer used.
    """
    from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK

    return NETCDF4_PYTHON_LOCK  # type: ignore[no-any-return]


@contextmanager
def writing_netcdf(path: Path) -> Iterator[None]:
    """Give the true cause if a file cannot be written, as the library's own words mislead."""
    require_utf8(path.absolute().parent)
    path.touch()  # for the system's own error
    try:
        yield
    except PermissionError:  # what the library says of every file that it cannot create
        raise LakeIceError(
            f"A NetCDF file cannot be created in {path.parent}. If that disk has no file locks, "
            "set HDF5_USE_FILE_LOCKING=FALSE before Python starts. If it is full, free some space."
        ) from None
    except RuntimeError as error:  # all that it says of a full disk
        raise OSError(errno.EIO, f"could not be written ({error})", str(path)) from None


def seldom_search_old_objects() -> None:
    """Spare a process of our own most of the garbage collector's passes through all its objects.

    Libraries and lists of granules are millions of objects that last, so those passes take seconds
    and find little. Recent objects, such as a granule's arrays, are collected as often as before.
    """
    gc.set_threshold(*gc.get_threshold()[:2], 1000)
    atexit.register(gc.freeze)


def draw_only_to_files() -> None:
    """Ignore a notebook's MPLBACKEND, which a command that is run from a cell inherits."""
    os.environ["MPLBACKEND"] = "agg"


@cache
def require_proj_data() -> None:
    """Let GDAL use its own database of projections, if a variable points at one that it refuses.

    rasterio reads the variable again and again, so it has to be taken out of the environment. Call
    this before rasterio is given a projection.
    """
    names = [name for name in ("PROJ_DATA", "PROJ_LIB") if name in os.environ]
    if not names or _knows_projections():
        return
    stale = {name: os.environ.pop(name) for name in names}
    if not _knows_projections():
        os.environ.update(stale)
        raise LakeIceError(
            f"{names[0]} points at {stale[names[0]]}, which does not hold the data of the PROJ "
            "library that rasterio uses. Set it to the `share/proj` folder of this Python "
            "environment, and run the same command again."
        )


def _knows_projections() -> bool:
    import rasterio
    from rasterio.errors import CRSError

    try:
        with rasterio.Env():  # which also keeps GDAL's complaint off the terminal
            return bool(rasterio.CRS.from_epsg(6931))
    except CRSError:
        return False
