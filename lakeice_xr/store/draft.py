"""Making a year's store: shards are staged, and the whole then takes the old store's place.

Staged shards are named by what they hold or were made from, so a task that runs twice, or a
worker that outlives its driver, cannot put other data under a name that a later run expects.
"""

from __future__ import annotations

import hashlib
import os
import shutil
import uuid
from collections.abc import Mapping
from pathlib import Path

from lakeice_xr.arrays import Array
from lakeice_xr.files import write_bytes
from lakeice_xr.store import shards
from lakeice_xr.store.documents import Contents, Entry
from lakeice_xr.store.schema import HIDDEN, write_sealed
from lakeice_xr.store.year import MANIFEST, SOURCES, retired
from lakeice_xr.variables import VARIABLES, Kind

_COORDINATES = ("time", "year", "x", "y", "spatial_ref", "sensor")
_OUR_NAMES = {MANIFEST, SOURCES, HIDDEN, "zarr.json", *_COORDINATES}


def stage_shard(staging: Path, variable: str, values: Array, cells: Array) -> Entry:
    """Write stored values (step, pixel) as a shard in `staging`."""
    shard = shards.encode(values, cells, VARIABLES[variable])
    entry = _entry(shard)
    entry["tail"] = shards.tail_checksum(shard)
    write_bytes(staged_path(staging, entry), shard)
    return entry


def staged_path(staging: Path, entry: Entry) -> Path:
    return staging / f"{entry['sha256'][:32]}.shard"


def assemble(
    staging: Path,
    kind: Kind,
    year: int,
    manifest: Contents,
    shard_files: Mapping[str, tuple[Path, Entry]],
    other_files: Mapping[str, bytes] | None = None,
) -> Path:
    """Put a whole store together in `staging`, from shards that stay where they are too."""
    from lakeice_xr.store.metadata import metadata_files  # zarr is slow to import

    draft = staging / f"{uuid.uuid4().hex}.draft"
    entries = {}
    for name, data in (metadata_files(kind, year, manifest) | dict(other_files or {})).items():
        write_bytes(draft / name, data)
        entries[name] = _entry(data)
    for name, (source, entry) in shard_files.items():
        _link(source, draft / name)
        entries[name] = entry
    write_sealed(draft / MANIFEST, {**manifest, "kind": kind, "year": year, "files": entries})
    return draft


def install(draft: Path, path: Path) -> None:
    """Let an assembled store replace the one at `path`. Readers see one or the other, whole."""
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.exists():
        _clear_retired(path)
        path.rename(retired(path))
    draft.rename(path)
    _clear_retired(path)


def copy(path: Path, staging: Path, target: Path) -> None:
    """Put a copy of a store at `target`, all at once."""
    draft = staging / f"{uuid.uuid4().hex}.draft"
    shutil.copytree(path, draft, copy_function=lambda old, new: _link(Path(old), Path(new)))
    install(draft, target)


def remove(path: Path, staging: Path) -> None:
    """Take a store away all at once, into `staging`, which the caller then deletes."""
    _clear_retired(path)
    path.rename(staging / f"{uuid.uuid4().hex}.removed")


def recover(path: Path) -> None:
    """Tidy up after a writer that died while installing. The caller is the only writer."""
    if retired(path).exists() and not path.exists():
        retired(path).rename(path)
    _clear_retired(path)


def _clear_retired(path: Path) -> None:
    old = retired(path)
    if not old.exists():
        return
    (old / MANIFEST).unlink(missing_ok=True)
    for item in old.iterdir():
        ours = item.name in _OUR_NAMES or item.name in VARIABLES
        if not ours and not (path / item.name).exists():
            item.rename(path / item.name)
    shutil.rmtree(old, ignore_errors=True)  # NFS keeps files that a reader has open


def _link(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        os.link(source, target)
    except OSError:  # a file system without hard links
        write_bytes(target, source.read_bytes())


def _entry(data: bytes) -> Entry:
    return {"size": len(data), "sha256": hashlib.sha256(data).hexdigest()}
