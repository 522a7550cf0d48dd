"""One writer per year, on file systems where `flock` may be missing or local to a node.

A writer puts down a file of its own name and then looks for others: of two that start together,
at least one sees the other. A file is dead if its process on this host is gone, or if its
heartbeat has stopped. No name is used twice, so anyone may delete a dead one.
"""

from __future__ import annotations

import json
import os
import random
import socket
import threading
import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

import psutil

from lakeice_xr.errors import LakeIceError
from lakeice_xr.files import write_json

HEARTBEAT_S = 3.0
#: A writer on another host that has been silent for this long is dead.
SILENCE_S = 60.0


def _host() -> str:
    """Name the space in which process ids hold. Containers may share a host name."""
    namespace = Path("/proc/self/ns/pid")
    return (
        f"{socket.gethostname()} {namespace.readlink() if namespace.is_symlink() else ''}".strip()
    )


def _runs(holder: dict[str, Any]) -> bool:
    try:
        process = psutil.Process(holder["pid"])
        same = abs(process.create_time() - holder["started"]) < 2
        return bool(same and process.status() != psutil.STATUS_ZOMBIE)
    except psutil.NoSuchProcess:
        return False


def _read(path: Path) -> dict[str, Any] | None:
    """Return a lock's holder and last beat. Opening the file makes NFS refresh its time."""
    try:
        with path.open("rb") as file:
            return {**json.load(file), "beat": os.fstat(file.fileno()).st_mtime}
    except (FileNotFoundError, ValueError):
        return None


class Locks:
    """The locks that this process holds in one folder."""

    def __init__(self, folder: Path, say: Callable[[str], None]) -> None:
        self._folder, self._say = folder, say
        self._held: dict[str, Path] = {}
        self._stop = threading.Event()

    def __enter__(self) -> Self:
        threading.Thread(target=self._beat, daemon=True).start()
        return self

    def __exit__(self, *error: object) -> None:
        self._stop.set()
        self.release()

    def take(self, name: int | str, *, brief: bool = False) -> None:
        """Become the writer of `name`, or raise. Others wait for a `brief` holder."""
        told = False
        while holder := self._attempt(str(name), brief):
            who = f"process {holder['pid']} on {holder['host'].split()[0]}"
            if not holder["brief"]:
                raise LakeIceError(
                    f"{name} is being written by another run ({who}) in "
                    f"{self._folder.parent.parent}. Wait for it to end, or choose other years."
                )
            if not told:
                self._say(f"Waiting for {who}, which is refreshing {name}.")
                told = True
            time.sleep(0.5)

    def take_if_free(self, name: int | str) -> bool:
        """Become a brief holder of `name`, unless another run is at work on it."""
        return self._attempt(str(name), brief=True) is None

    def release(self, name: str | None = None) -> None:
        """Give up one lock if it is held, or else every lock."""
        for held in [held for held in self._held if name in (None, held)]:
            self._held.pop(held).unlink(missing_ok=True)

    def confirm(self) -> None:
        """Raise if another run took this one for dead, as it may after a long suspension."""
        for name, path in self._held.items():
            if not path.exists():
                raise LakeIceError(
                    f"this run lost its lock on {name} while it was suspended, and has stopped so "
                    "as not to write beside another. Run the same command again."
                )

    def other_years_busy(self) -> bool:
        """Tell whether another run is writing any year."""
        locks = set(self._folder.glob("[0-9]*.lock")) - set(self._held.values())
        return any(self._living(path, now=time.time()) for path in locks)

    def _attempt(self, name: str, brief: bool) -> dict[str, Any] | None:
        """Take the lock and return None, or return its living holder."""
        me = {"host": _host(), "pid": os.getpid(), "started": psutil.Process().create_time()}
        holder = None
        for _ in range(3):  # two that start together both step back, and one returns first
            mine = self._held[name] = self._folder / f"{name}.{uuid.uuid4().hex}.lock"
            write_json(mine, me | {"brief": brief})
            now = mine.stat().st_mtime  # the file server's clock, which stamps the beats too
            rivals = (path for path in self._folder.glob(f"{name}.*.lock") if path != mine)
            holder = next(filter(None, (self._living(path, now) for path in rivals)), None)
            if holder is None:
                return None
            self._held.pop(name).unlink(missing_ok=True)
            time.sleep(random.uniform(0.02, 0.2))
        return holder

    def _living(self, path: Path, now: float) -> dict[str, Any] | None:
        """Return the holder of a lock if it lives. If not, delete the lock."""
        holder = _read(path)
        if holder and (
            _runs(holder) if holder["host"] == _host() else self._beats(path, holder, now)
        ):
            return holder
        path.unlink(missing_ok=True)
        return None

    def _beats(self, path: Path, holder: dict[str, Any], now: float) -> bool:
        """Watch a lock of another host until it beats, goes, or has been silent too long."""
        start, told = time.monotonic(), False
        while (silent := now - holder["beat"] + time.monotonic() - start) < SILENCE_S:
            if silent > 2 * HEARTBEAT_S and not told:
                host = holder["host"].split()[0]
                self._say(f"Waiting up to {SILENCE_S:.0f} s to see if the run on {host} lives.")
                told = True
            time.sleep(HEARTBEAT_S / 10)
            later = _read(path)
            if later is None or later["beat"] != holder["beat"]:
                return later is not None
        return False

    def _beat(self) -> None:
        while not self._stop.wait(HEARTBEAT_S):
            for path in list(self._held.values()):
                with suppress(OSError):
                    os.utime(path)
