"""Reading an excerpt just as a worker will, to learn which bytes it still lacks.

This happens in a process of its own, since a damaged granule can crash or hang the HDF5 library.
"""

from __future__ import annotations

import faulthandler
import os
import pickle
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Self

from lakeice_xr.errors import GranuleError
from lakeice_xr.fetch.catalogue import Remote
from lakeice_xr.fetch.ranges import OnlyWhole
from lakeice_xr.readers import Granule
from lakeice_xr.readers.excerpt import Lacking
from lakeice_xr.settings import GriddingSettings
from lakeice_xr.stages.grid.crash_guard import TRIAL_LIMIT_S
from lakeice_xr.store.domain import load_domain

Range = tuple[int, int]


class Rehearsal:
    """Call it from any thread. Its process starts with the first call, and again after a crash."""

    def __init__(self, domain_path: Path, settings: GriddingSettings) -> None:
        self._region = domain_path, settings
        self._process: subprocess.Popen[bytes] | None = None
        self._lock = threading.Lock()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        if process := self._process:
            self._process = None
            process.kill()
            process.communicate()

    def __call__(self, remote: Remote, excerpt: Path) -> Range | None:
        """Return the first range of bytes that is lacking, or None."""
        [granule] = remote.name.granules(str(excerpt), 0, 0)
        with self._lock:
            process = self._process = self._process or _start()
            assert process.stdin and process.stdout
            try:
                os.write(process.stdin.fileno(), pickle.dumps((granule, *self._region)))
                answer: Range | Exception | None = pickle.load(process.stdout)
            except (EOFError, BrokenPipeError):
                self.__exit__()
                raise OnlyWhole("reading a part of it crashed or stalled") from None
        if isinstance(answer, Exception):
            raise answer
        return answer


def _start() -> subprocess.Popen[bytes]:
    path = os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path)
    return subprocess.Popen(
        [sys.executable, "-P", "-c", f"from {__name__} import _serve; _serve()"],
        env=os.environ | {"PYTHONPATH": path},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
    )


def _serve() -> None:
    """Answer until the pipe closes, as it does when the driver ends in any way."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the driver's to handle
    answers = os.dup(1)
    os.dup2(2, 1)  # whatever a library prints must not pass for an answer
    while sys.stdin.buffer.peek():  # type: ignore[union-attr]
        question = pickle.load(sys.stdin.buffer)
        answer: Range | Exception | None
        try:
            answer = _lacking(*question)
        except Exception as error:
            answer = error
        os.write(answers, pickle.dumps(answer))


def _lacking(granule: Granule, domain_path: Path, settings: GriddingSettings) -> Range | None:
    from lakeice_xr.stages.grid.reach import wanted  # the driver needs no numba
    from lakeice_xr.stages.grid.samples import read_near

    near = partial(wanted, load_domain(domain_path))
    faulthandler.dump_traceback_later(TRIAL_LIMIT_S, exit=True)
    try:
        with suppress(GranuleError):  # the worker will meet the same fault, and report it
            read_near(granule, settings, near)
    except Lacking as lacking:
        return lacking.start, lacking.stop
    finally:
        faulthandler.cancel_dump_traceback_later()
    return None
