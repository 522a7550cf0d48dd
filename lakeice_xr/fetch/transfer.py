"""Downloading one file so that it can be resumed, and checking that it is a granule."""

from __future__ import annotations

import hashlib
import shutil
import threading
from collections.abc import Callable, Collection
from contextlib import suppress
from pathlib import Path

import requests

from lakeice_xr.errors import EmptyGranuleError, GranuleError, LakeIceError
from lakeice_xr.fetch.catalogue import Remote
from lakeice_xr.fetch.http import (
    PARTIAL,
    Refused,
    Stopped,
    Transient,
    receive,
    retried,
    set_aside,
    size_of,
)
from lakeice_xr.files import digest
from lakeice_xr.readers import Selection, find_granules, read

#: Bytes by which a size that the catalogue gives in megabytes may be off.
ROUNDING = 512


def partial_path(folder: Path, remote: Remote) -> Path:
    """Return where a file grows. A replaced file gets a new place, so no two are spliced."""
    return folder / PARTIAL / digest([remote.file, remote.revision, remote.checksum]) / remote.file


def target_path(folder: Path, remote: Remote) -> Path:
    """Return where a file is kept."""
    return folder / remote.collection / str(remote.day.year) / remote.file


def total_size(remotes: Collection[Remote]) -> int:
    """Return about how large some files are, taking those of unknown size to be like the rest."""
    sizes = [remote.size for remote in remotes if remote.size]
    return sum(sizes) * len(remotes) // max(len(sizes), 1)


def free_space(folder: Path) -> int:
    """Return the bytes that are free where a folder is, or would be."""
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    return shutil.disk_usage(existing).free


def held_in(
    folder: Path, remotes: Collection[Remote], will_do: Callable[[Path, Remote], bool]
) -> dict[Remote, Path]:
    """Return those of the granules that have a copy anywhere in a folder, gzipped or not."""
    wanted, held = {remote.file: remote for remote in remotes}, {}
    for granule in find_granules([str(folder)], "both") if folder.is_dir() else ():
        path = Path(granule.path)
        remote = wanted.get(path.name.removesuffix(".gz"))
        if remote and remote not in held and will_do(path, remote):
            held[remote] = path
    return held


def is_whole(path: Path, remote: Remote) -> bool:
    """Tell whether a file from an earlier download is a granule. It is opened only if in doubt."""
    return _has_size(path, remote) or (path.is_file() and _unreadable(path, remote) is None)


def is_archives_copy(path: Path, remote: Remote) -> bool:
    """Tell whether a file is the one that the archive has now, as far as its catalogue tells."""
    if path.name != remote.file or not (remote.size or remote.checksum):
        return is_whole(path, remote)
    sized = _has_size(path, remote) or not remote.size
    return sized and path.is_file() and _differs(path, remote) is None


def _has_size(path: Path, remote: Remote) -> bool:
    slack = 0 if remote.exact else ROUNDING
    return remote.size is not None and abs(size_of(path) - remote.size) <= slack


def download(
    session: requests.Session,
    remote: Remote,
    part: Path,
    target: Path,
    stop: threading.Event,
    *,
    grow: Callable[[int], None] = lambda size: None,
    arrived: Callable[[int], None] = lambda count: None,
    read_it: bool = True,
) -> None:
    """Bring a granule to `target`, checked against the catalogue and, if `read_it`, its reader.

    Raises GranuleError if this file cannot be had, and LakeIceError if no other could either.
    """

    def attempt() -> None:
        if stop.is_set():
            raise Stopped
        receive(session, remote.url, part, stop, grow, arrived)
        differs = _differs(part, remote)
        # A rough size cannot condemn a file, but one that falls short of it has to be read.
        short = not remote.checksum and size_of(part) < (remote.size or 0) - ROUNDING
        if fault := differs or (_unreadable(part, remote) if read_it or short else _no_data(part)):
            if remote.checksum and not differs:  # another attempt would bring the same bytes
                raise GranuleError(remote.file, f"{fault}. It is the archive's own copy: {part}")
            part.unlink()
            raise Transient(fault)

    part.parent.mkdir(parents=True, exist_ok=True)
    try:
        retried(attempt, stop.wait, absent=True)
        target.parent.mkdir(parents=True, exist_ok=True)
        set_aside(target)
        part.replace(target)
    except Refused as error:
        raise explained(error) from None
    except Transient as error:
        raise GranuleError(remote.file, str(error)) from None
    finally:
        with suppress(OSError):  # it stays while it holds something to resume
            part.parent.rmdir()


def explained(refusal: Refused) -> LakeIceError:
    """A refusal of the account holds for every file, and any other only for this one."""
    if refusal.link:
        return LakeIceError(
            f"The archive refused this Earthdata account (HTTP {refusal.status}), as it does until "
            f"its terms are accepted. Log in and approve them at {refusal.link} and then run the "
            "same command again."
        )
    if refusal.status == 401:
        return LakeIceError(
            "The archive refused the Earthdata login (HTTP 401). Renew the token if it has "
            "expired, and approve the archive's application in your Earthdata profile."
        )
    advice = "accept its licence in your Earthdata profile"
    return GranuleError(refusal.path, f"{refusal.cause}: {advice}")


def _differs(path: Path, remote: Remote) -> str | None:
    if remote.exact and size_of(path) != remote.size:
        return f"it has {size_of(path)} bytes, but the catalogue says {remote.size}"
    if remote.checksum:
        algorithm, expected = remote.checksum
        with path.open("rb") as file:
            found = hashlib.file_digest(file, lambda: hashlib.new(algorithm, usedforsecurity=False))
        if found.hexdigest() != expected:
            return "its checksum is not the catalogue's"
    return None


def _no_data(path: Path) -> str | None:
    with path.open("rb") as file:
        start = file.read(256)
    if start.lstrip().lower().startswith((b"<!doctype html", b"<html", b"<?xml", b'{"')):
        return "the archive sent a web page in place of the file"
    return None if start else "the archive sent an empty file"


def _unreadable(path: Path, remote: Remote) -> str | None:
    try:
        for granule in remote.name.granules(str(path), size_of(path), 0):
            read(granule, Selection(overpass="both"))
    except EmptyGranuleError:
        pass
    except GranuleError as error:
        return error.cause.split(". ")[0]
    return None
