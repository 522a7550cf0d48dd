"""The dask scheduler and its dashboard, which run in a thread of the driver."""

from __future__ import annotations

import getpass
import logging
import socket
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any

import dask.config
from distributed import Client, Scheduler, SchedulerPlugin, Security, SpecCluster
from tornado.web import Application, RequestHandler

from lakeice_xr.cluster.connection import Say
from lakeice_xr.cluster.worker import LOOPBACK
from lakeice_xr.errors import LakeIceError

#: As on the workers: dask's own would keep the driver busy while it waits.
_SLOW_CLOCKS = {
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.system-monitor.interval": "2s",
}


class Arrivals(SchedulerPlugin):
    """What has become of the workers, which the scheduler itself forgets."""

    def __init__(self) -> None:
        #: The name of every worker that has ever joined, as often as it has.
        self.names: list[str] = []
        #: The addresses of those that have begun to retire, with their names.
        self.retired: dict[str, str] = {}
        self._name_at: dict[str, str] = {}

    def add_worker(self, scheduler: Scheduler, worker: str) -> None:
        self._name_at[worker] = str(scheduler.workers[worker].name)
        self.names.append(self._name_at[worker])

    def log_event(self, topic: str, msg: Any) -> None:
        retires = isinstance(msg, dict) and msg.get("action") in ("retired", "could-not-retire")
        if retires and topic in self._name_at:
            self.retired[topic] = self._name_at[topic]


@dataclass(frozen=True)
class Hub:
    """A running scheduler."""

    cluster: SpecCluster
    client: Client
    credentials: dict[str, str] | None
    """A worker's `ca_file`, `cert` and `key`, as PEM text."""
    arrivals: Arrivals


@contextmanager
def _silenced() -> Iterator[None]:
    """Keep dask's log off the terminal: what matters in it reaches the user as an error."""
    names = ("distributed", "bokeh", "tornado", "tornado.application")
    loggers = [logging.getLogger(name) for name in names]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)


@contextmanager
def scheduler(tls: bool, options: dict[str, Any]) -> Iterator[Hub]:
    """Run a scheduler with no workers, and its dashboard on a free port of loopback."""
    arrivals = Arrivals()
    security = Security.temporary() if tls else Security()
    options = {"port": 0, "dashboard_address": f"{LOOPBACK}:0", **options}
    options |= {"dashboard": False, "plugins": [arrivals], "security": security}
    with ExitStack() as stack:
        stack.enter_context(_silenced())
        try:
            with dask.config.set(_SLOW_CLOCKS):
                cluster = SpecCluster(
                    scheduler={"cls": Scheduler, "options": options}, security=security
                )
        except RuntimeError as error:
            raise LakeIceError(
                f"The dask scheduler did not start: {error.__cause__ or error}. "
                "Check cluster.interface and cluster.scheduler_options."
            ) from error
        stack.enter_context(cluster)
        _serve_dashboard_on_demand(cluster.scheduler)
        client = Client(cluster)
        stack.callback(client.close)  # a `with` would have to end in the thread that began it
        credentials = security.get_tls_config_for_role("worker") if tls else None
        yield Hub(cluster, client, credentials, arrivals)


def _serve_dashboard_on_demand(scheduler: Scheduler) -> None:
    """Load bokeh at the first visit, which most runs never get: it costs half a second."""
    applications = scheduler.http_application.applications

    class FirstVisit(RequestHandler):
        def get(self) -> None:
            from distributed.dashboard.scheduler import connect

            if placeholder in applications:
                applications.remove(placeholder)
                connect(scheduler.http_application, scheduler.http_server, scheduler, prefix="")
            self.redirect("/status")

    placeholder = Application([(r"/(?:status)?", FirstVisit)])
    applications.append(placeholder)


def announce(hub: Hub, what: str, say: Say, tunnel: bool = False) -> None:
    """Tell the user what was started, and how to watch it. A login node is seen by a `tunnel`."""
    port = hub.cluster.scheduler.http_server.port
    say(f"{what} Dashboard: http://{LOOPBACK}:{port}/status")
    if not tunnel:
        return
    try:
        login = f"{getpass.getuser()}@"
    except (KeyError, OSError):  # a container's user may have no name
        login = ""
    say(f"From another machine: ssh -N -L {port}:{LOOPBACK}:{port} {login}{socket.gethostname()}")
