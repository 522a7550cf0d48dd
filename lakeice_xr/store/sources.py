"""What each day of a Tb store was made from, as its sources.json holds it."""

from __future__ import annotations

import json
from collections.abc import Iterator
from typing import Any, Literal, NamedTuple

from lakeice_xr.readers.names import parse_name, rank_of
from lakeice_xr.readers.opening import UNCHECKED_NETCDF_FAULT
from lakeice_xr.store.year import SOURCES, YearStore

#: Bytes by which two rough sizes of one file may differ.
_ROUNDING = 512
UNVERIFIED = "record:"


class Identity(NamedTuple):
    """How a store knows a file again. Its folder is left out, so moving it regrids nothing."""

    file: str
    size: int
    """0 where the archive's catalogue gives none."""
    mtime_ns: int | None = None
    """None for a download that was not kept."""
    fetched: bool = False
    """The file is the archive's, and is described as the catalogue describes it."""
    rough: bool = False
    """The size is not to the byte."""
    checksum: str | None = None
    """The catalogue's, as in md5:0a1b. A file that is read in parts cannot be held to one, and has
    `UNVERIFIED` and a digest of its record, which still tells when the archive replaces it."""
    copy: int = 1
    """Counts files that are alike in all else."""

    @property
    def verified_checksum(self) -> str:
        return "" if (self.checksum or "").startswith(UNVERIFIED) else self.checksum or ""

    def is_same(self, old: Identity) -> bool:
        """Tell whether this is the file `old`. A download is, unless it is known to differ."""
        if self.copy != old.copy:
            return False
        if not self.fetched:
            same_size = self.size == old.size or old.rough
            return same_size and (self.file, self.mtime_ns) == (old.file, old.mtime_ns)
        if self.file != old.file.removesuffix(".gz"):
            return False
        if self.mtime_ns and not old.fetched:  # the kept copy has yet to be held to the catalogue
            return False
        ours, theirs = ((one.checksum or "").partition(":")[0] for one in (self, old))
        if ours and ours == theirs:
            return self.checksum == old.checksum
        if self.file != old.file or self.rough != old.rough or not (self.size and old.size):
            return True
        return abs(self.size - old.size) <= _ROUNDING * self.rough


#: ``unused``: sound, but without a sample of the day near the lakes. ``empty``: whole, but without
#: any measurement. ``damaged``: a fault of the file. ``unread``: a fault of the system.
Outcome = Literal["used", "unused", "duplicate", "empty", "damaged", "unread"]


class Reading(NamedTuple):
    """What came of reading one granule for one day."""

    identity: Identity
    orbit: str
    outcome: Outcome
    cause: str = ""
    """Why it was skipped."""

    @property
    def sound(self) -> bool:
        return self.outcome in ("used", "unused", "duplicate")

    @property
    def final(self) -> bool:
        """Tell whether a second try would end the same. Without a checksum, a download may not."""
        unchecked = self.identity.fetched and not self.identity.verified_checksum
        unchecked |= UNCHECKED_NETCDF_FAULT in self.cause
        return self.outcome != "unread" and not (self.outcome == "damaged" and unchecked)

    @property
    def rank(self) -> tuple[int, ...]:
        """As in `Granule`. It is not stored, since a later release may know more products."""
        return rank_of(self.identity.file)


class Source(NamedTuple):
    """One sensor's version of one day."""

    key: str | None = None
    """A fingerprint of its values; None if it has none."""
    pixels: int | None = None
    """How many have a Tb. Formats 1 to 3 do not say."""
    readings: tuple[Reading, ...] = ()
    declined: tuple[str, ...] = ()
    """A fingerprint of each set of granules that was tried in its place and was not as good."""

    @property
    def used(self) -> list[Reading]:
        return [reading for reading in self.readings if reading.outcome == "used"]

    def has_read(self, identity: Identity) -> bool:
        """Tell whether a file needs no second look. A bad copy says nothing of the archive's."""
        return any(
            identity.is_same(old.identity)
            and old.final
            and (old.sound or old.identity.fetched or not identity.fetched)
            for old in self.readings
            if old.identity.file.startswith(identity.file)
        )


#: By sensor.
Versions = dict[str, Source]
#: By ISO date.
Sources = dict[str, Versions]


def encode_sources(sources: Sources) -> bytes:
    return json.dumps(sources, sort_keys=True).encode()


def parse_sources(days: dict[str, Any]) -> Sources:
    """Return the records that JSON has turned into lists."""

    def source(key: str | None, pixels: int | None, readings: Any, declined: Any) -> Source:
        own = tuple(Reading(Identity(*identity), *rest) for identity, *rest in readings)
        return Source(key, pixels, own, tuple(declined))

    return {day: {s: source(*v) for s, v in versions.items()} for day, versions in days.items()}


def read_sources(store: YearStore) -> Sources:
    """Return which granules each day of a store was gridded from."""
    days = json.loads(store.read(SOURCES))
    if store.manifest["format"] >= 4:
        return parse_sources(days)
    order = store.recipe["gridding"]["sensors"]
    return {day: _of_early_format(source, order) for day, source in days.items()}


def used_files(store: YearStore) -> Iterator[str]:
    """Yield the names of the granules that gave samples to the days that a store shows."""
    for day, versions in read_sources(store).items():
        shown = versions.get(store.sensors.get(day, ""), Source())
        yield from (reading.identity.file for reading in shown.used)


def _of_early_format(source: dict[str, Any], order: list[str]) -> Versions:
    """Formats 1 to 3 have one record a day, for its own sensor and all that were preferred."""
    own = source["sensor"]
    tried = order[: order.index(own) + 1] if own else order
    readings: dict[str, list[Reading]] = {}
    used = list(source["used"])
    for text in dict.fromkeys([*source["tried"], *source["skipped"]]):
        identity, cause = _early_identity(text), source["skipped"].get(text, "")
        name = parse_name(identity.file)
        if name:
            orbits = {g.sensor: g.orbit for g in name.granules("", 0, 0) if g.sensor in tried}
        else:  # a user's swath, whose orbit ends with the name of its file
            orbits = {own or "OTHER": next((o for o in used if o.endswith(identity.file)), "")}
        if name and name.other_sensors and identity.copy > 1:  # counted once for each sensor
            continue
        for sensor, orbit in orbits.items():
            outcome: Outcome = "unused"
            if sensor == own and orbit in used and not cause:
                outcome = "used"
                used.remove(orbit)
            elif text not in source["tried"]:
                outcome = "unread"
            elif cause:
                outcome = "duplicate" if cause.startswith("a duplicate") else "damaged"
            readings.setdefault(sensor, []).append(Reading(identity, orbit, outcome, cause))
    if own:  # an orbit whose file is not known must still count as an input
        unknown = (Reading(Identity(orbit, 0), orbit, "used") for orbit in used)
        readings.setdefault(own, []).extend(unknown)
    return {
        sensor: Source(source["key"] if sensor == own else None, None, tuple(some))
        for sensor, some in readings.items()
    }


def _early_identity(text: str) -> Identity:
    """Read ``name|size|stamp``, which may end with ``|copy``. The stamp is a time or a checksum."""
    parts = text.split("|")
    copy = int(parts.pop()) if len(parts) > 3 and parts[-3].lstrip("~").isdecimal() else 1
    *name, size, stamp = parts
    file, count = "|".join(name), int(size.lstrip("~"))
    if stamp.lstrip("-").isdecimal():
        return Identity(file, count, int(stamp), copy=copy)
    checksum = None if stamp == "archive" else stamp
    return Identity(file, count, None, True, size.startswith("~"), checksum, copy)
