"""Checked access to HDF5 files, NetCDF-4 among them. h5py is loaded on first use."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, Any

from lakeice_xr.readers import excerpt
from lakeice_xr.readers.opening import (
    HDF5,
    Unusable,
    check_shape,
    check_size,
    guarded,
    missing,
    unwrap,
)

if TYPE_CHECKING:
    import h5py

#: Holds any real array, so that no chunk is inflated twice.
CHUNK_CACHE_BYTES = 32 * 2**20


@contextmanager
def opened(path: str) -> Iterator[h5py.File]:
    """Open a granule, or an excerpt of one."""
    with guarded(path, "an HDF5 or NetCDF-4", HDF5, excerpt.MAGIC) as plain, ExitStack() as stack:
        if excerpt.is_excerpt(plain):
            file = _open(plain, source=stack.enter_context(excerpt.Excerpt(plain)))
        else:
            try:
                file = _open(plain)  # without a lock, as locks fail on many NFS and Lustre mounts
            except OSError as error:
                if "locking" not in str(error):
                    raise
                file = _open(plain, locking=True)  # this process has it open, as a notebook may
        with file:
            yield file


def _open(path: str, locking: bool = False, source: excerpt.Excerpt | None = None) -> h5py.File:
    import h5py

    access = h5py.h5p.create(h5py.h5p.FILE_ACCESS)
    access.set_sieve_buf_size(0)  # or each scan that is probed brings 64 KiB with it
    access.set_cache(0, 2003, CHUNK_CACHE_BYTES, 0)
    if source is not None:
        access.set_fileobj_driver(h5py.h5fd.fileobj_driver, source)
    if not locking:
        access.set_file_locking(False, ignore_when_disabled=False)
    return h5py.File(h5py.h5f.open(os.fsencode(path), h5py.h5f.ACC_RDONLY, access))


def _find(group: h5py.Group, name: str) -> h5py.Dataset | None:
    """Look also under the name that OPeNDAP gives it, with the groups and spaces taken out."""
    import h5py

    for spelling in (name, re.sub(r"\W", "_", name)):
        try:  # `group.get` takes twice as long
            found = h5py.h5o.open(group.id, spelling.encode())
        except KeyError as error:
            if "errno" in str(error):  # the disk failed, so the array may well be there
                raise
            continue
        if isinstance(found, h5py.h5d.DatasetID):
            return h5py.Dataset(found, readonly=True)
    return None


def dataset(group: h5py.Group, name: str, *shape: int | None) -> h5py.Dataset:
    """Return a numeric dataset of the given shape, unread."""
    return _checked(_find(group, name), name, shape)


def _checked(found: h5py.Dataset | None, name: str, shape: tuple[int | None, ...]) -> h5py.Dataset:
    if found is None:
        raise missing(name)
    if found.dtype.kind not in "iuf":
        raise Unusable(f"{name!r} does not hold numbers")
    check_shape(name, found.shape or (), shape)
    check_size(name, found.chunks or ())
    return found


def optional(group: h5py.Group, name: str, *shape: int) -> h5py.Dataset | None:
    """Return a dataset that a granule can do without, if it is there in this shape."""
    found = _find(group, name)
    return _checked(found, name, shape) if getattr(found, "shape", None) == shape else None


def attribute(owner: h5py.HLObject, name: str, default: Any = None) -> Any:
    """Return an attribute as a plain number or string."""
    value = owner.attrs.get(name)
    value = None if getattr(value, "shape", ()) is None else unwrap(value)
    return default if value is None else value


def stated(path: str, name: str) -> Any:
    """Return a file's global attribute, or None."""
    with opened(path) as file:
        return attribute(file, name)
