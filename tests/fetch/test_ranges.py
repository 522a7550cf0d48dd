"""`run --fetch` by byte range, against the stand-in archive, on simulated granules."""

import signal
import subprocess
import sys
import threading
from collections import Counter
from datetime import date
from types import SimpleNamespace

import numpy as np
import pytest
import requests

import lakeice_xr as li
from benchmarks import gpm_orbit
from lakeice_xr.fetch import ranges
from lakeice_xr.fetch.pool import CONNECTIONS
from lakeice_xr.results.granules import granules
from lakeice_xr.simulate import orbit_of
from lakeice_xr.simulate.formats import Scans, au_si12, gpm
from lakeice_xr.stages.grid import rehearsal
from lakeice_xr.workflow.verify import verify
from tests.fetch.archive import TOKEN
from tests.fetch.test_stream import DYING, SHORT, WEEK, cube, scratch, stream
from tests.workflow import scene

pytestmark = [pytest.mark.system, pytest.mark.usefixtures("boxes_once")]


def granule(folder, day, warmer=0.0):
    """Write 640 scans from 40 to 85 N, 1.3 MB in all. The lake is at 140 K until it freezes."""
    day, count = np.datetime64(day), 640
    rng = np.random.default_rng(day.astype(int))
    time = day + np.timedelta64(20, "h") + np.arange(count) * np.timedelta64(1500, "ms")
    lat, lon = np.meshgrid(
        np.linspace(40, 85, count), scene.LON + 0.2 * (np.arange(243) - 121), indexing="ij"
    )
    lat, lon = (values + rng.uniform(-0.01, 0.01, lat.shape) for values in (lat, lon))
    tb = (220 if day >= np.datetime64(scene.FREEZE) else 140) + warmer + rng.normal(0, 2, lat.shape)
    folder.mkdir(exist_ok=True)
    return gpm.write(folder, Scans(time, lat, lon, tb, True), version=7, chunk_scans=64)


@pytest.fixture(autouse=True)
def small_files_too(monkeypatch):
    monkeypatch.setattr(ranges, "LEAST_BYTES", 0)


@pytest.fixture
def in_process(monkeypatch):
    """Spare a test the start of the process that reads the excerpts."""

    def lacking(self, remote, excerpt):
        with self._lock:
            return rehearsal._lacking(*remote.name.granules(str(excerpt), 0, 0), *self._region)

    monkeypatch.setattr(rehearsal.Rehearsal, "__call__", lacking)
    monkeypatch.setattr(rehearsal, "faulthandler", SimpleNamespace(**QUIET))


QUIET = {"dump_traceback_later": lambda *a, **k: None, "cancel_dump_traceback_later": lambda: None}


@pytest.fixture(scope="module")
def week(client, tmp_path_factory):
    top = tmp_path_factory.mktemp("week")
    paths = [granule(top / "in", day) for day in scene.days("2013-12-28", "2014-01-03")]
    li.run(top / "in", top / "out", bbox=scene.BBOX, stage="grid", quiet=True)
    return SimpleNamespace(paths=paths, names=[p.name for p in paths], cube=cube(top / "out"))


@pytest.fixture
def out(tmp_path, archive, week):
    archive.publish(week.paths, "AMSR2", described=False)
    return tmp_path / "out"


def share_sent(archive, paths):
    return sum(archive.sent.values()) / sum(path.stat().st_size for path in paths)


def test_the_stand_in_does_not_count_what_a_client_hangs_up_on(archive):
    """The benchmark projects the time of whole files from this count."""
    size, login = 50_000_000, {"Authorization": f"Bearer {TOKEN}"}  # more than sockets buffer
    archive.replace("big", bytes(size))
    assert len(requests.get(f"{archive.url}/data/big", headers=login).content) == size
    assert archive.sent.pop("big") == size
    with requests.get(f"{archive.url}/data/big", headers=login, stream=True) as response:
        assert response.status_code == 200
    assert archive.sent["big"] < size / 2


def test_a_winter_by_range_equals_one_from_whole_files(archive, client, tmp_path, cli):
    source, out, clean = tmp_path / "in", tmp_path / "out", tmp_path / "clean"
    paths = [granule(source, day) for day in scene.days("2013-12-12", "2014-01-16")]
    archive.publish(paths, "AMSR2", described=False)
    names = [path.name for path in paths]
    # The archive has an older file of the same name, which it replaces between two requests.
    older = granule(tmp_path / "older", "2013-12-15", warmer=30).read_bytes()
    archive.replace(names[3], older)
    archive.faults = {
        names[0]: ["cut", None, "cut", "cut"],
        names[1]: [None, "expired", None, "expired"],
        names[2]: [404, None, 503, 404, None, (429, "0")],
        names[3]: [None, lambda: archive.replace(names[3], paths[3].read_bytes())],
    }
    cropped = ["--set", "export.extent=region", *scene.REGION]
    assert cli("run", clean, "--input", source, *cropped)[0] == 0
    command = ["run", out, "--fetch", "AMSR2", "--start", "2014-01-01", "--end", "2014-01-10"]
    code, text = cli(*command, "--cap", "6MB", *cropped)
    assert code == 0, text
    scene.assert_same_result(out, clean)
    assert not any(archive.faults.values()) and not scratch(out) and not archive.leaked
    assert "Downloaded the needed parts of 36 granules" in text and "whole:" not in text
    assert share_sent(archive, paths) < 0.75
    archive.requests.clear()
    assert "Nothing to do: up to date" in cli(*command, *cropped)[1] and not archive.requests


def test_a_full_size_orbit_takes_a_twentieth_of_its_bytes(archive, client, tmp_path, in_process):
    orbit = orbit_of("AMSR2")
    halves = orbit.half_orbits(np.datetime64("2014-01-01"))

    def distance(half):
        _, lat, lon = orbit.track(half)
        return np.hypot(lat[:, 121] - scene.LAT, (lon[:, 121] - scene.LON) / 2.5).min()

    up = min((half for half in halves if half.ascending), key=distance)
    tb = np.random.default_rng(0).normal(200, 3, (2100, 243)).round(2)
    (source := tmp_path / "in").mkdir()
    path = gpm_orbit.write(source, orbit, up, tb, tb)
    archive.add(path.name, path, "GPM_1CGCOMW1AMSR2", "07", described=False)
    options = {"start": "2014-01-01", "end": "2014-01-01", "lake": "Great Bear", "bbox": None}
    planned = str(stream(tmp_path / "out", dry_run=True, **options))
    stream(tmp_path / "out", **options)
    li.run(source, tmp_path / "clean", lake="Great Bear", stage="grid", quiet=True)
    assert cube(tmp_path / "out") == cube(tmp_path / "clean") != {}
    assert share_sent(archive, [path]) <= 0.05 and archive.requests[path.name] <= 20
    megabytes = float(planned.split("1 granule, about ")[1].split(" MB in the parts")[0])
    assert megabytes * 1e6 == pytest.approx(archive.sent[path.name], rel=0.35)
    path.unlink()


def test_a_day_of_au_si12_takes_half_a_megabyte(archive, client, tmp_path, in_process):
    (source := tmp_path / "in").mkdir()
    tb = np.random.default_rng(0).uniform(140, 260, (896, 608))
    path = au_si12.write(source, date(2014, 1, 1), {"ASC": tb}, every_field=True)
    archive.add(path.name, path, "AU_SI12", "1", described=False)
    options = {"lake": "Great Bear", "bbox": None}
    planned = str(stream(tmp_path / "out", "AU_SI12", dry_run=True, **options))
    stream(tmp_path / "out", "AU_SI12", **options)
    li.run(source, tmp_path / "clean", lake="Great Bear", stage="grid", quiet=True)
    assert cube(tmp_path / "out") == cube(tmp_path / "clean") != {}
    assert path.stat().st_size > 120e6 and archive.sent[path.name] <= 0.5e6
    kilobytes = float(planned.split("1 granule, about ")[1].split(" kB in the parts")[0])
    assert kilobytes * 1e3 == pytest.approx(archive.sent[path.name], rel=0.35)


@pytest.mark.parametrize(
    ("lacks", "reason"),
    [("serves_ranges", "does not send parts"), ("tells_versions", "does not say which version")],
)
def test_whole_files_come_where_parts_cannot(out, archive, week, in_process, lacks, reason):
    setattr(archive, lacks, False)
    text = str(stream(out))
    assert "7 granules had to be downloaded whole: the server" in text and reason in text
    assert cube(out) == week.cube and not scratch(out)


def test_a_cap_that_is_too_small_for_whole_files_says_so(out, archive, week, in_process):
    archive.serves_ranges = False
    with pytest.raises(li.LakeIceError, match=r"does not send parts of files\. .* --cap 4MB"):
        stream(out, cap="1MB")
    assert "needed parts of" not in str(stream(out, cap="4MB")) and cube(out) == week.cube


def test_a_part_that_came_damaged_is_fetched_again_despite_a_checksum(
    out, archive, week, in_process
):
    archive.publish(week.paths, "AMSR2", described=True)
    name, data = week.names[2], week.paths[2].read_bytes()
    archive.replace(name, data[:9] + bytes(999) + data[1008:])
    assert list(stream(out).skipped) == [name]
    archive.replace(name, data)
    stream(out, stage=None, settings={"export.extent": "region"})
    assert cube(out) == week.cube and set(granules(out).checksum) == {""}


@pytest.mark.parametrize("described", [False, True])
def test_a_replaced_file_of_the_same_size_is_fetched_again(
    archive, client, tmp_path, in_process, described
):
    for revision, tb in enumerate((150, 250)):
        path = au_si12.write(tmp_path, date(2014, 1, 1), {"ASC": tb})
        archive.publish([path], "AU_SI12", described=described)[0]["meta"]["revision-id"] = revision
        stream(tmp_path / "out", "AU_SI12")
        assert scene.tb_of(tmp_path / "out").tolist() == [tb]
    assert not stream(tmp_path / "out", "AU_SI12").years


def test_two_products_cannot_be_fetched_again_in_one_command(out, archive, tmp_path, in_process):
    archive.publish([au_si12.write(tmp_path, date(2014, 1, 5), {"ASC": 150})], "AU_SI12")
    days = {"start": "2014-01-05", "end": "2014-01-05"}
    stream(out), stream(out, "AU_SI12", **days)
    wider = {"gridding.footprint_km.au_si12": 22}
    with pytest.raises(
        li.LakeIceError,
        match=r"from its own to 22.*of AMSR2 and AU_SI12.* into a new output folder",
    ):
        stream(out, "AU_SI12", wider, **days)


def test_a_grid_is_refused_for_a_lake_beyond_it(archive, tmp_path):
    with pytest.raises(li.LakeIceError, match="AU_SI12 does not reach this region"):
        stream(tmp_path / "out", "AU_SI12", lake="Balkhash", bbox=None)
    assert not archive.searches


def test_kept_granules_are_whole(out, archive, week):
    assert "parts" not in str(stream(out, keep_granules=True))
    kept = {path.name: path.read_bytes() for path in out.glob("granules/*/*/*")}
    assert kept == {path.name: path.read_bytes() for path in week.paths}


def test_requests_overlap_within_the_limit(out, archive, week, in_process, monkeypatch):
    monkeypatch.setattr("lakeice_xr.fetch.pool.CONNECTIONS", 3)
    meeting, at_once, most = threading.Barrier(3, timeout=60), set(), []

    def hold():
        at_once.add(threading.get_ident())
        most.append(len(at_once))
        meeting.wait()
        at_once.discard(threading.get_ident())

    archive.faults = {name: [None, hold] for name in week.names[1:4]}  # all of one batch
    stream(out)
    assert max(most) == 3 <= CONNECTIONS and not meeting.broken and cube(out) == week.cube


def test_a_signature_is_used_until_it_expires(out, archive, week, in_process):
    archive.faults[week.names[0]] = [None, None, "expired"]
    stream(out)
    parts = Counter(name for name, _ in archive.downloads)
    redirects = [archive.requests[name] - parts[name] for name in week.names]
    assert redirects == [2, 1, 1, 1, 1, 1, 1] and cube(out) == week.cube


def test_no_login_goes_to_the_second_host(out, archive, week, in_process, tmp_path):
    (tmp_path / "netrc").write_text("default login someone password secret\n")
    stream(out)
    stream(tmp_path / "kept", keep_granules=True)
    assert len(archive.downloads) > 14 and archive.leaked == [] and cube(out) == week.cube


def test_the_cap_holds_for_parts(out, archive, week, in_process, monkeypatch):
    peak, add = [0], ranges.Excerpt.add

    def measured(self, piece):
        add(self, piece)
        sizes = {path.name: ranges.http.size_of(path) for path in out.glob("cache/*/.*/*/1C*")}
        peak.append(sum(sizes.values()))

    monkeypatch.setattr(ranges.Excerpt, "add", measured)
    stream(out, cap=(cap := week.paths[0].stat().st_size + 50_000))
    assert cap / 3 < max(peak) <= cap and cube(out) == week.cube


def test_a_file_that_keeps_changing_fails_alone(out, archive, week, in_process):
    name, data = week.names[2], week.paths[2].read_bytes()
    archive.faults[name] = [lambda: archive.replace(name, data)] * 8
    with pytest.raises(li.LakeIceError, match="keeps replacing it"):
        stream(out)
    assert cube(out).keys() == week.cube.keys() - {"2013-12-30"}
    stream(out)
    assert cube(out) == week.cube


@pytest.mark.parametrize("damage", ["cut short", "a chunk", "no HDF5"])
def test_a_damaged_granule_is_skipped_as_on_disk(out, archive, week, in_process, damage):
    name, data = week.names[2], week.paths[2].read_bytes()
    zeroed = b"".join(data[i : i + 9000] + bytes(1000) for i in range(0, len(data), 10_000))
    bad = {"cut short": data[:-9999], "a chunk": zeroed[: len(data)], "no HDF5": b"x" * len(data)}
    archive.replace(name, bad[damage])
    assert list(stream(out).skipped) == [name]
    assert cube(out).keys() == week.cube.keys() - {"2013-12-30"}
    archive.replace(name, data)
    assert not stream(out).skipped and cube(out) == week.cube


def test_a_granule_that_crashes_its_reader_comes_whole(out, archive, week, monkeypatch):
    start, started = rehearsal._start, []

    def crashing_once():
        started.append(True)
        if len(started) > 1:
            return start()
        crash = "import os, sys; sys.stdin.buffer.read(1); os.kill(os.getpid(), 9)"
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        return subprocess.Popen([sys.executable, "-c", crash], **pipes)

    monkeypatch.setattr(rehearsal, "_start", crashing_once)
    assert "1 granule had to be downloaded whole: reading a part of it crashed" in str(stream(out))
    assert cube(out) == week.cube and len(started) == 2


def test_sigkill_loses_no_part_that_had_come(out, archive, client, week, in_process):
    first = week.names[0]
    command = ["grid", out, "--fetch=AMSR2", *(f"--{k}={v}" for k, v in WEEK.items())]
    command += [f"--set=retrieval.{key}={value}" for key, value in SHORT["retrieval"].items()]
    command += [*scene.REGION, "--scheduler", client.scheduler.address]
    program = "from lakeice_xr.fetch import ranges; ranges.LEAST_BYTES = 0" + DYING
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", program, *map(str, command)], **pipes) as forks:
        for event in (f"open */.partial/*/{first} 5", "os.rename */cache/tb/2013.zarr 1"):
            print(event, file=forks.stdin, flush=True)
            assert int(forks.stdout.readline()) == -signal.SIGKILL
            assert cube(out).items() <= week.cube.items() and "whole" in verify(out)
    # What was left serves another region too, once the parts that it lacks have been added.
    south = (-120.9, 64.9, -120.3, 66.1)
    stream(out, bbox=south)
    li.run(week.paths[0].parent, out.with_name("clean"), bbox=south, stage="grid", quiet=True)
    assert cube(out) == cube(out.with_name("clean")) and not scratch(out)
    assert [start for name, start in archive.downloads if name == first].count(0) == 1
