"""An excerpt: the parts of a granule that were read from the archive, in one file on disk.

It starts with the granule's size and version. Each piece is then appended with its place and a
checksum, so a run that is killed loses only the piece that it was writing.
"""

from __future__ import annotations

import bisect
import errno
import io
import os
import struct
import zlib
from pathlib import Path
from typing import Any, NamedTuple

MAGIC = b"lakeice_xr excerpt\n"
_HEAD = struct.Struct(f"<{len(MAGIC)}sQ20s")
_PIECE = struct.Struct("<QQI")


class Piece(NamedTuple):
    """Some bytes of a granule."""

    start: int
    data: bytes
    size: int
    """Of the whole granule."""
    version: str
    """A digest that changes when the archive replaces the granule."""


class Lacking(OSError):
    """The reader wants the bytes from `start` to `stop`, and the excerpt lacks the first."""

    def __init__(self, start: int, stop: int) -> None:
        super().__init__(errno.EIO, "a part that is needed was not fetched")
        self.start, self.stop = start, stop


def is_excerpt(path: str | Path) -> bool:
    """Tell an excerpt from a granule, whose name it has."""
    with Path(path).open("rb", buffering=0) as file:
        head = file.read(_HEAD.size)
    return len(head) == _HEAD.size and head.startswith(MAGIC)


class Excerpt(io.RawIOBase):
    """Reads like the whole granule, but raises `Lacking` for a part that was not fetched."""

    def __init__(self, path: str | Path) -> None:
        self._path, stored = Path(path), memoryview(Path(path).read_bytes())
        _, self.size, version = _HEAD.unpack_from(stored)
        self.version: str = version.decode(errors="replace")
        self._pieces: list[tuple[int, memoryview]] = []
        #: The bytes on disk, up to any piece that was cut short or damaged.
        self.length = _HEAD.size
        while (body := self.length + _PIECE.size) <= len(stored):
            start, count, checksum = _PIECE.unpack_from(stored, self.length)
            data = stored[body : body + count]
            if not 0 < len(data) == count or checksum != _checksum(start, data):
                break
            self._hold(start, data)
        self._place = 0
        self._lacking: Lacking | None = None

    @classmethod
    def create(cls, path: Path, first: Piece) -> Excerpt:
        """Start an excerpt of the granule that `first` is a piece of. It holds no piece yet."""
        path.write_bytes(_HEAD.pack(MAGIC, first.size, first.version.encode()))
        return cls(path)

    @property
    def held(self) -> int:
        """How many of the granule's bytes it has."""
        return sum(len(data) for _, data in self._pieces)

    @staticmethod
    def room_for(piece: Piece) -> int:
        """Return the most that a piece adds on disk."""
        return _HEAD.size + _PIECE.size + len(piece.data)

    def add(self, piece: Piece) -> None:
        """Append a piece of this version, which overlaps none that it has."""
        head = _PIECE.pack(piece.start, len(piece.data), _checksum(piece.start, piece.data))
        with self._path.open("r+b") as file:
            file.seek(self.length)
            file.truncate()
            file.write(head + piece.data)
            file.flush()
            os.fsync(file.fileno())  # workers on other nodes read it
        self._hold(piece.start, memoryview(piece.data))

    def _hold(self, start: int, data: memoryview) -> None:
        bisect.insort(self._pieces, (start, data), key=_start)
        self.length += _PIECE.size + len(data)

    def gap_at(self, place: int) -> tuple[int, int]:
        """Return the start and the stop of the unfetched stretch in which a byte lies."""
        after = bisect.bisect(self._pieces, place, key=_start)
        start = self._pieces[after - 1][0] + len(self._pieces[after - 1][1]) if after else 0
        return start, self._pieces[after][0] if after < len(self._pieces) else self.size

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._place = offset + (0, self._place, self.size)[whence]
        return self._place

    def readinto(self, buffer: Any) -> int:
        """Fill the whole buffer or raise, since h5py would not notice a short read."""
        target, first = memoryview(buffer).cast("B"), self._place
        stop = min(first + len(target), self.size)
        while self._place < stop:
            after = bisect.bisect(self._pieces, self._place, key=_start)
            start, data = self._pieces[after - 1] if after else (0, memoryview(b""))
            if not (part := data[self._place - start : stop - start]):
                self._lacking = self._lacking or Lacking(self._place, stop)
                raise Lacking(self._place, stop)
            target[self._place - first :][: len(part)] = part
            self._place += len(part)
        count = self._place - first
        target[count:] = bytes(len(target) - count)  # as HDF5 does past the end of a file
        return count

    def __exit__(self, *error: object) -> None:
        """Raise for what was lacking, even if the reader took it for a variable that is absent."""
        if self._lacking:
            raise self._lacking from None


def _start(piece: tuple[int, memoryview]) -> int:
    return piece[0]


def _checksum(start: int, data: bytes | memoryview) -> int:
    return zlib.crc32(data, zlib.crc32(str(start).encode()))
