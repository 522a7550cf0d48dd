"""Fixtures that tests of several parts share."""

import gc
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from filelock import FileLock
from hypothesis import settings

from lakeice_xr.cli import main
from tests.helpers import in_process_client

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


def pytest_configure():
    """Under nohup or `&`, the tests' processes would inherit a deafness to the signals they get."""
    handlers = {"SIGINT": signal.default_int_handler, "SIGHUP": lambda *_: None}
    for number in signal.Signals:
        if number.name in handlers and signal.getsignal(number) == signal.SIG_IGN:
            signal.signal(number, handlers[number.name])


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Mark the tests that need Slurm, a browser, Jupyter, third-party data or the whole demo."""
    needs = {"trial_slurm", "site", "browser", "kernel", "real_data", "demo_output"}
    for item in items:
        if needs & set(item.fixturenames):
            item.add_marker(pytest.mark.system)
    gc.freeze()  # the libraries are loaded, and each full collection would walk through them


@pytest.fixture(scope="session", autouse=True)
def without_waiting_for_the_disk():
    """Only a power cut would show the difference. Processes that a test starts still wait."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(os, "fsync", lambda descriptor: None)
        yield


@pytest.fixture(scope="session")
def real_data():
    """The folder of third-party files, which the repository does not hold."""
    folder = os.environ.get("LAKEICE_TEST_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("needs third-party data: set LAKEICE_TEST_DATA to its folder")
    return Path(folder)


@pytest.fixture(scope="module")
def client():
    """A cluster in this process, which `li.run` picks up. It spares each test a start-up."""
    with in_process_client() as client:
        yield client


@pytest.fixture(scope="session")
def made_once(tmp_path_factory):
    """Return the folder of a name, which `make` fills once for all xdist workers."""
    base = tmp_path_factory.getbasetemp()
    base = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base

    def folder(name, make):
        top, done = base / f"shared-{name}", base / f"{name}.done"
        with FileLock(base / f"{name}.lock"):
            if not done.exists():
                top.mkdir(exist_ok=True)
                make(top)
                done.touch()
        return top

    return folder


@pytest.fixture(scope="session")
def demo_output(made_once):
    """The folder that `lakeice demo` makes. Copy it to change it.

    What the command printed is in demo.stdout beside the folder.
    """

    def make(top):
        command = [sys.executable, "-m", "lakeice_xr", "demo", str(top / "demo"), "--workers", "2"]
        done = subprocess.run(command, capture_output=True, text=True, check=False)
        assert done.returncode == 0, done.stderr
        (top / "demo.stdout").write_text(done.stdout)

    return made_once("demo", make) / "demo"


@pytest.fixture
def cli(monkeypatch, capsys):
    """Run the command line in this process, and return its exit status and all that it printed."""
    monkeypatch.setattr("signal.signal", lambda *_: None)

    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["lakeice", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code or 0, "".join(capsys.readouterr())

    return call
