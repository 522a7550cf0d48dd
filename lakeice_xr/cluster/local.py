"""Worker processes on this machine.

They are plain subprocesses. Unlike those of `multiprocessing`, which dask's nannies use, they do
not run the user's script again, so it needs no `__main__` guard.
"""

from __future__ import annotations

import json
import os
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO

from dask.system import CPU_COUNT

from lakeice_xr.cluster.connection import Connection, Say
from lakeice_xr.cluster.logs import cause_in
from lakeice_xr.cluster.scheduler import announce, scheduler
from lakeice_xr.cluster.worker import LOOPBACK, launch
from lakeice_xr.errors import LakeIceError
from lakeice_xr.files import write_bytes
from lakeice_xr.settings.cluster import ClusterSettings
from lakeice_xr.text import counted

ROUNDS_OF_DEATHS = 3
"""Give up when every worker has died this many times and none has joined meanwhile."""


class _Workers:
    """A fixed number of worker processes, which share one log."""

    def __init__(self, log: IO[bytes], log_dir: Path, say: Say) -> None:
        self.log, self.say = log, say
        self.log_path = log_dir / f"local-{time.strftime('%Y%m%d-%H%M%S')}-{os.getpid()}.log"
        self.processes: list[subprocess.Popen[bytes]] = []
        self.orders = b""
        self.deaths = 0

    def spawn(self) -> subprocess.Popen[bytes]:
        module = "lakeice_xr.cluster.worker"
        return launch(module, stdin=subprocess.PIPE, stdout=self.log, stderr=self.log)

    def instruct(self, process: subprocess.Popen[bytes]) -> None:
        assert process.stdin
        with suppress(OSError):  # it has died already, which `tend` will find
            process.stdin.write(self.orders)

    def tend(self, joined: int) -> None:
        """Replace dead workers, given how many workers have ever joined the scheduler."""
        for index, process in enumerate(self.processes):
            if (status := process.poll()) is None:
                continue
            how = f"signal {-status}" if status < 0 else f"exit status {status}"
            self.log.seek(0)
            text = self.log.read()
            with suppress(OSError):
                write_bytes(self.log_path, text)
            if self.deaths - joined >= ROUNDS_OF_DEATHS * len(self.processes):
                cause = cause_in(self.log_path, text.decode(errors="replace"))
                raise LakeIceError(f"Local workers die as they start ({how}). {cause}")
            self.deaths += 1
            self.say(f"A worker died ({how}) and is being replaced. Log: {self.log_path}")
            _end(process)
            self.processes[index] = self.spawn()
            self.instruct(self.processes[index])

    def close(self) -> None:
        # Tasks write aside and rename, so there is nothing to wait for.
        for process in self.processes:
            process.kill()
        for process in self.processes:
            _end(process)


def _end(process: subprocess.Popen[bytes]) -> None:
    assert process.stdin
    process.stdin.close()
    process.wait()


@contextmanager
def local_cluster(settings: ClusterSettings, *, log_dir: Path, say: Say) -> Iterator[Connection]:
    """Run a scheduler in this process and single-threaded workers beside it, all on loopback."""
    count = settings.workers or CPU_COUNT
    with ExitStack() as stack:
        workers = _Workers(stack.enter_context(tempfile.TemporaryFile("a+b")), log_dir, say)
        stack.callback(workers.close)
        for _ in range(count):
            workers.processes.append(workers.spawn())
        hub = stack.enter_context(scheduler(settings.tls, {"host": LOOPBACK}))
        stack.callback(workers.close)  # first, so that the scheduler has no one to wait for
        orders = {"address": hub.cluster.scheduler_address, "tls": hub.credentials}
        workers.orders = json.dumps(orders | {"driver": os.getpid()}).encode() + b"\n"
        for process in workers.processes:
            workers.instruct(process)
        announce(hub, f"Started {counted(count, 'local worker')}.", say)
        yield Connection(hub.client, lambda: workers.tend(len(hub.arrivals.names)))
