"""Surviving a granule whose damage makes the HDF libraries crash or hang.

A day's task leaves a marker while it reads. A task that finds one follows a worker that died, so
it first reads each granule in a process of its own, and skips those that do not come back.
"""

from __future__ import annotations

import faulthandler
import os
import pickle
import signal
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from lakeice_xr.errors import GranuleError
from lakeice_xr.readers import read
from lakeice_xr.readers.base import Granule, Pass, Selection

#: A worker that spends this long on one day is ended, so that the day is tried with care.
DAY_LIMIT_S = 900
TRIAL_LIMIT_S = 120
_FATAL = ("SIGSEGV", "SIGABRT", "SIGBUS", "SIGFPE")
#: Exit statuses of a crash: minus a signal that this system has, or on Windows an access
#: violation, a division by zero, a stack overflow, a corrupt heap or an abort.
_CRASHES = {-number for number in signal.Signals if number.name in _FATAL} | {
    0xC0000005,
    0xC0000094,
    0xC00000FD,
    0xC0000374,
    0xC0000409,
}


@contextmanager
def guarded_day(marker: Path) -> Iterator[bool]:
    """Yield whether an earlier attempt at the same day died."""
    died = marker.exists()
    with suppress(FileNotFoundError):  # a repeated task may run after its year has ended
        marker.touch()
    ours = "LAKEICE_WORKER" in os.environ  # never end a process that may be the user's notebook
    if ours:
        faulthandler.dump_traceback_later(DAY_LIMIT_S, exit=True, file=2)
    try:
        yield died
    finally:
        if ours:
            faulthandler.cancel_dump_traceback_later()
        marker.unlink(missing_ok=True)


def try_in_subprocess(granule: Granule, overpass: Pass) -> None:
    """Raise what reading a granule would, if it ends or stalls the process that reads it."""
    try:
        trial = subprocess.run(
            [sys.executable, "-c", f"from {__name__} import _trial; _trial()"],
            input=pickle.dumps((granule, Selection(overpass))),
            capture_output=True,
            timeout=TRIAL_LIMIT_S,
        )
    except subprocess.TimeoutExpired:  # perhaps only a slow tape, so the next run tries again
        raise TimeoutError(f"no answer in {TRIAL_LIMIT_S} s. If it is damaged, remove it") from None
    if trial.returncode in _CRASHES:
        cause = "it is damaged, and crashes the library that reads it. Download it again."
        raise GranuleError(granule.path, cause)
    if trial.returncode < 0:  # ended from outside, which says nothing about the file
        raise OSError(f"its reader was ended by signal {-trial.returncode}")


def _trial() -> None:
    read(*pickle.load(sys.stdin.buffer))
