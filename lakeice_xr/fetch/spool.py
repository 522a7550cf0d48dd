"""Downloading days in batches, one batch ahead of their use, with a cap on the bytes on disk.

The catalogue's sizes only plan the batches, as they may be rough or absent. The cap is kept by
counting each block before it is written.
"""

from __future__ import annotations

import math
import shutil
import threading
from collections.abc import Iterable, Iterator
from concurrent.futures import Future
from functools import partial
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import requests
from rich.filesize import decimal

from lakeice_xr.errors import LakeIceError
from lakeice_xr.fetch.catalogue import Remote
from lakeice_xr.fetch.http import PARTIAL, NoRoom, size_of
from lakeice_xr.fetch.meter import Meter
from lakeice_xr.fetch.pool import MAX_FAILURES_IN_A_ROW, Pool
from lakeice_xr.fetch.ranges import OnlyWhole, Rehearse, fetch_excerpt
from lakeice_xr.fetch.transfer import download, partial_path, target_path, total_size
from lakeice_xr.readers.excerpt import is_excerpt

#: Hidden like `PARTIAL`, so that no search for inputs takes these files for the user's.
WHOLE = ".whole"
#: Most days in a batch, and so the most work that a kill can undo.
BATCH_DAYS = 32

#: The files to download, by ISO date and in order of time. One may serve two days.
Needs = dict[str, list[Remote]]


class Batch(NamedTuple):
    """Some days of one year, whose files are on disk until the next batch is asked for."""

    days: list[str]
    failed: dict[Remote, str]
    """The cause, for those of their files that did not come."""


class Spool:
    """A scratch folder for downloads. It deletes nothing outside its two hidden subfolders."""

    def __init__(
        self, scratch: Path, cap: int, keep_in: Path | None, meter: Meter, rehearse: Rehearse
    ) -> None:
        """With `keep_in`, whole files go there and stay, and the cap only sizes the batches."""
        self._scratch, self._cap, self._keep_in = scratch, cap, keep_in
        self._meter, self._rehearse = meter, rehearse
        self._futures: dict[Remote, Future[None]] = {}
        self._failed: dict[Remote, str | None] = {}
        self._bytes: dict[Remote, int] = {}
        self._counting = threading.Lock()
        self._largest, self._understated = 0, 1.0

    def path(self, remote: Remote) -> Path:
        """Return where a file stands once it is whole."""
        if self._keep_in:
            return target_path(self._keep_in, remote)
        return self._scratch / WHOLE / self._part(remote).parent.name / remote.file

    def _part(self, remote: Remote) -> Path:
        return partial_path(self._keep_in or self._scratch, remote)

    def left_over(self) -> int:
        """Return the bytes that an interrupted run left, which will be used or freed."""
        return sum(size_of(path) for path in self._scratch.glob(".*/*/*"))

    def batches(self, needs: Needs, pool: Pool) -> Iterator[Batch]:
        """Yield all the days. To ask for the next batch is to say that the last may be deleted."""
        waiting = dict(needs)
        days: list[str] = []
        last_use = {remote: day for day, remotes in needs.items() for remote in remotes}
        while waiting:
            if not (days and self._arrived(_files(needs, days), pool)):
                days = [self._bring_one_day(waiting, pool)]
            for day in days:
                del waiting[day]
            ahead = self._next_days(waiting)
            self._start(_files(needs, ahead), pool)
            files = _files(needs, days)
            yield Batch(days, {r: cause for r in files if (cause := self._failed[r])})
            for remote in files:
                if last_use[remote] <= days[-1]:
                    self._discard(remote)
            days = ahead

    def keep_only(self, remotes: Iterable[Remote]) -> None:
        """Delete all other downloads, an earlier run's too. None may be under way."""
        kept = {self._part(remote).parent.name: remote for remote in remotes}
        for remote in set(self._bytes).difference(kept.values()):
            self._discard(remote)
        for folder in (*self._scratch.glob(f"{PARTIAL}/*"), *self._scratch.glob(f"{WHOLE}/*")):
            if self._keep_in or folder.name not in kept:
                shutil.rmtree(folder, ignore_errors=True)
        for remote in kept.values():
            self._bytes[remote] = size_of(self.path(remote)) + size_of(self._part(remote))

    def _bring_one_day(self, waiting: Needs, pool: Pool) -> str:
        """Start afresh: at first, and whenever there was no room to work ahead."""
        day = next(iter(waiting))
        leading: dict[Remote, int] = {}
        for remotes in islice(waiting.values(), 2 * BATCH_DAYS + 1):
            sizes = {r: max(size_of(self.path(r)), size_of(self._part(r))) for r in remotes}
            sizes = {r: max(size, self._expected(r)) for r, size in sizes.items()}
            if leading and sum((leading | sizes).values()) > self._cap:
                break
            leading |= sizes
        for kept in (list(leading), waiting[day]):
            self.keep_only(kept)
            self._start(waiting[day], pool)
            if self._arrived(waiting[day], pool):
                return day
        why = "".join(
            f" They come whole, as {reason}." for reason in self._meter.reasons(waiting[day])
        )
        enough = max(
            total_size(waiting[day]) if why else self._meter.total(waiting[day]), self._cap
        )
        raise LakeIceError(
            f"the granules of {day} take more than the cap of {decimal(self._cap)}.{why} Run the "
            f"same command with a larger one, such as --cap {math.ceil(2 * enough / 1e6)}MB."
        )

    def _next_days(self, waiting: Needs) -> list[str]:
        """Return the days that fit in half the cap, and beside what is on disk."""
        days: list[str] = []
        sizes: dict[Remote, int] = {}
        for day in islice(waiting, BATCH_DAYS):
            sizes |= {remote: self._expected(remote) for remote in waiting[day]}
            full = days and (day[:4] != days[0][:4] or sum(sizes.values()) > self._cap / 2)
            if full or (sum((self._bytes | sizes).values()) > self._cap and not self._keep_in):
                break
            days.append(day)
        return days

    def _expected(self, remote: Remote) -> int:
        if (size := self._meter.planned(remote)) is None:
            return self._largest
        return size if self._is_certain(remote) else int(size * self._understated)

    def _is_certain(self, remote: Remote) -> bool:
        return remote.exact and not self._meter.by_range(remote)

    def _start(self, remotes: list[Remote], pool: Pool) -> None:
        for remote in remotes:
            if remote not in self._futures:
                with self._counting:
                    self._bytes.setdefault(remote, 0)
                self._futures[remote] = pool.submit(partial(self._transfer, remote))

    def _transfer(self, remote: Remote, session: requests.Session, stop: threading.Event) -> None:
        def grow(size: int) -> None:
            with self._counting:
                others = sum(self._bytes.values()) - self._bytes[remote]
                if others + size > self._cap and not self._keep_in:
                    raise NoRoom
                self._bytes[remote] = size

        part, target = self._part(remote), self.path(remote)
        arrived = partial(self._meter.add, remote)
        if not self._keep_in and target.exists():  # an interrupted run left it
            if not is_excerpt(target):
                return
            part.parent.mkdir(parents=True, exist_ok=True)
            target.replace(part)  # that run may have had another region
        if self._meter.by_range(remote):
            try:
                fetch_excerpt(
                    session, remote, part, stop, rehearse=self._rehearse, grow=grow, arrived=arrived
                )
            except OnlyWhole as reason:
                self._meter.comes_whole(remote, str(reason))
            else:
                target.parent.mkdir(parents=True, exist_ok=True)
                part.replace(target)
                self._meter.finish(remote)
                return
        if size_of(part) and is_excerpt(part):
            part.unlink()
        # The workers read each file, as they can survive one that crashes its library.
        download(session, remote, part, target, stop, grow=grow, arrived=arrived, read_it=False)
        self._meter.finish(remote)

    def _arrived(self, remotes: list[Remote], pool: Pool) -> bool:
        """Wait for all the files, and tell whether there was room for them."""
        for remote in remotes:
            if remote in self._failed:
                continue
            try:
                fault = pool.outcome(self._futures[remote], remote.file)
            except NoRoom:
                del self._futures[remote]
                continue
            if fault and pool.hopeless:
                raise LakeIceError(
                    f"stopped after {MAX_FAILURES_IN_A_ROW} downloads failed in a row. The last: "
                    f"{fault}. What was gridded is kept: run the same command again."
                )
            self._failed[remote] = fault.cause if fault else None
            self._largest = max(self._largest, size := size_of(self.path(remote)))
            if (planned := self._meter.planned(remote)) and not self._is_certain(remote):
                self._understated = max(self._understated, size / planned)
        return all(remote in self._failed for remote in remotes)

    def _discard(self, remote: Remote) -> None:
        if not self._keep_in:
            for path in (self.path(remote), self._part(remote)):
                shutil.rmtree(path.parent, ignore_errors=True)
        self._futures.pop(remote, None)
        self._failed.pop(remote, None)
        with self._counting:
            del self._bytes[remote]


def _files(needs: Needs, days: list[str]) -> list[Remote]:
    return list(dict.fromkeys(remote for day in days for remote in needs[day]))
