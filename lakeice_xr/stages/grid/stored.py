"""All the Tb that a folder holds of one year, in the cube and set aside."""

from __future__ import annotations

import json
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from lakeice_xr.errors import StoreError
from lakeice_xr.stages.context import Context
from lakeice_xr.stages.grid.rule import gives_way
from lakeice_xr.store.schema import NewerFormatError, shard_name
from lakeice_xr.store.shards import block_and_step
from lakeice_xr.store.sources import Source, Sources, parse_sources, read_sources
from lakeice_xr.store.year import SOURCES, ReplacedError, YearStore

DAMAGED = "its store is damaged"


class Part(NamedTuple):
    """A store, and those of its days that count."""

    store: YearStore
    sources: Sources

    def layer(self, day: str, sensor: str) -> str:
        """Return `hidden` of the shards that hold a sensor's version of a day."""
        return "" if self.store.sensors.get(day) == sensor else sensor


@dataclass
class StoredYear:
    """A year's stores, sorted by whether they were gridded with the settings of this command."""

    year: int
    path: Path
    """Of the year in the cube."""
    cube: YearStore | None = None
    """The store that is there, if its manifest can be read."""
    base: Part | None = None
    """The store to build on: the cube's if it has these settings, or else one that is set aside."""
    donors: list[Part] = field(default_factory=list)
    """Other stores with these settings, such as an old margin, whose days are to join `base`."""
    sources: Sources = field(default_factory=dict)
    """The days of `base` and `donors` together."""
    outgoing: Sources = field(default_factory=dict)
    """The days of the cube's store, if that is not `base`."""
    change: str = ""
    """Why the cube's store is not `base`."""
    damaged: list[Path] = field(default_factory=list)
    other_settings: list[YearStore] = field(default_factory=list)
    """The stores that are set aside, and were gridded with other settings."""

    @property
    def in_cube(self) -> bool:
        return self.base is not None and self.base.store.path == self.path

    @property
    def aside(self) -> Path | None:
        """Where `base` is, if it is among the stores that are set aside."""
        path = self.base.store.path if self.base else self.path
        return path if path.parent.parent.name == "aside" else None

    @property
    def variables(self) -> list[str]:
        """What the stores with these settings hold; nothing if there are none."""
        parts = [self.base] if self.base else self.donors
        return parts[0].store.variables if parts else []

    def known_days(self) -> list[list[Source]]:
        """Return, for each day of the cube that has values, the versions that do."""
        days = self.outgoing if self.change else self.sources
        found = ([source for source in day.values() if source.key] for day in days.values())
        return [sources for sources in found if sources]

    @classmethod
    def open(cls, context: Context, year: int, mend: bool = False) -> StoredYear:
        """Open the stores. Damage is an error, unless they are to be mended."""
        while True:
            with suppress(ReplacedError):
                return cls._open(context, year, mend)

    @classmethod
    def _open(cls, context: Context, year: int, mend: bool) -> StoredYear:
        found = cls(year, context.folder.store_path("tb", year))
        for path in (found.path, *context.folder.aside_stores(year)):
            try:
                found._add_whole(context, path, deep=mend or None)
            except (NewerFormatError, ReplacedError):
                raise
            except StoreError:
                if not mend:
                    raise
                found._add_damaged(context, path)
        found._merge()
        return found

    def _add_whole(self, context: Context, path: Path, deep: bool | None) -> None:
        store = YearStore.open(path, "tb", self.year)
        if store is None:
            return
        if path == self.path:
            self.cube = store
        change = context.other_recipe(store)
        if change and path != self.path:
            self.other_settings.append(store)
            return
        store.check(deep)
        part = Part(store, read_sources(store))
        if change:
            self.outgoing, self.change = part.sources, change
        elif self.base is None:
            self.base = part
        else:
            self.donors.append(part)

    def _add_damaged(self, context: Context, path: Path) -> None:
        """Take the days that can still be read, and note all that the cube had."""
        store, had = None, {}
        with suppress(StoreError):
            store = YearStore.open(path, "tb", self.year)
        if store:
            had = _listed(store)
            with suppress(StoreError):
                had = read_sources(store)
        else:
            with suppress(OSError, ValueError, TypeError, KeyError, AttributeError):
                had = parse_sources(json.loads((path / SOURCES).read_bytes()))
        self.damaged.append(path)
        if path == self.path:
            self.outgoing, self.change = had, DAMAGED
        if store and not context.other_recipe(store):
            self.donors.append(Part(store, _readable(Part(store, had))))

    def _merge(self) -> None:
        """Fill `sources`, and leave each donor only the days that it contributes."""
        self.donors = [donor for donor in self.donors if donor.store.variables == self.variables]
        if self.base:
            self.sources = {day: dict(versions) for day, versions in self.base.sources.items()}
        for donor in self.donors:
            for day, versions in donor.sources.items():
                for sensor, new in list(versions.items()):
                    old = self.sources.get(day, {}).get(sensor)
                    if old is None or (gives_way(old, new) and not gives_way(new, old)):
                        self.sources.setdefault(day, {})[sensor] = new
                    else:
                        del versions[sensor]


def _listed(store: YearStore) -> Sources:
    """Return the days of a store as far as its manifest tells."""
    sources = {day: {store.sensors[day]: Source(key)} for day, key in store.days.items()}
    for day, sensors in store.hidden.items():
        sources.setdefault(day, {}).update({s: Source(f"{day} {s}") for s in sensors})
    return sources


def _readable(part: Part) -> Sources:
    """Leave out the days that lie in a damaged shard."""
    damaged = part.store.damaged_files()

    def whole(day: str, sensor: str) -> bool:
        block, layer = block_and_step(day)[0], part.layer(day, sensor)
        return damaged.isdisjoint(shard_name(name, block, layer) for name in part.store.variables)

    return {
        day: {s: source for s, source in versions.items() if not source.key or whole(day, s)}
        for day, versions in part.sources.items()
    }
