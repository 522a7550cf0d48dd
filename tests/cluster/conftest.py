import os
import shutil
import subprocess

import pytest

from tests.cluster.helpers import DEPLOY, queue, until


@pytest.fixture(scope="session")
def trial_slurm(tmp_path_factory):
    """A real slurmctld and slurmd on loopback, as the path of their slurm.conf."""
    if not shutil.which("sbatch"):
        pytest.skip("needs Slurm: apt-get install slurmctld slurmd slurm-client munge")
    folder = tmp_path_factory.mktemp("slurm") / "a folder with spaces"
    script = DEPLOY / "trial-slurm.sh"
    started = subprocess.run([script, "start", folder], capture_output=True, text=True)
    if started.returncode == 3:
        pytest.skip(f"cannot run a trial Slurm: {started.stderr.strip()}")
    assert started.returncode == 0, started.stderr
    yield folder / "slurm.conf"
    subprocess.run([script, "stop", folder], check=True)


@pytest.fixture
def slurm(trial_slurm, monkeypatch):
    """Point Slurm's commands at the trial, with an empty queue."""
    for name in list(os.environ):
        if name.startswith(("SLURM_", "SBATCH_", "SQUEUE_", "SCANCEL_")):
            monkeypatch.delenv(name)
    monkeypatch.setenv("SLURM_CONF", str(trial_slurm))
    yield
    subprocess.run(["scancel", f"--user={os.getuid()}"], check=True)
    until(lambda: not queue())
