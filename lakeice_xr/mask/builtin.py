"""The GSHHG mask that ships in the package. scripts/rebuild_mask.py makes it."""

from __future__ import annotations

import io
import json
from functools import cache
from pathlib import Path

import numpy as np

from lakeice_xr.files import write_bytes
from lakeice_xr.grid import GRID
from lakeice_xr.mask.model import Mask

PATH = Path(__file__).with_name("data") / "gshhg.npz"


@cache
def builtin_mask() -> Mask:
    """Return the built-in mask. All callers share its arrays, so they are read-only."""
    with np.load(PATH) as saved:
        text = json.loads(saved["text"].tobytes())
        mask = Mask(
            cells=np.cumsum(saved["cell_steps"], dtype=np.int64),
            water_percent=saved["water_percent"],
            lake_id=saved["lake_id"].astype(np.int64),
            names=dict(text["names"]),
            ocean=np.unpackbits(saved["ocean"]).view(bool).reshape(GRID.shape),
            source=text["source"],
        )
    for array in (mask.cells, mask.water_percent, mask.lake_id, mask.ocean):
        array.flags.writeable = False
    return mask


def save_builtin(mask: Mask, path: Path = PATH) -> None:
    """Write a mask in the form that `builtin_mask` reads."""
    text = json.dumps({"names": sorted(mask.names.items()), "source": mask.source})
    buffer = io.BytesIO()
    np.savez_compressed(
        buffer,
        cell_steps=np.diff(mask.cells, prepend=0).astype("<i4"),
        water_percent=mask.water_percent,
        lake_id=mask.lake_id.astype("<i4"),
        ocean=np.packbits(mask.ocean),
        text=np.frombuffer(text.encode(), "u1"),
    )
    write_bytes(path, buffer.getvalue())
