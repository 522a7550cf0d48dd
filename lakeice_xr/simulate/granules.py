"""A scene as a satellite sees it, written as granules."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lakeice_xr.arrays import Array
from lakeice_xr.errors import UsageError
from lakeice_xr.grid import GRID
from lakeice_xr.simulate.beam import Look
from lakeice_xr.simulate.formats import Scans, nsidc_daily, write_granule
from lakeice_xr.simulate.orbit import HalfOrbit, Region, Track, beam_azimuth, orbit_of
from lakeice_xr.simulate.scene import Scene

#: The formats that belong to one sensor, by how their names start.
_SENSOR_OF = {"ae_l2a": "AMSR-E", "amsre": "AMSR-E", "amsr2": "AMSR2", "amsr3": "AMSR3"}
#: The land around a region that its granules show.
MARGIN_KM = 75.0
#: The same in a daily grid, whose wide footprints need land from farther away.
DAILY_MARGIN_KM = 200.0
#: Standard deviations of the error of position along each axis: one lasting, one by half orbit.
POINTING_KM, ORBIT_KM = 0.4, 0.6
_DAY = np.timedelta64(1, "D")


class Radiometer:
    """A sensor in its orbit over a scene.

    With `cells`, it keeps only the scans that pass near those cells of the grid, and their far
    samples are fills. Without, its granules are of full size.
    """

    def __init__(
        self,
        scene: Scene,
        sensor: str,
        cells: ArrayLike | None = None,
        margin_km: float = MARGIN_KM,
    ) -> None:
        self.scene, self.sensor, self.orbit = scene, sensor, orbit_of(sensor)
        self._region = None
        if cells is not None:
            if not np.size(cells):
                raise UsageError("the region to simulate holds no cell")
            lon, lat = GRID.lonlat(cells)
            self._region = Region(lat, lon, margin_km)
        self._tracks: dict[int, tuple[HalfOrbit, Track, Array]] = {}

    def observe(self, first: Any, last: Any, descending: bool = False) -> Iterator[Scans]:
        """Yield each ascending half orbit's scans of the UTC days from `first` to `last`.

        The scene's missing days have none. `descending` adds the other half orbits.
        """
        first, last = np.datetime64(first, "D"), np.datetime64(last, "D")
        if first > last:
            raise UsageError(f"the days to simulate end on {last}, before they start on {first}")
        days = np.arange(first - _DAY, last + 2 * _DAY, _DAY)  # granules run over midnight
        kept = np.array([day for day in days[1:-1] if not self.scene.is_missing(day)], "M8[D]")
        for half in (half for day in days for half in self.orbit.half_orbits(day)):
            ends = self.orbit.times(half)[[0, -1]].astype("M8[D]")
            if not (half.ascending or descending) or not np.isin(ends, kept).any():
                continue
            (time, lat, lon), azimuth = self._track(half)
            date = time.astype("M8[D]")
            wanted = np.isin(date, kept)
            if wanted.any():
                tb, miss_km = np.full(lat.shape, np.nan, np.float32), self._miss_km(half)
                for day in np.unique(date[wanted]):
                    at = (date == day)[:, None] & np.isfinite(azimuth)
                    look = Look(azimuth[at], self.orbit.elongation, miss_km)
                    tb[at] = self.scene.tb(lat[at], lon[at], day, self.orbit.footprint_km, look)
                arrays = time[wanted], lat[wanted], lon[wanted], tb[wanted]
                yield Scans(*arrays, half.ascending, self.sensor)

    def write(
        self, folder: Path, first: Any, last: Any, format: str, descending: bool = False
    ) -> list[Path]:
        """Write what `observe` yields, in a subfolder for each month."""
        return [
            write_granule(format, Path(folder, str(scans.time[0].astype("M8[M]"))), scans)
            for scans in self.observe(first, last, descending)
        ]

    def _miss_km(self, half: HalfOrbit) -> tuple[float, float]:
        lasting = np.random.default_rng([self.scene.seed, 8]).normal(0, POINTING_KM, 2)
        rng = np.random.default_rng([self.scene.seed, 9, half.number % 2**32])
        along, right = lasting + rng.normal(0, ORBIT_KM, 2)
        return along, right

    def _track(self, half: HalfOrbit) -> tuple[Track, Array]:
        """Return the scans, and each sample's azimuth: NaN outside the region."""
        if self._region is None:
            track = self.orbit.track(half)
            return track, beam_azimuth(track.lat, track.lon)
        path = half.number % (2 * self.orbit.revolutions)
        if path not in self._tracks:
            track = self.orbit.track(half, self._region)
            near = self._region.holds(track.lat, track.lon)
            azimuth = np.where(near, beam_azimuth(track.lat, track.lon), np.nan)
            self._tracks[path] = half, track, azimuth
        earlier, track, azimuth = self._tracks[path]
        return track._replace(time=track.time + (half.start - earlier.start)), azimuth


def write_granules(
    scene: Scene,
    folder: Path,
    first: Any,
    last: Any,
    format: str = "amsr2_l1r",
    *,
    cells: ArrayLike | None = None,
    sensor: str | None = None,
    descending: bool = False,
) -> list[Path]:
    """Write the granules of the days from `first` to `last`, in a subfolder for each month.

    `sensor` is for the formats that serve several, and is AMSR2 by default. See `Radiometer` for
    `cells` and `descending`. The format ``nsidc_0001`` has a file a day, with the mean of both
    passes, by default of SSMIS-F17.
    """
    if format == "nsidc_0001":
        radiometer = Radiometer(scene, sensor or "SSMIS-F17", cells, DAILY_MARGIN_KM)
        return nsidc_daily.write_means(Path(folder), radiometer.observe(first, last, True))
    own = next((name for start, name in _SENSOR_OF.items() if format.startswith(start)), None)
    if own and sensor not in (None, own):
        raise UsageError(f"the format {format} holds {own}, not {sensor}")
    radiometer = Radiometer(scene, own or sensor or "AMSR2", cells)
    return radiometer.write(folder, first, last, format, descending)
