"""Writing one block of days, which is where the rule is applied. This runs on the workers."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from lakeice_xr.arrays import Array
from lakeice_xr.files import file_digest
from lakeice_xr.settings import Settings
from lakeice_xr.stages.grid.replacing import shown
from lakeice_xr.stages.grid.rule import gives_way, record_after
from lakeice_xr.store import draft
from lakeice_xr.store.documents import Entry
from lakeice_xr.store.domain import load_domain
from lakeice_xr.store.schema import read_sealed, shard_name, write_sealed
from lakeice_xr.store.shards import BLOCK_DAYS, block_and_step
from lakeice_xr.store.sources import Source, Sources, parse_sources
from lakeice_xr.store.year import Shard
from lakeice_xr.variables import VARIABLES

if TYPE_CHECKING:
    from lakeice_xr.stages.grid.daily import GriddedDay

#: Stored values by variable: of one day (pixel), or of a block (day, pixel).
Values = dict[str, Array]


class StoredBlock(NamedTuple):
    """One block of one store."""

    shards: list[Shard]
    """Those of the days that are shown, and of each sensor's hidden days."""
    layers: dict[tuple[str, str], str]
    """For each day and sensor that is to be taken from it, `hidden` of the shards that hold it."""


@dataclass(frozen=True)
class BlockWork:
    """What is to become of one block."""

    number: int
    variables: list[str]
    sources: Sources
    """Of the days that may change, as they are stored."""
    base: StoredBlock
    donors: list[StoredBlock]
    dropped: dict[str, list[str]]
    allow_gone: bool


class StagedBlock(NamedTuple):
    """A block whose shards are written, and wait for the rest of their year."""

    entries: dict[str, Entry]
    """Its shards by name; none if no day has a value."""
    sources: Sources
    """Of the days that may have changed."""


def write_block(
    receipt: Path, work: BlockWork, settings: Settings, domain_path: Path, *gridded: GriddedDay
) -> StagedBlock:
    """Stage a block in which each day keeps the best version that it has of each sensor."""
    cells = load_domain(domain_path).cells
    layers = _read(work.base, work.variables, cells)
    values = {place: _take(layers[layer], place[0]) for place, layer in work.base.layers.items()}
    for donor in work.donors:
        theirs = _read(donor, work.variables, cells)
        values |= {place: _take(theirs[layer], place[0]) for place, layer in donor.layers.items()}
    sources = {day: dict(versions) for day, versions in work.sources.items()}
    offers = {offer.day: offer.versions for offer in gridded}
    for day, sensors in work.dropped.items():
        for sensor in sensors:  # unless a fault that may pass has kept a granule from being read
            if all(r.final for r in offers.get(day, {}).get(sensor, Source()).readings):
                sources[day].pop(sensor, None)
    for (day, sensor), own in values.items():
        if source := sources[day].get(sensor):
            sources[day][sensor] = _with_pixels(source, own)

    for offer in gridded:
        for sensor, new in offer.versions.items():
            old, new = sources[offer.day].get(sensor, Source()), _with_pixels(new, offer.values)
            if replaced := gives_way(old, new, work.allow_gone):
                values[offer.day, sensor] = offer.values
            sources[offer.day][sensor] = record_after(old, new, replaced, work.allow_gone)

    for day, versions in sources.items():
        chosen, step = shown(settings, day, versions), block_and_step(day)[1]
        for sensor in (sensor for sensor, source in versions.items() if source.key):
            for name, block in layers["" if sensor == chosen else sensor].items():
                block[step] = values[day, sensor][name]
    entries = {
        shard_name(name, work.number, layer): draft.stage_shard(receipt.parent, name, block, cells)
        for layer, blocks in layers.items()
        if (blocks["tb"] != VARIABLES["tb"].fill).any()
        for name, block in blocks.items()
    }
    write_sealed(receipt, {"entries": entries, "sources": sources})
    return StagedBlock(entries, sources)


def staged_before(receipt: Path) -> StagedBlock | None:
    """Return a block that an interrupted run finished, if its shards are whole."""
    found = read_sealed(receipt)
    if found is None:
        return None
    for entry in found["entries"].values():
        shard = draft.staged_path(receipt.parent, entry)
        if not shard.exists() or file_digest(shard) != entry["sha256"]:
            return None
    return StagedBlock(found["entries"], parse_sources(found["sources"]))


def _read(block: StoredBlock, variables: list[str], cells: Array) -> dict[str, Values]:
    """Return a block's values by layer. A layer that it lacks is empty."""

    def empty() -> Values:
        layouts = {name: VARIABLES[name] for name in variables}
        return {n: np.full((BLOCK_DAYS, cells.size), v.fill, v.dtype) for n, v in layouts.items()}

    layers: defaultdict[str, Values] = defaultdict(empty)
    for shard in block.shards:
        layers[shard.hidden][shard.variable] = shard.read(cells).T
    return layers


def _with_pixels(source: Source, values: Values) -> Source:
    """Count the pixels that have a Tb, in a version that has values."""
    if not source.key:
        return source
    return source._replace(pixels=int(np.count_nonzero(values["tb"] != VARIABLES["tb"].fill)))


def _take(layer: Values, day: str) -> Values:
    """Take a day out of a layer."""
    step = block_and_step(day)[1]
    taken = {name: block[step].copy() for name, block in layer.items()}
    for name, block in layer.items():
        block[step] = VARIABLES[name].fill
    return taken
