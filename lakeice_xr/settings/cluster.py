"""The [cluster] section."""

from __future__ import annotations

import difflib
import importlib
import inspect
import sys
from typing import Any, Literal, Self

from pydantic import ConfigDict, PositiveInt, model_validator

from lakeice_xr.settings.base import Section

JOB_CLASSES = {
    "slurm": "SLURMJob",
    "pbs": "PBSJob",
    "lsf": "LSFJob",
    "sge": "SGEJob",
    "htcondor": "HTCondorJob",
}
_OURS_INSTEAD = {"n_workers": "jobs", "security": "tls", "name": "job_name"}


def job_class(kind: str) -> type[Any]:
    """Return the dask-jobqueue class that writes a scheduler's job scripts."""
    if "dask_jobqueue" not in sys.modules:
        from unittest.mock import patch

        # Its import sets a handler that makes Ctrl-C exit with status 0, as if the run were done,
        # and for the same reason fails outside the main thread.
        with patch("signal.signal"):
            importlib.import_module("dask_jobqueue")
    return getattr(importlib.import_module(f"dask_jobqueue.{kind}"), JOB_CLASSES[kind])


def _keywords(kind: str) -> set[str]:
    """Return what dask-jobqueue accepts for a scheduler."""
    own = job_class(kind)
    names = {name for cls in (own, *own.__bases__) for name in inspect.signature(cls).parameters}
    names |= {"scheduler_options", "shared_temp_directory"}
    return names - {"base_class_kwargs", *_OURS_INSTEAD}


class ClusterSettings(Section):
    """Where the work runs. Other keys of dask-jobqueue may be added, and what is left unset comes
    from the site's jobqueue.yaml."""

    model_config = ConfigDict(extra="allow")

    kind: Literal["local", "slurm", "pbs", "lsf", "sge", "htcondor"] = "local"
    """local, slurm, pbs, lsf, sge or htcondor."""
    workers: PositiveInt | None = None
    """Worker processes of a local cluster. Default: one per core."""
    scheduler: str | None = None
    """Address of a dask scheduler that is already up."""
    jobs: PositiveInt = 1
    """Jobs to keep queued or running."""
    adaptive: bool = False
    """Keep only as many of those jobs as there is work for."""
    queue: str | None = None
    """The queue or partition."""
    account: str | None = None
    """The account or project to charge."""
    cores: PositiveInt | None = None
    """Cores of one job, each with its own worker. Default: 4."""
    memory: str | None = None
    """Memory of one job, as in "8GB". Default: 2 GB a core."""
    walltime: str | None = None
    """Time limit of one job, as in "01:00:00". A run may outlast it. Default: 30 minutes."""
    interface: str | None = None
    """The network between the driver and the compute nodes, as in "ib0"."""
    prologue: tuple[str, ...] = ()
    """Shell lines that a job runs first, as in ["module load python"]."""
    directives: tuple[str, ...] = ()
    """More lines for a job's header, without their prefix, as in ["--qos=short"]."""
    tls: bool = True
    """Admit only holders of this run's throw-away credentials to the dask scheduler."""

    @model_validator(mode="after")
    def _understood(self) -> Self:
        fields = set(type(self).model_fields)
        for key in self.model_extra or ():
            # `--workers` makes any settings local, so there the keys of every scheduler may stay.
            kinds = JOB_CLASSES if self.kind == "local" else [self.kind]
            known = fields.union(*map(_keywords, kinds))
            if key not in known:
                close = difflib.get_close_matches(_OURS_INSTEAD.get(key, key.lower()), known, n=1)
                hint = f" (did you mean cluster.{close[0]}?)" if close else ""
                scope = "" if self.kind == "local" else f" for {self.kind}"
                raise ValueError(f"unknown setting cluster.{key}{scope}{hint}")
        given = {*self.model_fields_set, *(self.model_extra or ())}
        if not given & {"kind", "workers", "scheduler"} and (stray := sorted(given - {"tls"})):
            raise ValueError(
                f'cluster.{stray[0]} is for a job queue: add its kind, as in kind = "slurm", '
                "or set workers for a local cluster"
            )
        return self
