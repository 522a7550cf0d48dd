"""The format version of the stores, and the sealed JSON that carries it."""

from __future__ import annotations

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from lakeice_xr._version import __version__
from lakeice_xr.errors import StoreError
from lakeice_xr.files import digest, write_json
from lakeice_xr.variables import LEVELS, Kind

FORMAT = 5

#: The variables of a store whose manifest lists none, as in format 1.
FIRST_VARIABLES: dict[Kind, list[str]] = {"tb": ["tb"], "ice": ["ice_state", *LEVELS]}
#: The folder of a Tb store in which the days lie that the settings do not choose.
HIDDEN = "hidden"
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


def shard_name(variable: str, block: int, hidden: str = "") -> str:
    """Return a shard's path within its store. `hidden` names a sensor, for its hidden days."""
    return f"{HIDDEN}/{hidden}/" * bool(hidden) + f"{variable}/c.{block}.0.0"


def write_sealed(path: Path, content: Mapping[str, Any]) -> None:
    """Write a JSON record with its format version and its own checksum."""
    content = json.loads(json.dumps({**content, "format": FORMAT, "software": __version__}))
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
