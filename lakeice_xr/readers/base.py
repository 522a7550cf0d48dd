"""What a name tells of a granule, and the one shape in which every reader hands it over."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lakeice_xr.sensors import radiometer

Pass = Literal["afternoon", "morning", "ascending", "descending", "both"]

#: Takes latitudes and longitudes of one shape (any strides; fills and NaN allowed) and returns
#: the flat C-order indices of those that may lie near a lake. It allows `POSITION_SLACK_KM` for
#: positions that the reader has yet to correct. If it has a method `distance_km`, as
#: `science.near.NearLakes` does, the scans that are far from all lakes are left unread.
Near = Callable[[NDArray[Any], NDArray[Any]], NDArray[np.intp]]

POSITION_SLACK_KM = 6.0

#: Overlap scans come up to 45 s before the time in a name, which is itself cut to the minute.
MARGIN = timedelta(minutes=3)
REST_OF_DAY = timedelta(days=1, milliseconds=-1)


@dataclass(frozen=True, slots=True)
class Granule:
    """What a file's name and directory entry tell, without opening it."""

    path: str
    format: str
    """Name of the reader."""
    sensor: str
    """One of `lakeice_xr.sensors.SENSORS`."""
    start: datetime
    """No scan is earlier (UTC, naive)."""
    end: datetime
    """No scan is later."""
    orbit: str
    """The same for all versions of one granule. A subset's has what was added to its name."""
    rank: tuple[int, ...]
    """Of two files that hold the same scan, the one of lower rank is used.

    It starts with the product's place, and then tells final data from near-real-time data.
    """
    size: int
    mtime_ns: int
    footprint_km: float | None = None
    """As in `Swath`, where the name tells."""

    @property
    def renamed(self) -> bool:
        """Whether something was added to the producer's name, so that it may be a subset."""
        return bool(self.rank[-1])


class Name(NamedTuple):
    """The fields of a `Granule` that come from its name, and its pass."""

    format: str
    sensor: str
    start: datetime
    end: datetime
    orbit: str
    rank: tuple[int, ...]
    letter: str
    """A ascending, D descending, M morning, E evening, or B where only the contents tell."""
    footprint_km: float | None = None
    other_sensors: tuple[str, ...] = ()
    """Those that the file may hold as well as `sensor`, or in its place."""

    def granules(self, path: str, size: int, mtime_ns: int) -> list[Granule]:
        """Return the file as a granule of each sensor that it may hold."""
        format, own, start, end, orbit, rank, _, footprint_km, others = self
        rest = (rank, size, mtime_ns, footprint_km)
        return [
            Granule(path, format, sensor, start, end, orbit.replace(own, sensor, 1), *rest)
            for sensor in (own, *others)
        ]


def wants(overpass: Pass, letter: str, sensor: str) -> bool:
    """Tell whether a file with this pass letter can hold any of the chosen pass."""
    if overpass == "both" or letter == "B":
        return True
    flipped = radiometer(sensor).ascends_in_morning
    if overpass in ("afternoon", "morning"):
        afternoon = letter == "E" if letter in "ME" else (letter == "A") != flipped
        return afternoon == (overpass == "afternoon")
    ascending = letter == "A" if letter in "AD" else (letter == "E") != flipped
    return ascending == (overpass == "ascending")


@dataclass(frozen=True)
class Selection:
    """Which samples a reader is to return."""

    overpass: Pass = "afternoon"
    min_tb_k: float = 50.0
    max_tb_k: float = 330.0
    edge_samples: int = 14
    """Samples dropped at the start of each AE_L2A scan."""
    near: Near | None = None
    """None keeps samples everywhere. Hashable, and the same object from day to day."""


@dataclass(frozen=True)
class Swath:
    """The valid 36.5 GHz H samples of one granule."""

    scan_time: NDArray[np.datetime64]
    """UTC, in ms, of every usable scan of the chosen pass, near a lake or not. Unread scans may be
    empty, but each day among them has a scan that is not."""
    scan: NDArray[np.intp]
    """For each sample, its index in `scan_time`."""
    lat: NDArray[np.float64]
    lon: NDArray[np.float64]
    """From -180 to 180."""
    tb: NDArray[np.float32]
    """Kelvin."""
    spacing_km: float | None = None
    """Distance between samples, where the file says so and the sensor does not imply it."""
    footprint_km: float | None = None
    """The footprint's half-power width, where it is not `sensors.footprint_km` of the sensor."""
    copy_key: str | None = None
    """Set where a file has no scans, so that `scan_time` is made up: equal only for copies."""
    layer: str = ""
    """With `copy_key`: files of one layer that have a sample at one place repeat that sample."""
    whole: NDArray[np.bool_] | bool = False
    """The scans that are known not to be cut short or blanked in part by a subsetter."""

    @classmethod
    def empty(cls) -> Swath:
        """Return the swath of a granule that holds nothing of the chosen pass."""
        nothing = np.empty(0)
        return cls(
            nothing.astype("M8[ms]"),
            nothing.astype(np.intp),
            nothing,
            nothing,
            nothing.astype("f4"),
        )
