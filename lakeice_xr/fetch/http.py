"""Receiving a file from a server that may stall, fail or hang up.

No message quotes a response or a library's error, since either may hold a credential.
"""

from __future__ import annotations

import json
import os
import re
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import requests
from requests.adapters import HTTPAdapter

from lakeice_xr.errors import GranuleError

T = TypeVar("T")

TIMEOUT_S = 60.0
#: The pause before each further attempt.
PAUSES_S = (2.0, 10.0, 30.0)
#: Hidden, so that a run on the same folder never sees an unfinished file.
PARTIAL = ".partial"
BLOCK = 2**16


class Transient(Exception):
    """A failure that another attempt may not meet."""


class Stopped(Exception):
    """The download was called off."""


class NoRoom(Exception):
    """The file may not grow now. What has come of it is kept."""


class Refused(GranuleError):
    """The server wants a login or an approval. `link` is the page that it names for that."""

    def __init__(self, file: str, status: int, link: str | None) -> None:
        super().__init__(file, f"the archive answered HTTP {status}")
        self.status, self.link = status, link


class Absent(GranuleError):
    """The archive lists a file that it does not have, which says nothing of its other files."""


class _WithTimeout(HTTPAdapter):
    def send(self, request: requests.PreparedRequest, *args: Any, **kwargs: Any) -> Any:
        kwargs["timeout"] = TIMEOUT_S
        return super().send(request, *args, **kwargs)


def with_timeout(session: requests.Session) -> requests.Session:
    """Give a session a timeout, without which a stalled server holds it for ever."""
    for scheme in ("https://", "http://"):
        session.mount(scheme, _WithTimeout())
    return session


def retried(attempt: Callable[[], T], pause: Callable[[float], object] = time.sleep) -> T:
    """Try again after a Transient or network failure, and raise the last as a Transient."""
    for seconds in (*PAUSES_S, None):
        try:
            return attempt()
        except Transient as error:
            cause = str(error)
        except requests.RequestException as error:
            cause = f"the connection failed ({type(error).__name__})"
        if seconds is not None:
            pause(seconds)
    raise Transient(cause)


def size_of(path: Path) -> int:
    """Return a file's size, or 0 if there is none."""
    try:
        return path.stat().st_size
    except (FileNotFoundError, NotADirectoryError):
        return 0


def set_aside(path: Path) -> None:
    """Keep an unreadable file that has a download's name, since it may be the user's own."""
    aside = path
    while os.path.lexists(aside):
        aside = aside.with_name(f"{aside.name}.bad")
    if aside != path:
        path.rename(aside)


def receive(
    session: requests.Session,
    url: str,
    part: Path,
    stop: threading.Event,
    grow: Callable[[int], None] = lambda size: None,
) -> None:
    """Bring `part` to the file's whole length, going on from what it holds.

    `grow` is told each size before the file reaches it, and may raise NoRoom. Raises Transient
    where another attempt may help, and GranuleError where none would.
    """
    have = size_of(part)
    headers = {"Accept-Encoding": "identity"} | ({"Range": f"bytes={have}-"} if have else {})
    with session.get(url, headers=headers, stream=True) as response:
        status = response.status_code
        if status == 416 and have:
            return  # all of it had come
        if status in (401, 403):
            raise Refused(part.name, status, _approval_link(response))
        if status in (408, 429) or status >= 500:
            raise Transient(f"the server failed (HTTP {status})")
        if status not in (200, 206):
            kind = Absent if status in (404, 410) else GranuleError
            raise kind(part.name, f"the archive answered HTTP {status}")
        if "html" in response.headers.get("Content-Type", ""):
            raise GranuleError(part.name, "the archive sent a web page in place of the file")
        if status == 206 and not response.headers.get("Content-Range", "").startswith(
            f"bytes {have}-"
        ):
            part.unlink(missing_ok=True)
            raise Transient("the server sent the wrong part of the file")
        try:
            with part.open("ab" if status == 206 else "wb") as file:
                for block in response.iter_content(BLOCK):
                    grow(file.tell() + len(block))
                    file.write(block)
                    if stop.is_set():
                        raise Stopped
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            if error.errno and not error.filename:  # a full disk names no file
                error.filename = str(part)
            raise


def _approval_link(response: requests.Response) -> str | None:
    """Return a refusal's `resolution_url`, if it is a plain link that holds no credential."""
    try:
        link = json.loads(next(response.iter_content(2**16), b""))["resolution_url"]
    except (ValueError, KeyError, TypeError, RecursionError):
        return None
    if not isinstance(link, str) or not re.fullmatch(r"https://[\w.:-]+/[!-~]{0,500}", link, re.A):
        return None
    sent = (step.request.headers.get("Authorization") for step in (*response.history, response))
    return None if any(str(value).split()[-1] in link for value in sent if value) else link
