"""Simulated pack ice: partial, drifting and broken by leads, with a given daily cover."""

from __future__ import annotations

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtri

from lakeice_xr.arrays import Array
from lakeice_xr.grid import GRID
from lakeice_xr.simulate.fields import CELL_KM, Fields

#: Ice older than this, or this far from its end, is no different.
LONG_DAYS = 250
#: Each pixel has an exposure, and the least exposed hold the ice. Its distance from the shore adds
#: a standard normal number to that. These say how much the wind, the floes and a lead add.
WIND, FLOES, LEAD = 0.45, 0.4, 2.5
#: Across this range of exposure, the ice thins out from full cover to none.
MARGINAL_ZONE = 0.8
#: The floes wander about this far from their mean place, at about 10 km a day.
DRIFT_KM = 35.0


class Pack:
    """The ice of one lake, whose mean over the lake's water is each day's `cover`.

    `offshore` ranks its cells from the shore outward, from 0 to 1. `cover` starts on `first`.
    """

    def __init__(
        self,
        seed: int,
        cells: Array,
        water_percent: Array,
        offshore: Array,
        first: np.datetime64,
        cover: Array,
    ) -> None:
        self._seed, self._offshore, self._first, self._cover = seed, offshore, first, cover
        self._weight = water_percent / water_percent.sum()
        self._place = np.array(np.divmod(cells, GRID.size), float)
        self._latest: tuple[np.datetime64, tuple[Array, Array, Array]] | None = None

    def on(self, day: np.datetime64) -> tuple[Array, Array, Array]:
        """Return each pixel's concentration, and the days of its ice up to `day` and from it on."""
        if self._latest is None or self._latest[0] != day:  # a day's orbits ask in turn
            self._latest = day, self._ice(day)
        return self._latest[1]

    def _ice(self, day: np.datetime64) -> tuple[Array, Array, Array]:
        today = int((day - self._first).astype(int))
        cover, exposure = float(self._cover.take(today, mode="clip")), self._exposure(day)

        def within(edge: float) -> Array:
            return ((edge - exposure) / MARGINAL_ZONE).clip(0, 1)

        share = np.full(exposure.size, cover)
        if 0 < cover < 1:
            ends = exposure.min(), exposure.max() + 2 * MARGINAL_ZONE
            share = within(brentq(lambda edge: within(edge) @ self._weight - cover, *ends))

        # The most sheltered ice came first and goes last. So ice that has a tenth of the lake's
        # area in better shelter has lasted for as long as the cover has been over a tenth.
        order, area = exposure.argsort(), share * self._weight
        sheltered = np.empty(area.size)
        sheltered[order] = area[order].cumsum() - area[order] / 2
        spans = []
        for step in (-1, 1):
            ahead = self._cover.take(today + step * np.arange(LONG_DAYS), mode="clip")
            spans.append(np.searchsorted(-np.minimum.accumulate(ahead), -sheltered) * (share > 0))
        return share, spans[0], spans[1]

    def _exposure(self, day: np.datetime64) -> Array:
        time, everywhere = int(day.astype(int)), Fields(self._seed, [0, 5], [0, 5])
        drift = DRIFT_KM / CELL_KM * everywhere("drift", CELL_KM, time / 5)
        wind = everywhere("drift", CELL_KM, (time + 1) / 5) - drift * CELL_KM / DRIFT_KM
        upwind = -wind @ (self._place - self._place.mean(axis=1, keepdims=True))
        moved = Fields(self._seed, *(self._place - drift[:, None]))
        loose = WIND * upwind / (upwind.std() + 1) * min(np.hypot(*wind) / 0.3, 1.5)
        loose += FLOES * moved("floes", 40, time / 10)
        loose += LEAD * np.exp(-np.square(moved("leads", 70, time / 4) / 0.06))
        return ndtri(self._offshore) + (4 * self._offshore).clip(0.3, 1) * loose  # type: ignore[no-any-return]
