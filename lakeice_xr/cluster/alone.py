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
from typing import Any

from dask.delayed import Delayed
from dask.local import get_sync

from lakeice_xr.cluster.worker import follow_driver, launch
from lakeice_xr.environment import seldom_search_old_objects

#: The exit status of a process that has written its results. A library may end one with 0.
_DONE = 100


def compute_here(tasks: list[Delayed]) -> list[Any]:
    """Compute some tasks in this thread, one after another."""
    graph = {key: node for task in tasks for key, node in task.dask.items()}
    return list(get_sync(graph, [task.key for task in tasks]))


def compute_apart(tasks: list[Delayed], meanwhile: Callable[[], None]) -> list[Any] | None:
    """Compute some tasks in a process of their own, and call `meanwhile` in this one.

    Return None if that fails in any way. A cluster can then try again, as it knows how to replace
    a worker that crashes, and how to report an error.
    """
    with tempfile.TemporaryFile() as given, tempfile.TemporaryFile() as found:
        pickle.dump(tasks, given)
        given.seek(0)
        driver = str(os.getpid())
        process = launch(__name__, driver, stdin=given, stdout=found, stderr=subprocess.DEVNULL)
        try:
            meanwhile()
            status = process.wait()
        finally:
            process.kill()
            process.wait()
        found.seek(0)
        return pickle.load(found) if status == _DONE else None


def _import_pyresample_alone() -> None:
    """Hide two optional libraries from pyresample. They load slowly, and gridding needs neither."""
    hidden: dict[str, Any] = dict.fromkeys(("xarray", "dask.array"))
    sys.modules.update(hidden)
    with suppress(ImportError):  # a release that does need them is imported as usual, later
        importlib.import_module("pyresample.kd_tree")
    for name in hidden:
        del sys.modules[name]


def _main() -> None:
    """Take the tasks from standard input, and make their results all that standard output holds."""
    output = os.dup(1)
    os.dup2(2, 1)
    follow_driver(int(sys.argv[1]))
    seldom_search_old_objects()
    _import_pyresample_alone()
    results = compute_here(pickle.load(sys.stdin.buffer))
    with os.fdopen(output, "wb") as file:
        file.seek(0)
        pickle.dump(results, file)
    os._exit(_DONE)


if __name__ == "__main__":
    _main()
