"""Settings, and the job scripts that they give, as text."""

import re
import shlex
import tomllib
from pathlib import Path

import dask
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st
from typer.testing import CliRunner

from lakeice_xr.cli import app
from lakeice_xr.cluster.script import JobTemplate, job_script, walltime_seconds
from lakeice_xr.errors import UsageError
from lakeice_xr.settings import load_settings
from tests.cluster.helpers import DEPLOY

USUAL = {
    "queue": "normal",
    "account": "ice",
    "cores": 4,
    "memory": "8GB",
    "walltime": "01:00:00",
    "interface": "ib0",
    "prologue": ["module load python"],
}


def cluster(**settings):
    return load_settings(None, {"cluster": settings}).cluster


def script(**settings):
    return job_script(cluster(**settings), Path("/out/logs"))


@pytest.mark.parametrize(
    ("kind", "directive", "prefix", "header"),
    [
        (
            "slurm",
            "--qos=short",
            "#SBATCH ",
            "-p normal|-A ice|--cpus-per-task=4|--mem=8G|-t 01:00:00"
            "|-e /out/logs/lakeice-worker-%J.err",
        ),
        (
            "pbs",
            "-m n",
            "#PBS ",
            "-q normal|-A ice|-l select=1:ncpus=4:mem=7630MB|-l walltime=01:00:00|-e /out/logs/",
        ),
        ("lsf", "-x", "#BSUB ", '-q normal|-P "ice"|-n 4|-W 01:00|-e /out/logs/job1-%J.err'),
        (
            "sge",
            "-R y",
            "#$ ",
            "-q normal|-P ice|-pe smp 4|-l mem_free=7629M|-l h_rt=01:00:00|-S /bin/bash"
            "|-o /out/logs/",
        ),
        (
            "htcondor",
            "getenv = True",
            "",
            "accounting_group = ice|MY.DaskWorkerCores = 4|MY.DaskWorkerMemory = 8000000000"
            "|LogDirectory = /out/logs",
        ),
    ],
)
def test_each_scheduler_gets_its_script(kind, directive, prefix, header):
    text = script(kind=kind, directives=[directive], **USUAL)
    assert {prefix + line for line in [*header.split("|"), directive]} <= set(text.splitlines())
    assert re.search(r"(?s)module load python.*NUMBA_NUM_THREADS=1.*dask_worker tls://", text)
    for flags in (
        "--nthreads 1",
        "--nworkers 4",
        "--interface ib0",
        "--lifetime 3300s",
        "--tls-key",
    ):
        assert flags in text
    assert "--dashboard-address 127.0.0.1:0" in text


def test_other_keys_pass_through():
    text = script(kind="slurm", job_mem="0", processes=2, local_directory="$TMPDIR", tls=False)
    for part in ("--mem=0", "--nworkers 2", "--nthreads 1", "--local-directory $TMPDIR", "tcp://"):
        assert part in text
    assert "--tls" not in text
    assert "-pe smp" not in script(kind="sge", directives=["-pe threads 4"])


def test_a_sites_configuration_is_respected():
    site = {
        "queue": "site",
        "cores": 36,
        "processes": 1,
        "memory": "100GB",
        "walltime": "2:00:00",
        "interface": "ib1",
        "log-directory": "/site/logs",
        "job-script-prologue": ["module purge"],
        "job-extra-directives": ["--exclusive"],
        "worker-extra-args": ["--worker-port", "9000:9100"],
        "scheduler-options": {"dashboard_address": ":8787", "port": 8786},
    }
    with dask.config.set({f"jobqueue.slurm.{key}": value for key, value in site.items()}):
        text = script(kind="slurm", prologue=["module load python"], directives=["--qos=short"])
        options = JobTemplate(cluster(kind="slurm"), Path("/out")).scheduler_options
        assert "-p mine" in script(kind="slurm", queue="mine")
    for part in (
        *("-p site", "--cpus-per-task=36", "--nworkers 36", "--mem=94G", "--lifetime 6900s"),
        *("-e /site/logs/", "--interface ib1", "--worker-port 9000:9100"),
        *("module purge\nmodule load python", "--exclusive\n#SBATCH --qos=short"),
    ):
        assert part in text
    assert options == {
        "dashboard_address": "127.0.0.1:8787",
        "port": 8786,
        "interface": "ib1",
        "protocol": "tls",
    }


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"kind": "slurm", "qeue": "a"}, "did you mean cluster.queue"),
        ({"kind": "slurm", "job-mem": "1G"}, "did you mean cluster.job_mem"),
        ({"kind": "slurm", "n_workers": 3}, "did you mean cluster.jobs"),
        (
            {"kind": "slurm", "resource_spec": "a"},
            "unknown setting cluster.resource_spec for slurm",
        ),
        ({"wokers": 2}, "did you mean cluster.workers"),
        ({"queue": "normal"}, "add its kind"),
        ({"kind": "slrum"}, "cluster.kind"),
        ({"kind": "local"}, "no job script"),
        ({"kind": "slurm", "jobs": 0}, "cluster.jobs"),
        ({"kind": "slurm", "memory": "8"}, "with its unit"),
        ({"kind": "slurm", "memory": "lots"}, "with its unit"),
        ({"kind": "slurm", "walltime": "1 hour"}, "HH:MM:SS"),
        ({"kind": "pbs", "walltime": "1-00:00:00"}, "HH:MM:SS"),
        ({"kind": "slurm", "processes": 5}, "must be 1 to 4"),
        ({"kind": "slurm", "job_cpu": "many"}, "job_cpu"),
        ({"kind": "slurm", "job_script_prologue": "module load a"}, "write a list"),
        ({"kind": "slurm", "protocol": "tcp"}, "tls = false"),
        ({"kind": "slurm", "config_name": "nowhere"}, "jobqueue.yaml has no"),
    ],
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises(UsageError, match=message):
        script(**settings)


def test_a_job_queues_settings_may_stay_in_a_local_run():
    settings = cluster(kind="local", workers=2, queue="normal", resource_spec="a")
    assert cluster(**settings.model_dump(mode="json")) == settings


@pytest.mark.parametrize(
    ("kind", "text", "seconds"),
    [
        ("slurm", "90", 5400),
        ("slurm", "01:30", 90),
        ("slurm", "1-2", 93600),
        ("slurm", "1-02:03", 93780),
        ("slurm", "1-02:03:04", 93784),
        ("slurm", "0", None),
        ("slurm", "UNLIMITED", None),
        ("pbs", "90", 90),
        ("pbs", "01:30", 90),
        ("sge", "48:00:00", 172800),
        ("lsf", "90", 5400),
        ("lsf", "01:30", 5400),
    ],
)
def test_time_limits_are_read_as_each_scheduler_does(kind, text, seconds):
    assert walltime_seconds(text, kind) == seconds


@given(st.integers(10, 10**6))
def test_workers_retire_late_but_before_the_wall_clock(seconds):
    text = script(kind="pbs", walltime=str(seconds))
    life, stagger = map(int, re.search(r"lifetime (\d+)s --lifetime-stagger (\d+)s", text).groups())
    assert seconds / 2 <= life < life + stagger < seconds


def test_a_folder_with_spaces_stays_one_word():
    text = job_script(cluster(kind="slurm"), Path("/my 100%/logs"))
    assert '#SBATCH -o "/my 100%%/logs/lakeice-worker-%J.out"' in text
    assert "/my 100%/logs/.tls-RANDOM/key.pem" in shlex.split(text.splitlines()[-1])


@pytest.mark.parametrize(
    ("name", "line"), [("slurm", "#SBATCH -p normal"), ("pbs", "#PBS -q workq")]
)
def test_the_command_prints_the_deploy_settings_and_writes_nothing(tmp_path, name, line):
    options = ["--config", str(DEPLOY / f"{name}.toml"), "--output", str(tmp_path / "out")]
    printed = CliRunner().invoke(app, ["cluster", "script", *options], catch_exceptions=False)
    assert line in printed.stdout.splitlines()
    assert not list(tmp_path.iterdir())


def test_the_conda_environment_has_every_dependency():
    def names(requirements):
        return {re.match(r"[\w-]+", text)[0].lower() for text in requirements}

    project = tomllib.loads((DEPLOY.parent / "pyproject.toml").read_text())["project"]
    *packages, by_pip = yaml.safe_load((DEPLOY / "environment.yml").read_text())["dependencies"]
    conda = names(packages + by_pip["pip"])
    assert names(project["dependencies"]) <= {re.sub("-(core|base)$", "", name) for name in conda}
