"""The command that takes a folder back to the settings with which a store was gridded."""

from __future__ import annotations

import shlex
from contextlib import suppress

import numpy as np

from lakeice_xr.errors import StoreError
from lakeice_xr.settings import GriddingSettings
from lakeice_xr.stages.context import Context
from lakeice_xr.store.domain import Domain
from lakeice_xr.store.year import YearStore

_MOST_LAKES = 5


def way_back(context: Context, store: YearStore | None) -> str:
    """Return the end of a sentence such as "Go back to those settings"; empty if none is known."""
    if store is None:
        return ""
    parts = _region_flags(context, store), _gridding_flags(context, store)
    if None in parts or not any(parts):
        return ""
    flags = shlex.join(word for part in parts for word in part or ())
    return f" with `lakeice run {context.folder.quoted} {flags}`"


def _region_flags(context: Context, store: YearStore) -> list[str] | None:
    """A store holds its pixels but not its box, so only whole lakes can be named."""
    if store.recipe["pixels"] == context.domain.pixels_key:
        return []
    with suppress(StoreError):
        old = context.tb_folder.domain(store.manifest["domain"])
        if np.array_equal(old.mask.cells, context.domain.mask.cells):
            return _flags_for(old)
    return None


def _flags_for(domain: Domain) -> list[str] | None:
    if domain.selected.all():
        return ["--set", "region.lakes=[]", "--set", "region.bbox=none"]
    ids, names = np.unique(domain.lake_id).tolist(), domain.mask.names
    if len(ids) > _MOST_LAKES or np.isin(domain.mask.lake_id, ids).sum() != domain.cells.size:
        return None
    every = list(names.values())
    lakes = (names[id_] if every.count(names.get(id_, "")) == 1 else str(id_) for id_ in ids)
    return [word for lake in lakes for word in ("--lake", lake)]


def _gridding_flags(context: Context, store: YearStore) -> list[str] | None:
    old = GriddingSettings.model_validate(store.recipe["gridding"]).model_dump(exclude={"sensors"})
    now = context.settings.gridding.model_dump()
    changed = {key: value for key, value in old.items() if value != now[key]}
    if any(isinstance(value, dict) for value in changed.values()):
        return None
    values = (f"gridding.{key}={value}" for key, value in changed.items())
    return [word for value in values for word in ("--set", value)]
