"""Fetching only those bytes of a granule that its reader asks for, into an excerpt.

h5py holds one lock for the whole process while it reads. If it waited for the network there, no
two requests could overlap. So the reader stops at the first byte that the excerpt lacks, that part
is fetched, and the reader starts again. Once it gets to its end, the workers will too.
"""

from __future__ import annotations

import threading
from collections.abc import Callable
from itertools import count
from pathlib import Path

import requests

from lakeice_xr.errors import GranuleError
from lakeice_xr.fetch import http
from lakeice_xr.fetch.catalogue import Remote
from lakeice_xr.fetch.http import Refused, Stopped, Transient
from lakeice_xr.fetch.transfer import explained
from lakeice_xr.readers import PRODUCTS
from lakeice_xr.readers.excerpt import Excerpt, Piece, is_excerpt
from lakeice_xr.readers.opening import HDF5

#: A file under this size comes sooner whole.
LEAST_BYTES = 2_000_000
#: After so many requests, every second one doubles the block. This bounds the requests for a file
#: whose chunks are small.
PLAIN_REQUESTS = 16
#: How often a file may be replaced while it is read.
MAX_REPLACEMENTS = 3

#: Reads an excerpt, and returns the start and stop of the first part that it lacks, or None.
Rehearse = Callable[[Remote, Path], tuple[int, int] | None]


class OnlyWhole(Exception):
    """Why a file has to be downloaded whole."""


def can_be_read_by_range(remote: Remote) -> bool:
    return bool(PRODUCTS[remote.name.format].by_range) and (remote.size or 2**62) >= LEAST_BYTES


def fetch_excerpt(
    session: requests.Session,
    remote: Remote,
    part: Path,
    stop: threading.Event,
    *,
    rehearse: Rehearse,
    grow: Callable[[int], None],
    arrived: Callable[[int], None],
) -> None:
    """Bring the excerpt `part` to hold all that the reader needs, going on from what it has.

    `grow` is told each size before the file reaches it, and `arrived` each count of new bytes.
    Raises OnlyWhole, GranuleError if this file cannot be had, and LakeIceError if none could.
    """
    by_range = PRODUCTS[remote.name.format].by_range
    assert by_range
    archive, replacements = _RemoteFile(session, remote, stop), 0
    part.parent.mkdir(parents=True, exist_ok=True)
    excerpt = Excerpt(part) if part.exists() and is_excerpt(part) else None
    if excerpt is None and http.size_of(part) > by_range.block_bytes:
        raise OnlyWhole("it had already been begun whole")
    for number in count():
        block = by_range.block_bytes * 2 ** max((number - PLAIN_REQUESTS) // 2, 0)
        start, end = 0, block
        if excerpt is not None:
            if (wanted := rehearse(remote, part)) is None:
                return
            first, last = excerpt.gap_at(wanted[0])
            if first > wanted[0]:  # the disk has lost a piece
                raise OnlyWhole("what was fetched of it could not be read back")
            start = max(wanted[0] // block * block, first)
            end = min(-(-wanted[1] // block) * block, last)
        piece = archive.read(start, end)
        if piece:
            arrived(len(piece.data))
        if not piece or (excerpt is not None and excerpt.version != piece.version):
            if (replacements := replacements + 1) > MAX_REPLACEMENTS:
                raise GranuleError(remote.file, "the archive keeps replacing it while it is read")
            part.unlink(missing_ok=True)
            excerpt = None
            continue
        if excerpt is None and not piece.data.startswith(HDF5):
            raise OnlyWhole("it does not begin as an HDF5 file does")
        grow((excerpt.length if excerpt else 0) + Excerpt.room_for(piece))
        with http.naming(part):
            excerpt = excerpt or Excerpt.create(part, piece)
            excerpt.add(piece)


class _RemoteFile:
    """A file of the archive. Its redirect is slow, so it is followed again only when it expires."""

    def __init__(self, session: requests.Session, remote: Remote, stop: threading.Event) -> None:
        self._session, self._remote, self._stop = session, remote, stop
        self._signed_url: str | None = None

    def read(self, start: int, stop: int) -> Piece | None:
        """Return some bytes, fewer at the file's end, or None if it no longer reaches them."""
        try:
            return http.retried(lambda: self._attempt(start, stop), self._stop.wait, absent=True)
        except Refused as error:
            raise explained(error) from None
        except Transient as error:
            raise GranuleError(self._remote.file, str(error)) from None

    def _attempt(self, start: int, stop: int) -> Piece | None:
        if self._stop.is_set():
            raise Stopped
        with self._get(f"bytes={start}-{stop - 1}") as response:
            if response.status_code == 416:
                if not start:
                    raise OnlyWhole("it is empty")
                return None
            http.check(response, self._remote.file)
            first, size = http.extent(response)
            if response.status_code == 200 or size is None:
                raise OnlyWhole("the server does not send parts of files")
            if (version := http.version(response)) is None:
                raise OnlyWhole("the server does not say which version of the file it sends")
            length = min(stop, size) - start
            if first != start or response.headers.get("Content-Length", length) not in (
                length,
                str(length),
            ):
                raise OnlyWhole("the server sent another part than it was asked for")
            if len(data := response.content) != length:
                raise Transient("the connection was dropped")
            return Piece(start, data, size, version)

    def _get(self, part: str) -> requests.Response:
        headers = {"Accept-Encoding": "identity", "Range": part}
        if self._signed_url:
            response = self._session.get(
                self._signed_url, headers=headers, auth=_no_login, stream=True
            )
            if response.status_code not in (400, 401, 403):  # these say that it has expired
                return response
            response.close()
            self._signed_url = None
        response = self._session.get(self._remote.url, headers=headers, stream=True)
        if http.changed_host(response):
            self._signed_url = response.url
        return response


def _no_login(request: requests.PreparedRequest) -> requests.PreparedRequest:
    """A signed URL is on another host, which must not see the token."""
    request.headers.pop("Authorization", None)
    return request
