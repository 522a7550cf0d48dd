"""A scene as a satellite sees it, written as granules."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lakeice_xr.errors import UsageError
from lakeice_xr.grid import GRID
from lakeice_xr.simulate.formats import Scans, write_granule
from lakeice_xr.simulate.orbit import HalfOrbit, Region, Track, orbit_of
from lakeice_xr.simulate.scene import Scene

#: The formats that belong to one sensor, by how their names start.
_SENSOR_OF = {"ae_l2a": "AMSR-E", "amsre": "AMSR-E", "amsr2": "AMSR2", "amsr3": "AMSR3"}
#: Beyond the farthest sample that the default gridding uses.
_MARGIN_KM = 30.0


class Radiometer:
    """A sensor in its orbit over a scene.

    With `cells`, it keeps only the scans that pass near those cells of the grid. Without, its
    granules are of full size.
    """

    def __init__(self, scene: Scene, sensor: str, cells: ArrayLike | None = None) -> None:
        self.scene, self.sensor, self.orbit = scene, sensor, orbit_of(sensor)
        self._region = None
        if cells is not None:
            if not np.size(cells):
                raise UsageError("the region to simulate holds no cell")
            lon, lat = GRID.lonlat(cells)
            self._region = Region(lat, lon, _MARGIN_KM)
        self._tracks: dict[int, tuple[HalfOrbit, Track]] = {}

    def observe(self, first: Any, last: Any, descending: bool = False) -> Iterator[Scans]:
        """Yield each ascending half orbit's scans of the UTC days from `first` to `last`.

        The scene's missing days have none. `descending` adds the other half orbits.
        """
        first, last = np.datetime64(first, "D"), np.datetime64(last, "D")
        if first > last:
            raise UsageError(f"the days to simulate end on {last}, before they start on {first}")
        days = np.arange(first - 1, last + 2)  # granules run over midnight, by their overlap too
        kept = np.array([day for day in days[1:-1] if not self.scene.is_missing(day)], "M8[D]")
        for half in (half for day in days for half in self.orbit.half_orbits(day)):
            ends = self.orbit.times(half)[[0, -1]].astype("M8[D]")
            if not (half.ascending or descending) or not np.isin(ends, kept).any():
                continue
            time, lat, lon = self._track(half)
            date = time.astype("M8[D]")
            wanted = np.isin(date, kept)
            if wanted.any():
                tb = [
                    self.scene.tb(lat[date == day], lon[date == day], day, self.orbit.footprint_km)
                    for day in np.unique(date[wanted])
                ]
                arrays = time[wanted], lat[wanted], lon[wanted], np.concatenate(tb)
                yield Scans(*arrays, half.ascending, self.sensor)

    def _track(self, half: HalfOrbit) -> Track:
        if self._region is None:
            return self.orbit.track(half)
        path = half.number % (2 * self.orbit.revolutions)
        if path not in self._tracks:
            self._tracks[path] = half, self.orbit.track(half, self._region)
        earlier, track = self._tracks[path]
        return track._replace(time=track.time + (half.start - earlier.start))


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
    `cells` and `descending`.
    """
    own = next((name for start, name in _SENSOR_OF.items() if format.startswith(start)), None)
    if own and sensor not in (None, own):
        raise UsageError(f"the format {format} holds {own}, not {sensor}")
    radiometer = Radiometer(scene, own or sensor or "AMSR2", cells)
    return [
        write_granule(format, Path(folder, str(scans.time[0].astype("M8[M]"))), scans)
        for scans in radiometer.observe(first, last, descending)
    ]
