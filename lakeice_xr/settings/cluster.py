"""The [cluster] section."""

from typing import Literal

from pydantic import PositiveInt

from lakeice_xr.settings.base import Section


class ClusterSettings(Section):
    """Where the work runs."""

    kind: Literal["local", "slurm", "pbs", "lsf", "sge", "htcondor"] = "local"
    """local, slurm, pbs, lsf, sge or htcondor."""
    workers: PositiveInt | None = None
    """Worker processes of a local cluster. Default: one per core."""
    scheduler: str | None = None
    """Address of a dask scheduler that is already up."""
