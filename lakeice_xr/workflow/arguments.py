"""The arguments that `run` and `grid_swaths` share, as settings."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from lakeice_xr.settings import describe_years, expanded, parse_years

PathLike = str | os.PathLike[str]
Paths = PathLike | Sequence[PathLike]
Lakes = str | int | Sequence[str | int]


def overrides_of(
    settings: Mapping[str, Any] | None,
    input: Paths | None,
    bbox: Sequence[float] | None,
    lake: Lakes | None,
    mask: PathLike | None,
    **others: Any,
) -> dict[str, Any]:
    """Return `settings` with the arguments that were given. `others` are named as settings are."""
    given: dict[str, Any] = others | {
        "input.paths": _listed(input),
        "region.bbox": bbox,
        "region.lakes": _listed(lake),
        "region.mask": mask,
    }
    if given.get("years") is not None:
        given["years"] = describe_years(parse_years(given["years"]))
    return dict(settings or {}) | {key: value for key, value in given.items() if value is not None}


def as_path(path: PathLike | None) -> Path | None:
    return None if path is None else expanded(path)


def _listed(value: Any) -> list[str] | None:
    if value is None:
        return None
    one = isinstance(value, str) or not isinstance(value, Iterable)
    return [str(item) for item in ([value] if one else value)]
