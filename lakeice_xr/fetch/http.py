"""Receiving a file from a server that may stall, fail or hang up.

No message quotes a response or a library's error, since either may hold a credential.
"""

from __future__ import annotations

import json
import os
import re
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from email.utils import parsedate_to_datetime
from pathlib import Path
from typing import Any, TypeVar
from urllib.parse import urlsplit

import requests
from requests.adapters import HTTPAdapter

from lakeice_xr.errors import GranuleError, LakeIceError
from lakeice_xr.files import digest
from lakeice_xr.text import say

T = TypeVar("T")

TIMEOUT_S = 60.0
#: The pause before each further attempt.
PAUSES_S = (2.0, 10.0, 30.0)
#: A storage fault passes as HTTP 404, so a file counts as absent only after so many attempts.
ABSENT_ATTEMPTS = 3
#: If a server asks for a longer wait than this, the command stops and says so.
LONGEST_WAIT_S = 600.0
#: Hidden, so that a run on the same folder never sees an unfinished file.
PARTIAL = ".partial"
BLOCK = 2**16


class Transient(Exception):
    """A failure that another attempt may not meet. The server may ask for a `wait` in seconds."""

    def __init__(self, cause: str, wait: float = 0.0) -> None:
        super().__init__(cause)
        self.wait = wait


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


def without_netrc(session: requests.Session) -> requests.Session:
    """Keep ~/.netrc out of a session. Its `default` entry would replace a token, on every host."""

    def on_redirect(request: requests.PreparedRequest, response: requests.Response) -> None:
        if session.should_strip_auth(response.url, str(request.url)):
            request.headers.pop("Authorization", None)

    session.auth = lambda request: request
    session.rebuild_auth = on_redirect  # type: ignore[assignment,method-assign]
    return session


def retried(
    attempt: Callable[[], T], pause: Callable[[float], object] = time.sleep, absent: bool = False
) -> T:
    """Try again after a Transient or network failure, and raise the last as a Transient.

    With `absent`, a file that the server does not find is asked for again too.
    """
    misses = 0
    for seconds in (*PAUSES_S, None):
        wait = 0.0
        try:
            return attempt()
        except Absent:
            if not absent or (misses := misses + 1) == ABSENT_ATTEMPTS or seconds is None:
                raise
        except Transient as error:
            cause, wait = str(error), error.wait
        except requests.RequestException as error:
            cause = f"the connection failed ({type(error).__name__})"
        if wait > LONGEST_WAIT_S:
            raise LakeIceError(
                f"The server is busy, and asks for a wait of {wait / 60:.0f} minutes. Run the same "
                "command again after that."
            )
        if seconds is not None:
            if wait > max(PAUSES_S[-1], 30):
                say(f"The server is busy, and asks for a wait of {wait:.0f} s. Waiting.")
            pause(max(seconds, wait))
    raise Transient(cause)


def retry_after(response: requests.Response | None) -> float:
    """Return the seconds for which a server asks to be left alone. It may give them as a date."""
    asked = "" if response is None else response.headers.get("Retry-After", "").strip()
    if re.fullmatch(r"\d+(\.\d*)?", asked):
        return float(asked)
    with suppress(ValueError):
        return parsedate_to_datetime(asked).timestamp() - time.time()
    return 0.0


def changed_host(response: requests.Response) -> bool:
    """Tell whether a response comes from another host than the one that was asked."""
    first = (response.history or [response])[0]
    return urlsplit(first.url).netloc != urlsplit(response.url).netloc


def check(response: requests.Response, file: str) -> None:
    """Raise Transient where another attempt may help, and GranuleError where none would."""
    status = response.status_code
    if status in (401, 403):
        link = _approval_link(response)
        if status == 403 and changed_host(response) and not link:  # the login was accepted
            raise Transient("the archive's link to the file had expired (HTTP 403)")
        raise Refused(file, status, link)
    if status in (408, 429) or status >= 500:
        raise Transient(f"the server failed (HTTP {status})", retry_after(response))
    if status not in (200, 206):
        kind = Absent if status in (404, 410) else GranuleError
        raise kind(file, f"the archive answered HTTP {status}")
    if "html" in response.headers.get("Content-Type", ""):
        raise GranuleError(file, "the archive sent a web page in place of the file")


def extent(response: requests.Response) -> tuple[int | None, int | None]:
    """Return where in the file a response starts, and the file's size, as far as it says."""
    if response.status_code == 200:
        length = response.headers.get("Content-Length", "")
        plain = length.isdecimal() and "Content-Encoding" not in response.headers
        return 0, int(length) if plain else None
    said = re.fullmatch(
        r"bytes (?:(\d+)-\d+|\*)/(?:(\d+)|\*)", response.headers.get("Content-Range", "")
    )
    start, size = (
        int(number) if number else None for number in (said.groups() if said else (0, 0))
    )
    return start, size


def version(response: requests.Response) -> str | None:
    """Return a digest that changes when the file is replaced, if the server tells as much."""
    stamp = response.headers.get("ETag") or response.headers.get("Last-Modified")
    return digest([stamp, extent(response)[1]]) if stamp else None


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Add the path to an error of the disk, since a full one names no file."""
    try:
        yield
    except OSError as error:
        if error.errno and not error.filename:
            error.filename = str(path)
        raise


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
    arrived: Callable[[int], None] = lambda count: None,
) -> None:
    """Bring `part` to the file's whole length, going on from what it holds of the same version.

    `grow` is told each size before the file reaches it, and may raise NoRoom. `arrived` is told
    each count of new bytes. Raises as `check` does.
    """
    have, noted = size_of(part), part.with_name(f".{digest(part.name)}")
    headers = {"Accept-Encoding": "identity"} | ({"Range": f"bytes={have}-"} if have else {})
    with session.get(url, headers=headers, stream=True) as response:
        (start, size), now = extent(response), version(response)
        if response.status_code == 416 and have:
            fits = size in (have, None)  # then all of it had come
        else:
            check(response, part.name)
            begun_as = noted.read_text() if noted.exists() else now
            fits = response.status_code == 200 or (start == have and begun_as == now)
        if not fits:
            part.unlink(missing_ok=True)
            noted.unlink(missing_ok=True)
            raise Transient("the server sent another part or version of the file")
        if response.status_code != 416:
            with naming(part), part.open("ab" if start else "wb") as file:
                if now and not start:
                    noted.write_text(now)
                for block in response.iter_content(BLOCK):
                    grow(file.tell() + len(block))
                    file.write(block)
                    arrived(len(block))
                    if stop.is_set():
                        raise Stopped
                file.flush()
                os.fsync(file.fileno())
    if size is not None and size_of(part) != size:
        raise Transient(f"only {size_of(part)} of its {size} bytes came")
    noted.unlink(missing_ok=True)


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
