"""The one rule for replacing a stored day: it gives way only to inputs that are at least as good.

The rule is between two versions of one day from one sensor. A day of another sensor replaces
nothing: both are kept, and the settings choose which is shown.
"""

from __future__ import annotations

from collections.abc import Iterable

from lakeice_xr.files import digest
from lakeice_xr.readers import PRODUCTS, parse_name
from lakeice_xr.store.sources import Identity, Reading, Source

#: A better product is preferred as long as it sees this share of the pixels that a lesser one
#: sees. Products of one sensor trim their swaths differently, by up to about a tenth.
ENOUGH_PIXELS = 0.9


def gives_way(old: Source, new: Source, allow_gone: bool = False) -> bool:
    """Tell whether `new` may replace `old`.

    With `allow_gone`, the user accepts the loss of some granules for a day with more pixels.
    """
    if not (old.key and new.key):
        return not old.key
    more_pixels = new.pixels - old.pixels if new.pixels and old.pixels else 0
    if not lost_inputs(old, new):
        return more_pixels >= 0 or _supersedes(new, old)
    if allow_gone and more_pixels > 0:
        return True
    # Of two products only one can be had, and their order of arrival must not matter.
    if is_better_product(new, old):
        return _prevails(new, old)
    return is_better_product(old, new) and not _prevails(old, new)


def lost_inputs(old: Source, new: Source) -> list[Reading]:
    """Return the granules that gave `old` samples, and of which `new` has no equal or better."""
    sound = [reading for reading in new.readings if reading.sound]
    lost = []
    for reading in old.used:
        namesakes = (other for other in sound if other.orbit == reading.orbit)
        same_file = (o for o in namesakes if o.identity.file == reading.identity.file)
        better = (o for o in sound if o.orbit == reading.orbit and o.rank <= reading.rank)
        if match := next(same_file, None) or next(better, None):
            sound.remove(match)  # since two cuts of one orbit may have one name
        else:
            lost.append(reading)
    return lost


def is_better_product(new: Source, old: Source) -> bool:
    """Tell whether, where the two differ, `new` has a preferred product or final data."""
    gained, lost = ([r.rank[:2] for r in lost_inputs(*pair)] for pair in ((new, old), (old, new)))
    return bool(gained and lost) and min(gained) < min(lost)


def _prevails(better: Source, lesser: Source) -> bool:
    """A daily mean stands back for any swath, as it does when both are on disk."""
    if _is_daily_mean(lesser) and not _is_daily_mean(better):
        return True
    return not (better.pixels and lesser.pixels) or better.pixels >= ENOUGH_PIXELS * lesser.pixels


def _is_daily_mean(source: Source) -> bool:
    names = (parse_name(reading.identity.file) for reading in source.used)
    return all(name and PRODUCTS[name.format].daily_mean for name in names)


def _supersedes(new: Source, old: Source) -> bool:
    """Tell whether a better version or product has taken a file's place. It may drop bad scans."""
    files = {reading.identity.file for reading in new.used}
    best = min(reading.rank for reading in new.used)
    return any(r.identity.file not in files and best < r.rank for r in old.used)


def attempt_key(identities: Iterable[Identity], allow_gone: bool) -> str:
    """Return the fingerprint by which a version remembers that it has declined some granules."""
    return digest([sorted(map(str, identities)), allow_gone])


def record_after(old: Source, new: Source, replaced: bool, allow_gone: bool) -> Source:
    """Return a day's record once `new` has been offered, so that nothing is read again in vain."""
    if replaced:
        files = {reading.identity.file for reading in new.readings}
        earlier = (r for r in old.readings if r.final and r.identity.file not in files)
        idle = [r for r in earlier if r.outcome != "used" or not new.key]
        return new._replace(readings=(*new.readings, *idle))
    known = {reading.identity for reading in old.readings if reading.final}
    idle = [r for r in new.readings if r.outcome not in ("used", "duplicate")]
    noted = [reading for reading in idle if reading.identity not in known]
    declined = set(old.declined)
    if all(reading.final for reading in new.readings):
        declined.add(attempt_key((reading.identity for reading in new.readings), allow_gone))
    readings = (*(reading for reading in old.readings if reading.final), *noted)
    return old._replace(readings=readings, declined=tuple(sorted(declined)))
