"""Brief work on a small region, which is done without a cluster."""

import os
import shutil
import signal
import subprocess
import sys
import time
import warnings
from operator import add, truediv

import psutil
import pytest

import lakeice_xr as li
from lakeice_xr.cluster.alone import compute_apart, compute_here
from lakeice_xr.settings.cluster import ClusterSettings
from lakeice_xr.stages.job import Job, Step, task
from lakeice_xr.workflow.driver import Driver
from lakeice_xr.workflow.progress import Reporter
from tests.helpers import in_process_client
from tests.workflow import scene

STARTED = "Started 1 local worker"


class ClusterWanted(Exception):
    pass


@pytest.fixture
def seconds_done_alone(tmp_path, monkeypatch):
    """Run jobs of so many seconds, and return those that ended before a cluster was asked for."""

    def refuse(*_, **__):
        raise ClusterWanted

    monkeypatch.setattr("lakeice_xr.workflow.driver.connect", refuse)
    monkeypatch.setattr("lakeice_xr.workflow.driver.missing_queue", lambda _: "")

    def run(seconds, small=True, share=1.0, **cluster):
        done = []
        jobs = [Job([task("any", float, s)], done.extend, share, s) for s in seconds]
        warm_up = (lambda: None) if small else None
        reporter = Reporter(quiet=True)
        with Driver(ClusterSettings(**cluster), tmp_path, reporter, warm_up=warm_up) as driver:
            try:
                driver.run([Step("any", 0, lambda job=job: job) for job in jobs])
            except ClusterWanted:
                return done
        return [*done, "no cluster"]

    return run


def test_a_cluster_is_started_once_the_work_adds_up(seconds_done_alone):
    assert seconds_done_alone([1, 2, 0.5]) == [1, 2, 0.5, "no cluster"]
    assert seconds_done_alone([1, 2, 2, 0.5]) == [1, 2]
    assert seconds_done_alone([60]) == []
    assert seconds_done_alone([1], share=0.01) == []  # the first batch of a long download
    assert seconds_done_alone([1], small=False) == []


def test_a_cluster_that_the_user_chose_gets_even_brief_work(seconds_done_alone):
    assert seconds_done_alone([1], kind="slurm") == []
    assert seconds_done_alone([1], scheduler="tcp://127.0.0.1:1") == []
    with in_process_client():
        assert seconds_done_alone([1]) == []


def test_results_come_in_order_from_here_and_from_another_process():
    shared, waited = task("two", int, "2"), []
    tasks = [task("sum", add, shared, 5), task("process", os.getpid), task("sum", add, shared, 1)]
    assert compute_here(tasks) == [7, os.getpid(), 3]
    seven, process, three = compute_apart(tasks, lambda: waited.append(True))
    assert (seven, three, waited) == (7, 3, [True]) and process != os.getpid()


def test_what_a_library_prints_does_not_spoil_the_results():
    tasks = [task("noise", os.write, 1, b"noise"), task("two", int, "2")]
    assert compute_apart(tasks, lambda: None) == [5, 2]


@pytest.mark.parametrize("call", [(truediv, 1, 0), (os._exit, 3), (os._exit, 0)])
def test_a_process_that_fails_gives_no_result(call):
    assert compute_apart([task("fails", *call)], lambda: None) is None


def test_an_interrupted_driver_ends_the_other_process():
    before, started = set(psutil.Process().children()), []

    def interrupt():
        started.extend(set(psutil.Process().children()) - before)
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        compute_apart([task("long", time.sleep, 600)], interrupt)
    assert [process.is_running() for process in started] == [False]


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """A cluster's result of all the scene's days in `clean`, and of all but the last in `out`."""
    top = tmp_path_factory.mktemp("brief")
    last = scene.granules(top / "in")[-1]
    with in_process_client():
        li.run(top / "in", top / "clean", bbox=scene.BBOX, quiet=True)
        last.rename(top / last.name)
        li.run(top / "in", top / "out", bbox=scene.BBOX, quiet=True)
    (top / last.name).rename(last)
    return top


def test_a_new_day_starts_no_worker_and_gives_a_clusters_result(made, tmp_path, cli):
    out = shutil.copytree(made / "out", tmp_path / "out")
    code, text = cli("run", out, "--workers", 1)
    assert code == 0 and "Gridded 2014" in text and STARTED not in text
    scene.assert_same_result(out, made / "clean")


@pytest.mark.filterwarnings("error:old-fashioned")
def test_a_warning_that_the_caller_made_an_error_is_left_to_a_worker(tmp_path):
    done, settings = [], ClusterSettings(workers=1)
    job = Job([task("warns", warnings.warn, "old-fashioned")], done.extend, seconds=0.1)
    with Driver(settings, tmp_path, Reporter(quiet=True), warm_up=lambda: None) as driver:
        driver.run([Step("any", 0, lambda: job)])
    assert done == [None]


@pytest.mark.system
@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGHUP])
def test_a_signal_to_a_script_leaves_no_lock_and_no_file(made, tmp_path, number):
    out, temporary = shutil.copytree(made / "out", tmp_path / "out"), tmp_path / "tmp"
    temporary.mkdir()
    script = f"import lakeice_xr as li; li.run(output={str(out)!r})"
    environment = os.environ | {"TMPDIR": str(temporary)}
    with psutil.Popen([sys.executable, "-c", script], env=environment) as run:
        readers_of(run)
        run.send_signal(number)
        assert run.wait() == 128 + number
    assert not list(out.glob("cache/locks/*")) and not list(temporary.iterdir())


def readers_of(run):
    while not (readers := run.children()):
        assert run.poll() is None
        time.sleep(0.005)
    return readers


@pytest.mark.system
def test_the_reader_of_a_new_day_is_killed_and_a_cluster_takes_over(made, tmp_path):
    out = shutil.copytree(made / "out", tmp_path / "out")
    command = scene.command("run", out, "--workers", 1)
    with psutil.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as run:
        readers_of(run)[0].send_signal(signal.SIGKILL)
        text = run.communicate()[0]
    assert run.returncode == 0 and STARTED in text, text
    scene.assert_same_result(out, made / "clean")
