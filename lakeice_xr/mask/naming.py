"""What a message or a title calls a lake, or a region."""

from __future__ import annotations

import numpy as np

from lakeice_xr.arrays import Array
from lakeice_xr.mask.model import Mask


def lake_name(mask: Mask, lake_id: int) -> str:
    return mask.names.get(lake_id) or f"Lake {lake_id}"


def region_name(mask: Mask, cells: Array) -> str:
    """Return the name of the lake that some pixels are of, or how many lakes."""
    ids = np.unique(mask.lake_id[np.searchsorted(mask.cells, cells)])
    if ids.size == 2:
        return " and ".join(lake_name(mask, id_) for id_ in ids.tolist())
    if ids.size > 2:
        return "Northern Hemisphere" if cells.size == mask.cells.size else f"{ids.size} lakes"
    whole = np.count_nonzero(mask.lake_id == ids[0])
    part = f" ({cells.size} of {whole} pixels)" if cells.size < whole else ""
    return lake_name(mask, int(ids[0])) + part
