"""What a simulated granule holds, and the conversions that its writers share."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from lakeice_xr.arrays import Array
from lakeice_xr.environment import netcdf_lock
from lakeice_xr.errors import UsageError
from lakeice_xr.files import written_aside
from lakeice_xr.readers.opening import LOCK
from lakeice_xr.readers.times import LEAP_DAYS, TAI93_EPOCH

#: The value of each file's global attribute `Simulated`.
NOTICE = "Simulated by lakeice_xr. Not an observation."
ORBIT_S = 5933
#: How much warmer the vertical channel is written, so that a reader that takes it is found out.
V_MINUS_H_K = 40.0


@dataclass(frozen=True)
class Scans:
    """Half an orbit, or any part of one, in order of time."""

    time: NDArray[np.datetime64]
    """UTC, one per scan."""
    lat: Array
    lon: Array
    tb: Array
    """Kelvin, (scans, samples), NaN for fill."""
    ascending: bool
    sensor: str | None = None
    """For the formats that serve several: gpm_1c (AMSR2 by default) and swath (OTHER)."""

    def __post_init__(self) -> None:
        shape = np.shape(self.tb)
        if not (np.shape(self.lat) == np.shape(self.lon) == shape and len(shape) == 2):
            raise UsageError("lat, lon and tb must have one shape, (scans, samples).")
        if np.shape(self.time) != shape[:1] or not shape[0]:
            raise UsageError("There must be at least one scan, and one time for each.")

    @property
    def letter(self) -> str:
        return "A" if self.ascending else "D"

    @property
    def direction(self) -> str:
        return "Ascending" if self.ascending else "Descending"

    @property
    def orbit(self) -> int:
        """A stand-in for the orbit's number."""
        return int(self.time[0].astype("M8[s]").astype(np.int64)) // ORBIT_S % 100_000

    @property
    def overlap(self) -> int:
        """The scans at each end that JAXA would count as shared with a neighbour."""
        whole = len(self.time) > 120 and self.time[30] - self.time[0] < np.timedelta64(46, "s")
        return 30 if whole else 0

    def text(self, row: int, pattern: str | None = None) -> str:
        """Return a scan's time, by default as 2012-07-02T23:18:38.028Z."""
        time = self.time[row].astype("M8[ms]")
        return f"{time}Z" if pattern is None else time.item().strftime(pattern)

    def tai93(self) -> Array:
        """Return seconds since 1993, leap seconds counted."""
        time = self.time.astype("M8[ms]")
        seconds = (time - TAI93_EPOCH) / np.timedelta64(1, "s")
        return np.nan_to_num(seconds + np.searchsorted(LEAP_DAYS, time, "right"), nan=-9999.0)

    def fields(self) -> Array:
        """Return each scan's year, month, day, hour, minute, second and millisecond."""
        units = ("Y", "M", "D", "h", "m", "s", "ms")
        floors = [self.time.astype(f"M8[{unit}]") for unit in units]
        parts = [floors[0], *(floors[i + 1] - floors[i] for i in range(6))]
        return np.stack([part.astype(np.int64) for part in parts], 1) + np.array(
            [1970, 1, 1, 0, 0, 0, 0]
        )

    def counts(self, dtype: str, fill: int, offset: float = 0.0, warmer: float = 0.0) -> Array:
        """Return Tb packed in hundredths of a kelvin."""
        packed = np.rint((np.asarray(self.tb, np.float64) + (warmer - offset)) * 100)
        limits = np.iinfo(dtype)
        return np.where((packed >= limits.min) & (packed <= limits.max), packed, fill).astype(dtype)

    def positions(self, fill: float) -> tuple[Array, Array]:
        """Return float32 latitudes, and longitudes from -180 to 180."""
        lon = np.where(self.lon > 180, self.lon - 360, self.lon)
        return filled(self.lat, fill), filled(lon, fill)


def filled(values: Array, fill: float) -> Array:
    """Return float32 values, with `fill` for NaN."""
    return np.where(np.isnan(values), fill, values).astype(np.float32)


def with_midpoints(values: Array) -> Array:
    """Return twice the columns, as at 89 GHz: the given ones, and one between each pair."""
    step = np.diff(values, axis=1, append=values[:, -1:])
    wide = np.repeat(values, 2, axis=1)
    wide[:, 1::2] += np.where(np.abs(step) < 90, step / 2, 0)
    return wide


@contextmanager
def writing(path: Path) -> Iterator[str]:
    """Yield the path to write to, holding the HDF libraries' lock."""
    with written_aside(path) as aside, LOCK, netcdf_lock():
        yield str(aside)
