"""When a year that is gridded anew may take the place of the one in the cube.

Until then it grows in a store that is set aside. The old store is then set aside in its turn,
so that going back to its settings restores it. It is deleted only if every day of it was gridded
anew and all its granules are on disk.
"""

from __future__ import annotations

from lakeice_xr.readers import parse_name
from lakeice_xr.readers.base import wants
from lakeice_xr.settings import Settings
from lakeice_xr.stages.context import Context
from lakeice_xr.stages.grid.catalog import Catalog
from lakeice_xr.stages.grid.rule import is_better_product, lost_inputs
from lakeice_xr.stages.grid.stored import DAMAGED, StoredYear
from lakeice_xr.store.sources import Reading, Source, Sources, Versions


def shown(settings: Settings, day: str, versions: Versions) -> str | None:
    """Return the sensor whose version of a day the settings choose."""
    return settings.choose(day, [sensor for sensor, source in versions.items() if source.key])


def lacking_days(
    context: Context, catalog: Catalog, stored: StoredYear, sources: Sources
) -> dict[str, list[Reading]]:
    """Return the days of the cube that `sources` do not make good, and the granules they lack."""
    settings, lacking = context.settings, {}
    order = settings.gridding.sensors
    elsewhere = _region_or_pass_changed(context, stored)
    for day, versions in stored.outgoing.items():
        if (sensor := shown(settings, day, versions)) is None:
            continue
        now = sources.get(day, {})
        old, new, best = versions[sensor], now.get(sensor, Source()), shown(settings, day, now)
        if best and (order.index(best) < order.index(sensor) or is_better_product(new, old)):
            continue
        seen = bool(best) or any(r.sound for source in now.values() for r in source.readings)
        lost = lost_inputs(old, new)
        if elsewhere:
            lost = [r for r in lost if not _not_needed(context, catalog, day, sensor, r, seen)]
        if lost or not (old.used or seen):
            lacking[day] = lost
    return lacking


def would_be_emptied(context: Context, catalog: Catalog, stored: StoredYear, new: Sources) -> bool:
    """Tell whether sound granules give a year no Tb, where it had some with other settings."""

    def has_tb(sources: Sources) -> bool:
        return any(source.key for versions in sources.values() for source in versions.values())

    if stored.change == DAMAGED or has_tb(new) or not has_tb(stored.outgoing):
        return False
    hidden = not any(shown(context.settings, day, old) for day, old in stored.outgoing.items())
    return not hidden and not lacking_days(context, catalog, stored, new)


def _region_or_pass_changed(context: Context, stored: StoredYear) -> bool:
    if stored.change in ("", DAMAGED):
        return False
    cube = stored.cube
    now = context.domain.pixels_key, context.settings.gridding.overpass
    return bool(cube and (cube.recipe["pixels"], cube.recipe["gridding"]["overpass"]) != now)


def _not_needed(
    context: Context, catalog: Catalog, day: str, sensor: str, reading: Reading, seen: bool
) -> bool:
    """Another region or pass has other granules. `seen` tells whether the day has any of those."""
    name = parse_name(reading.identity.file)
    listed = {granule.orbit for granule in catalog.on(day).get(sensor, {}).values()}
    if name is None or reading.orbit in listed:
        return False
    other_pass = not wants(context.settings.gridding.overpass, name.letter, sensor)
    return (other_pass and seen) or catalog.was_searched(day, name.format, sensor)


def worth_keeping(catalog: Catalog, old: Sources, new: Sources) -> bool:
    """Tell whether any old day has granules that are not on disk, or no successor as good."""
    for day, versions in old.items():
        for sensor, source in versions.items():
            heir = new.get(day, {}).get(sensor, Source())
            succeeded = heir.key and not lost_inputs(source, heir)
            if source.key and not (succeeded and catalog.can_remake(source)):
                return True
    return False
