"""Simulated 36.5 GHz H brightness temperatures over lakes whose ice is known.

Every value is a function of the seed, the place and the day alone, so any part of a scene, made
in any order, is the same as that part of the whole.
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from lakeice_xr.arrays import Array
from lakeice_xr.errors import UsageError
from lakeice_xr.grid import GRID
from lakeice_xr.mask import Mask, load_mask
from lakeice_xr.mask.load import with_water
from lakeice_xr.simulate import emission
from lakeice_xr.simulate.beam import Footprints, Look
from lakeice_xr.simulate.climate import climate_of, weather
from lakeice_xr.simulate.fields import CELL_KM, Fields
from lakeice_xr.simulate.shores import AROUND, Shores
from lakeice_xr.simulate.truth import Truth, ice_year

NOISE_K = 0.7
#: All that lies south of the equator is this calm sea.
SOUTH_K = 150.0
#: Share of days lost singly. Each year also has one outage of three to six days.
LOST_DAYS = 0.02
#: Random streams. The truth has 0 and 1.
_LOST, _OUTAGE = 6, 7
_EARTH_KM = 6371.0


class Scene:
    """A simulated hemisphere: lakes that freeze and thaw, the land around them, and weather.

    Parameters
    ----------
    mask
        Default: the built-in one. The scene's shores lie some hundreds of metres off the mask's,
        and it has ponds that the mask lacks.
    seed
        Chooses the shores, the ice dates, the weather, the noise and the missing days.
    cover
        Observed ice in place of made-up seasons: by lake name or id, the share of the lake under
        ice (0 to 1) indexed by date, as `cover_from_dates` and `made_up_cover` give. This ice is
        partial: it spreads from the shore, drifts with the wind, and has leads. Gaps of up to 31
        days are interpolated; all other days are open water.
    climate
        One of `CLIMATES`, for the whole scene. By default the climate follows latitude.
    """

    def __init__(
        self,
        mask: Mask | None = None,
        seed: int = 0,
        cover: Mapping[str | int, pd.Series] | None = None,
        climate: str | None = None,
    ) -> None:
        self.mask, self.seed, self.climate = mask or load_mask(), seed, climate_of(climate)
        self._truth = Truth(self.mask, seed, cover or {}, self.climate)

    def ice(self, days: ArrayLike, cells: ArrayLike) -> NDArray[np.bool_]:
        """Return the truth (day, pixel): whether these lake cells are more than half ice."""
        return self.concentration(days, cells) > 0.5

    def concentration(self, days: ArrayLike, cells: ArrayLike) -> Array:
        """Return the truth (day, pixel): the ice's share of the water in these lake cells."""
        pixels = np.searchsorted(self.mask.cells, np.atleast_1d(cells))
        if (self.mask.cells.take(pixels, mode="clip") != cells).any():
            raise UsageError("only lake pixels have a truth: give cells out of `scene.mask.cells`")
        dates = np.atleast_1d(np.asarray(days, "M8[D]"))
        return np.array([self._truth.ice(day, pixels)[0] for day in dates])

    def is_missing(self, day: Any) -> bool:
        """Tell whether the radiometer delivers nothing on a day."""
        day = np.datetime64(day, "D")
        year = day.astype("M8[Y]")
        start, length = _rng(self.seed, _OUTAGE, year).integers((0, 3), (359, 7))
        out = start <= (day - year).astype(int) < start + length
        return bool(out or _rng(self.seed, _LOST, day).random() < LOST_DAYS)

    def tb(
        self,
        lat: ArrayLike,
        lon: ArrayLike,
        day: Any,
        footprint_km: float = 10.0,
        look: Look | None = None,
    ) -> Array:
        """Return the kelvin that a radiometer measures at positions anywhere on the globe.

        The footprint is a Gaussian with the area of a round one of this half-power width. Without
        `look` it is round, and lies where it is said to.
        """
        day, look = np.datetime64(day, "D"), look or Look()
        lat, lon = (np.asarray(v, np.float32).astype(np.float64) for v in (lat, lon))
        lat, lon, azimuth = np.broadcast_arrays(lat, lon, np.asarray(look.azimuth))
        if not ((np.abs(lat) <= 90).all() and (np.abs(lon) <= 360).all()):
            raise UsageError("positions must be latitudes and longitudes in degrees, with no fills")
        tb, north = np.full(lat.shape, SOUTH_K), lat >= 0
        if north.any():
            look = look._replace(azimuth=azimuth[north])
            seen = Footprints(lat[north], lon[north], footprint_km, look)
            tb[north] = seen.gather(*self._surfaces(seen.cells, day), self.shores.water(seen.cells))
        # Each position has noise of its own, whichever granule holds the sample.
        white = Fields(self.seed, np.rint(lat * 1e6), np.rint(lon * 1e6))
        noise = white("noise", CELL_KM, day.astype(int)).reshape(lat.shape)
        return (tb + NOISE_K * noise).astype(np.float32)

    @cached_property
    def shores(self) -> Shores:
        """Where the water really is."""
        mapped = with_water(self.mask).water
        assert mapped is not None
        return Shores(mapped, self.seed, self.climate.ponds)

    @cached_property
    def _pixel(self) -> Array:
        """By cell, 1 + the lake pixel whose ice its water follows; 0 for a pond or the sea."""
        pixel = np.zeros(GRID.size**2, np.int32)
        for step in sorted(AROUND, key=lambda step: step == 0):
            pixel.put(self.mask.cells + step, np.arange(self.mask.cells.size) + 1, mode="clip")
        return pixel

    def _surfaces(self, cells: Array, day: np.datetime64) -> tuple[Array, Array]:
        """Return the Tb of the land in each cell, and of its water, from above the atmosphere."""
        climate, year = self.climate, ice_year(day)[0]
        fields = Fields(self.seed, *np.divmod(cells, GRID.size))
        lat = _latitude(fields.row, fields.col)
        sky = weather(climate, fields, lat, int(day.astype(int)))
        snow_days, age, left = self._truth.ground(day, fields, lat)
        pixel = self._pixel[cells] - 1
        lake = pixel >= 0
        share = np.ones(cells.size)
        share[lake], age[lake], left[lake] = self._truth.ice(day, pixel[lake])

        water = emission.water(climate, fields, sky, age, left, year)
        water = share * water + (1 - share) * emission.open_water(sky)
        sea = self.mask.ocean.take(cells[:, None] + AROUND, mode="clip").any(axis=1) & ~lake
        if sea.any():
            frozen = (age > 60) & (left > 20)  # long after the ponds ashore
            water[sea] = np.where(frozen, emission.SEA_ICE_K, emission.open_water(sky))[sea]
        land = emission.land(climate, fields, sky, snow_days, year)
        return emission.through_air(land, sky), emission.through_air(water, sky)


def _latitude(row: Array, col: Array) -> Array:
    """Return it on a sphere, which is near enough for a climate and far quicker."""
    km = np.hypot(row - (GRID.size - 1) / 2, col - (GRID.size - 1) / 2) * CELL_KM
    return 90 - 2 * np.degrees(np.arcsin((km / (2 * _EARTH_KM)).clip(max=1)))  # type: ignore[no-any-return]


def _rng(seed: int, stream: int, when: np.datetime64) -> np.random.Generator:
    return np.random.default_rng([seed, stream, int(when.astype(np.int64)) % 2**32])
