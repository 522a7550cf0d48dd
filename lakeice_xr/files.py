"""Writing files so that a crash never leaves a partial one under its final name."""

from __future__ import annotations

import hashlib
import json
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

PART_SUFFIX = ".part"


@contextmanager
def written_aside(path: Path) -> Iterator[Path]:
    """Yield a temporary path beside `path`, which takes its place if the block succeeds."""
    path.parent.mkdir(parents=True, exist_ok=True)
    aside = path.with_name(f".{uuid.uuid4().hex}{PART_SUFFIX}")
    try:
        yield aside
        with aside.open("rb+") as file:
            os.fsync(file.fileno())  # NFS reports a full disk only now
        aside.replace(path)
    except OSError as error:
        if error.errno and error.filename in (None, str(aside)):
            error.filename = str(path)
        raise
    finally:
        aside.unlink(missing_ok=True)


def write_bytes(path: Path, data: bytes) -> None:
    """Write a whole file, or leave the old one."""
    with written_aside(path) as aside:
        aside.write_bytes(data)


def write_json(path: Path, value: Any) -> None:
    """Write a whole JSON file, or leave the old one."""
    write_bytes(path, json.dumps(value, sort_keys=True).encode())


def file_digest(path: Path) -> str:
    """Return a file's SHA-256."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def size_below(path: Path) -> int:
    """Return the bytes of a file, or of all files in a folder; 0 if there is neither."""
    size = 0
    for found in (path, *path.rglob("*")):
        with suppress(OSError):  # a run may have just removed it
            size += found.stat().st_size if found.is_file() else 0
    return size


def remove_sidecars(path: Path) -> None:
    """Remove the statistics and overviews that a GIS made of a map that has since changed."""
    for suffix in (".aux.xml", ".ovr"):
        Path(f"{path}{suffix}").unlink(missing_ok=True)


def digest(value: Any) -> str:
    """Return a short fingerprint of bytes, or of anything that JSON can hold."""
    data = value if isinstance(value, bytes) else json.dumps(value, sort_keys=True).encode()
    return hashlib.sha256(data).hexdigest()[:20]
