"""Taking the land out of footprints, by linear unmixing (Bellerby et al. 1998).

A sample's Tb is f x lake + (1 - f) x land, where f is the share of water in its footprint. Nothing
here depends on which other pixels are worked on, so neither does a pixel's result.
"""

from __future__ import annotations

from functools import cache

import numpy as np

from lakeice_xr.arrays import Array
from lakeice_xr.grid import GRID
from lakeice_xr.kernels import footprints

#: The lake's Tb has 1/f times the noise of the footprint's, so under this share it is not given.
MIN_SHARE = 0.15
#: The same for AMSR's footprints, across which the land varies far less.
MIN_SHARE_NARROW, NARROW_KM = 0.09, 15.0
#: The land's Tb comes from bins one footprint wide, under a Gaussian that is cut off at a reach.
SIGMA_BINS, REACH_BINS = 1.5, 3.2
#: How far a pixel in the middle of a lake looks for land.
FARTHEST_LAND_KM = 200.0

_CELL_KM = GRID.cell_m / 1000
_STEPS_IN_CELL = 32


class Unmixer:
    """What is fixed about some lake pixels under footprints of one half-power width."""

    def __init__(self, water: Array, ocean: Array, cells: Array, footprint_km: float) -> None:
        """`water` (percent) and `ocean` (bool) cover the grid; `cells` are the pixels."""
        self._water, self._weights = np.ascontiguousarray(water), _gaussian(footprint_km)
        centres = np.array(np.divmod(cells, GRID.size)) + 0.5
        sea = footprints.smoothed(centres, np.ascontiguousarray(ocean).view("u1"), self._weights)
        self._coastal = 2 * sea > self._share(centres)  # such a footprint tells of the sea's ice

        self._least = MIN_SHARE_NARROW if footprint_km < NARROW_KM else MIN_SHARE

        self._bin = max(2, round(footprint_km / _CELL_KM))
        anchors, self._anchor = np.unique(self._anchors(cells), return_inverse=True)
        side, offsets = -(-GRID.size // self._bin), _offsets(REACH_BINS)
        rows, cols = (
            np.clip(index[:, None] + offset, 0, side - 1)
            for index, offset in zip(np.divmod(anchors, side), offsets.T, strict=True)
        )
        self._slots = np.zeros((side, side), np.int32)
        self._slots[rows, cols] = 1
        self._bins = np.nonzero(self._slots)
        self._slots[self._bins] = np.arange(1, self._bins[0].size + 1)
        self._around = self._slots[rows, cols]
        self._bin_weights = np.exp(-np.square(offsets).sum(1) / (2 * SIGMA_BINS**2))

    def _anchors(self, cells: Array) -> Array:
        """Return the bin at which each pixel's land is found: its own, or the nearest shore's."""
        water, size = np.pad(self._water, (0, -GRID.size % self._bin)), self._bin
        bands = water.reshape(-1, size, len(water)).sum(1, np.uint16)
        total = np.asarray(np.sum([bands[:, col::size] for col in range(size)], 0, np.int32))
        land, side = total < 50 * size**2, len(bands)
        own, back = np.unique(
            cells // GRID.size // self._bin * side + cells % GRID.size // self._bin,
            return_inverse=True,
        )
        anchors, left = own.copy(), np.arange(own.size)
        for down, across in _offsets(FARTHEST_LAND_KM / _CELL_KM / self._bin):
            row = np.clip(own[left] // side + down, 0, side - 1)
            col = np.clip(own[left] % side + across, 0, side - 1)
            found = land[row, col]
            if np.hypot(down, across) > SIGMA_BINS:
                anchors[left[found]] = (row * side + col)[found]
            left = left[~found]
        return anchors[back]

    def land_sites(self) -> tuple[Array, Array, Array]:
        """Return longitudes, latitudes and reaches in km that hold all samples that are needed."""
        y, x = ((index + 0.5) * self._bin * GRID.cell_m - GRID.edge_m for index in self._bins)
        lon, lat = GRID.unproject(x, -y)
        # Half a bin's diagonal. The map squeezes the ground, by the root of 2 at the equator.
        squeeze = 1.02 / np.cos(np.radians(91 - lat) / 2)
        return lon, lat, self._bin * _CELL_KM / np.sqrt(2) * squeeze

    def _share(self, places: Array) -> Array:
        return footprints.smoothed(places, self._water, self._weights) / np.float32(100)  # type: ignore[no-any-return]

    def survey(
        self, lon: Array, lat: Array, tb: Array, close: Array | slice = slice(None)
    ) -> tuple[Array, Array]:
        """Return the `close` samples' share of water, and each pixel's land Tb, NaN if unseen."""
        places = grid_places(lon, lat)
        slot, share = footprints.slots_at(places, self._slots, self._bin), np.zeros(tb.size, "f4")
        needed = slot > 0
        needed[close] = True
        index = np.flatnonzero(needed)
        share[index] = found = self._share(places.take(index, axis=1))
        samples = slot[index], found, tb[index].astype("f4", copy=False)
        land = footprints.intercepts(*samples, self._around, self._bin_weights)
        return np.nan_to_num(share[close]), land[self._anchor]

    def lake(self, tb: Array, share: Array, land: Array) -> Array:
        """Return `lake_tb` of the pixels, NaN where most of a footprint's water is the sea's."""
        return np.where(self._coastal, np.nan, lake_tb(tb, share, land, self._least))


def grid_places(lon: Array, lat: Array) -> Array:
    """Return the fractional rows and columns (2, sample) of some positions."""
    lat, lon = (np.ascontiguousarray(values, np.float64) for values in (lat, lon))
    return footprints.places(lat, lon, *_projection(), GRID.size / 2)  # type: ignore[no-any-return]


def water_share(water: Array, places: Array, footprint_km: float) -> Array:
    """Return the share of water in footprints at some places, from a map of its percent."""
    return footprints.smoothed(places, water, _gaussian(footprint_km)) / np.float32(100)  # type: ignore[no-any-return]


def lake_tb(tb: Array, share: Array, land: Array, least: float = MIN_SHARE) -> Array:
    """Return the lake's own Tb: `tb` itself where the land is unknown, NaN with too little lake."""
    with np.errstate(invalid="ignore", divide="ignore"):
        unmixed = np.where(np.isnan(land), tb, (tb - (1 - share) * land) / share)
    return np.where(share >= least, np.maximum(unmixed, 1), np.nan)


def _gaussian(footprint_km: float) -> Array:
    """Return a footprint's weights along one axis (place within the cell, offset in cells)."""
    # A cell's percent is already a mean over its width, whose variance is 1/12.
    variance = max((footprint_km / _CELL_KM) ** 2 / (8 * np.log(2)) - 1 / 12, 0.1)
    # At 3 sigma, AMSR-E would need 7 x 7 cells in place of 5 x 5, for a rim that weighs little.
    reach = max(int(np.ceil(2.9 * np.sqrt(variance) - 0.5)), 1)
    within = (np.arange(_STEPS_IN_CELL) + 0.5) / _STEPS_IN_CELL - 0.5
    weights = np.exp(-np.square(np.arange(-reach, reach + 1) - within[:, None]) / (2 * variance))
    return (weights / weights.sum(1, keepdims=True)).astype(np.float32)  # type: ignore[no-any-return]


def _offsets(reach: float) -> Array:
    """Return the steps (down, across) within a circle, nearest first."""
    steps = np.mgrid[-int(reach) : int(reach) + 1, -int(reach) : int(reach) + 1].reshape(2, -1).T
    squared = np.square(steps).sum(1)
    return steps[np.argsort(squared, kind="stable")][: np.count_nonzero(squared <= reach**2)]


@cache
def _projection() -> tuple[Array, Array]:
    """Return the grid's projection as tables, good to a few metres and far quicker than PROJ."""
    lat = np.clip(np.linspace(-90, 90.05, 3602), -89.9, 90)
    lon = np.radians(np.linspace(-180, 180.1, 3602))
    radius = np.hypot(*GRID.project(np.zeros_like(lat), lat)) / GRID.cell_m
    return radius, np.stack([np.cos(lon), np.sin(lon)], 1)
