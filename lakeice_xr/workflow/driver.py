"""Runs steps on a dask cluster. Every step that is ready is submitted, so that years overlap.

The first few seconds of work on a small region are done without a cluster, which starts slowly.
"""

from __future__ import annotations

import queue
import shutil
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable
from concurrent.futures import CancelledError
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from lakeice_xr.cluster import Connection, connect
from lakeice_xr.cluster.alone import compute_apart, compute_here
from lakeice_xr.cluster.choosing import current_client, unwinding_on_signals
from lakeice_xr.errors import LakeIceError, UsageError
from lakeice_xr.settings import validated
from lakeice_xr.settings.cluster import ClusterSettings
from lakeice_xr.stages.job import Job, Step
from lakeice_xr.workflow.progress import Reporter

if TYPE_CHECKING:
    from distributed import Future

#: About what it costs to start local workers, and to have each of them load the libraries.
CLUSTER_START_S = 4.0
_SUBMITTERS = {
    "slurm": "sbatch",
    "pbs": "qsub",
    "lsf": "bsub",
    "sge": "qsub",
    "htcondor": "condor_submit",
}


def choose_cluster(
    cluster: ClusterSettings, workers: int | None, scheduler: str | None
) -> ClusterSettings:
    """Apply ``--workers`` or ``--scheduler`` to the [cluster] settings."""
    if workers is not None and scheduler is not None:
        raise UsageError("give --workers for a local cluster or --scheduler for another, not both")
    if workers is not None:
        return validated(ClusterSettings, {"kind": "local", "workers": workers})
    return cluster if scheduler is None else cluster.model_copy(update={"scheduler": scheduler})


def missing_queue(cluster: ClusterSettings) -> str:
    """Say how to do without the settings' job queue, if this machine has none of its kind."""
    command = _SUBMITTERS.get(cluster.kind)
    if command is None or cluster.scheduler or shutil.which(command):
        return ""
    return (
        f"The settings send the work to {cluster.kind}, but this machine has no {command}. Use a "
        f"login node of a {cluster.kind} cluster, or run here: add `--workers 4` (in Python, "
        "workers=4) for one command, or `--set cluster.kind=local` to have the folder remember it."
    )


@dataclass
class _Running:
    job: Job
    waiting: dict[Any, Future]
    """By key. Each is dropped as it ends, or the loss of its worker would have it run again."""
    results: dict[Any, Any] = field(default_factory=dict)


class Driver:
    """Holds the cluster, which it starts only when a step has enough work.

    Given a `warm_up`, it does brief jobs itself. It calls that while it waits for another process.
    """

    def __init__(
        self,
        settings: ClusterSettings,
        log_dir: Path,
        reporter: Reporter,
        before_finish: Callable[[], None] = lambda: None,
        warm_up: Callable[[], None] | None = None,
    ) -> None:
        self._settings, self._log_dir, self._reporter = settings, log_dir, reporter
        self._before_finish, self._warm_up = before_finish, warm_up
        self._seconds_alone = 0.0
        self._stack = ExitStack()
        self._connection: Connection | None = None
        self._running: dict[Step, _Running] = {}
        self._shares: defaultdict[Step, float] = defaultdict(float)
        self._ended: queue.SimpleQueue[tuple[Step, Future]] = queue.SimpleQueue()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: Any) -> None:
        for run in self._running.values():  # this stops the work on a cluster that lives on
            for future in run.waiting.values():
                future.release()
        self._stack.__exit__(*error)

    def run(self, steps: Iterable[Step]) -> list[Step]:
        """Run the steps, and return those that had work. Earlier steps get workers first."""
        waiting = list(steps)
        priority = {step: -place for place, step in enumerate(waiting)}
        for step in waiting:
            self._reporter.expect(step.stage)
        worked: dict[Step, None] = {}
        while waiting or self._running:
            busy = {*waiting, *self._running}
            ready = next((step for step in waiting if busy.isdisjoint(step.after)), None)
            if ready:
                waiting.remove(ready)
                if not self._start(ready, priority[ready]) and ready in worked:
                    self._reporter.ended(ready.stage, ready.year)
            else:
                self._wait()
            for step in [step for step, run in self._running.items() if not run.waiting]:
                self._finish(step)
                worked[step] = None
                if step.repeats:
                    waiting.insert(0, step)
                else:
                    part = f"margin in {step.year}" if step.margin_of else step.year
                    self._reporter.ended(step.stage, part)
        return list(worked)

    def _start(self, step: Step, priority: int) -> bool:
        """Submit a step's job, and tell whether it has one."""
        job = step.start()
        if job is None:
            self._reporter.advance(step.stage, 1 - self._shares[step], working=False)
            return False
        self._shares[step] += job.share
        if not job.tasks:
            self._reporter.advance(step.stage, job.share, working=False)
            self._running[step] = _Running(job, {})
        elif (results := self._without_cluster(job)) is not None:
            self._reporter.advance(step.stage, job.share)
            keys = (task.key for task in job.tasks)
            self._running[step] = _Running(job, {}, dict(zip(keys, results, strict=True)))
        else:
            self._submit(step, job, priority)
        return True

    def _without_cluster(self, job: Job) -> list[Any] | None:
        """Compute a job at once, unless a cluster is up, was asked for, or is worth starting."""
        local = self._settings.kind == "local" and not self._settings.scheduler
        if self._warm_up is None or self._connection or not local or current_client():
            return None
        self._seconds_alone += job.seconds / job.share
        if self._seconds_alone > CLUSTER_START_S:
            return None
        self._stack.enter_context(unwinding_on_signals())
        # The caller may have made errors of the libraries' warnings, which workers pass over.
        with suppress(Warning, FloatingPointError):
            if job.may_crash:
                return compute_apart(job.tasks, self._warm_up)
            return compute_here(job.tasks)
        return None

    def _submit(self, step: Step, job: Job, priority: int) -> None:
        if self._connection is None:
            if (remedy := missing_queue(self._settings)) and not current_client():
                raise LakeIceError(remedy)
            self._connection = self._stack.enter_context(
                connect(self._settings, log_dir=self._log_dir, say=self._reporter.say)
            )
        client = self._connection.client
        with warnings.catch_warnings():  # a Dataset in memory has no other way to the workers
            warnings.filterwarnings("ignore", "Sending large graph")
            futures = client.compute(job.tasks, priority=priority, optimize_graph=False)
        self._reporter.advance(step.stage, 0)
        self._running[step] = _Running(job, {future.key: future for future in futures})
        for future in futures:
            future.add_done_callback(lambda future: self._ended.put((step, future)))

    def _wait(self) -> None:
        """Wait until a step's last task ends, raising the error of any that fails."""
        assert self._connection is not None
        while True:
            self._connection.check()
            try:
                step, future = self._ended.get(timeout=1)
            except queue.Empty:
                continue
            run = self._running[step]
            run.results[future.key] = self._result(step, future)
            run.waiting.pop(future.key).release()
            self._reporter.advance(step.stage, run.job.share / len(run.job.tasks))
            if not run.waiting:
                return

    def _finish(self, step: Step) -> None:
        run = self._running.pop(step)
        results = [run.results[task.key] for task in run.job.tasks]
        self._before_finish()
        run.job.finish(results)

    def _result(self, step: Step, future: Future) -> Any:
        from distributed import KilledWorker

        assert self._connection is not None
        of_year = f" of {step.year}" if step.year else ""
        again = "What was finished is kept: run the same command again."
        try:
            while True:  # a worker that leaves takes its results along, and they are made again
                with suppress(TimeoutError):
                    return future.result(timeout=5)
                if future.status == "error":
                    return future.result()
                self._connection.check()
        except KilledWorker as error:
            name = str(error.task).rpartition("-")[0]
            raise LakeIceError(
                f"workers died again and again on the task {name}{of_year}. They may lack "
                f"memory: see their logs in {self._log_dir}. {again}"
            ) from None
        except CancelledError:
            self._connection.check()
            raise LakeIceError(f"the cluster dropped the {step.stage}{of_year}. {again}") from None
