"""How many bytes a run's downloads will take, and how many have come."""

from __future__ import annotations

import threading
from collections import Counter
from collections.abc import Callable, Collection
from functools import cache

from rich.filesize import decimal

from lakeice_xr.arrays import Array
from lakeice_xr.fetch.catalogue import Remote
from lakeice_xr.fetch.ranges import can_be_read_by_range
from lakeice_xr.readers import PRODUCTS
from lakeice_xr.text import counted


class Meter:
    """Any thread may count on it."""

    def __init__(
        self,
        lonlat: tuple[Array, Array],
        overpass: str,
        whole: bool,
        show: Callable[[int, int], None],
    ) -> None:
        """Plan for some lake pixels, or for `whole` files. `show` takes what `progress` gives."""

        @cache
        def part_of(format: str, sensor: str) -> int:
            by_range = PRODUCTS[format].by_range
            return by_range.estimate(sensor, *lonlat, overpass) if by_range else 0

        self._part_of, self._whole, self._show = part_of, whole, show
        self._lock = threading.Lock()
        self._received: Counter[Remote] = Counter()
        self._only_whole: dict[Remote, str] = {}
        self._bytes = self._files = self._planned = 0
        #: Of the files that have come: their count, and their planned and their real bytes.
        self._finished = self._finished_planned = self._finished_bytes = 0

    def by_range(self, remote: Remote) -> bool:
        """Tell whether only parts of a file are to be asked for."""
        return not self._whole and can_be_read_by_range(remote)

    def planned(self, remote: Remote) -> int | None:
        """Return about how many bytes of a file are to come, if that is known."""
        if not self.by_range(remote):
            return remote.size
        part = self._part_of(remote.name.format, remote.name.sensor)
        return min(part, remote.size or part)

    def total(self, remotes: Collection[Remote]) -> int:
        """Return what is planned for some files, taking unknown ones to be like the rest."""
        sizes = [size for size in map(self.planned, remotes) if size]
        return sum(sizes) * len(remotes) // max(len(sizes), 1)

    def expect(self, remotes: Collection[Remote]) -> None:
        self._files, self._planned = len(remotes), self.total(remotes)

    def add(self, remote: Remote, count: int) -> None:
        with self._lock:
            self._received[remote] += count
            self._bytes += count
        self._show(*self.progress())

    def comes_whole(self, remote: Remote, reason: str) -> None:
        self._only_whole.setdefault(remote, reason)

    def reasons(self, remotes: Collection[Remote]) -> set[str]:
        """Return why some of these files cannot come in parts."""
        return {self._only_whole[remote] for remote in remotes if remote in self._only_whole}

    def finish(self, remote: Remote) -> None:
        with self._lock:
            self._finished += 1
            self._finished_planned += self.planned(remote) or self._planned // max(self._files, 1)
            self._finished_bytes += self._received[remote]
        self._show(*self.progress())

    def progress(self) -> tuple[int, int]:
        """Return the bytes that have come, and the total if the rest turn out as these have."""
        if self._finished >= self._files:
            return self._bytes, self._bytes
        ratio = self._finished_bytes / self._finished_planned if self._finished_planned else 1
        return self._bytes, max(int(self._planned * ratio), self._bytes)

    def account(self, fate: str) -> list[str]:
        """Return the closing lines, which say the `fate` of the files."""
        if not self._received:
            return []
        amount = f"{counted(len(self._received), 'granule')} ({decimal(self._bytes)})"
        in_parts = any(self.by_range(r) and r not in self._only_whole for r in self._received)
        return [
            f"Downloaded {'the needed parts of ' * in_parts}{amount}, and {fate}.",
            *(
                f"{counted(count, 'granule')} had to be downloaded whole: {reason}."
                for reason, count in Counter(self._only_whole.values()).items()
            ),
        ]
