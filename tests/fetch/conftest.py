import os
import socket

import pytest
from earthaccess.system import System

from lakeice_xr.fetch import earthdata, http
from lakeice_xr.fetch.coverage import boxes_around
from tests.fetch.archive import HOSTS, serving

BOXES = {}


@pytest.fixture(autouse=True)
def archive(tmp_path, monkeypatch):
    """The stand-in server. A test can reach nothing that is not on loopback."""
    strays, connect, lookup = [], socket.socket.connect, socket.getaddrinfo

    def resolve(host, port, *args, **kwargs):
        if (host, port) == ("localhost", 443):  # earthaccess can log in only on port 443
            host, port = server.server_address
        if host not in HOSTS:
            strays.append((host, port))
            raise socket.gaierror("not the test's server")
        return lookup(host, port, *args, **kwargs)

    def connect_on_loopback(self, target):
        if target[0] not in HOSTS:
            strays.append(target)
            raise ConnectionRefusedError("not the test's server")
        connect(self, target)

    monkeypatch.setattr(socket, "getaddrinfo", resolve)
    monkeypatch.setattr(socket.socket, "connect", connect_on_loopback)
    monkeypatch.setattr(http, "PAUSES_S", (0, 0))
    monkeypatch.setattr(http, "BLOCK", 1024)
    with serving(tmp_path) as server:
        environment = server.environment()
        for name in os.environ.keys() - environment:
            monkeypatch.delenv(name)
        for name, value in environment.items() - os.environ.items():
            monkeypatch.setenv(name, value)
        system = System(f"{server.url}/search/", server.url, server.url, "localhost")
        monkeypatch.setattr(earthdata, "SYSTEM", system)
        yield server
    assert not strays and not server.leaked


@pytest.fixture
def boxes_once(monkeypatch):
    """Finding the land around a region takes longer than most of these runs."""

    def remembered(mask, chosen, settings, product):
        if (key := (settings.region.bbox, product)) not in BOXES:
            BOXES[key] = boxes_around(mask, chosen, settings, product)
        return BOXES[key]

    monkeypatch.setattr("lakeice_xr.stages.grid.stream.boxes_around", remembered)
