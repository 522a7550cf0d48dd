"""A lake mask in memory."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lakeice_xr.grid import GRID

MIN_WATER_PERCENT = 50

#: In a map of water percent, a cell of which its maker knows nothing.
UNKNOWN = 255

#: How the source of a mask from `lakeice mask build` begins. Its lake ids are the user's own.
OWN_POLYGONS = "Lake polygons of"


@dataclass(frozen=True, eq=False)
class Mask:
    """The lake pixels of the grid, and which of the other cells are ocean."""

    cells: NDArray[np.int64]
    """Flat grid index of each lake pixel, ascending."""
    water_percent: NDArray[np.uint8]
    """Per lake pixel, 50 to 100."""
    lake_id: NDArray[np.int64]
    """Per lake pixel, positive."""
    names: dict[int, str]
    """By lake id, for the lakes that have one."""
    ocean: NDArray[np.bool_]
    """The whole grid, (y, x)."""
    source: str
    """Where the mask comes from, with its credit."""
    water: NDArray[np.uint8] | None = None
    """Percent of all water (lakes, ponds and sea) on the whole grid, (y, x), for footprints.

    None in the masks of format 1 and of imported records, where no land is taken out.
    """

    def lake_km2(self, cells: ArrayLike) -> NDArray[np.float64]:
        """Return the area of water of the whole lake that each of these lake cells belongs to."""
        return self._lake_km2[np.searchsorted(self.cells, cells)]

    def pixels_in(self, lake_ids: ArrayLike) -> NDArray[np.int64]:
        """Return how many pixels each of some lakes has."""
        every, pixels = np.unique(self.lake_id, return_counts=True)
        return pixels[np.searchsorted(every, lake_ids)]

    @cached_property
    def _lake_km2(self) -> NDArray[np.float64]:
        lake = np.unique(self.lake_id, return_inverse=True)[1]
        return np.bincount(lake, self.water_percent)[lake] * (GRID.cell_m / 1000) ** 2 / 100
