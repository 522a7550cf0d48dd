"""Which granules may hold scans of which day, from their names alone."""

from __future__ import annotations

import os
from collections import Counter, defaultdict
from datetime import date
from typing import NamedTuple

from lakeice_xr.readers import LOOKED_FOR, Found
from lakeice_xr.readers.base import Granule
from lakeice_xr.sensors import SENSORS
from lakeice_xr.settings import Settings
from lakeice_xr.stages.grid.inputs import kept_folders
from lakeice_xr.store.folder import Folder
from lakeice_xr.store.sources import Identity, Source
from lakeice_xr.text import counted

#: One sensor's granules of one day, the preferred first.
Granules = dict[Identity, Granule]


class RemoteGranules(NamedTuple):
    """Granules of the archive. Each has its bare name for a path until it has come."""

    granules: list[Granule]
    identities: dict[str, Identity]
    """By path."""
    days: set[str]
    """The ISO dates for which they count."""


class Catalog:
    """The granules that are there now, or can be fetched."""

    def __init__(
        self,
        settings: Settings,
        there: Found,
        folder: Folder | None = None,
        remote: RemoteGranules | None = None,
    ) -> None:
        self._paths, self._other_pass = settings.input.paths, there.other_pass
        self._remote = remote = remote or RemoteGranules([], {}, set())
        self._products = {(granule.format, granule.sensor) for granule in remote.granules}
        self._on_disk: defaultdict[str, list[Identity]] = defaultdict(list)
        for granule in there.granules:
            self._on_disk[_file(granule)].append(_identity(granule))

        # A file among the inputs is used in place of the archive's, but a kept download is not.
        kept = tuple(f"{place}{os.sep}" for place in kept_folders(folder))
        mine = {_file(g).removesuffix(".gz") for g in there.granules if not g.path.startswith(kept)}
        copies = {_file(g): g.mtime_ns for g in there.granules if g.path.startswith(kept)}
        found = [*there.granules, *(g for g in remote.granules if g.path not in mine)]

        order = {sensor: place for place, sensor in enumerate(settings.gridding.sensors)}
        listed = [granule for granule in found if granule.sensor in order]
        listed.sort(key=lambda g: (order[g.sensor], g.rank, g.start, -g.mtime_ns, g.path))
        paths = {granule.path for granule in listed}
        #: The files that gridding.sensors leaves out, with the sensor of each.
        self.left_out = {g.path: g.sensor for g in reversed(found) if g.path not in paths}

        counts: Counter[tuple[Identity, str]] = Counter()
        days: defaultdict[str, dict[str, Granules]] = defaultdict(dict)
        for granule in listed:
            identity, dates = _identity(granule), _dates(granule)
            if theirs := remote.identities.get(granule.path):
                identity = theirs._replace(mtime_ns=copies.get(granule.path))
                dates = [day for day in dates if day in remote.days]
            elif granule.path.startswith(kept) and identity.file in remote.identities:
                dates = [day for day in dates if day not in remote.days]
            counts[identity, granule.sensor] += 1
            if (copy := counts[identity, granule.sensor]) > 1:
                identity = identity._replace(copy=copy)
            for day in dates:
                days[day].setdefault(granule.sensor, {})[identity] = granule
        uses = settings.input.uses
        self._days = {day: found for day, found in days.items() if uses(date.fromisoformat(day))}
        self.days = sorted(self._days)
        self.years = {int(day[:4]) for day in self._days}
        self._filters = (
            f"the {settings.gridding.overpass} pass"
            + (", within input.periods" if settings.input.periods else "")
            + (f", of {', '.join(order)}" if len(order) < len(SENSORS) else "")
        )

    def on(self, day: str) -> dict[str, Granules]:
        """Return the candidates for an ISO date, by sensor, the preferred first."""
        return self._days.get(day, {})

    @property
    def fetched_days(self) -> set[str]:
        """The days for which the archive was searched."""
        return self._remote.days

    def was_searched(self, day: str, format: str, sensor: str) -> bool:
        """Tell whether the archive has listed all that a product has of the region on a day."""
        return day in self._remote.days and (format, sensor) in self._products

    def can_remake(self, source: Source) -> bool:
        """Tell whether all the files that gave a day its samples are on disk, unchanged."""

        def is_there(old: Identity) -> bool:
            here = self._on_disk.get(old.file, ())
            return any(one.is_same(old) if old.mtime_ns else old.is_same(one) for one in here)

        return bool(source.used) and all(is_there(r.identity._replace(copy=1)) for r in source.used)

    def describe_search(self) -> str:
        """Say what was looked for, and where."""
        places = [*self._paths, "NASA's catalogue"] if self._remote.days else self._paths
        text = f"Looked in {', '.join(places)} for {self._filters}, in {LOOKED_FOR}"
        other = (
            f"\nThe other pass has {counted(self._other_pass, 'granule')}. To use both passes, add "
            "`--set gridding.overpass=both`."
        )
        return text + other if self._other_pass else text


def _file(granule: Granule) -> str:
    return granule.path.rpartition(os.sep)[2]


def _identity(granule: Granule) -> Identity:
    return Identity(_file(granule), granule.size, granule.mtime_ns)


def _dates(granule: Granule) -> list[str]:
    ordinals = range(granule.start.toordinal(), granule.end.toordinal() + 1)
    return [str(date.fromordinal(ordinal)) for ordinal in ordinals]
