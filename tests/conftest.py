"""Fixtures that tests of several parts share."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from filelock import FileLock
from hypothesis import settings

from lakeice_xr.cli import main

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def real_data():
    """The folder of third-party files, which the repository does not hold."""
    folder = os.environ.get("LAKEICE_TEST_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("needs third-party data: set LAKEICE_TEST_DATA to its folder")
    return Path(folder)


@pytest.fixture(scope="session")
def demo_output(tmp_path_factory):
    """The folder that `lakeice demo` makes, once for all xdist workers. Copy it to change it.

    What the command printed is in demo.stdout beside the folder.
    """
    base = tmp_path_factory.getbasetemp()
    base = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base
    out, printed = base / "demo", base / "demo.stdout"
    with FileLock(base / "demo.lock"):
        if not printed.exists():
            command = [sys.executable, "-m", "lakeice_xr", "demo", str(out), "--workers", "2"]
            done = subprocess.run(command, capture_output=True, text=True, check=False)
            assert done.returncode == 0, done.stderr
            printed.write_text(done.stdout)
    return out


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
