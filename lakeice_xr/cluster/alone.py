"""Computing tasks without a cluster, for work that is done sooner than one could start."""

from __future__ import annotations

import importlib
import os
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from dask.delayed import Delayed
from dask.local import get_sync

from lakeice_xr.cluster.worker import follow_driver, launch
from lakeice_xr.environment import seldom_search_old_objects

_TASKS, _RESULTS = "tasks.pickle", "results.pickle"


def compute_here(tasks: list[Delayed]) -> list[Any]:
    """Compute some tasks in this thread, one after another."""
    graph = {key: node for task in tasks for key, node in task.dask.items()}
    return list(get_sync(graph, [task.key for task in tasks]))


def compute_apart(tasks: list[Delayed], meanwhile: Callable[[], None]) -> list[Any] | None:
    """Compute some tasks in a process of their own, and call `meanwhile` in this one.

    Return None if that fails in any way. A cluster can then try again, as it knows how to replace
    a worker that crashes, and how to report an error.
    """
    with tempfile.TemporaryDirectory(prefix="lakeice-") as name:
        folder, nowhere = Path(name), subprocess.DEVNULL
        (folder / _TASKS).write_bytes(pickle.dumps(tasks))
        process = launch(__name__, name, str(os.getpid()), stdin=nowhere, output=nowhere)
        try:
            meanwhile()
            failed = process.wait() != 0 or not (folder / _RESULTS).exists()
        finally:
            process.kill()
            process.wait()
        return None if failed else pickle.loads((folder / _RESULTS).read_bytes())


def _import_pyresample_alone() -> None:
    """Hide two optional libraries from pyresample. They load slowly, and gridding needs neither."""
    hidden: dict[str, Any] = dict.fromkeys(("xarray", "dask.array"))
    sys.modules.update(hidden)
    with suppress(ImportError):  # a release that does need them is imported as usual, later
        importlib.import_module("pyresample.kd_tree")
    for name in hidden:
        del sys.modules[name]


def _main(folder: Path, driver: int) -> None:
    follow_driver(driver)
    seldom_search_old_objects()
    _import_pyresample_alone()
    results = compute_here(pickle.loads((folder / _TASKS).read_bytes()))
    (folder / _RESULTS).write_bytes(pickle.dumps(results))
    os._exit(0)


if __name__ == "__main__":
    _main(Path(sys.argv[1]), int(sys.argv[2]))
