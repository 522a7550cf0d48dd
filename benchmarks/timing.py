"""Clocks and meters."""

from __future__ import annotations

import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

import psutil


def timed(function: Callable[..., Any], *arguments: Any, **options: Any) -> float:
    """Return the wall seconds of one call."""
    start = time.perf_counter()
    function(*arguments, **options)
    return time.perf_counter() - start


def median(measure: Callable[[], float], repeats: int) -> float:
    return statistics.median(measure() for _ in range(repeats))


@contextmanager
def one_core() -> Iterator[None]:
    """Keep this thread, and the threads and processes that it starts, on one core."""
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


@dataclass(frozen=True)
class Usage:
    """What one `lakeice` command took. The driver holds the scheduler."""

    seconds: float
    driver_cpu: float
    workers_cpu: float
    driver_mb: float
    worker_mb: float


def lakeice(*arguments: Any) -> Usage:
    """Run a command from a cold start, and watch its processes."""
    peak: dict[int, float] = {}
    cpu: dict[int, float] = {}
    command = [sys.executable, "-m", "lakeice_xr", *map(str, arguments)]
    with tempfile.TemporaryFile("w+") as log:
        start = time.perf_counter()
        driver = psutil.Popen(command, stdout=log, stderr=log)
        while True:
            with suppress(psutil.Error, OSError, IndexError):
                for process in (driver, *driver.children()):
                    cpu[process.pid] = sum(process.cpu_times()[:2])
                    with open(f"/proc/{process.pid}/status") as status:  # noqa: PTH123
                        peak[process.pid] = int(status.read().split("VmHWM:")[1].split()[0]) / 1e3
            with suppress(psutil.TimeoutExpired):
                code = driver.wait(0.25)
                break
        seconds = time.perf_counter() - start
        if code:
            log.seek(0)
            raise subprocess.SubprocessError(f"{' '.join(command)} failed:\n{log.read()}")
    driver_cpu, driver_mb = cpu.pop(driver.pid), peak.pop(driver.pid)
    return Usage(seconds, driver_cpu, sum(cpu.values()), driver_mb, max(peak.values(), default=0))
