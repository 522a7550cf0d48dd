"""Real processes that are killed, interrupted, out of disk, or run side by side."""

import errno
import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import psutil
import pytest

import lakeice_xr as li
from lakeice_xr.readers import find_granules
from lakeice_xr.stages.grid import daily
from lakeice_xr.stages.grid.crash_guard import try_in_subprocess
from lakeice_xr.store.locks import Locks
from lakeice_xr.store.record import Record
from lakeice_xr.workflow.status import status
from lakeice_xr.workflow.verify import verify
from tests.workflow import scene

pytestmark = pytest.mark.system


#: Runs the command line, and has it send itself SIGKILL at the nth rename onto a matching path.
DYING = """
import fnmatch, os, signal, sys
pattern, count = sys.argv.pop(1), int(sys.argv.pop(1))
def watch(event, arguments):
    global count
    if event == "os.rename" and fnmatch.fnmatch(str(arguments[1]), pattern):
        count -= 1
        if not count:
            os.kill(os.getpid(), signal.SIGKILL)
sys.addaudithook(watch)
from lakeice_xr.cli import main
main()
"""


def wait_for(condition, process=None):
    deadline = time.monotonic() + 200
    while not (found := condition()):
        assert time.monotonic() < deadline and (process is None or process.poll() is None)
        time.sleep(0.005)
    return found


@contextmanager
def running(*arguments):
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    with subprocess.Popen(scene.command(*arguments), start_new_session=True, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def ended(processes):
    def alive(process):
        try:
            return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    return not any(map(alive, processes))


def first_run(source, out):
    return ["run", "--input", source, "--output", out, *scene.REGION, "--workers", 1]


def test_the_driver_is_killed_in_each_stage_in_turn(source, clean, tmp_path):
    out = tmp_path / "out"
    whole = set(scene.contents(clean / "geotiff").items())
    for sign in (
        "cache/staging/grid-*/*.json",
        "cache/staging/retrieve-*",
        "geotiff/.st*/*.staged",
    ):
        with running(*first_run(source, out)) as driver:
            wait_for(lambda sign=sign: any(out.glob(sign)), driver)
            workers = psutil.Process(driver.pid).children(recursive=True)
            driver.kill()
        wait_for(lambda workers=workers: ended(workers))
        assert "partial" in status(out) and "whole" in verify(out)
        assert set(scene.contents(out / "geotiff", "**/*.tif").items()) <= whole
    li.run(output=out, quiet=True)
    scene.assert_same_result(out, clean)


def test_a_worker_is_killed_in_each_stage_of_one_run(source, clean, tmp_path):
    out = tmp_path / "out"
    with running(*first_run(source, out)) as driver:
        for sign in ("cache/staging/grid-*/*.json", "cache/staging/retrieve-*", "geotiff/.st*/*d"):
            wait_for(lambda sign=sign: any(out.glob(sign)), driver)
            victims = wait_for(
                lambda: [p for p in psutil.Process(driver.pid).children() if not ended([p])]
            )
            victims[0].kill()
            wait_for(lambda victims=victims: ended(victims[:1]))
        text = driver.communicate()[0]
    assert driver.returncode == 0 and "worker died" in text, text
    scene.assert_same_result(out, clean)


@pytest.mark.parametrize(
    ("stage", "pattern", "count"),
    [
        ("grid", "*/cache/tb/2014.zarr", 1),
        ("retrieve", "*/cache/ice/2014.zarr", 1),
        ("export", "*/geotiff/2014/*.tif", 9),
        ("phenology", "*/phenology/*.csv", 2),
    ],
)
def test_a_kill_while_replacing_leaves_the_last_result(client, out, clean, stage, pattern, count):
    arguments = [
        stage,
        "-o",
        out,
        "--years",
        2014,
        "--force",
        "--scheduler",
        client.scheduler.address,
    ]
    done = subprocess.run([sys.executable, "-c", DYING, pattern, str(count), *map(str, arguments)])
    assert done.returncode == -signal.SIGKILL
    for kind in ("tb", "ice"):
        found, expected = Record.open(out, kind), Record.open(clean, kind)
        assert [s.checksum for s in found.stores.values()] == [
            s.checksum for s in expected.stores.values()
        ]
        for store in found.stores.values():
            store.check(deep=True)
    assert scene.contents(out / "geotiff", "*/*.tif") == scene.contents(
        clean / "geotiff", "*/*.tif"
    )
    li.run(output=out, quiet=True)
    scene.assert_same_result(out, clean)
    assert "whole" in verify(out) and not list(out.glob("cache/*/*.old"))


def test_finished_blocks_are_not_gridded_again(tmp_path, monkeypatch):
    source, out = tmp_path / "in", tmp_path / "out"
    scene.granules(source, "2014-01-01", "2014-04-06")  # three blocks
    days, grid_day = [], daily.grid_day

    def failing_once(*arguments):
        days.append(arguments[0])
        if len(days) == 80:
            raise li.LakeIceError("stop")
        return grid_day(*arguments)

    monkeypatch.setattr(daily, "grid_day", failing_once)
    with pytest.raises(li.LakeIceError, match="stop"):
        li.run(source, out, bbox=scene.BBOX, stage="grid", quiet=True)
    for refused in (lambda: li.open_cube(out, 2014), lambda: li.run(output=out, stage="retrieve")):
        with pytest.raises(li.LakeIceError, match="2014 is unfinished"):
            refused()
    li.run(output=out, stage="grid", quiet=True)
    assert li.open_cube(out).sizes["time"] == 96 and len(days) <= 96 + 32


@pytest.mark.parametrize("place", ["grid-2014", "retrieve-2014", ".staging-2014", "receipts"])
def test_a_full_disk_is_a_clear_error_and_loses_nothing(cli, out, source, monkeypatch, place):
    scene.granule(source, "2014-02-01")
    before, write_bytes = scene.contents(out / "geotiff", "**/*.tif"), Path.write_bytes

    def filling(path, data):
        if place in path.parts:
            write_bytes(path, data[: len(data) // 2])
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return write_bytes(path, data)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "write_bytes", filling)
        code, text = cli("run", "-o", out)
    assert code == 1 and "No space left on device" in text and str(out) in text
    assert scene.contents(out / "geotiff", "**/*.tif") == before
    assert cli("run", "-o", out)[0] == cli("verify", out)[0] == 0
    assert len(scene.contents(out / "geotiff")) == len(before) + 2  # the new map, and the style


def test_ctrl_c_leaves_no_process_and_no_lock(source, tmp_path):
    out = tmp_path / "out"
    with running(*first_run(source, out)) as driver:
        wait_for(lambda: any(out.glob("cache/staging/grid-*/*.json")), driver)
        workers = psutil.Process(driver.pid).children(recursive=True)
        os.killpg(driver.pid, signal.SIGINT)
        text = driver.communicate()[0]
    assert driver.returncode == 130 and "Traceback" not in text
    assert workers and ended(workers) and not list(out.glob("cache/locks/*"))


def test_two_years_share_a_folder_at_once(source, clean, tmp_path):
    out = tmp_path / "out"
    with (
        running(*first_run(source, out), "--years", 2013) as one,
        running(*first_run(source, out), "--years", 2014) as other,
    ):
        for process in (one, other):
            text = process.communicate()[0]
            assert process.returncode == 0, text
    scene.assert_same_result(out, clean)


def test_a_second_writer_of_a_year_is_refused(cli, out):
    with Locks(out / "cache/locks", print) as locks:
        locks.take(2014)
        code, text = cli("retrieve", "-o", out, "--force")
        assert code == 1 and f"2014 is being written by another run (process {os.getpid()}" in text
        assert cli("retrieve", "-o", out, "--years", 2013, "--force")[0] == 0
    assert cli("retrieve", "-o", out, "--force")[0] == 0


def test_a_file_system_without_hard_links(out, clean, monkeypatch):
    def refuse(*_):
        raise OSError(errno.EPERM, "no links here")

    monkeypatch.setattr(os, "link", refuse)
    shutil.rmtree(out / "cache/ice")
    li.run(output=out, quiet=True)
    scene.assert_same_result(out, clean)


#: Makes every Python process misbehave on one granule, as the HDF libraries can on a damaged one.
POISON = """
import os, sys, time
def watch(event, arguments):
    if event == "open" and "GW1AM2_201401022200" in str(arguments[0]):
        {}
sys.addaudithook(watch)
"""


def poisoned(tmp_path, monkeypatch, action):
    (tmp_path / "sitecustomize.py").write_text(POISON.format(action))
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    return scene.granule(tmp_path / "in", "2014-01-02", hour=22)


def test_a_granule_that_crashes_its_library_is_skipped(out, tmp_path, monkeypatch):
    culprit = poisoned(tmp_path, monkeypatch, "os.abort()")
    done = scene.lakeice("grid", "--output", out, "--workers", 1)
    assert done.returncode == 0, done.stderr
    assert f"{culprit}: it is damaged, and crashes" in done.stdout
    assert not li.run(output=out, quiet=True).years


def test_the_trial_of_a_granule_reads_the_pass_that_is_wanted(tmp_path, monkeypatch):
    path = poisoned(tmp_path, monkeypatch, "os.abort()")
    path.rename(path.with_name(path.name.replace("A_L1", "D_L1")))
    [morning] = find_granules([str(path.parent)], "morning")
    with pytest.raises(li.LakeIceError, match="crashes the library"):
        try_in_subprocess(morning, "morning")


def test_a_granule_that_hangs_its_library_is_skipped(out, tmp_path, monkeypatch):
    culprit = poisoned(tmp_path, monkeypatch, "time.sleep(600)")
    monkeypatch.setattr("lakeice_xr.stages.grid.crash_guard.TRIAL_LIMIT_S", 1)
    (out / "cache/staging/grid-2014").mkdir(parents=True)
    (out / "cache/staging/grid-2014/2014-01-02.reading").touch()  # as a stalled worker leaves it
    summary = li.run(output=out, stage="grid", quiet=True)
    assert "no answer in 1 s" in summary.skipped[str(culprit)]
