"""Writing a year of ice states, whether retrieved, imported or given as a Dataset."""

from __future__ import annotations

import shutil
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from lakeice_xr.arrays import Array
from lakeice_xr.files import digest
from lakeice_xr.science.calendar import year_days
from lakeice_xr.store import draft
from lakeice_xr.store.documents import Contents, Entry
from lakeice_xr.store.folder import Folder
from lakeice_xr.store.schema import FIRST_VARIABLES, shard_name
from lakeice_xr.store.shards import BLOCK_DAYS
from lakeice_xr.variables import VARIABLES


@dataclass(frozen=True)
class Part:
    """Some staged shards by name, and the fingerprints of their mapped days."""

    entries: dict[str, Entry]
    days: dict[str, str] = field(default_factory=dict)


def stage_states(
    staging: Path,
    year: int,
    block: int,
    states: Array,
    mapped: Array,
    cells: Array,
    **others: Array,
) -> Part:
    """Stage one block of uint8 states (day, pixel), and of `others` as they are stored.

    `mapped` marks the days that get a map. The other days have no estimates either.
    """
    for name, values in others.items():
        values[~mapped] = VARIABLES[name].fill
    days = year_days(year)[block * BLOCK_DAYS :]
    entries = {
        shard_name(name, block): draft.stage_shard(staging, name, values, cells)
        for name, values in {"ice_state": states, **others}.items()
    }
    keys = {str(days[i]): digest(states[i].tobytes()) for i in np.flatnonzero(mapped)}
    return Part(entries, keys)


def stage_levels(staging: Path, levels: dict[str, Array], cells: Array) -> Part:
    """Stage the year's threshold and reference levels."""
    return Part(
        {
            shard_name(name, 0): draft.stage_shard(staging, name, values[None], cells)
            for name, values in levels.items()
        }
    )


def commit_ice(
    folder: Folder, year: int, manifest: Contents, parts: list[Part], staging: Path | None = None
) -> None:
    """Make the staged parts the year's store. The caller holds the year's lock."""
    staging = staging or folder.staging("retrieve", year)
    shards = {
        name: (draft.staged_path(staging, entry), entry)
        for part in parts
        for name, entry in part.entries.items()
    }
    days = {day: key for part in parts for day, key in part.days.items()}
    held = {name.partition("/")[0] for name in shards}.union(FIRST_VARIABLES["ice"])
    manifest = manifest | {"days": days, "variables": [name for name in VARIABLES if name in held]}
    assembled = draft.assemble(staging, "ice", year, manifest, shards)
    draft.install(assembled, folder.store_path("ice", year))
    shutil.rmtree(staging, ignore_errors=True)
