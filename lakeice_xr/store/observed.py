"""On which days the pixels with a code of a whole year were observed.

The classic method and NSIDC-0726 give codes 10 and 11 to a year's unobserved days too. Taken as
they stand, those codes would say that a lake was open on days on which nobody looked.
"""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from lakeice_xr import codes
from lakeice_xr.arrays import Array
from lakeice_xr.errors import LakeIceError
from lakeice_xr.grid import GRID
from lakeice_xr.science.calendar import Days, years_of
from lakeice_xr.science.scores import is_assumed
from lakeice_xr.store.folder import Folder
from lakeice_xr.store.record import Span
from lakeice_xr.store.year import YearStore


def with_gaps(states: Array, folder: Folder, cells: Array, days: Days) -> Array:
    """Put code 4 into a folder's `states` (pixel, day), wherever such a code hides a gap."""
    for year in np.unique(years_of(days)).tolist():
        own = years_of(days) == year
        pixels = np.flatnonzero(is_assumed(states[:, own]).any(1))
        ice = folder.store("ice", year) if pixels.size else None
        if ice and "ice_concentration" not in ice.variables:  # with it, a year shows its gaps
            place = np.ix_(pixels, own)
            unseen = _unseen(folder, ice, cells[pixels], days[own]) & is_assumed(states[place])
            states[place] = np.where(unseen, codes.NO_OBSERVATION, states[place])
    return states


def _unseen(folder: Folder, ice: YearStore, cells: Array, days: Days) -> Array:
    """Ask the Tb. Without it, go by the days' sensors and by the pixels' neighbours."""
    with suppress(LakeIceError):
        tb = folder.tb_owner.store("tb", ice.year)
        same_pixels = tb and tb.recipe["pixels"] == ice.recipe["pixels"]
        if tb and same_pixels and ice.sensors.items() <= tb.sensors.items():
            return np.isnan(Span.of({ice.year: tb}, "tb", days).read(cells))  # type: ignore[no-any-return]
    unseen = np.zeros((cells.size, days.size), bool)
    if ice.sensors:
        unseen[:, ~np.isin(days.astype(str), list(ice.sensors))] = True
    witnesses = _witnesses(folder, ice, cells)
    if (has := witnesses >= 0).any():
        once, each = np.unique(witnesses[has], return_inverse=True)
        theirs = Span.of({ice.year: ice}, "ice_state", days).read(once)
        unseen[has] |= (theirs == codes.NO_OBSERVATION)[each]
    return unseen


def _witnesses(folder: Folder, ice: YearStore, cells: Array) -> Array:
    """Return for each cell the nearest of its lake that has a code of each day, or -1."""
    from scipy.spatial import KDTree  # slow to import

    domain = folder.domain(ice.manifest["domain"])
    lake_id = domain.lake_id[np.searchsorted(domain.cells, cells)]
    mates = np.flatnonzero(np.isin(domain.lake_id, lake_id))
    any_day = np.array([min(ice.days)], "datetime64[D]")
    code = Span.of({ice.year: ice}, "ice_state", any_day).read(domain.cells[mates])[:, 0]
    mates = mates[np.isin(code, (codes.ICE, codes.WATER, codes.NO_OBSERVATION))]

    def points(cells: Array, lake_id: Array) -> Array:
        """Lakes lie in planes that are farther apart than any two cells."""
        return np.stack([*np.divmod(cells, GRID.size), lake_id * 2.0 * GRID.size], 1)

    tree = KDTree(points(domain.cells[mates], domain.lake_id[mates]))
    nearest = tree.query(points(cells, lake_id), distance_upper_bound=GRID.size)[1]
    return np.append(domain.cells[mates], -1)[nearest]  # type: ignore[no-any-return]
