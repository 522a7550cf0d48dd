"""Handing a granule to the module that knows its format."""

from __future__ import annotations

from functools import partial
from pathlib import Path

from lakeice_xr.errors import EmptyGranuleError, GranuleError
from lakeice_xr.readers.base import Granule, Selection, Swath, wants
from lakeice_xr.readers.names import parse_name
from lakeice_xr.readers.products import PRODUCTS


def read(granule: Granule, selection: Selection) -> Swath:
    """Open a granule, read its valid samples, and close it.

    Raises GranuleError if the file is at fault, and OSError if the system is.
    """
    name = parse_name(Path(granule.path).name)
    letter = name.letter if name else "B"
    if not wants(selection.overpass, letter, granule.sensor):
        return Swath.empty()
    read_once = partial(PRODUCTS[granule.format].read, granule, selection, letter)
    try:
        return read_once()
    except EmptyGranuleError:
        raise
    except GranuleError:  # a disk's fault that has passed looks like damage, but only once
        return read_once()


def is_simulated(granule: Granule) -> bool:
    """Tell whether a granule says that it is simulated."""
    return PRODUCTS[granule.format].stated(granule.path, "Simulated") is not None


def with_advice(file_name: str, cause: str) -> str:
    """Return a stored cause of a skip, with a remedy if release 1 gave it and may have erred.

    It took cuts of one orbit for duplicates, and F17 without 37V for empty. Both causes are now
    worded otherwise. Reading such files again unasked would make a finished folder stale.
    """
    cut = cause == "a duplicate: another file holds its scans"
    f17 = ".F17.SSMIS." in file_name and "every Tb or position is fill or out of range" in cause
    if not (cut or f17):
        return cause
    return (
        f"{cause.partition('. ')[0]}, said an earlier release, which misjudged "
        f"{'cuts of one orbit' if cut else 'F17 from April 2016'}. `touch` the file to have it "
        "read again."
    )
