"""`run --fetch` against the stand-in archive, on simulated granules."""

import errno
import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from collections import Counter
from datetime import date
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import lakeice_xr as li
from lakeice_xr.fetch import http
from lakeice_xr.fetch.pool import CONNECTIONS
from lakeice_xr.simulate.formats import nsidc_daily
from lakeice_xr.stages.grid import daily
from lakeice_xr.store.folder import Folder
from lakeice_xr.workflow.status import status
from lakeice_xr.workflow.verify import verify
from tests.fetch.archive import APPROVAL
from tests.workflow import scene

pytestmark = [pytest.mark.system, pytest.mark.usefixtures("boxes_once")]

MIDNIGHT = 24 - 4 / 3600
#: A week across New Year. Its margins are short, so that a search is one request.
WEEK = {"start": "2013-12-30", "end": "2014-01-02"}
SHORT = {"retrieval": {"days_before": 2, "days_after": 1, "max_outage_days": 1}}


def granule(folder, day, hour=20.0, **options):
    return scene.granule(folder, day, hour=hour, format="gpm_1c", **options)


@pytest.fixture(scope="module")
def week(client, tmp_path_factory):
    """Seven days' granules, two of which span midnight, and their cube from a plain run."""
    top = tmp_path_factory.mktemp("week")
    paths = [granule(top / "in", day) for day in scene.days("2013-12-28", "2014-01-03")]
    paths += [granule(top / "in", day, MIDNIGHT, warmer=9) for day in ("2013-12-29", "2013-12-31")]
    li.run(top / "in", top / "out", bbox=scene.BBOX, stage="grid", quiet=True)
    size = max(path.stat().st_size for path in paths)
    return SimpleNamespace(paths=paths, size=size, cube=cube(top / "out"))


@pytest.fixture
def out(tmp_path, archive, week):
    """Where to stream the week, which is published."""
    archive.publish(week.paths, "AMSR2")
    return tmp_path / "out"


def stream(out, product="AMSR2", settings=None, **options):
    options = {"bbox": scene.BBOX, "stage": "grid", "quiet": True} | WEEK | options
    return li.run(output=out, fetch=product, settings=SHORT | (settings or {}), **options)


def cube(out):
    """Return a fingerprint of all the variables of each gridded day."""
    folder = Folder(out)
    return {day: key for y in folder.years("tb") for day, key in folder.store("tb", y).days.items()}


def scratch(out):
    return [path for path in (out / "cache/downloads").rglob("*") if path.is_file()]


def downloaded(archive):
    names, archive.downloads = Counter(name for name, _ in archive.downloads), []
    return names


@pytest.fixture
def peak(monkeypatch, tmp_path):
    """Measure the downloads on disk after each block that is written."""
    sizes, lock, opened = [0], threading.Lock(), Path.open

    def watching(path, mode="r", *args, **kwargs):
        file = opened(path, mode, *args, **kwargs)
        if ".partial" in path.parts and mode in ("ab", "wb"):
            write = file.write

            def measured(block):
                with lock:
                    write(block)
                    file.flush()
                    top = tmp_path / "out/cache/downloads"
                    walked = (Path(d, f) for d, _, files in os.walk(top) for f in files)
                    by_name = {p.name: http.size_of(p) for p in walked if "1C." in p.name}
                    sizes.append(sum(by_name.values()))

            file.write = measured
        return file

    monkeypatch.setattr(Path, "open", watching)
    monkeypatch.setattr(http, "BLOCK", 8192)
    return lambda: max(sizes)


def test_a_streamed_winter_equals_a_run_on_all_files(archive, client, tmp_path, peak, cli):
    source, out, clean = tmp_path / "in", tmp_path / "out", tmp_path / "clean"
    paths = [granule(source, day) for day in scene.days("2013-12-08", "2014-01-20")]
    paths += [granule(source, day, MIDNIGHT) for day in scene.days("2013-12-27", "2014-01-01")]
    archive.publish(paths, "AMSR2")
    cropped = ["--set", "export.extent=region", *scene.REGION]
    assert cli("run", clean, "--input", source, *cropped)[0] == 0

    cap = 24 * paths[0].stat().st_size
    command = ["run", out, "--fetch", "AMSR2", "--start", "2014-01-01", "--end", "2014-01-10"]
    code, text = cli(*command, "--cap", f"{cap}B", *cropped)
    assert code == 0, text
    assert "for 2013-08-04 to 2014-03-11, margins included: 50 granules, about" in text
    assert "Downloaded 50 granules" in text and "Great Bear" in text
    scene.assert_same_result(out, clean)
    assert cap / 2 < peak() <= cap and not scratch(out)
    assert downloaded(archive) == {path.name: 1 for path in paths}

    for again in (command, ["run", out]):
        assert "Nothing to do: up to date" in cli(*again)[1]
    assert not archive.downloads and "whole" in verify(out) and "partial" not in status(out)


def test_the_next_batch_comes_while_one_is_gridded(out, archive, week, monkeypatch):
    grid_day, seen = daily.grid_day, []

    def waiting(day, *rest):
        if day == "2013-12-28":  # the first batch, of one granule
            for _ in range(3000):
                if len(archive.downloads) == 1:
                    time.sleep(0.01)
            seen.append(len(archive.downloads))
        return grid_day(day, *rest)

    monkeypatch.setattr(daily, "grid_day", waiting)
    stream(out)
    assert seen[0] > 1 and cube(out) == week.cube


@pytest.mark.parametrize("said", [None, 0.2])
def test_the_cap_holds_when_the_catalogue_understates_sizes(out, archive, week, peak, said):
    for number, record in enumerate(archive.publish(week.paths, "AMSR2", described=False)):
        [entry] = record["umm"]["DataGranule"]["ArchiveAndDistributionInformation"]
        entry["Size"] = said and entry["Size"] * (said if number else 1)
    cap = int(2.5 * week.size)
    with pytest.raises(li.LakeIceError, match="cap of"):
        stream(out, cap=int(1.5 * week.size))
    assert peak() <= 1.5 * week.size
    stream(out, cap=cap)
    assert peak() <= cap and cube(out) == week.cube and not scratch(out)


#: For each line of its input, forks the command line, which sends itself SIGKILL at the nth audit
#: event on a matching path. Forking spares each of them the imports.
DYING = """
import fnmatch, os, signal, sys
import distributed, zarr, lakeice_xr.stages.grid.stream, lakeice_xr.workflow.run
from lakeice_xr.cli import main
from lakeice_xr.fetch import coverage, http
from lakeice_xr.settings import load_settings
coverage.search_boxes(load_settings(None, {"region.lakes": "Onega"}), "AMSR2")
http.PAUSES_S, http.BLOCK = (0,), 1024
def watch(event, arguments):
    global count
    if event == name and any(fnmatch.fnmatch(str(path), pattern) for path in arguments[:2]):
        count -= 1
        if not count:
            os.kill(os.getpid(), signal.SIGKILL)
for line in sys.stdin:
    name, pattern, count = *line.split()[:2], int(line.split()[2])
    if not os.fork():
        sys.stdout = sys.stderr
        sys.addaudithook(watch)
        main()
    print(os.waitstatus_to_exitcode(os.wait()[1]), flush=True)
"""


def test_sigkill_at_each_step(out, archive, client, week):
    first = week.paths[0].name
    archive.faults[first] = ["cut"]
    command = ["grid", out, "--fetch=AMSR2", *(f"--{k}={v}" for k, v in WEEK.items())]
    command += [f"--set=retrieval.{key}={value}" for key, value in SHORT["retrieval"].items()]
    command += [*scene.REGION, f"--cap={4 * week.size}B", "--scheduler", client.scheduler.address]
    steps = {
        "in a download": f"open */.partial/*/{first} 2",
        "gridded, but not in the cube": "os.rename */cache/tb/2013.zarr 1",
        "in the cube, but not deleted": "shutil.rmtree */.whole/* 1",
        "between the old store and the new": "os.rename */cache/tb/2013.zarr 2",
        "in the next year": "os.rename */cache/tb/2014.zarr 1",
    }
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", DYING, *map(str, command)], **pipes) as forks:
        for step, event in steps.items():
            print(event, file=forks.stdin, flush=True)
            assert int(forks.stdout.readline()) == -signal.SIGKILL, step
            assert cube(out).items() <= week.cube.items() and "whole" in verify(out)
            assert sum(path.stat().st_size for path in scratch(out)) <= 4 * week.size + 100
    gridded, earlier = cube(out), len(archive.downloads)
    assert "has not finished" in status(out) and "partial" in status(out)
    assert "has not finished" in str(li.run(output=out, stage="grid", dry_run=True))
    stream(out, cap=4 * week.size)
    assert cube(out) == week.cube and not scratch(out) and "has not finished" not in status(out)
    assert [start > 0 for name, start in archive.downloads if name == first] == [False, True, True]
    later = " ".join(name for name, _ in archive.downloads[earlier:])
    assert len(gridded) == 4 and not [
        day for day in gridded if f"{day.replace('-', '')}-S20" in later
    ]


def test_a_dropped_connection_and_a_failed_download(out, archive, week):
    dropped, lost = week.paths[1].name, week.paths[-1].name
    archive.faults = {dropped: ["cut", "cut"], lost: [404] * 3}
    with pytest.raises(li.LakeIceError, match=f"1 granule could not be(?s:.*){lost}.*HTTP 404"):
        stream(out)
    differing = {day for day, key in week.cube.items() if cube(out)[day] != key}
    assert differing == {"2013-12-31", "2014-01-01"} and "has not finished" in status(out)
    downloaded(archive)
    stream(out)
    assert set(downloaded(archive)) == {lost, week.paths[3].name, week.paths[4].name}
    assert cube(out) == week.cube and not scratch(out)


@pytest.mark.parametrize("place", [".partial", "grid-2014"])
def test_a_full_disk(out, archive, week, monkeypatch, place):
    fsync, opened, doomed = os.fsync, Path.open, set()

    def watching(path, *args, **kwargs):
        file = opened(path, *args, **kwargs)
        hit = place in path.parts and "2014" in "".join(path.parts[-2:])
        (doomed.add if hit else doomed.discard)(file.fileno())
        return file

    def full(descriptor):
        if descriptor in doomed:
            os.ftruncate(descriptor, 100)
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        fsync(descriptor)

    with monkeypatch.context() as patch, pytest.raises(OSError, match=f"No space left.*{place}"):
        patch.setattr(Path, "open", watching)
        patch.setattr(os, "fsync", full)
        stream(out)
    gridded = cube(out)
    assert gridded and gridded.items() < week.cube.items()
    downloaded(archive)
    stream(out)
    assert cube(out) == week.cube and not scratch(out)
    assert week.paths[0].name not in downloaded(archive)


def test_a_daily_run_takes_new_late_and_replaced_granules(out, archive, week, tmp_path):
    stream(out)
    downloaded(archive)
    source = shutil.copytree(week.paths[0].parent, tmp_path / "in")
    new = [granule(source, "2014-01-04"), granule(source, "2014-01-02", 21, warmer=20)]
    new.append(granule(source, "2013-12-28", warmer=5))
    archive.publish(new, "AMSR2")
    before = cube(out)

    archive.faults[week.paths[5].name] = [404] * 3  # the late one's day must not lose this one
    with pytest.raises(li.LakeIceError, match="could not be downloaded"):
        stream(out, end="2014-01-03")
    assert cube(out)["2014-01-02"] == before["2014-01-02"]
    assert set(downloaded(archive)) == {week.paths[5].name, *(path.name for path in new)}
    stream(out, end="2014-01-03")
    assert set(downloaded(archive)) == {week.paths[5].name, new[1].name}
    li.run(source, tmp_path / "clean", bbox=scene.BBOX, stage="grid", quiet=True)
    assert cube(out) == cube(tmp_path / "clean")


def test_new_settings_regrid_from_the_archive_and_lose_nothing_meanwhile(out, archive, week):
    stream(out)
    other, before = {"gridding.neighbours": 2}, scene.stamps(out)
    for refused in (
        lambda: li.run(output=out, settings=other),
        lambda: stream(out, settings=other, start="2014-01-02"),
    ):
        with pytest.raises(li.LakeIceError, match="AMSR2 --start 2013-12-30 --end 2014-01-02`"):
            refused()
    assert scene.stamps(out) == before

    archive.faults[week.paths[2].name] = [404] * 3
    with pytest.raises(li.LakeIceError, match="2013 could not be gridded anew"):
        stream(out, settings=other)
    assert all(cube(out)[day] == key for day, key in week.cube.items() if day < "2014")
    downloaded(archive)
    stream(out, settings=other)
    assert week.paths[0].name not in downloaded(archive) and not list(out.glob("cache/staging/*"))
    clean = out.with_name("clean")
    li.run(week.paths[0].parent, clean, bbox=scene.BBOX, stage="grid", settings=other, quiet=True)
    assert cube(out) == cube(clean) != week.cube


def test_another_region_has_other_granules_but_needs_the_same_product(out, archive, week, tmp_path):
    stream(out)
    east = (-120.3, 65.9, -119.9, 66.1)
    archive.records = archive.records[:7]  # as if the two at midnight did not cross it
    archive.publish(
        [nsidc_daily.write(tmp_path, date(2014, 1, 1), {"SSMIS-F17": 150})], "NSIDC-0001"
    )
    with pytest.raises(li.LakeIceError, match=r"the region changed from.*`--fetch AMSR2 "):
        stream(out, "NSIDC-0001", bbox=east)
    stream(out, bbox=east)
    li.run(week.paths[:7], tmp_path / "clean", bbox=east, stage="grid", quiet=True)
    assert cube(out) == cube(tmp_path / "clean") != week.cube


def test_only_its_own_downloads_are_deleted_and_nothing_gridded_is_fetched(
    out, archive, week, tmp_path
):
    (mine := tmp_path / "mine").mkdir()
    gridded, held, _ = (Path(shutil.copy(path, mine)) for path in week.paths[:2] + week.paths[7:8])
    other_product = scene.granule(mine, "2014-01-03")
    li.run(mine, out, bbox=scene.BBOX, stage="grid", quiet=True)
    gridded.unlink()
    other_product.unlink()
    (out / "granules").mkdir()
    shutil.copy(week.paths[5], out / "granules")
    before = scene.stamps(mine), scene.stamps(out / "granules")
    assert "The Tb of 2014-01-03 stays as it is" in str(stream(out))
    assert set(downloaded(archive)) == {week.paths[n].name for n in (2, 3, 4, 8)}
    assert (scene.stamps(mine), scene.stamps(out / "granules")) == before and held.exists()
    assert {day for day, _ in cube(out).items() ^ week.cube.items()} <= {"2014-01-03"}


def test_kept_granules_serve_a_regrid_without_a_login(out, archive, week, monkeypatch):
    stream(out, keep_granules=True, cap=week.size)
    kept = {path.name: path.read_bytes() for path in out.glob("granules/GPM_1CGCOMW1AMSR2/*/*")}
    assert kept == {path.name: path.read_bytes() for path in week.paths}
    monkeypatch.delenv("EARTHDATA_TOKEN")
    assert stream(out, force=True).years == {"grid": [2013, 2014]}
    assert sum(downloaded(archive).values()) == 9 and cube(out) == week.cube
    assert len(list(out.glob("granules/*/*/1C*"))) == 9


def test_a_bad_granule_of_the_archive_is_named_and_comes_once(out, archive, week, tmp_path):
    (bad := granule(tmp_path, "2014-01-02", 21)).write_bytes(b"not HDF")
    archive.publish([bad], "AMSR2")
    assert list(stream(out).skipped) == list(stream(out).skipped) == [bad.name]
    assert list(li.run(output=out, stage="grid", quiet=True).skipped) == [bad.name]
    assert bad.name in (out / "reports/skipped_granules_2014.csv").read_text()
    assert downloaded(archive)[bad.name] == 1 and cube(out) == week.cube


@pytest.mark.parametrize("product", ["0001", "0080"])
def test_daily_grids_of_several_satellites(archive, client, tmp_path, product):
    days = {
        date(2014, 1, 1): {"SSMIS-F17": 150, "SSMIS-F18": 170},
        date(2014, 1, 2): {"SSMIS-F18": 210},
    }
    paths = [nsidc_daily.write(tmp_path, day, tb, product=product) for day, tb in days.items()]
    archive.publish(paths, name := f"NSIDC-{product}")
    archive.add(paths[0].name.replace("N25km", "S25km"), b"south", name)
    plan = str(stream(tmp_path / "out", name, dry_run=True))
    assert "Left out" not in plan and "(2 granules to read)" in plan
    assert not stream(tmp_path / "out", name.lower()).skipped
    pixel = li.open_cube(tmp_path / "out").isel(y=scene.ROW, x=scene.COL)
    assert pixel.sensor.values.tolist() == ["SSMIS-F17", "SSMIS-F18"]
    np.testing.assert_allclose(pixel.tb, [150, 210], atol=0.01)
    assert not stream(tmp_path / "out", name).years
    assert downloaded(archive) == {path.name: 1 for path in paths}


def test_a_dry_run_shows_the_volume_with_no_login(out, archive, monkeypatch):
    monkeypatch.delenv("EARTHDATA_TOKEN")
    text = str(stream(out, dry_run=True, stage=None, cap="1.5 GB"))
    assert "9 granules, about" in text and "at most 1.5 GB on disk" in text
    assert "grid 2013: 4 days" in text and "export 2014: about 3 GeoTIFFs" in text
    assert not out.exists() and not archive.downloads


def test_a_new_account_is_stopped_at_once(out, archive, week, monkeypatch):
    monkeypatch.setattr("lakeice_xr.cluster.connect", None)
    archive.faults = {path.name: ["unapproved"] for path in week.paths}
    with pytest.raises(li.LakeIceError) as raised:
        stream(out)
    assert APPROVAL in str(raised.value) and len(archive.downloads) <= CONNECTIONS


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"product": None}, "--start goes with --fetch"),
        ({"product": "IMS"}, "not a product of granules"),
        ({"start": None}, "add --start"),
        ({"end": "2/1/2014"}, "--end 2/1/2014 is not a date"),
        ({"cap": "5"}, "with a unit"),
        ({"cap": "1kB"}, "over the cap of 1.0 kB"),
        ({"years": 2005}, "outside the years"),
        ({"stage": "retrieve"}, "would grid nothing"),
        ({"settings": {"gridding.sensors": "AMSR-E"}}, "gridding.sensors leaves out"),
        ({"start": "2014-01-04", "end": "2014-01-05"}, "no granule of"),
    ],
)
def test_what_cannot_work_downloads_nothing(out, archive, options, words):
    with pytest.raises(li.LakeIceError, match=words):
        stream(out, **options)
    assert not archive.downloads


def test_nothing_starts_without_room_for_the_cap(out, archive, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda path: SimpleNamespace(free=1000))
    with pytest.raises(li.LakeIceError, match=r"too little free space.*smaller --cap"):
        stream(out)
    assert not archive.downloads
