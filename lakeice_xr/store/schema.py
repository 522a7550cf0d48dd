"""What the stores hold: format version, variables and packing."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any, Literal

import numpy as np

from lakeice_xr import codes
from lakeice_xr._version import __version__
from lakeice_xr.errors import StoreError
from lakeice_xr.files import digest, write_json
from lakeice_xr.science.variables import LEVELS
from lakeice_xr.store.shards import BLOCK_DAYS, Array, Variable

FORMAT = 1

Kind = Literal["tb", "ice"]

TB_STEP_K = 0.01
TB_FILL = 0
#: Not 0, which means ice.
STATE_FILL = 255

VARIABLES = {
    "tb": Variable("<u2", TB_FILL, BLOCK_DAYS),
    "ice_state": Variable("u1", STATE_FILL, BLOCK_DAYS),
    **{name: Variable("<f4", np.nan, 1) for name in LEVELS},
}
CONTENTS: dict[Kind, tuple[str, ...]] = {"tb": ("tb",), "ice": ("ice_state", *LEVELS)}
TITLES = {"tb": "Daily 36.5 GHz H brightness temperature of lakes", "ice": "Daily lake ice state"}


class NewerFormatError(StoreError):
    """A later release wrote this, so it must be neither read nor replaced."""


def global_attrs(kind: Kind, simulated: bool) -> dict[str, Any]:
    """Return the attributes of a cube."""
    return {
        "Conventions": "CF-1.10",
        "title": TITLES[kind] + (" (simulated)" if simulated else ""),
        "source": f"lakeice_xr {__version__}",
        "store_format": FORMAT,
    }


def shard_name(variable: str, block: int) -> str:
    """Return a shard's path within its store."""
    return f"{variable}/c.{block}.0.0"


def pack_tb(tb: Array) -> Array:
    """Turn kelvin, NaN where missing, into stored integers."""
    steps = np.clip(np.rint(tb / TB_STEP_K), 1, 65535)
    return np.where(np.isnan(tb), TB_FILL, steps).astype("<u2")


def unpack(variable: str, stored: Array) -> Array:
    """Turn stored values into kelvin or codes."""
    if variable == "tb":
        tb = stored.astype(np.float32)
        tb /= np.float32(1 / TB_STEP_K)
        np.copyto(tb, np.nan, where=stored == TB_FILL)
        return tb
    if variable == "ice_state":
        return np.where(stored == STATE_FILL, np.int16(codes.NOT_RETRIEVED), stored)
    return stored


def write_sealed(path: Path, content: dict[str, Any]) -> None:
    """Write a JSON record with its format version and its own checksum."""
    content = json.loads(json.dumps(content | {"format": FORMAT, "software": __version__}))
    write_json(path, content | {"checksum": digest(content)})


def read_sealed(path: Path) -> dict[str, Any] | None:
    """Return such a record, or None if it is missing or has been altered."""
    try:
        content = json.loads(path.read_bytes())
    except (FileNotFoundError, NotADirectoryError, ValueError):
        return None
    if not isinstance(content, dict):
        return None
    if isinstance(content.get("format"), int) and content["format"] > FORMAT:
        raise NewerFormatError(
            f"{path} has store format {content['format']}, but lakeice_xr {__version__} reads "
            f"formats up to {FORMAT}. Upgrade lakeice_xr."
        )
    body = {key: value for key, value in content.items() if key != "checksum"}
    return content if content.get("checksum") == digest(body) else None
