"""Lake ids for the default mask, which carry on those of the GSHHG mask."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from lakeice_xr.grid import GRID
from lakeice_xr.mask.identify import NEW_IDS
from lakeice_xr.mask.model import Mask
from lakeice_xr.mask.sampling import as_percent
from mask_sources.gshhg import PARTS
from mask_sources.merge import GSHHG, Samples

# Lakes whose water now lies outside their GSHHG outline, with a point on it.
MOVED = {180729: (40.43, 90.77)}  # all that is left of Lop Nur is its brine ponds

# Lakes that have fallen apart into separate basins. The largest keeps the id.
PARTED = {180504: "Aral Sea"}

# Waters whose narrows OpenStreetMap's outlines have lost: west, south, east and north of each.
# The new lakes in a box are one.
JOINED = {
    "Vilyuy": (109, 62.2, 112.6, 63.6),
    "Ust-Ilimsk": (101, 56.4, 104, 58.05),
    "Boguchany": (99, 58.05, 103, 59.2),
    "La Grande 3": (-76.0, 53.45, -74.2, 54.1),
    "Khantayka": (87.5, 67.8, 89.2, 68.7),
    "Keban": (38.4, 38.5, 40, 39.3),
    "North Aral": (60.3, 46.3, 61.55, 46.8),
}


class Pixels(NamedTuple):
    """The lake pixels, ascending."""

    cells: NDArray[np.int64]
    shares: NDArray[np.uint8]
    """The water percent, with a row for each source."""
    ids: NDArray[np.int64]


def identify(samples: Samples, lakes: dict[int, list[int]], old: Mask) -> Pixels:
    """Give each pixel a lake. `lakes` holds the GSHHG ids in each system of water."""
    ids = np.empty_like(samples.cells)
    for system in np.unique(samples.system).tolist():
        own = samples.system == system
        earlier = [part for id_ in lakes.get(system, ()) for part in _parts(id_)]
        ids[own] = _ids(samples.cells[own], earlier, old)
    for id_ in PARTED:
        ids[ids == id_] = _basins(samples.cells[ids == id_], id_)
    lons, lats = GRID.lonlat(samples.cells)
    for west, south, east, north in JOINED.values():
        inside = (lons > west) & (lons < east) & (lats > south) & (lats < north) & (ids >= NEW_IDS)
        ids[np.isin(ids, ids[inside])] = ids[inside].min()
    for id_, (lat, lon) in MOVED.items():
        row, col = GRID.rowcol(lon, lat)
        ids[ids == ids[samples.cells == row * GRID.size + col].item()] = id_
    shares = as_percent(samples.own)
    shares[GSHHG] = as_percent(samples.own.sum(axis=0)) - (shares.sum(axis=0) - shares[GSHHG])
    return _keep_small_lakes(Pixels(samples.cells, shares, ids), old)


def _basins(cells: NDArray[np.int64], id_: int) -> Any:
    """Return an id for each group of pixels that touch."""
    tree = KDTree(np.transpose(np.divmod(cells, GRID.size)))
    basin = connected_components(tree.sparse_distance_matrix(tree, 1.5))[1]
    _, first, sizes = np.unique(basin, return_index=True, return_counts=True)
    return np.where(basin == sizes.argmax(), id_, NEW_IDS + cells[first][basin])


def _parts(id_: int) -> list[int]:
    return [id_, *(10 * id_ + n + 1 for n in range(len(PARTS.get(id_, ()))))]


def _ids(cells: NDArray[np.int64], earlier: list[int], old: Mask) -> Any:
    """Return the ids of one system's pixels."""
    known = np.isin(old.lake_id, earlier) if earlier else np.zeros(0, bool)
    if not known.any():
        return NEW_IDS + cells[0]
    ids, sizes = np.unique(old.lake_id[known], return_counts=True)
    named = [id_ for id_ in ids.tolist() if id_ in old.names]
    if 2 * sizes.sum() < len(cells) and len(named) < 2:  # a reservoir has drowned these lakes
        return named[0] if named else ids[sizes.argmax()]
    tree = KDTree(np.transpose(np.divmod(old.cells[known], GRID.size)))
    return old.lake_id[known][tree.query(np.transpose(np.divmod(cells, GRID.size)))[1]]


def _keep_small_lakes(new: Pixels, old: Mask) -> Pixels:
    """Leave its wettest GSHHG pixel to a lake whose id would otherwise find no water."""
    alive = np.union1d(new.ids, old.lake_id[np.isin(old.cells, new.cells)])
    lost = np.flatnonzero(~np.isin(old.lake_id, alive))
    lost = lost[np.argsort(100 - old.water_percent[lost], kind="stable")]
    kept = lost[np.unique(old.lake_id[lost], return_index=True)[1]]
    shares = np.zeros((2, len(kept)), np.uint8)
    shares[GSHHG] = old.water_percent[kept]
    print(f"{len(kept)} small lakes keep one pixel of GSHHG's")
    cells = np.concatenate([new.cells, old.cells[kept]])
    order = np.argsort(cells)
    ids = np.concatenate([new.ids, old.lake_id[kept]])
    return Pixels(cells[order], np.hstack([new.shares, shares])[:, order], ids[order])
