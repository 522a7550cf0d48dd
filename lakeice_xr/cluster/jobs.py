"""A cluster whose workers are jobs of a batch system."""

from __future__ import annotations

import math
import tempfile
import threading
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import urlsplit

from lakeice_xr.cluster.batch import BatchSystem
from lakeice_xr.cluster.connection import Connection, Say
from lakeice_xr.cluster.fleet import Census, Fleet
from lakeice_xr.cluster.joining import hosts_of_driver
from lakeice_xr.cluster.scheduler import Hub, announce, scheduler
from lakeice_xr.cluster.script import JobTemplate
from lakeice_xr.errors import LakeIceError
from lakeice_xr.settings.cluster import ClusterSettings
from lakeice_xr.text import counted

if TYPE_CHECKING:
    from dask_jobqueue.core import Job

STEP_S = 0.5


@contextmanager
def _credential_files(credentials: dict[str, str], parent: Path) -> Iterator[Path]:
    """Put the workers' key where compute nodes see it, and no other user does."""
    parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(
        prefix=".tls-", dir=parent, ignore_cleanup_errors=True
    ) as name:
        folder = Path(name)
        if folder.stat().st_mode & 0o077:
            raise LakeIceError(
                f"{parent} cannot keep a key from other users. Set "
                "cluster.shared_temp_directory to a folder that can, and that compute nodes see."
            )
        for part in ("cert", "key"):
            path = folder / f"{part}.pem"
            path.touch(mode=0o600)
            path.write_text(credentials[part])
        yield folder


def _host(address: str) -> str:
    return urlsplit(address if "//" in address else f"//{address}").hostname or "0.0.0.0"


def _job_name(worker_name: object) -> str:
    return str(worker_name).partition("-")[0]


class _Supervisor(threading.Thread):
    """Runs the fleet. Signals go to the main thread, so none cuts a submission or cancel short."""

    def __init__(self, hub: Hub, template: JobTemplate, credentials: Path | None, say: Say) -> None:
        super().__init__(name="lakeice-jobs")
        self.hub, self.template, self.credentials = hub, template, credentials
        self.scheduler = hub.cluster.scheduler
        self.address = self.scheduler.contact_address or self.scheduler.address
        listening_on, announced = map(_host, (self.scheduler.listen_address, self.address))
        pinned = self.scheduler.contact_address
        self.hosts = [announced] if pinned else hosts_of_driver(listening_on, announced)
        self.batch = BatchSystem(template.kind, self._job("job"))
        self.fleet = Fleet(self.batch, self._submit, self._retire, template.log_dir, say)
        self.stopping, self.stopped = threading.Event(), threading.Event()
        self.failure: Exception | None = None

    def _job(self, name: str) -> Job:
        return self.template.job(self.address, name, self.credentials, self.hosts)

    def _submit(self, name: str) -> str:
        return self.batch.submit(self._job(name))

    def _retire(self, name: str) -> bool:
        async def retire() -> bool:
            workers = self.scheduler.workers
            own = [address for address in workers if _job_name(workers[address].name) == name]
            return len(await self.scheduler.retire_workers(own, close_workers=True)) == len(own)

        return self.hub.cluster.sync(retire)

    async def _census(self) -> Census:
        """Count on the scheduler's own thread, where its state holds still."""
        workers = self.scheduler.workers.values()
        wanted = self.template.settings.jobs
        if self.template.settings.adaptive:
            ready = len(self.scheduler.queued) + len(self.scheduler.unrunnable)
            ready += sum(len(worker.processing) for worker in workers)
            wanted = min(wanted, math.ceil(ready / self.template.processes))
        arrivals, hosts = self.hub.arrivals, defaultdict(list)
        for address, name in (arrivals.retired | {w.address: w.name for w in workers}).items():
            hosts[_job_name(name)].append(_host(address))
        return Census(
            joined=set(map(_job_name, arrivals.names)),
            working={_job_name(worker.name) for worker in workers},
            busy={_job_name(worker.name) for worker in workers if worker.processing},
            wanted=wanted,
            hosts=hosts,
            restarts=len(arrivals.names) - len(set(arrivals.names)),
        )

    def run(self) -> None:
        try:
            # The main thread ends without closing when a script or a notebook's kernel just exits.
            while not self.stopping.is_set() and threading.main_thread().is_alive():
                self.fleet.step(self.hub.cluster.sync(self._census))
                self.stopping.wait(STEP_S)
        except Exception as error:
            self.failure = error
        finally:
            try:
                self.fleet.close()
            finally:
                self.stopped.set()

    def check(self) -> None:
        if self.failure:
            raise self.failure

    def stop(self) -> None:
        self.stopping.set()
        if self.ident is not None:
            # Not `join`: once interrupted, it no longer holds up the interpreter's exit.
            self.stopped.wait()


@contextmanager
def job_cluster(settings: ClusterSettings, *, log_dir: Path, say: Say) -> Iterator[Connection]:
    """Run a scheduler in this process, and keep `settings.jobs` jobs of workers in the queue."""
    template = JobTemplate(settings, log_dir)
    template.log_dir.mkdir(parents=True, exist_ok=True)
    if settings.workers:
        say("cluster.workers is for a local cluster. Here jobs and cores set the size.")
    if settings.queue and settings.kind == "htcondor":
        say("cluster.queue is not used: HTCondor has no queues.")
    if not settings.tls:
        say("cluster.tls is off: whoever can reach the dask scheduler can run code as you.")
    with ExitStack() as stack:
        hub = stack.enter_context(scheduler(settings.tls, template.scheduler_options))
        credentials = None
        if hub.credentials:
            credentials = stack.enter_context(
                _credential_files(hub.credentials, template.shared_dir)
            )
        size = (
            f"{'up to ' * settings.adaptive}{counted(settings.jobs, f'{settings.kind} job')} "
            f"of {counted(template.processes, 'worker')}"
        )
        announce(hub, f"Submitting {size}, with logs in {template.log_dir}.", say, tunnel=True)
        supervisor = _Supervisor(hub, template, credentials, say)
        stack.callback(supervisor.stop)
        supervisor.start()
        yield Connection(hub.client, supervisor.check)
