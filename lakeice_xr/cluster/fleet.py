"""Keeping a number of worker jobs alive, and knowing when to give up.

dask-jobqueue cannot tell a dead job from a queued one. The fleet can, because it compares what
the batch system lists with the workers that the dask scheduler has.
"""

from __future__ import annotations

import math
import re
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from lakeice_xr.cluster.batch import BatchError, BatchSystem, State
from lakeice_xr.cluster.connection import REMINDER_S, Say
from lakeice_xr.cluster.logs import cause_in
from lakeice_xr.errors import LakeIceError
from lakeice_xr.text import counted

POLL_S = (2, 30)
"""The batch system is asked often after a change, then ever more rarely."""
GRACE_S = 30
"""For a new job to be listed, and for jobs to come up after another has failed."""
SILENCE_S = 600
"""The longest that a job may run without a worker, or the batch system give no answer."""
LOST_S = 60
"""For workers that have died to be started again within their job, before it is replaced."""
IDLE_S = 60
"""How long an adaptive fleet keeps jobs that it has no work for."""
CANCEL_WAIT_S = 15
SUBMISSIONS_PER_STEP = 10

_UNLISTED = State("queued", "submitted")


@dataclass(frozen=True)
class Census:
    """What the dask scheduler knows, by job name."""

    joined: set[str]
    """Jobs that have ever had a worker."""
    working: set[str]
    """Jobs that have a worker now."""
    busy: set[str]
    """Jobs that have a task now."""
    wanted: int
    """How many jobs to have."""
    hosts: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """By job, the host of each worker that it has now, or that has retired on time."""
    restarts: int = 0
    """How often a worker has died and been started again within its job."""


@dataclass
class _Job:
    id: str
    since: float
    state: State = _UNLISTED
    hosts: Sequence[str] = ()
    """Those of its workers, when it had most."""
    complete_at: float = math.inf
    """When it last had them all."""


@dataclass
class Fleet:
    """The jobs of one run. `step` is called regularly, and `close` once, from one thread."""

    batch: BatchSystem
    submit: Callable[[str], str]
    """Submits a job of the given name, and returns its id."""
    retire: Callable[[str], bool]
    """Retires a job's workers, unless results would be lost."""
    log_dir: Path
    say: Say
    clock: Callable[[], float] = time.monotonic

    def __post_init__(self) -> None:
        self.jobs: dict[str, _Job] = {}
        self._submitted = self._refusals = self._joined = self._restarts = 0
        self._failures: list[tuple[float, _Job]] = []  # since a new job last came up
        self._changed = self._answered = self._needed = self._worked = self.clock()
        self._next_poll = self._next_submission = -math.inf
        self._said: dict[str, float] = {}

    def step(self, census: Census) -> None:
        """Bring the jobs into line with what is wanted, or raise LakeIceError."""
        now = self.clock()
        if len(census.joined) > self._joined:
            if not self._joined:
                self.say("The first worker is up.")
            self._joined, self._failures = len(census.joined), []
        self._replace_lost(census)
        silent = {name: job for name, job in self.jobs.items() if name not in census.working}
        for name in self.jobs.keys() & census.working:
            self.jobs[name].state, self.jobs[name].since = State("running", "running"), now
        if not silent:  # the workers themselves show that every job is alive
            self._changed = self._answered = now
        elif now >= self._next_poll:
            self._poll(silent, census)
        if census.working:
            self._worked = now
        elif self._failures and self._failures[-1][0] > self._worked:
            self._give_up_if_hopeless(census)
        if len(self.jobs) <= census.wanted:
            self._needed = now
            self._grow(census)
        elif now - self._needed > IDLE_S:
            self._shrink(census)

    def _replace_lost(self, census: Census) -> None:
        """A job can run on without its workers, as when its node is cut off from the network."""
        now = self.clock()
        if census.restarts > self._restarts:
            self._restarts = census.restarts
            why = f"If you did not plan that, the logs in {self.log_dir} say why."
            self._mention("restarted", f"A worker ended, and was started again. {why}")
        for name, job in list(self.jobs.items()):
            hosts = census.hosts.get(name, ())
            if hosts and len(hosts) >= len(job.hosts):
                job.hosts, job.complete_at = hosts, now
            elif now - job.complete_at > LOST_S and job.state.phase == "running":
                some = f"{len(job.hosts) - len(hosts)} of its {len(job.hosts)}" if hosts else "its"
                lost = f"Job {job.id} has lost {some} workers, on the node at {job.hosts[0]}."
                if name in census.working and not self.retire(name):
                    self._mention("lost", f"{lost} The others hold results, so it goes on for now.")
                    job.complete_at = now
                    continue
                self.say(f"{lost} The node may be down or cut off. The job is being replaced.")
                self._drop(name)
                self._next_submission = -math.inf

    def _mention(self, topic: str, text: str) -> None:
        if self.clock() - self._said.get(topic, -math.inf) >= REMINDER_S:
            self._said[topic] = self.clock()
            self.say(text)

    def _poll(self, silent: dict[str, _Job], census: Census) -> None:
        now = self.clock()
        self._next_poll = now + min(max((now - self._changed) / 4, POLL_S[0]), POLL_S[1])
        try:
            states = self.batch.states([job.id for job in silent.values()])
        except BatchError as error:
            text = f"Cannot learn the state of the jobs from {self.batch.kind}: {error}"
            if now - self._answered > SILENCE_S and not census.working:
                raise LakeIceError(f"{text}\nThe logs are in {self.log_dir}.") from None
            self._mention("unanswered", text)
            return
        self._answered = now
        for name, job in silent.items():
            state = states.get(job.id, State("ended", "no longer listed"))
            if job.id not in states and job.state is _UNLISTED and now - job.since < GRACE_S:
                continue
            if state.phase != job.state.phase:
                job.since = now
            elif state.phase != "queued" and now - job.since > SILENCE_S:
                state = State("ended", f"{state.words}, but no worker for {SILENCE_S} s")
            job.state = state
            if state.phase == "queued":  # if it was put back in the queue, it starts afresh
                job.hosts, job.complete_at = (), math.inf
            if state.phase == "ended":
                self._handle_ended_job(name, census)
        queued = [job for job in self.jobs.values() if job.state.phase == "queued"]
        listed = [job for job in queued if job.state is not _UNLISTED]
        if listed and now - listed[0].since >= POLL_S[0]:
            self._mention(
                "queued",
                f"{counted(len(queued), 'job')} queued ({listed[0].state.words}), "
                f"{len(census.working)} at work.",
            )

    def _handle_ended_job(self, name: str, census: Census) -> None:
        job = self._drop(name)
        if name in census.joined:
            self.say(f"Job {job.id} has ended ({job.state.words}). The work goes on in another.")
            self._next_submission = -math.inf  # a place has come free
            return
        self._failures.append((self.clock(), job))
        self._hold_back(len(self._failures) - 1)
        self._mention(
            "failed",
            f"Job {job.id} gave no worker ({job.state.words}). Its log is in {self.log_dir}.",
        )

    def _drop(self, name: str) -> _Job:
        job = self.jobs.pop(name)
        with suppress(BatchError):  # held and stuck jobs stay listed until they are cancelled
            self.batch.cancel([job.id])
        return job

    def _hold_back(self, setbacks: int) -> None:
        if setbacks:
            self._next_submission = self.clock() + min(GRACE_S * 2 ** (setbacks - 1), SILENCE_S)

    def _give_up_if_hopeless(self, census: Census) -> None:
        last = self._failures[-1][1]
        if len(self._failures) == 1:
            # One bad node or one cancelled job proves little, unless it is all there is to go by.
            hopeless = not (self.jobs or census.joined or "CANCELLED" in last.state.words)
        else:
            starting = any(job.state.phase == "running" for job in self.jobs.values())
            hopeless = not starting or self.clock() - self._failures[0][0] > GRACE_S
        if hopeless:
            raise LakeIceError(
                f"{counted(len(self._failures), 'job')} gave no worker. The state of job "
                f"{last.id} is: {last.state.words}.\n{self._log_of(last)}\n"
                "Mend the [cluster] settings: `lakeice cluster script` shows the job, and "
                "`lakeice cluster check` tries it."
            )

    def _log_of(self, job: _Job) -> str:
        own = re.compile(rf"(?<!\d){re.escape(job.id)}(?!\d)")
        tails = []
        with suppress(OSError):
            for path in sorted(self.log_dir.iterdir()):
                if own.search(path.name) and path.is_file() and path.stat().st_size:
                    tails.append(cause_in(path, path.read_text(errors="replace")))
        return "\n".join(tails) or (
            f"It left nothing in {self.log_dir}. If it ran, can compute nodes write there?"
        )

    def _grow(self, census: Census) -> None:
        for _ in range(min(census.wanted - len(self.jobs), SUBMISSIONS_PER_STEP)):
            if self.clock() < self._next_submission:
                return
            name = f"job{self._submitted + 1}"
            try:
                self.jobs[name] = _Job(self.submit(name), self.clock())
            except BatchError as error:
                self._refused(error)
                return
            self._submitted += 1
            self._refusals, self._changed = 0, self.clock()
            self._next_poll = min(self._next_poll, self.clock() + POLL_S[0])

    def _refused(self, error: BatchError) -> None:
        """Go on with the jobs in hand: sites limit how many one user may have."""
        self._refusals += 1
        if not self.jobs and (not self._submitted or self._refusals >= 3):
            raise LakeIceError(
                f"The job was not accepted by {self.batch.kind}:\n{error}\n"
                "Mend the [cluster] settings: `lakeice cluster script` shows the job. "
                f"Jobs write their logs to {self.log_dir}."
            ) from None
        self._hold_back(self._refusals)
        self._mention(
            "refused", f"A further job was not accepted, and will be tried again: {error}"
        )

    def _shrink(self, census: Census) -> None:
        for name in sorted(self.jobs.keys() - census.busy, key=lambda name: name in census.working):
            if len(self.jobs) > census.wanted and (name not in census.working or self.retire(name)):
                self._drop(name)
        self._needed = self.clock()

    def close(self) -> None:
        """Cancel every job, and see that it goes."""
        left = [job.id for job in self.jobs.values()]
        deadline, pause, trouble = self.clock() + CANCEL_WAIT_S, 0.1, None
        while left and self.clock() < deadline:
            try:
                self.batch.cancel(left)
            except BatchError as error:
                trouble = error
            time.sleep(pause)
            pause = min(pause * 2, 2)
            with suppress(BatchError):
                states = self.batch.states(left)
                left = [job for job, state in states.items() if state.phase != "ended"]
        if left and trouble:
            command = " ".join([*self.batch.cancel_command, *left])
            self.say(f"Jobs may be left behind ({trouble}). Cancel them with: {command}")
