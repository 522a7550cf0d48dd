"""`lakeice fetch IMS`: the daily snow and ice maps, which NSIDC serves without a login."""

from __future__ import annotations

import os
import re
import shutil
import threading
from collections.abc import Callable
from contextlib import ExitStack
from datetime import UTC, date, datetime, timedelta
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import requests
from rich.filesize import decimal

from lakeice_xr.errors import GranuleError, LakeIceError, UsageError
from lakeice_xr.fetch import http
from lakeice_xr.fetch.pool import Pool
from lakeice_xr.readers.ims.grids import GRIDS
from lakeice_xr.readers.ims.maps import read_map
from lakeice_xr.readers.ims.names import Name, check_resolution, find_maps, parse_name
from lakeice_xr.store.locks import Locks
from lakeice_xr.text import counted

ARCHIVE = "https://noaadata.apps.nsidc.org/NOAA/G02156"
#: The environment variable that names a mirror of the archive.
MIRROR = "LAKEICE_IMS_URL"
#: By resolution: the first map's day, and about how many bytes a map has. That of 1 km is a guess.
_PRODUCTS = {
    24: (date(1997, 2, 4), 27_000),
    4: (date(2004, 2, 24), 450_000),
    1: (date(2014, 12, 2), 3_000_000),
}
_DAY = timedelta(1)


class _Remote(NamedTuple):
    place: str
    """Its path below the archive, and below the user's folder."""
    name: Name


def fetch_ims(
    folder: str | os.PathLike[str],
    start: date,
    end: date | None = None,
    *,
    km: int = 4,
    dry_run: bool = False,
    say: Callable[[str], None] = print,
) -> list[Path]:
    """Download the ASCII maps of some days that `folder` lacks, and return their paths.

    The days are those of the maps' data, which most names put a day later.
    """
    check_resolution(km)
    top, base = Path(folder).expanduser(), (os.environ.get(MIRROR) or ARCHIVE).rstrip("/")
    (born, typical), today = _PRODUCTS[km], datetime.now(UTC).date()
    first, last = max(start, born), min(end or today, today)
    if first > last:
        raise UsageError(
            f"{start} to {end or today} holds no day of IMS at {km} km, which runs from {born} to "
            "today. Check the dates, or choose another --resolution."
        )
    if top.exists() and not top.is_dir():
        raise UsageError(f"{top}: is a file. Give a folder for the maps.")
    if not re.match(r"https?://", base):
        raise UsageError(f"{MIRROR} is not an http or https address. Correct or unset it.")
    if start < born:
        say(f"IMS at {km} km begins on {born}.")
    remotes = _list(base, km, first, last)
    if not remotes:
        raise LakeIceError(
            f"The archive has no IMS map of {km} km from {first} to {last}. Check the dates."
        )
    days = (first + i * _DAY for i in range((last - first).days + 1))
    missing = [day for day in days if day not in remotes]
    say(f"IMS at {km} km: {counted(len(remotes), 'map')} from {min(remotes)} to {max(remotes)}.")
    say(f"Days that the archive lacks: {len(missing)}{_list_days(missing)}.")
    with ExitStack() as stack:
        if not dry_run:
            stack.enter_context(Locks(top / http.PARTIAL, say)).take("downloads", brief=True)
        held = find_maps(top)[0] if top.is_dir() else {}
        asked = {path: n for path, n in held.items() if n.km == km and n.day in remotes}
        whole = {name.day for path, name in asked.items() if _is_whole(path, name)}
        needed = [remote for day, remote in remotes.items() if day not in whole]
        existing = next(path for path in (top, *top.absolute().parents) if path.exists())
        total, free = typical * len(needed), shutil.disk_usage(existing).free
        say(
            f"Already here: {len(remotes) - len(needed)}. To download: {len(needed)}, about "
            f"{decimal(total)}. Free space: {decimal(free)}."
        )
        if dry_run or not needed:
            return []
        if total > free:
            raise LakeIceError(f"{top}: has too little free space. Choose fewer days.")
        with Pool(top / http.PARTIAL, _session) as pool:
            transfers = {remote.place: partial(_download, base, remote, top) for remote in needed}
            pool.download_all(transfers, "maps", say)
    say(f"Downloaded and checked {counted(len(needed), 'map')} in {top}.")
    return [top / remote.place for remote in needed]


def _list_days(days: list[date]) -> str:
    return f" ({', '.join(map(str, days[:8]))}{', ...' * (len(days) > 8)})" if days else ""


def _list(base: str, km: int, first: date, last: date) -> dict[date, _Remote]:
    """Return the newest version of each day. Names change with the years, so none is guessed."""
    remotes = []
    with http.with_timeout(_session()) as session:
        for year in range(first.year, (last + _DAY).year + 1):
            page = _index(session, f"{base}/{km}km/{year}/")
            for file in set(
                re.findall(r"""href=["']?(?:[^"' >]*/)?(ims[\w.]+\.asc\.gz)["' >]""", page)
            ):
                name = parse_name(file)
                if name and name.km == km and not name.hour and first <= name.day <= last:
                    remotes.append(_Remote(f"{km}km/{year}/{file}", name))
    remotes.sort(key=lambda remote: (remote.name.day, remote.name.version, remote.place))
    return {remote.name.day: remote for remote in remotes}


def _session() -> requests.Session:
    return http.without_netrc(requests.Session())


def _index(session: requests.Session, url: str) -> str:
    def attempt() -> str:
        response = session.get(url)
        if response.status_code == 404:  # a year that has not begun
            return ""
        if response.status_code != 200:
            raise http.Transient(f"HTTP {response.status_code}")
        if "ims" not in response.text and "index of" not in response.text.lower():
            raise http.Transient("the answer is not a list of files")
        return response.text

    try:
        return http.retried(attempt)
    except http.Transient as error:
        raise LakeIceError(
            f"The IMS archive could not be listed: {error}. Check the network, any proxy and "
            f"{MIRROR} if it is set, then run the same command again."
        ) from None


def _is_whole(path: Path, name: Name) -> bool:
    """Tell whether a file will do. A gzipped map ends with its length, so it need not be read."""
    side = next(size for size, grid in GRIDS.items() if grid.km == name.km)
    if path.name.endswith(".asc.gz") and http.size_of(path) > 4:
        with path.open("rb") as file:
            file.seek(-4, os.SEEK_END)
            if 0 < int.from_bytes(file.read(), "little") - side**2 < 2 * side + 4096:
                return True
    return _fault(path, name) is None


def _fault(path: Path, name: Name) -> str | None:
    try:
        read_map(path, name, np.zeros(1), np.full(1, 90.0))
    except GranuleError as error:
        return f"it {error.cause}"
    return None


def _download(
    base: str, remote: _Remote, top: Path, session: requests.Session, stop: threading.Event
) -> None:
    target = top / remote.place
    part = top / http.PARTIAL / target.name

    def attempt() -> None:
        if stop.is_set():
            raise http.Stopped
        http.receive(session, f"{base}/{remote.place}", part, stop)
        if fault := _fault(part, remote.name):
            part.unlink(missing_ok=True)
            raise http.Transient(fault)

    try:
        http.retried(attempt, stop.wait)
    except http.Transient as error:
        raise GranuleError(target.name, str(error)) from None
    target.parent.mkdir(parents=True, exist_ok=True)
    http.set_aside(target)
    part.replace(target)
