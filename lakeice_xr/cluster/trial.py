"""Trying a cluster with one worker before a long run depends on it."""

from __future__ import annotations

import glob
import os
import platform
import socket
import tempfile
import time
from collections.abc import Generator, Iterator
from contextlib import ExitStack, suppress
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from lakeice_xr._version import __version__
from lakeice_xr.cluster.choosing import connect
from lakeice_xr.cluster.connection import Connection, Say
from lakeice_xr.errors import LakeIceError

if TYPE_CHECKING:
    from lakeice_xr.settings import Settings

PACKAGES = (
    *("dask", "distributed", "numpy", "scipy", "numba", "xarray", "zarr", "numcodecs", "pydantic"),
    *("pyresample", "pyproj", "rasterio", "rioxarray", "h5py", "netCDF4", "pyhdf"),
)


class Finding(NamedTuple):
    """One line of the report."""

    ok: bool
    text: str


def _versions() -> dict[str, str]:
    versions = {"Python": platform.python_version(), "lakeice_xr": __version__}
    for name in PACKAGES:
        try:
            versions[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            versions[name] = "missing"
    return versions


def _files(pattern: str) -> Iterator[Path]:
    def fail(error: OSError) -> None:
        raise error

    found = [pattern] if Path(pattern).exists() else glob.iglob(pattern, recursive=True)  # noqa: PTH207
    for path in map(Path, found):
        if path.is_dir():
            for folder, _, names in os.walk(path, onerror=fail, followlinks=True):
                yield from (Path(folder, name) for name in names)
        else:
            yield path


def _read(pattern: str) -> Finding:
    try:
        path = next(_files(pattern), None)
        if path is None:
            return Finding(False, f"The worker finds no file at {pattern}.")
        with path.open("rb") as file:
            file.read(1024)
    except OSError as error:
        return Finding(False, f"The worker cannot read {error.filename}: {error.strerror}.")
    return Finding(True, f"The worker can read {pattern} (tried {path.name}).")


def _write(folder: Path) -> Finding:
    """Write into a folder that the driver has just made, which only a shared disk shows."""
    try:
        (folder / "trial").write_bytes(b"trial")
    except FileNotFoundError:
        return Finding(False, f"The worker does not see the driver's {folder.parent}.")
    except OSError as error:
        return Finding(False, f"The worker cannot write {folder.parent}: {error.strerror}.")
    return Finding(True, f"The worker can write {folder.parent}.")


def _ask(connection: Connection, function: Any, *args: Any) -> Any:
    future = connection.client.submit(function, *args, pure=False)
    while not future.done():
        connection.check()
        time.sleep(0.05)
    connection.check()
    try:
        return future.result()
    except Exception as error:
        raise LakeIceError(
            f"The worker came up but cannot run a task: {error!r}. "
            "It needs the same Python environment as the driver."
        ) from error


def _compare(theirs: dict[str, str]) -> Finding:
    differences = [
        f"{name} is {theirs.get(name, 'missing')} there and {version} here"
        for name, version in _versions().items()
        if theirs.get(name) != version
    ]
    if differences:
        return Finding(False, f"The worker's versions differ: {'; '.join(differences)}.")
    return Finding(True, f"The worker has the same versions (lakeice_xr {__version__}).")


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()


def log_folder(settings: Settings) -> Path:
    """Return where jobs write their logs, unless dask-jobqueue's `log_directory` is set."""
    return settings.output / "logs" if settings.output else Path("lakeice-logs").absolute()


def try_cluster(settings: Settings, say: Say) -> Generator[Finding, None, None]:
    """Start one worker, in a job of the usual size, and yield what it can and cannot do."""
    one = {"workers": 1} if settings.cluster.kind == "local" else {"jobs": 1, "processes": 1}
    cluster = settings.cluster.model_copy(update=one)
    started = time.monotonic()
    with ExitStack() as stack:
        if settings.output and not settings.output.exists():
            settings.output.mkdir(parents=True)
            stack.callback(_remove_if_empty, settings.output)
        connection = stack.enter_context(connect(cluster, log_dir=log_folder(settings), say=say))
        host = _ask(connection, socket.gethostname)
        yield Finding(True, f"A worker came up on {host} in {time.monotonic() - started:.0f} s.")
        yield _compare(_ask(connection, _versions))
        for path in (*settings.input.paths, settings.region.mask, settings.cache):
            if path:
                yield _ask(connection, _read, str(path))
        if not settings.input.paths:
            say("No input is set, so reading was not tried. To try it, add --input.")
        if settings.output:
            with tempfile.TemporaryDirectory(prefix=".trial-", dir=settings.output) as folder:
                yield _ask(connection, _write, Path(folder))
        else:
            say("No output is set, so writing was not tried.")
