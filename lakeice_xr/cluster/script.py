"""From settings to a job script, through dask-jobqueue and the site's configuration of it."""

from __future__ import annotations

import math
import os
import re
import shlex
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import dask
from dask.utils import parse_bytes

from lakeice_xr.cluster.worker import LOOPBACK, WORKER_ENVIRONMENT
from lakeice_xr.errors import UsageError
from lakeice_xr.settings.cluster import ClusterSettings, job_class
from lakeice_xr.text import require_utf8

if TYPE_CHECKING:
    from dask_jobqueue.core import Job

DEFAULT_CORES = 4
DEFAULT_GB_PER_CORE = 2
LEAST_BYTES_PER_WORKER = 250e6
"""Less than this does not hold the libraries."""


def walltime_seconds(text: str, kind: str) -> int | None:
    """Read a time limit as the scheduler does, or return None if there is no limit."""
    if kind == "slurm" and text.lower() in ("infinite", "unlimited"):
        return None
    match = re.fullmatch(r"(?:(\d+)-)?(\d+(?::\d+){0,2})", text)
    if not match or (match[1] and kind != "slurm"):
        raise UsageError(f'setting cluster.walltime = {text!r}: write HH:MM:SS, as in "01:00:00"')
    parts = [int(part) for part in match[2].split(":")]
    if match[1] or len(parts) == 3 or (kind, len(parts)) == ("lsf", 2):
        first_unit = 3600
    else:
        first_unit = 60 if len(parts) == 2 or kind in ("slurm", "lsf") else 1
    seconds = sum(part * first_unit // 60**place for place, part in enumerate(parts))
    return int(match[1] or 0) * 86400 + seconds or None


def _retirement(seconds: int | None) -> list[str]:
    """Return the worker's flags that end it in good time before the wall clock does."""
    if seconds is None:
        return []
    margin = min(300, max(20, seconds // 10), seconds // 2)
    return ["--lifetime", f"{seconds - margin}s", "--lifetime-stagger", f"{margin // 5}s"]


def _expanded(path: str | Path) -> Path:
    return Path(os.path.expandvars(path)).expanduser().absolute()


class JobTemplate:
    """What the jobs of one run have in common."""

    def __init__(self, settings: ClusterSettings, log_dir: Path) -> None:
        if settings.kind == "local":
            raise UsageError(
                'A local cluster has no job script. Set cluster.kind, as in kind = "slurm".'
            )
        self.settings, self.kind = settings, settings.kind
        self._class = type("Job", (job_class(self.kind),), {"worker_process_threads": 1})
        self._given = settings.model_dump(exclude_none=True)
        self._site = self._given.get("config_name", self.kind)
        if not dask.config.get(f"jobqueue.{self._site}", None):
            raise UsageError(f"setting cluster.config_name: jobqueue.yaml has no {self._site!r}")
        try:
            self.log_dir = _expanded(self._get("log_directory") or log_dir)
            self.shared_dir = _expanded(self._get("shared_temp_directory") or self.log_dir)
            require_utf8(self.log_dir)
            self.scheduler_options = self._scheduler_options()
            self._options = self._job_options()
            self.processes: int = self._options["processes"]
            self.job("tcp://host:1", "trial", None).job_script()
        except UsageError:
            raise
        except (AttributeError, KeyError, TypeError, ValueError) as error:
            raise UsageError(
                f"dask-jobqueue cannot use the [cluster] settings: {error!r}. Check the values "
                f"of {', '.join(settings.model_extra or ['the settings'])} and jobqueue.yaml."
            ) from error

    def _get(self, key: str) -> Any:
        """Return the user's value, or else the site's."""
        site = dask.config.get(f"jobqueue.{self._site}.{key.replace('_', '-')}", None)
        return self._given.get(key, site)

    def _lines(self, key: str) -> list[str]:
        lines = self._get(key) or []
        if isinstance(lines, dict):  # HTCondor's directives
            return [f"{name} = {value}" for name, value in lines.items()]
        if not isinstance(lines, list):
            raise UsageError(f"setting cluster.{key} = {lines!r}: write a list, as in [{lines!r}]")
        return [str(line) for line in lines]

    def _scheduler_options(self) -> dict[str, Any]:
        options = dict(self._get("scheduler_options") or {})
        if not options.keys() & {"host", "interface"}:
            options["interface"] = self._get("interface")
        if protocol := self._given.get("protocol"):
            options.setdefault("protocol", protocol)
        if self.settings.tls and not options.setdefault("protocol", "tls").startswith("tls"):
            raise UsageError(f"The protocol {options['protocol']!r} needs cluster.tls = false.")
        port = str(options.get("dashboard_address") or 0).rpartition(":")[2]
        return options | {"dashboard_address": f"{LOOPBACK}:{port}"}

    def _job_options(self) -> dict[str, Any]:
        settings, kind = self.settings, self.kind
        options = dict(settings.model_extra or {})
        for key in ("scheduler_options", "shared_temp_directory"):
            options.pop(key, None)
        cores = self._get("cores") or DEFAULT_CORES
        # A site's `processes` is meant for workers with threads, which HDF's libraries forbid.
        processes = options.setdefault("processes", cores)
        if not 1 <= processes <= cores:
            raise UsageError(f"setting cluster.processes = {processes}: must be 1 to {cores}")
        memory = self._get("memory") or f"{DEFAULT_GB_PER_CORE * cores}GB"
        try:
            size = parse_bytes(memory)
        except ValueError:
            size = 0
        if size < LEAST_BYTES_PER_WORKER * processes:
            raise UsageError(
                f"setting cluster.memory = {memory!r}: give the memory of a whole job of "
                f'{processes} workers with its unit, as in "{DEFAULT_GB_PER_CORE * processes}GB"'
            )
        walltime = self._get("walltime")
        seconds = None if walltime is None else walltime_seconds(str(walltime), kind)
        if kind == "lsf" and seconds:
            walltime = "{:02}:{:02}".format(*divmod(math.ceil(seconds / 60), 60))
        directives = [*self._lines("job_extra_directives"), *settings.directives]
        exports = " ".join(f"{name}={value}" for name, value in WORKER_ENVIRONMENT.items())
        if self._get("name") == "dask-worker":
            options.setdefault("job_name", "lakeice-worker")
        options |= {
            "cores": cores,
            "memory": memory,
            "interface": settings.interface,
            "python": self._get("python") or shlex.quote(sys.executable),
            "job_extra_directives": directives,
            "job_script_prologue": [
                *self._lines("job_script_prologue"),
                *settings.prologue,
                f"export {exports}",
            ],
            "worker_extra_args": [
                *("--no-dashboard", "--dashboard-address", f"{LOOPBACK}:0"),
                *("--preload", "lakeice_xr"),  # a node without it fails now, not in each task
                *_retirement(seconds),
                *self._lines("worker_extra_args"),  # last, so that they win
            ],
        }
        if kind == "htcondor":
            pairs = (line.partition("=") for line in directives)
            header = {name.strip(): value.strip() for name, _, value in pairs}
            if settings.account:
                header["accounting_group"] = settings.account
            return options | {"job_extra_directives": header, "disk": self._get("disk") or "1GB"}
        if kind == "sge":  # dask-jobqueue asks SGE for neither cores, memory nor a shell
            flags = {word for line in directives for word in line.split()}
            if cores > 1 and "-pe" not in flags:
                directives.append(f"-pe smp {cores}")
            if "-S" not in flags:
                directives.append("-S /bin/bash")
            options["resource_spec"] = self._get("resource_spec") or f"mem_free={size >> 20}M"
        if settings.account:
            options["account" if kind in ("slurm", "pbs") else "project"] = settings.account
        return options | {"queue": settings.queue, "walltime": walltime}

    def job(
        self, address: str, name: str, credentials: Path | None, hosts: Sequence[str] = ("DRIVER",)
    ) -> Job:
        """Return a job whose workers are called `name` or `name-0`, `name-1` and so on.

        They join the scheduler at `address`, or at the same port of another of its `hosts`.
        """
        # dask-jobqueue would make the log folder and leave it unquoted, so it gets a stand-in.
        options = self._options | {"log_directory": os.devnull}
        options["python"] += f" -m lakeice_xr.cluster.joining {','.join(hosts)}"
        if credentials:
            cert, key = (shlex.quote(str(credentials / file)) for file in ("cert.pem", "key.pem"))
            tls = ["--protocol", "tls", "--tls-ca-file", cert, "--tls-cert", cert, "--tls-key", key]
            options["worker_extra_args"] = [*tls, *options["worker_extra_args"]]
        job = self._class(address, name=name, **options)
        folder = str(self.log_dir)
        if self.kind == "htcondor":
            job.job_header_dict["LogDirectory"] = folder
            return job
        if self.kind == "slurm":
            folder = folder.replace("%", "%%")
        quote = "" if shlex.quote(folder) == folder else '"'
        job.job_header = re.sub(
            rf"{os.devnull}(/.*)", lambda end: f"{quote}{folder}{end[1]}{quote}", job.job_header
        )
        return job


def job_script(settings: ClusterSettings, log_dir: Path) -> str:
    """Return the script of a worker job, with stand-ins for what only a running cluster has."""
    template = JobTemplate(settings, log_dir)
    address = f"{'tls' if settings.tls else 'tcp'}://DRIVER:PORT"
    credentials = template.shared_dir / ".tls-RANDOM" if settings.tls else None
    return template.job(address, "job1", credentials).job_script()
