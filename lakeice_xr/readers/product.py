"""What a product's module declares, and the parts of names that several products share."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from typing import NamedTuple

from lakeice_xr.arrays import Array
from lakeice_xr.readers.base import MARGIN, Granule, Name, Selection, Swath
from lakeice_xr.sensors import SENSORS

HALF_ORBIT = timedelta(minutes=57)
#: A near-real-time file holds whatever one contact with a ground station brought down.
DOWNLINK = timedelta(hours=4)


class ByRange(NamedTuple):
    """How a product is read from the archive in parts. Its reader must use `hdf5.opened`."""

    block_bytes: int
    """The least that a request asks for. A larger block saves requests and costs bytes."""
    estimate: Callable[[str, Array, Array, str], int]
    """About how many bytes of a file are read: for a sensor, the longitudes and latitudes of some
    lake pixels, and an overpass."""


class Retired(NamedTuple):
    """A product, or a version of one, that the archive no longer extends or serves."""

    name: str
    """As in `Product.archive`."""
    last_day: date
    """A request for a later day is told."""
    notice: str
    """What has become of it, and what to use in its place."""
    version: int | None = None


@dataclass(frozen=True, kw_only=True)
class Product:
    """All that the rest of the package knows of a product."""

    titles: dict[str, str]
    """By format, the preferred first."""
    credit: str
    """Its producer, and the page that says how to cite it."""
    looked_for: str
    """Its names, for a message."""
    names: dict[str, Callable[..., Name]]
    """The pattern of each name, less its ending, and what parses it. The parser gets what was added
    to the name and then the pattern's groups, and raises ValueError for a false date or sensor.
    A group named `added` marks where the middle of a name may be added to."""
    siblings: str = ""
    """A pattern for the producer's other products, channels and hemispheres."""
    read: Callable[[Granule, Selection, str], Swath]
    """Also takes the pass letter of the name."""
    stated: Callable[[str, str], object]
    """Takes a path and a name, and returns that global attribute or None."""
    archive: dict[str, str] = field(default_factory=dict)
    """The Earthdata catalogue's short names, by what a user may give to `fetch`."""
    by_range: ByRange | None = None
    retired: tuple[Retired, ...] = ()
    daily_mean: str = ""
    """What a day's grid is the mean of. Such a file stands back for any other of its sensor."""


def half_orbit(
    format: str, sensor: str, stamp: str, letter: str, standard: bool, version: int
) -> Name:
    """Describe an AMSR granule that is named for its first minute, as 201307010942."""
    time = datetime.fromisoformat(f"{stamp[:8]}T{stamp[8:]}")
    end = time + (HALF_ORBIT if standard and letter != "B" else DOWNLINK)
    rank = (int(not standard), -version)
    return Name(format, sensor, time - MARGIN, end, f"{sensor}_{stamp}{letter}", rank, letter)


def sensor_of(platform: str, instrument: str) -> str:
    """Return our name for a sensor, or raise ValueError."""
    sensor = {"AMSRE": "AMSR-E", "AMSR2": "AMSR2"}.get(instrument, f"{instrument}-{platform}")
    if sensor not in SENSORS:
        raise ValueError(sensor)
    return sensor
