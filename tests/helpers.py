from contextlib import contextmanager

import dask
from distributed import Client, LocalCluster


@contextmanager
def in_process_client():
    options = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with (
        # Before Python 3.11.9, the worker's profiler can deadlock a process that has other threads.
        dask.config.set({"distributed.worker.profile.enabled": False}),
        LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **options) as cluster,
        Client(cluster) as client,
    ):
        yield client
