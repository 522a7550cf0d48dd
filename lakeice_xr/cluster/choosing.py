"""Choosing a cluster: one that is named, the current dask client's, or a new one."""

from __future__ import annotations

import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from pathlib import Path
from signal import SIG_DFL
from typing import TYPE_CHECKING

from lakeice_xr.cluster.connection import REMINDER_S, Connection, Say
from lakeice_xr.errors import LakeIceError, UsageError

if TYPE_CHECKING:
    from distributed import Client

    from lakeice_xr.settings.cluster import ClusterSettings

CONNECT_TIMEOUT_S = 10


@contextmanager
def connect(settings: ClusterSettings, *, log_dir: Path, say: Say) -> Iterator[Connection]:
    """Yield a connection to `settings.scheduler`, the current dask client, or a new cluster.

    What is started here is closed on every way out. Workers may come up later.
    """
    if settings.scheduler:
        with _dial(settings.scheduler) as client:
            yield _borrow(client, say)
    elif current := current_client():
        yield _borrow(current, say)
    else:
        with unwinding_on_signals(), start(settings, log_dir=log_dir, say=say) as connection:
            yield connection


def start(
    settings: ClusterSettings, *, log_dir: Path, say: Say
) -> AbstractContextManager[Connection]:
    """Start a cluster of `settings.kind`."""
    if settings.kind == "local":
        from lakeice_xr.cluster.local import local_cluster

        return local_cluster(settings, log_dir=log_dir, say=say)
    from lakeice_xr.cluster.jobs import job_cluster

    return job_cluster(settings, log_dir=log_dir, say=say)


@contextmanager
def unwinding_on_signals() -> Iterator[None]:
    """Let SIGTERM and a closed terminal cancel jobs, where they would end Python on the spot."""

    def unwind(number: int, frame: object) -> None:
        raise SystemExit(128 + number)

    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            for number in signal.Signals:
                if number.name in ("SIGTERM", "SIGHUP") and signal.getsignal(number) == SIG_DFL:
                    stack.callback(signal.signal, number, signal.signal(number, unwind))
        yield


def current_client() -> Client | None:
    """Return the dask client that the user has started, if there is one."""
    if "distributed" not in sys.modules:  # there can be none, and it is slow to import
        return None
    from distributed import Client

    try:
        client = Client.current()
    except ValueError:
        return None
    return client if client.status == "running" else None


def _dial(address: str) -> Client:
    from lakeice_xr.cluster.guest import Guest

    try:
        return Guest(address, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
    except ValueError as error:
        raise UsageError(
            f"The scheduler address {address!r} is not of the form tcp://HOST:PORT: {error}"
        ) from error
    except (OSError, TypeError, RuntimeError) as error:
        raise LakeIceError(
            f"Cannot connect to the dask scheduler at {address}: {error.__cause__ or error}. "
            "Check the address and that the scheduler is up. For tls://, name the credentials "
            "under distributed.comm.tls in dask's configuration."
        ) from error


def _borrow(client: Client, say: Say) -> Connection:
    """Use a cluster that someone else keeps alive."""
    address = client.scheduler.address
    say(f"Using the dask cluster at {address}.")
    if any(threads > 1 for threads in client.nthreads().values()):
        say("Its workers have several threads. Processes of one thread each read granules faster.")
    next_look = time.monotonic() + 5

    def tend() -> None:
        nonlocal next_look
        if failure := getattr(client, "failure", None):  # see `start_cluster`
            raise failure
        if time.monotonic() < next_look or client.status != "running":
            return
        with suppress(OSError):  # a lost scheduler shows in the client's status
            idle = not client.nthreads()
            if idle:
                say(f"The dask scheduler at {address} has no workers. Waiting for one.")
            next_look = time.monotonic() + (REMINDER_S if idle else 30)

    return Connection(client, tend)
