"""Several downloads at once, under one login."""

from __future__ import annotations

import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Self

import requests

from lakeice_xr.errors import GranuleError
from lakeice_xr.fetch import earthdata
from lakeice_xr.fetch.http import Absent, NoRoom, Stopped, impatient
from lakeice_xr.files import write_bytes

CONNECTIONS = 4
#: So many failures in a row point at the login or the network, not at the files. A file that the
#: archive lacks does not count, nor one that failed before, since a rerun meets those all at once.
MAX_FAILURES_IN_A_ROW = 8

Transfer = Callable[[requests.Session, threading.Event], None]


class Pool:
    """Logs in when it is made. A fault that is not one file's own stops all its transfers."""

    def __init__(self, scratch: Path, log_in: bool = True) -> None:
        """In `scratch` it keeps the names of the files that have failed, from run to run."""
        self._list = scratch / "failed.txt"
        names = self._list.read_text("utf-8", "replace") if self._list.exists() else ""
        self._failed = set(names.splitlines())
        self._auth = earthdata.login() if log_in else None
        self._threads = ThreadPoolExecutor(CONNECTIONS)
        self._sessions, self._local = ExitStack(), threading.local()
        self._stop = threading.Event()
        self._fatal: BaseException | None = None
        self._in_a_row = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self._stop.set()
        self._threads.shutdown(cancel_futures=True)
        self._sessions.close()
        with suppress(OSError):  # the disk may be full
            self._list.unlink(missing_ok=True)
            if self._failed:
                write_bytes(self._list, "\n".join(sorted(self._failed)).encode())

    def submit(self, transfer: Transfer) -> Future[None]:
        return self._threads.submit(self._run, transfer)

    def _run(self, transfer: Transfer) -> None:
        assert self._auth is not None
        if not hasattr(self._local, "session"):  # a session is not thread-safe
            self._local.session = self._sessions.enter_context(impatient(self._auth.get_session()))
        try:
            transfer(self._local.session, self._stop)
        except (GranuleError, NoRoom, Stopped):
            raise
        except Exception as error:
            self._fatal = self._fatal or error
            self._stop.set()
            raise

    def outcome(self, future: Future[None], file: str) -> GranuleError | None:
        """Wait for a transfer, and return the fault of its file. Any other fault is raised."""
        error = future.exception()
        if error and self._fatal:
            raise self._fatal
        if error and not isinstance(error, GranuleError):
            raise error
        if not error:
            self._in_a_row = 0
            self._failed.discard(file)
        elif not isinstance(error, Absent) and file not in self._failed:
            self._in_a_row += 1
            self._failed.add(file)
        return error if isinstance(error, GranuleError) else None

    @property
    def hopeless(self) -> bool:
        return self._in_a_row >= MAX_FAILURES_IN_A_ROW
