"""Downloading one file so that it can be resumed, and checking that it is a granule."""

from __future__ import annotations

import hashlib
import os
import threading
from contextlib import suppress
from pathlib import Path

import requests

from lakeice_xr.errors import EmptyGranuleError, GranuleError, LakeIceError
from lakeice_xr.fetch.catalogue import Remote
from lakeice_xr.fetch.earthdata import Transient, retried
from lakeice_xr.files import digest
from lakeice_xr.readers import Granule, Selection, read

#: Hidden, so that a run on the same folder never sees an unfinished file.
PARTIAL = ".partial"
BLOCK = 2**16
#: Bytes by which a size that the catalogue gives in megabytes may be off.
ROUNDING = 512


class Stopped(Exception):
    """The download was called off."""


def partial_path(folder: Path, remote: Remote) -> Path:
    """Return where a file grows. A replaced file gets a new place, so no two are spliced."""
    return folder / PARTIAL / digest([remote.file, remote.revision, remote.checksum]) / remote.file


def size_of(path: Path) -> int:
    """Return a file's size, or 0 if there is none."""
    return path.stat().st_size if path.exists() else 0


def is_whole(path: Path, remote: Remote) -> bool:
    """Tell whether a file from an earlier download will do. It is opened only if in doubt."""
    if remote.size and abs(size_of(path) - remote.size) <= (0 if remote.exact else ROUNDING):
        return True
    return path.is_file() and _unreadable(path, remote) is None


def download(
    session: requests.Session, remote: Remote, part: Path, target: Path, stop: threading.Event
) -> None:
    """Bring a checked granule to `target`.

    Raises GranuleError if this file cannot be had, and LakeIceError if no other could either.
    """

    def attempt() -> None:
        if stop.is_set():
            raise Stopped
        _receive(session, remote, part, stop)
        differs = _differs(part, remote)
        if fault := differs or _unreadable(part, remote):
            if remote.checksum and not differs:  # another attempt would bring the same bytes
                raise GranuleError(remote.file, f"{fault}. It is the archive's own copy: {part}")
            part.unlink()
            raise Transient(fault)

    part.parent.mkdir(parents=True, exist_ok=True)
    try:
        retried(attempt, stop.wait)
        target.parent.mkdir(parents=True, exist_ok=True)
        _set_aside(target)
        part.replace(target)
    except Transient as error:
        raise GranuleError(remote.file, str(error)) from None
    finally:
        with suppress(OSError):  # it stays while it holds something to resume
            part.parent.rmdir()


def _set_aside(path: Path) -> None:
    """Keep an unreadable file that has the granule's name, since it may be the user's own."""
    aside = path
    while os.path.lexists(aside):
        aside = aside.with_name(f"{aside.name}.bad")
    if aside != path:
        path.rename(aside)


def _receive(session: requests.Session, remote: Remote, part: Path, stop: threading.Event) -> None:
    have = size_of(part)
    headers = {"Accept-Encoding": "identity"} | ({"Range": f"bytes={have}-"} if have else {})
    with session.get(remote.url, headers=headers, stream=True) as response:
        status = response.status_code
        if status == 416 and have:
            return  # all of it had come
        if status == 401:
            raise LakeIceError(
                "The archive refused the Earthdata login (HTTP 401). Renew the token if it has "
                "expired, and approve the archive's application in your Earthdata profile."
            )
        if status in (408, 429) or status >= 500:
            raise Transient(f"the server failed (HTTP {status})")
        if status not in (200, 206):
            advice = ": accept its licence in your Earthdata profile" if status == 403 else ""
            raise GranuleError(remote.file, f"the archive answered HTTP {status}{advice}")
        if "html" in response.headers.get("Content-Type", ""):
            raise GranuleError(remote.file, "the archive sent a web page: check your login")
        if status == 206 and not response.headers.get("Content-Range", "").startswith(
            f"bytes {have}-"
        ):
            part.unlink(missing_ok=True)
            raise Transient("the server sent the wrong part of the file")
        with part.open("ab" if status == 206 else "wb") as file:
            for block in response.iter_content(BLOCK):
                file.write(block)
                if stop.is_set():
                    raise Stopped
            file.flush()
            os.fsync(file.fileno())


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


def _unreadable(path: Path, remote: Remote) -> str | None:
    try:
        read(Granule(str(path), *remote.name[:6], size_of(path), 0), Selection(overpass="both"))
    except EmptyGranuleError:
        pass
    except GranuleError as error:
        return error.cause.split(". ")[0]
    return None
