"""Several downloads at once."""

from __future__ import annotations

import threading
from collections.abc import Callable, Mapping
from concurrent.futures import Future, ThreadPoolExecutor, as_completed
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Self

import requests

from lakeice_xr.errors import GranuleError, LakeIceError
from lakeice_xr.fetch.http import Absent, NoRoom, Stopped, with_timeout
from lakeice_xr.files import write_bytes

#: The archives name no limit. One of NSIDC's own tools uses as many.
CONNECTIONS = 8
#: So many failures in a row point at the login or the network, not at the files. A file that the
#: archive lacks does not count, nor one that failed before, since a rerun meets those all at once.
MAX_FAILURES_IN_A_ROW = 8

Transfer = Callable[[requests.Session, threading.Event], None]


class Pool:
    """Runs transfers on a few connections. A fault that is not one file's own stops them all."""

    def __init__(self, scratch: Path, new_session: Callable[[], requests.Session]) -> None:
        """In `scratch` it keeps the names of the files that have failed, from run to run."""
        self._list = scratch / "failed.txt"
        names = self._list.read_text("utf-8", "replace") if self._list.exists() else ""
        self._failed = set(names.splitlines())
        self._new_session = new_session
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
        if not hasattr(self._local, "session"):  # a session is not thread-safe
            self._local.session = self._sessions.enter_context(with_timeout(self._new_session()))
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

    def download_all(
        self, transfers: Mapping[str, Transfer], noun: str, say: Callable[[str], None]
    ) -> None:
        """Run the transfer of each named file, and raise at the end if any has failed."""
        futures = {self.submit(transfer): file for file, transfer in transfers.items()}
        done, early = 0, ""
        for future in as_completed(futures):
            if fault := self.outcome(future, futures[future]):
                say(f"Failed: {fault}.")
            else:
                done += 1
                say(f"{done}/{len(futures)} {futures[future]}")
            if self.hopeless:
                early = f", stopping after {MAX_FAILURES_IN_A_ROW} failures in a row"
                break
        if done < len(futures):
            raise LakeIceError(
                f"Downloaded {done} of {len(futures)} {noun}{early}. Run the same command again to "
                "get the rest."
            )
