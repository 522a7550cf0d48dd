"""From a product, dates and boxes to the list of files to download."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any
from urllib.parse import unquote, urlsplit

from lakeice_xr.errors import LakeIceError
from lakeice_xr.fetch import earthdata
from lakeice_xr.fetch.coverage import Box, may_see
from lakeice_xr.readers import ARCHIVE_NAMES, PRODUCTS, Pass, parse_name
from lakeice_xr.readers.base import MARGIN, Name
from lakeice_xr.readers.products import ALL
from lakeice_xr.text import counted

#: Few enough days for one page of the catalogue, and for its bulky records to fit in memory.
DAYS_PER_SEARCH = 30
_UNITS = {"KB": 2**10, "MB": 2**20, "GB": 2**30}
_HASHES = {"MD5": "md5", "SHA-1": "sha1", "SHA-256": "sha256", "SHA-512": "sha512"}


@dataclass(frozen=True)
class Remote:
    """One file in the archive."""

    url: str
    file: str
    name: Name
    version: str
    """Of the collection."""
    revision: str
    """Changes when the archive replaces the file."""
    size: int | None
    exact: bool
    """Whether `size` is to the byte."""
    checksum: tuple[str, str] | None
    """The algorithm, as hashlib names it, and the digest."""
    collection: str = ""
    """The catalogue's short name."""

    @property
    def day(self) -> date:
        """The date in the file's name."""
        return (self.name.start + MARGIN).date()


def list_files(
    product: str,
    version: str | None,
    start: date,
    end: date,
    boxes: Sequence[Box],
    overpass: Pass,
) -> tuple[list[Remote], int]:
    """Return the newest version of each granule needed, and a count of unusable records."""
    short_name = ARCHIVE_NAMES[product]
    if (number := _number(version)) is not None:
        version = f"{number:02}" if short_name.startswith("GPM") else str(version).lstrip("vV")
    best: dict[str, Remote] = {}
    unusable = set()
    for first, last in _spans(start, end):
        for box in [*boxes] if boxes else [None]:
            for record in earthdata.search(short_name, version, first, last, box):
                remote = _remote(record, short_name)
                if remote is None:
                    if not _is_sibling(record):
                        unusable.add(record["umm"].get("GranuleUR"))
                elif may_see(remote.name, overpass, box):
                    rival = best.get(remote.name.orbit, remote)
                    best[remote.name.orbit] = min(rival, remote, key=lambda one: one.name.rank)
    if unusable and not best:
        raise LakeIceError(
            f"None of the {len(unusable)} granules of {short_name}, such as {unusable.pop()}, has "
            "an HTTPS link to a file that can be read. Choose another --version."
        )
    return sorted(best.values(), key=lambda one: one.name.start), len(unusable)


def describe(product: str, remotes: list[Remote], unusable: int) -> list[str]:
    """Return what a user should know of the files that were listed."""
    days = sorted({remote.day for remote in remotes})
    versions = sorted({remote.version for remote in remotes})
    lines = [
        f"{ARCHIVE_NAMES[product]}, version {' and '.join(versions)}: "
        f"{counted(len(remotes), 'granule')} on {counted(len(days), 'day')} from {days[0]} to "
        f"{days[-1]}."
    ]
    if len(versions) > 1:
        lines.append("Versions differ in calibration. To keep to one, give --version.")
    if unusable:
        lines.append(f"Left out {unusable} records with no HTTPS link to a file that can be read.")
    return lines


def retirements(product: str, version: str | None, last: date) -> list[str]:
    """Say so if a request is for a product or version that has ended, and name its successor."""
    number = _number(version)
    return [
        retired.notice
        for known in ALL
        for retired in known.retired
        if retired.name == product and retired.version in (None, number) and last > retired.last_day
    ]


def _number(version: str | None) -> int | None:
    """Read 7, 07 or V07."""
    digits = (version or "").upper().removeprefix("V")
    return int(digits) if digits.isdecimal() else None


def no_granule(product: str, version: str | None, first: date, last: date) -> str:
    usual = "Check that the sensor was working then" + (
        ", or leave out --version." if version else "."
    )
    return (
        f"NASA's catalogue has no granule of {ARCHIVE_NAMES[product]} from {first} to {last} for "
        f"this region, pass and version. {' '.join(retirements(product, version, last)) or usual}"
    )


def _is_sibling(record: Any) -> bool:
    """Tell whether a record is rightly left out, as a daily grid of the other hemisphere is."""
    files = [_file(url) for url in record.data_links(access="external")]
    patterns = {product.siblings for product in PRODUCTS.values() if product.daily_mean}
    siblings = any(re.match(pattern, file) for pattern in patterns for file in files)
    return siblings and not any(map(parse_name, files))


def _file(url: str) -> str:
    return re.split(r"[/\\|]", unquote(urlsplit(url).path))[-1]


def _spans(start: date, end: date) -> Iterator[tuple[date, date]]:
    for offset in range(0, (end - start).days + 1, DAYS_PER_SEARCH):
        first = start + timedelta(offset)
        yield first, min(end, first + timedelta(DAYS_PER_SEARCH - 1))


def _remote(record: Any, short_name: str) -> Remote | None:
    """Pick the granule from among a record's files, which include its metadata and pictures."""
    for url in record.data_links(access="external"):
        file = _file(url)
        if url.startswith("https://") and (name := parse_name(file)):
            break
    else:
        return None
    # DataGranule.size() adds up all of a record's files, and takes every unit for megabytes.
    entries = record["umm"].get("DataGranule", {}).get("ArchiveAndDistributionInformation", [])
    own = [entry for entry in entries if entry.get("Name") == file]
    # Real records mostly name no file. Their size may then count the metadata too, so it is rough.
    entry = own[0] if own else entries[0] if len(entries) == 1 else {}
    exact = int(entry.get("SizeInBytes") or 0) if own else 0
    rough = float(entry.get("Size") or 0) * _UNITS.get(entry.get("SizeUnit", ""), 2**20)
    checksum = entry.get("Checksum", {}) if own else {}
    algorithm = _HASHES.get(checksum.get("Algorithm", ""))
    return Remote(
        url,
        file,
        name,
        version=record["umm"].get("CollectionReference", {}).get("Version", "unknown"),
        revision=str(record["meta"].get("revision-id")),
        size=int(entry.get("SizeInBytes") or rough) or None,
        exact=bool(exact),
        checksum=(algorithm, checksum["Value"].lower()) if algorithm else None,
        collection=short_name,
    )
