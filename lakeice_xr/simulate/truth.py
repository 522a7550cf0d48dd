"""The simulated truth: which lake pixels and ponds hold ice on which day, and where snow lies."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from lakeice_xr.arrays import Array
from lakeice_xr.grid import GRID
from lakeice_xr.mask import Mask, find_lake
from lakeice_xr.simulate.climate import Climate, air_and_thaw
from lakeice_xr.simulate.cover import daily_cover
from lakeice_xr.simulate.fields import Fields
from lakeice_xr.simulate.pack import LONG_DAYS, Pack

#: With more days of frost than this, ice never melts.
PERENNIAL_DAYS = 325
#: Each day of frost thickens the ice, and puts off its break-up by this many days.
THICKENING = 0.11


class Truth:
    """Ice on every lake pixel of a mask, for any day. `pixels` index the mask's vectors.

    A lake with an entry in `cover` has a drifting pack that follows it. On any other lake, each
    pixel freezes whole, once a winter.
    """

    def __init__(
        self, mask: Mask, seed: int, cover: Mapping[str | int, pd.Series], climate: Climate
    ) -> None:
        self._seed, self._climate, self._cells = seed, climate, mask.cells
        self.lat = GRID.lonlat(mask.cells)[1]
        self._frost = climate.frost(self.lat)
        _, self.lake, self._size = np.unique(mask.lake_id, return_inverse=True, return_counts=True)
        rng = np.random.default_rng([seed, 0])
        self._habit = rng.normal(0, 1, (2, self._size.size))
        row, col = np.divmod(mask.cells, GRID.size)
        wave = rng.normal(0, 2 * np.pi / 50, (2, 6))  # patches some 100 km across
        patches = np.sin(np.outer(row, wave[0]) + np.outer(col, wave[1]) + rng.uniform(0, 7, 6))
        self._order = self._rank(_offshore(mask) + 0.15 * patches.mean(axis=1))
        self._seasons: dict[int, tuple[Array, Array]] = {}
        self._packs = []
        for lake, series in cover.items():
            own = np.flatnonzero(mask.lake_id == find_lake(mask, lake))
            place = mask.cells[own], mask.water_percent[own], self._order[own]
            self._packs.append((own, Pack(seed, *place, *daily_cover(lake, series))))

    def ice(self, day: np.datetime64, pixels: Array) -> tuple[Array, Array, Array]:
        """Return the ice's share of the water, and its days up to `day` and from it on.

        Both counts include the day itself, and are 0 for open water.
        """
        year, elapsed = ice_year(day)
        on, off = (dates[pixels] for dates in self._season(year))
        age, left = _spell(elapsed, on, off, self._frost[1][pixels] - self._frost[0][pixels])
        share = (age > 0).astype(float)
        for own, pack in self._packs:
            if (here := np.isin(pixels, own)).any():
                places = np.searchsorted(own, pixels[here])
                share[here], age[here], left[here] = (part[places] for part in pack.on(day))
        return share, age.clip(max=LONG_DAYS), left.clip(max=LONG_DAYS)

    def ground(self, day: np.datetime64, fields: Fields, lat: Array) -> tuple[Array, Array, Array]:
        """Return the days that snow has lain at some positions, and the `spell` of ponds there."""
        year, elapsed = ice_year(day)
        start, end = self._climate.frost(lat)
        frost = end - start
        early, late = self._winter(year)
        patch = fields("hollows", 12, year) + fields("uplands", 90, year)
        on, off = start + early + 12 + 5 * patch, end + late + 0.06 * frost - 4 * patch
        snow_days = _spell(elapsed, on, off, frost)[0]
        on = start + early + 0.5 * self._climate.freeze_days + 2 * patch
        off = end + late + self._climate.melt_days + THICKENING * frost - 8 - 2 * patch
        return snow_days, *_spell(elapsed, on, off, frost)

    def _winter(self, year: int) -> Array:
        """Return the days by which a winter starts late and ends late, everywhere."""
        return np.random.default_rng([self._seed, 1, year, 1]).normal(0, 4, 2)

    def _rank(self, score: Array) -> Array:
        """Return each pixel's place within its lake, spread evenly over 0 to 1."""
        place = np.empty(score.size)
        place[np.lexsort((score, self.lake))] = np.arange(score.size)
        before = np.cumsum(self._size) - self._size
        return (place - before[self.lake] + 0.5) / self._size[self.lake]

    def _season(self, year: int) -> tuple[Array, Array]:
        """Return each pixel's first day of ice and first day after it, from 1 September."""
        if year not in self._seasons:
            rng = np.random.default_rng([self._seed, 1, year])
            own = (0.8 * self._habit + rng.normal(0, 0.6, self._habit.shape))[:, self.lake]
            bulk = np.log10(self._size)[self.lake]  # a large lake holds its heat, and its ice
            (start, end), (early, late) = self._frost, self._winter(year)
            on = start + early + self._climate.freeze_days * np.exp(0.35 * own[0])
            on += bulk * (6 + 7 * self._order)
            off = end + late + self._climate.melt_days + THICKENING * (end - start) + 4 * own[1]
            off += bulk * (5 * self._order - 1)
            on = self._await(year, on.clip(0).astype(int), -1)
            off = self._await(year, off.astype(int), 1).clip(max=365)
            off[on >= end] = 0  # the frost was over before the water had cooled
            if len(self._seasons) > 3:
                self._seasons.clear()
            self._seasons[year] = on, off
        return self._seasons[year]

    def _await(self, year: int, due: Array, sign: int) -> Array:
        """Return each pixel's first day from `due` with frost (-1) or without (1), within 40."""
        first = np.datetime64(f"{year - 1}-09-01").astype(int)
        waiting = np.flatnonzero(self._frost[1] > self._frost[0])
        for _ in range(40):
            fields = Fields(self._seed, *np.divmod(self._cells[waiting], GRID.size))
            air, _ = air_and_thaw(self._climate, fields, self.lat[waiting], first + due[waiting])
            waiting = waiting[sign * (air + 1) < 0]
            due[waiting] += 1
        return due


def _spell(elapsed: int, on: Array, off: Array, frost_days: Array) -> tuple[Array, Array]:
    frozen = (on <= elapsed) & (elapsed < off) & (frost_days > 0)
    always = frost_days > PERENNIAL_DAYS
    age, left = frozen * (elapsed + 1 - on), frozen * (off - elapsed)
    return np.where(always, LONG_DAYS, age), np.where(always, LONG_DAYS, left)


def ice_year(day: np.datetime64) -> tuple[int, int]:
    """Return the year in which a day's ice year ends, and the days since its 1 September."""
    year = int((day.astype("M8[M]") + np.timedelta64(4, "M")).astype("M8[Y]").astype(int)) + 1970
    return year, int((day - np.datetime64(f"{year - 1}-09-01")).astype(int))


def _offshore(mask: Mask) -> Array:
    """Return the share of water within about 20 km of each lake pixel."""
    water = np.zeros(GRID.size**2, np.uint8)
    water[mask.cells] = mask.water_percent
    steps = np.arange(-4, 5, 2)
    around = (steps[:, None] * GRID.size + steps).ravel()
    return water.take(mask.cells[:, None] + around, mode="clip").mean(axis=1) / 100
