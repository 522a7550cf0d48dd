"""A cluster that lasts as long as a notebook wants it."""

from __future__ import annotations

import sys
import threading
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from distributed import Client

from lakeice_xr.cluster.choosing import start
from lakeice_xr.cluster.connection import Connection
from lakeice_xr.cluster.trial import log_folder
from lakeice_xr.errors import UsageError
from lakeice_xr.settings import load_settings
from lakeice_xr.text import say


class _OwningClient(Client):
    """A client that looks after its cluster, and closes it when it is closed itself."""

    failure: Exception | None = None

    def __init__(self, connection: Connection, stack: ExitStack) -> None:
        self._owned, self._done, self._tending = stack, threading.Event(), threading.RLock()
        super().__init__(connection.client.cluster)
        threading.Thread(target=self._watch, args=(connection,), daemon=True).start()

    def _watch(self, connection: Connection) -> None:
        while not self._done.wait(1):
            with self._tending:
                try:
                    if not self._done.is_set():
                        connection.check()
                except Exception as error:
                    self.failure = error
                    print(f"Error: {error}", file=sys.stderr, flush=True)
                    self.close()  # or a `compute` would wait for ever

    def close(self, *args: Any, **kwargs: Any) -> Any:
        self._done.set()
        with self._tending, self._owned:
            return super().close(*args, **kwargs)


def start_cluster(config: str | Path | None = None, **settings: Any) -> Client:
    """Start the cluster that the settings describe, and return a dask client on it.

    It becomes the current client, so `run` and xarray use it. Jobs are replaced as they end,
    until the client is closed or Python exits.

    Parameters
    ----------
    config
        A settings file.
    **settings
        Keys of its [cluster] section, which replace the file's.

    Examples
    --------
    This starts two workers on your own machine. For a batch system, give its settings, as in
    ``li.start_cluster("site.toml", jobs=3)``.

    >>> with li.start_cluster(workers=2) as client:
    ...     lake = li.open_record("demo", "Great Bear").chunk(time=128)
    ...     mean_tb = lake.tb.mean("time").compute()
    >>> mean_tb.dims
    ('y', 'x')
    """
    loaded = load_settings(
        Path(config) if config else None, {"cluster": settings} if settings else {}
    )
    if loaded.cluster.scheduler:
        raise UsageError(
            "cluster.scheduler names a cluster that is already up: "
            f"use distributed.Client({loaded.cluster.scheduler!r})."
        )
    log_dir = log_folder(loaded)
    with ExitStack() as stack:
        connection = stack.enter_context(start(loaded.cluster, log_dir=log_dir, say=say))
        client = _OwningClient(connection, owned := ExitStack())
        owned.push(stack.pop_all())
        return client
