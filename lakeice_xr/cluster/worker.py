"""One worker process of the local cluster, and the environment that every worker gets.

The driver writes one line of JSON to standard input once its scheduler is up. The worker then
watches the driver's process, so it cannot outlive even one that is killed. No thread waits on the
pipe: on Windows, loading a library such as numpy hangs while one does.
"""

from __future__ import annotations

import asyncio
import gc
import importlib
import json
import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

LOOPBACK = "127.0.0.1"

WORKER_ENVIRONMENT = {
    "LAKEICE_WORKER": "1",  # this process is replaced if it ends, so a stalled task may end it
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    "VECLIB_MAXIMUM_THREADS": "1",
    "NUMBA_NUM_THREADS": "1",
    "NUMEXPR_NUM_THREADS": "1",
    "BLOSC_NTHREADS": "1",
    "GDAL_NUM_THREADS": "1",
    "ZARR_THREADING__MAX_WORKERS": "1",
    # glibc keeps freed granule-sized arrays for the next one, which spares the page faults.
    "MALLOC_MMAP_THRESHOLD_": "33554432",
    "MALLOC_TRIM_THRESHOLD_": "134217728",
    # Workers hold no results that they could spill, so a paused one would never resume.
    "DASK_DISTRIBUTED__WORKER__MEMORY__PAUSE": "False",
    "DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED": "False",
    # By default these wake the event loop 50 and 2 times a second, and interrupt the task.
    "DASK_DISTRIBUTED__ADMIN__TICK__INTERVAL": "500ms",
    "DASK_DISTRIBUTED__ADMIN__SYSTEM_MONITOR__INTERVAL": "2s",
}


def launch(module: str, *arguments: str, **streams: Any) -> subprocess.Popen[bytes]:
    """Run a module in a worker's environment, with the packages that this process sees."""
    path = os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path)
    return subprocess.Popen(
        [sys.executable, "-P", "-X", "faulthandler", "-m", module, *arguments],
        env=os.environ | WORKER_ENVIRONMENT | {"PYTHONPATH": path},
        bufsize=0,
        **streams,
    )


def follow_driver(pid: int) -> None:
    """Have this process end when the driver does."""
    threading.Thread(target=_end_after, args=(pid,), daemon=True).start()


def _end_after(pid: int) -> None:
    import psutil

    with suppress(psutil.NoSuchProcess):
        driver = psutil.Process(pid)
        while driver.is_running() and driver.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.5)
    os._exit(0)


async def _serve(address: str, tls: dict[str, str] | None) -> None:
    from distributed import Security, Worker

    security = tls and Security(
        require_encryption=True,
        tls_ca_file=tls["ca_file"],
        tls_worker_cert=tls["cert"],
        tls_worker_key=tls["key"],
    )
    async with Worker(
        address,
        nthreads=1,
        host=LOOPBACK,
        dashboard_address=f"{LOOPBACK}:0",
        memory_limit=0,
        death_timeout=60,
        security=security or None,
    ) as worker:
        await worker.finished()


def main() -> None:
    """Load dask while the driver starts its scheduler, then work for it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the driver's to handle
    gc.disable()  # imports make much that lasts and little garbage
    for library in ("numpy", "distributed"):
        importlib.import_module(library)
    gc.freeze()
    gc.enable()
    if line := sys.stdin.readline():  # empty if the driver has gone already
        orders = json.loads(line)
        follow_driver(orders.pop("driver"))
        asyncio.run(_serve(**orders))
    os._exit(0)  # without waiting for a task that is still running


if __name__ == "__main__":
    main()
