"""Talking to a batch system: submit a job, cancel jobs, and ask what became of them."""

from __future__ import annotations

import getpass
import os
import re
import shlex
import subprocess
from collections.abc import Iterator
from typing import TYPE_CHECKING, Literal, NamedTuple

from lakeice_xr.errors import LakeIceError

if TYPE_CHECKING:
    from dask_jobqueue.core import Job

COMMAND_TIMEOUT_S = 120

Phase = Literal["queued", "running", "leaving", "ended"]


class State(NamedTuple):
    """A job's state. One that can never start counts as ended."""

    phase: Phase
    words: str
    """As the batch system puts it."""


class BatchError(LakeIceError):
    """A command of the batch system failed. The message is in its own words."""


Listing = Iterator[tuple[str, State]]

_SLURM_ENDED = (
    "BOOT_FAIL|CANCELLED|COMPLETED|DEADLINE|FAILED|NODE_FAIL|OUT_OF_MEMORY|PREEMPTED|TIMEOUT"
)
_SLURM_HOPELESS = re.compile(r"PartitionTimeLimit|PartitionConfig|Max\w+PerJob|launch failed")


def _slurm(text: str) -> Listing:
    for job, state, partition, reason in re.findall(r"(?m)^(\d+)\|(\w+)\|(.*?)\|(.*)$", text):
        # With several partitions, the reason holds for just one of them.
        hopeless = state == "PENDING" and "," not in partition and _SLURM_HOPELESS.search(reason)
        phases: dict[str, Phase] = {"RUNNING": "running", "COMPLETING": "leaving"}
        ended = hopeless or re.fullmatch(_SLURM_ENDED, state)
        words = state if reason == "None" else f"{state}, {reason}"
        words += ", so it can never start" if hopeless else ""
        yield job, State("ended" if ended else phases.get(state, "queued"), words)


def _pbs(text: str) -> Listing:
    phases: dict[str, Phase] = {"R": "running", "E": "leaving", "C": "ended", "F": "ended"}
    for block in text.replace("\n\t", "").split("Job Id:")[1:]:
        fields = dict(re.findall(r"(?m)^\s+(\w+) = (.*)$", block))
        state, comment = fields.get("job_state", "?"), fields.get("comment", "")
        hopeless = re.search("Can Never Run|too many failed attempts", comment)
        phase = "ended" if hopeless else phases.get(state, "queued")
        yield block.split()[0].partition(".")[0], State(phase, f"{state}, {comment}".rstrip(", "))


def _lsf(text: str) -> Listing:
    phases: dict[str, Phase] = {
        "RUN": "running",
        "DONE": "ended",
        "EXIT": "ended",
        "ZOMBI": "ended",
    }
    for job, state in re.findall(r"(?m)^(\d+)\s+\S+\s+(\w+)", text):
        yield job, State(phases.get(state, "queued"), state)


def _sge(text: str) -> Listing:
    phases: dict[str, Phase] = {"E": "ended", "d": "leaving", "r": "running"}
    for job, state in re.findall(r"(?m)^\s*(\d+)\s+\S+\s+\S+\s+\S+\s+(\w+)", text):
        yield job, State(next((phases[key] for key in phases if key in state), "queued"), state)


def _htcondor(text: str) -> Listing:
    states = {
        "2": State("running", "running"),
        "3": State("ended", "removed"),
        "4": State("ended", "completed"),
        "6": State("leaving", "transferring output"),
    }
    for job, code, reason in re.findall(r"(?m)^(\d+\.\d+) (\d) ?(.*)$", text):
        held = State("ended", f"held, {reason}")
        yield job, held if code == "5" else states.get(code, State("queued", "idle"))


_QUERIES = {
    "slurm": ("squeue --noheader --all --states=all --user={uid} --format=%i|%T|%P|%r", _slurm),
    "pbs": ("qstat -f {jobs}", _pbs),
    "lsf": ("bjobs -a -w {jobs}", _lsf),
    "sge": ("qstat -u {user}", _sge),
    "htcondor": ("condor_q {jobs} -af:j JobStatus HoldReason", _htcondor),
}
_JOB_IS_GONE = r"(?i)unknown job|job has finished|> is not found"


class BatchSystem:
    """The commands of one batch system, as dask-jobqueue names them for `job`."""

    def __init__(self, kind: str, job: Job) -> None:
        self.kind = kind
        self.cancel_command: list[str] = shlex.split(job.cancel_command)
        # A user's defaults for squeue and scancel are filters, which would hide our jobs.
        self._environment = {
            name: value
            for name, value in os.environ.items()
            if not name.startswith(("SQUEUE_", "SCANCEL_"))
        }

    def _run(self, command: list[str], stdin: str = "", harmless: str | None = None) -> str:
        try:
            done = subprocess.run(
                command,
                input=stdin,
                capture_output=True,
                text=True,
                errors="replace",
                env=self._environment,
                timeout=COMMAND_TIMEOUT_S,
                start_new_session=True,  # Ctrl-C must not lose the id of a job being submitted
            )
        except subprocess.TimeoutExpired:
            raise BatchError(f"{command[0]} gave no answer in {COMMAND_TIMEOUT_S} s") from None
        except OSError as error:
            raise BatchError(
                f"{command[0]}: {error.strerror}. Is this a login node of a {self.kind} cluster?"
            ) from None
        words = done.stderr.strip() or done.stdout.strip()
        if done.returncode and not (harmless and re.search(harmless, words)):
            raise BatchError(words or f"{command[0]} ended with status {done.returncode}")
        return done.stdout

    def submit(self, job: Job) -> str:
        """Submit a job and return its id."""
        command = shlex.split(job.submit_command)
        if getattr(job, "use_stdin", False):
            answer = self._run(command, job.job_script())
        else:
            with job.job_file() as file:
                answer = self._run([*command, file])
        # A site's wrapper may print other numbers first, and dask-jobqueue takes the first.
        if match := re.search(r"(?:batch job |Job <|Your job )(\d+)(?: on cluster (\S+))?", answer):
            if match[2]:
                self._environment["SLURM_CLUSTERS"] = match[2]
            return match[1]
        try:
            return job._job_id_from_submit_output(answer)
        except ValueError:
            raise BatchError(f"{command[0]} gave no job id: {answer.strip()}") from None

    def cancel(self, jobs: list[str]) -> None:
        """Cancel jobs. This may fail merely because one of them has ended."""
        self._run([*self.cancel_command, *jobs])

    def states(self, jobs: list[str]) -> dict[str, State]:
        """Return the state of those of the jobs that the batch system still lists."""
        query, parse = _QUERIES[self.kind]
        user = getpass.getuser() if "{user}" in query else ""
        command = query.format(jobs=" ".join(jobs), uid=os.getuid(), user=user).split()
        listed = parse(self._run(command, harmless=_JOB_IS_GONE))
        return {job: state for job, state in listed if job in jobs}
