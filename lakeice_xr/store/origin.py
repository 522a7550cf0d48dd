"""What a result was made from, in the words that every exported file repeats."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from contextlib import suppress
from itertools import pairwise
from typing import Any, NamedTuple

from lakeice_xr.errors import LakeIceError
from lakeice_xr.files import digest
from lakeice_xr.readers import PRODUCTS
from lakeice_xr.readers.names import format_of
from lakeice_xr.sensors import is_coarse
from lakeice_xr.settings import GriddingSettings
from lakeice_xr.store.folder import Folder
from lakeice_xr.store.record import Record
from lakeice_xr.store.sources import used_files
from lakeice_xr.store.year import YearStore

MadeWith = dict[str, Any]

#: A sensor that gives a smaller share of a winter's days only fills another's gaps.
_MAIN_SHARE = 0.25
_IMPORTED = "imported maps"


class Origin(NamedTuple):
    """How a winter was measured. Winters that differ in this cannot be compared blindly."""

    sensors: tuple[str, ...]
    method: str
    settings: str
    """A fingerprint."""

    @classmethod
    def of(cls, sensors: Iterable[str], years: Iterable[MadeWith]) -> Origin:
        """Take the sensor of each day, and what each of its calendar years was made with."""
        days, years = Counter(filter(None, sensors)), list(years)
        main = (name for name, count in days.items() if count >= _MAIN_SHARE * days.total())
        settings = " ".join(sorted(set(map(_settings_key, years))))
        return cls(tuple(sorted(main)), _joined(map(method_in_words, years)), settings)

    @property
    def sensor(self) -> str:
        return " and ".join(self.sensors)

    @property
    def coarse(self) -> bool:
        return any(map(is_coarse, self.sensors))

    def change_from(self, earlier: Origin) -> str:
        """Say what is different, as in "AMSR-E to AMSR2"."""
        pairs = (earlier.sensor, self.sensor), (earlier.method, self.method)
        changes = [
            f"{a or 'no named sensor'} to {b or 'no named sensor'}" for a, b in pairs if a != b
        ]
        return ", and ".join(changes) or "one set of settings to another"


def periods_of(origins: Iterable[Origin]) -> list[int]:
    """Return a number for each winter, which is the same for those that were measured alike."""
    numbers: dict[Origin, int] = {}
    return [numbers.setdefault(origin, len(numbers)) for origin in origins]


def changes_among(origins: Mapping[int, Origin]) -> dict[int, str]:
    """Return each change of sensor or method among some ice years, by the first year after it."""
    return {
        year: origin.change_from(earlier)
        for (_, earlier), (year, origin) in pairwise(origins.items())
        if origin != earlier
    }


def _settings_key(made_with: MadeWith) -> str:
    """Releases have spelt the same gridding in several ways."""
    gridding = GriddingSettings.model_validate(made_with.get("gridding", {}))
    return digest(made_with | {"gridding": gridding.recipe})


def method_in_words(made_with: MadeWith) -> str:
    """Name a year's method, with its revision if it has any. The first revision wrote none."""
    if (user := made_with.get("user")) is not None:
        changed = f", changed from {method_in_words(user['changes'])}" if "changes" in user else ""
        return f"the user's own method{changed}" + (
            f": {user['method']}" if "method" in user else ""
        )
    if "retrieval" not in made_with:
        return _IMPORTED
    if made_with["retrieval"].get("method") != "refined":
        return "the classic method"
    return f"the refined method, revision {made_with.get('refined', {}).get('revision', 1)}"


def made_from(years: Iterable[tuple[list[str], MadeWith]], simulated: bool) -> str:
    """Name the products and methods behind some years, from each one's formats and settings."""
    inputs, made_with = zip(*years, strict=True)
    formats = sorted({format for some in inputs for format in some})
    titles = list(map(product_title, formats))
    methods = list(map(method_in_words, made_with))
    if any(not some and method != _IMPORTED for some, method in zip(inputs, methods, strict=True)):
        titles.append("input that is not recorded")
    text = " by ".join(filter(None, (_joined(titles), _joined(methods))))
    return f"simulated {text}" if simulated else text


def product_title(format: str) -> str:
    """A later release may have stored a format that this one does not know."""
    return PRODUCTS[format].titles[format] if format in PRODUCTS else format


def record_made_from(record: Record, years: Iterable[int] | None = None) -> str:
    """Return `made_from` of all of a record's calendar years, or of those of some that it has."""
    stores = [store for year, store in record.stores.items() if years is None or year in years]
    return made_from(((inputs_of(record.folder, s), s.made_with) for s in stores), record.simulated)


def inputs_of(folder: Folder, store: YearStore) -> list[str]:
    """Return the formats of the granules behind a year, as far as the folder still tells."""
    if "inputs" in store.manifest:
        return store.manifest["inputs"]
    with suppress(LakeIceError):
        if tb := folder.tb_owner.store("tb", store.year):
            return formats_in(tb)
    return []


def formats_in(tb: YearStore) -> list[str]:
    """Names that differ only in their times and orbits need be parsed only once."""
    unlike = {re.sub(r"\d{5,}", "", file): file for file in used_files(tb)}
    return sorted(set(map(format_of, unlike.values())))


def _joined(names: Iterable[str]) -> str:
    return " and ".join(dict.fromkeys(names))
