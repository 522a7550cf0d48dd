"""Listing the lakes of a mask, and finding one by name."""

from __future__ import annotations

import difflib
import re
import unicodedata
import warnings
from collections.abc import Callable, Sequence
from functools import cache, lru_cache
from typing import TYPE_CHECKING

import numpy as np

from lakeice_xr.errors import UsageError
from lakeice_xr.grid import GRID
from lakeice_xr.mask.builtin import SOURCE, gshhg_mask
from lakeice_xr.mask.gazetteer import Place, gazetteer
from lakeice_xr.mask.identify import successor
from lakeice_xr.mask.model import Mask

if TYPE_CHECKING:
    import pandas as pd

_GENERIC = frozenset(
    {"lake", "lac", "lago", "ozero", "oz", "reservoir", "res", "vodokhranilishche", "sea", "the"}
)
_SHORT = {"saint": "st", "sainte": "ste"}
# Letters that Unicode does not split into a base and an accent, and marks inside a word.
_LETTERS = str.maketrans("øłđð\u0131", "olddi", "'\u2019\u02bc") | {ord("æ"): "ae"}
#: Names of the gazetteer that other lakes have too, many of them with ice records of their own.
_COMMON_NAMES = (
    *("Baker", "Beloye", "Big Trout", "Buffalo", "Cedar", "Clearwater Lakes", "Doré", "Geneva"),
    *("Island", "Krasnoye", "Lynx", "Moose", "Pääjärvi", "Point", "Trout"),
)
_SUGGESTIONS = 6
_ALWAYS_SHOWN = 50
_SAME_LAKE_M = 50_000


def find_lake(mask: Mask, name_or_id: str | int) -> int:
    """Return the id of the lake with this name or id.

    Case, accents, punctuation and words such as "lake" do not matter, and the gazetteer's other
    names count. Part of a name is not enough: "Slave" raises a UsageError with suggestions.
    The id of a built-in lake that is part of another in this mask gives that one.
    """
    text = str(name_or_id).strip()
    if len(found := _lakes_called(mask, text)) == 1:
        if is_common_name(text) and _key(text) != _key(mask.names[found[0]]):
            warnings.warn(
                f"Many lakes are called {text!r}. This one is {_describe(mask, found)}. Choose "
                "another by its id or with a bbox.",
                stacklevel=2,
            )
        return found[0]
    if text.isdecimal():
        raise UsageError(f"The mask has no lake with the id {text}. `lakeice lakes` lists them.")
    if found:
        raise UsageError(
            f"{len(found)} lakes are called {text!r}: {_describe(mask, found)}. Give the id."
        )
    raise _unknown(mask, text, _all_names(mask))


def lake_or_none(mask: Mask, name_or_id: str) -> int | None:
    """Return what `find_lake` would, or None. It is quick, as it seeks no suggestions."""
    found = _lakes_called(mask, name_or_id.strip())
    return found[0] if len(found) == 1 else None


def is_common_name(name: str) -> bool:
    """Tell whether a name of the gazetteer is also that of well-known lakes elsewhere."""
    return _key(name) in map(_key, _COMMON_NAMES)


def describe_lakes(mask: Mask, ids: list[int]) -> list[str]:
    """Return each lake's name with its id and position, which tell namesakes apart."""
    table = lake_table(mask).set_index("lake_id").loc[ids]
    names = table["name"].replace("", "an unnamed lake")
    return [
        f"{name} (id {id_}, {lat:.1f} N {abs(lon):.1f} {'W' if lon < 0 else 'E'})"
        for id_, name, lat, lon in zip(ids, names, table["lat"], table["lon"], strict=True)
    ]


def _lakes_called(mask: Mask, text: str) -> list[int]:
    if text.isdecimal():
        id_ = int(text) if len(text) < 19 else 0
        lake = id_ if (mask.lake_id == id_).any() else successor(mask, id_)
        return [lake] if lake else []
    for spell, lakes in _spellings(mask):
        if found := lakes.get(spell(text)):
            return found
        if _added(text, _words):  # not to be taken for a lake of a like name
            break
    return []


@lru_cache(maxsize=2)
def _spellings(mask: Mask) -> Sequence[tuple[Callable[[str], object], dict[object, list[int]]]]:
    """Return the lakes by their names, in each way of spelling them that is tried in turn."""
    names, tries = _all_names(mask), []
    # "Lake Trout" and "Trout Lake" may be two lakes, and a lake's own name beats its other names.
    for spell, depth in ((_words, None), (_key, 1), (_key, None)):
        lakes: dict[object, list[int]] = {}
        for id_, known in names.items():
            for spelt in filter(None, set(map(spell, known[:depth]))):
                lakes.setdefault(spelt, []).append(id_)
        tries.append((spell, lakes))
    return tries


def lake_table(mask: Mask, search: str | None = None) -> pd.DataFrame:
    """Return a row for each lake, largest first.

    The columns are ``lake_id``, ``name`` (empty without one), ``pixels``, ``area_km2`` (the water
    in those pixels), and ``lat`` and ``lon`` of a pixel near the lake's middle. `search` keeps
    the lake with that id, or those with that text in a name, and raises a UsageError for none.
    """
    import pandas as pd

    ids, lake, pixels = np.unique(mask.lake_id, return_inverse=True, return_counts=True)
    row, col = np.divmod(mask.cells, GRID.size)
    off_centre = np.hypot(*(v - (np.bincount(lake, v) / pixels)[lake] for v in (row, col)))
    order = np.lexsort((off_centre, 100 - mask.water_percent, lake))
    middles = mask.cells[order[np.cumsum(pixels) - pixels]]
    lon, lat = GRID.lonlat(middles)
    table = pd.DataFrame(
        {
            "lake_id": ids,
            "name": [mask.names.get(id_, "") for id_ in ids.tolist()],
            "pixels": pixels,
            "area_km2": mask.lake_km2(middles),
            "lat": lat.round(3),
            "lon": lon.round(3),
        }
    )
    if search is not None:
        table = table[table.lake_id.isin(_search(mask, search))]
    return table.sort_values(["area_km2", "lake_id"], ascending=[False, True], ignore_index=True)


def format_table(table: pd.DataFrame) -> str:
    """Return a lake table as text, with only the named lakes and the largest."""
    shown = table[(table["name"] != "") | (table.index < _ALWAYS_SHOWN)]
    width = max(len(name) for name in ["name", *shown["name"]])
    lines = [f"{'lake_id':>10}  {'name':<{width}}  pixels  area_km2     lat       lon"]
    lines += [
        f"{id_:>10}  {name:<{width}}  {pixels:>6}  {area:>8.0f}  {lat:>6.2f}  {lon:>8.2f}"
        for id_, name, pixels, area, lat, lon in shown.itertuples(index=False)
    ]
    if hidden := len(table) - len(shown):
        lines.append(f"And {hidden:,} lakes with no name: --csv lists them too.")
    return "\n".join(lines)


def _words(name: str) -> tuple[str, ...]:
    letters = unicodedata.normalize("NFKD", name.casefold()).translate(_LETTERS)
    plain = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return tuple(_SHORT.get(word, word) for word in re.findall(r"[^\W_]+", plain))


def _key(name: str) -> str:
    """Return what tells a name from others: "Lac Saint-Jean" gives "stjean"."""
    return "".join(word for word in _words(name) if word not in _GENERIC)


@cache
def _places() -> dict[str, list[Place]]:
    places: dict[str, list[Place]] = {}
    for place in gazetteer():
        for key in {_key(name) for name in (place.name, *place.other_names)}:
            places.setdefault(key, []).append(place)
    return places


def _all_names(mask: Mask) -> dict[int, list[str]]:
    """Return each named lake's name, then the gazetteer's for a lake of that name in that place."""
    names = {}
    for id_, name in mask.names.items():
        names[id_] = [name]
        for place in _places().get(_key(name), ()):
            x, y = GRID.project(place.lon, place.lat)
            row, col = np.divmod(mask.cells[mask.lake_id == id_], GRID.size)
            if (np.hypot(GRID.x[col] - x, GRID.y[row] - y) < _SAME_LAKE_M).any():
                names[id_] += [place.name, *place.other_names]
    return names


def _added(text: str, spell: Callable[[str], object]) -> Place | None:
    """Return the lake of this name that the GSHHG mask does not name, if there is one."""
    for place in _places().get(_key(text), ()):
        if place.added and spell(text) in map(spell, (place.name, *place.other_names)):
            return place
    return None


def _containing(text: str, names: dict[int, list[str]]) -> list[int]:
    spell = _key if _key(text) else lambda name: "".join(_words(name))
    part = spell(text)
    return [id_ for id_, known in names.items() if part and any(part in spell(n) for n in known)]


def _search(mask: Mask, text: str) -> list[int]:
    if text.strip().isdecimal():
        return [find_lake(mask, text)]
    names = _all_names(mask)
    if found := _containing(text, names):
        return found
    raise _unknown(mask, text, names)


def _unknown(mask: Mask, text: str, names: dict[int, list[str]]) -> UsageError:
    key = _key(text)
    place = _added(text, _key)
    if place and place.absent and mask.source in (SOURCE, gshhg_mask().source):
        return UsageError(
            f"{place.name} is in neither built-in mask. Give --mask NSIDC's "
            "Pixel_Water_Percent_v01.tif, or a file from `lakeice mask build`."
        )
    if place and mask.source == gshhg_mask().source:
        return UsageError(
            f"The GSHHG mask has no lake called {place.name}, but the default mask has. A folder "
            "keeps the mask that it began with, so use a new one, without --mask."
        )
    likeness = {
        id_: max(difflib.SequenceMatcher(None, key, _key(name)).ratio() for name in known)
        for id_, known in names.items()
    }
    least = max(0.65, max(likeness.values(), default=0) - 0.15)
    close = _containing(text, names) or [id_ for id_ in names if likeness[id_] >= least]
    close.sort(key=lambda id_: -likeness[id_])
    hint = f" Did you mean {_describe(mask, close)}?" if key and close else ""
    return UsageError(
        f"The mask has no lake called {text!r}.{hint} `lakeice lakes` lists the names; choose a "
        "lake that has none by its id or with a bbox."
    )


def _describe(mask: Mask, ids: list[int]) -> str:
    shown = describe_lakes(mask, ids[:_SUGGESTIONS])
    if len(ids) > _SUGGESTIONS:
        shown.append(f"{len(ids) - _SUGGESTIONS} more")
    return " or ".join(shown)
