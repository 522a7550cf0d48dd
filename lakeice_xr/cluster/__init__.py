"""Where the work runs: local processes, a job queue, or a dask cluster that is already up."""

from lakeice_xr.cluster.connection import Connection, connect

__all__ = ["Connection", "connect"]
