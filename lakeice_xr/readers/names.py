"""Knowing a granule by its name, whatever a subsetter or a browser has added to it."""

from __future__ import annotations

import re

from lakeice_xr.readers.base import MARGIN, Name
from lakeice_xr.readers.products import ALL, PRODUCTS

__all__ = ["LOOKED_FOR", "MARGIN", "parse_name"]

LOOKED_FOR = f"{', '.join(product.looked_for for product in ALL)}, each also as .gz"

_DATA = r"\.(?:hdf[45]?|he?[45]|nc4?|netcdf|cdf|rt-h5|rt-nc|bin)"
#: A file's contents tell its container, so any of these will do for any product.
ENDING = re.compile(rf"{_DATA}(?:\.gz)?$", re.IGNORECASE)
#: What may follow a name that lacks such an ending: no other ending, but for wget's numbers.
_LOOSE_END = re.compile(rf"(?:.*{_DATA})?[^.]*(?:\.(?:gz|sub|\d+)(?![a-z])[^.]*)*", re.IGNORECASE)
_PLACE = {format: place for place, format in enumerate(PRODUCTS)}
_PATTERNS = [
    (re.compile(pattern, re.ASCII), parser)
    for product in ALL
    for pattern, parser in product.names.items()
]
_SIBLINGS = re.compile("|".join(product.siblings for product in ALL if product.siblings))
_AGENCY = re.compile(r"AMSR_|GW1AM2_|PM1AME_|GGWAM3_|[123][A-C][.-]|.*NSIDC-?0\d{3}")


def parse_name(name: str) -> Name | None:
    """Return what a file name tells, or None if it is not a granule's."""
    for pattern, parser in _PATTERNS:
        if (match := pattern.search(name)) is None or name[0] == ".":
            continue
        after = name[match.end() :]
        if ending := ENDING.search(after):
            after = after[: ending.start()]
        elif not _LOOSE_END.fullmatch(re.split("[?&]", after)[0]):  # less a web address's query
            return None
        added = name[: match.start()] + match.groupdict().get("added", "") + after
        try:
            told = parser(added, *match.groups(""))
        except (ValueError, OverflowError):  # no such date or sensor
            return None
        return ranked(told._replace(orbit=told.orbit + added) if added else told, bool(added))
    return None


def ranked(name: Name, added: bool) -> Name:
    """Put a product's own rank between the product's place and whether the name was added to."""
    return Name(*name[:5], (_PLACE[name.format], *name.rank, int(added)), *name[6:])


def rank_of(file: str) -> tuple[int, ...]:
    """Return the rank of a file that has been read. One without a granule's name is a user's."""
    name = parse_name(file)
    return name.rank if name else (_PLACE["swath"], 0, 1)


def format_of(file: str) -> str:
    """Return the format of a file that has been read."""
    name = parse_name(file)
    return name.format if name else "swath"


def has_granule_name(name: str) -> bool:
    """Tell whether a granule's name is part of this one, whatever its ending."""
    return any(pattern.search(name) for pattern, _ in _PATTERNS)


def is_sibling(name: str) -> bool:
    """Tell a producer's other products, channels and hemispheres."""
    return _SIBLINGS.search(name) is not None


def may_be_swath(name: str) -> bool:
    """Tell whether a file can be a user's own: a producer's must not be taken for one."""
    return not (_AGENCY.match(name) or is_sibling(name))
