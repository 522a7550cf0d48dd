import gzip
import importlib
import logging
import shutil
import sys
import time
from datetime import date
from email.utils import formatdate
from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest
from typer.testing import CliRunner

from lakeice_xr.cli import app
from lakeice_xr.errors import LakeIceError, UsageError
from lakeice_xr.fetch import earthdata, http
from lakeice_xr.fetch.pool import CONNECTIONS
from lakeice_xr.fetch.run import fetch
from lakeice_xr.readers import ARCHIVE_NAMES, find_granules
from lakeice_xr.readers.names import MARGIN, parse_name
from lakeice_xr.settings import load_settings
from lakeice_xr.simulate.formats import Scans, write_granule
from tests.fetch.archive import APPROVAL, PASSWORD, SIGNATURE, TOKEN, USER

DAY = date(2005, 1, 2)
SCAN = np.timedelta64(1500, "ms")


def l2a(stamp="200501021200", letter="A", version=12):
    return f"AMSR_E_L2A_BrightnessTemperatures_V{version}_{stamp}_{letter}.hdf"


def gpm(span="S194000-E211800", version="V07A.HDF5"):
    return f"1C.AQUA.AMSRE.XCAL2017-V.20050102-{span}.0{span[1:6]}.{version}"


NAME = l2a()


@pytest.fixture(scope="module")
def contents(tmp_path_factory):
    """Make a small simulated granule that fits a name."""
    lon, lat = np.meshgrid(np.linspace(-130, -110, 243), np.linspace(65, 66, 4))

    @cache
    def make(file):
        name = parse_name(file)
        time = np.datetime64(name.start + MARGIN, "ms") + np.arange(4) * SCAN
        scans = Scans(time, lat, lon, np.full(lat.shape, 200.0), name.letter != "D", name.sensor)
        format = "gpm_1c_v08" if file.endswith(".nc") else name.format
        return write_granule(format, tmp_path_factory.mktemp("granule"), scans).read_bytes()

    return make


@pytest.fixture
def data(contents, archive):
    archive.add(NAME, contents(NAME))
    return contents(NAME)


@pytest.fixture
def job(tmp_path):
    def run(product="AE_L2A", start=DAY, end=DAY, **options):
        return fetch(product, job.folder, start, end, say=job.said.append, **options)

    def held():
        return [g.path.rpartition("/")[2] for g in find_granules([str(job.folder)], "both")]

    job = SimpleNamespace(run=run, held=held, folder=tmp_path / "granules", said=[])
    return job


def test_only_the_days_and_pass_needed_and_only_once(archive, contents, data, job):
    before = l2a("200501012344")
    for name in (before, l2a("200501021250", "D"), l2a("200501031200")):
        archive.add(name, contents(name))
    paths = job.run()
    assert paths == [job.folder / "AE_L2A/2005" / name for name in (before, NAME)]
    assert all(path.read_bytes() == contents(path.name) for path in paths)
    assert f"To download: 2, about {len(data + contents(before)) / 1000:.1f} kB" in job.said[1]
    assert list((job.folder / ".partial").iterdir()) == []
    assert job.run() == []
    assert len(archive.downloads) == 2
    [morning] = job.run(settings=load_settings(None, {"gridding.overpass": "morning"}))
    assert morning.name.endswith("_D.hdf")


def test_a_dry_run_needs_no_login_and_writes_nothing(archive, data, job, monkeypatch):
    monkeypatch.delenv("EARTHDATA_TOKEN")
    job.run(start=date(2004, 12, 1), end=date(2005, 2, 1), dry_run=True)
    assert "To download: 1" in job.said[1]
    assert not job.folder.exists()
    assert sorted({query["temporal[]"][0] for query in archive.searches}) == [
        "2004-12-01T00:00:00Z,2004-12-30T23:59:59Z",
        "2004-12-31T00:00:00Z,2005-01-29T23:59:59Z",
        "2005-01-30T00:00:00Z,2005-02-01T23:59:59Z",
    ]


def test_the_newest_version_unless_one_is_named(archive, contents, job):
    early, new = gpm("S010000-E023800"), gpm(version="V08A.nc")
    for name, version in ((gpm(), "07"), (new, "08"), (early, "07")):
        archive.add(name, contents(name), "GPM_1CAQUAAMSRE", version, described=False)
    assert [path.name for path in job.run("amsr-e")] == [early, new]
    assert "Versions differ" in job.said[1]
    assert [path.name for path in job.run("GPM_1CAQUAAMSRE", version="7")] == [gpm()]


def test_the_command_with_a_lake(archive, contents, job):
    for name in (gpm(), gpm("S091000-E104800")):  # Great Bear Lake at 12:30 and at 02:00
        archive.add(name, contents(name), "GPM_1CAQUAAMSRE", "07")
    options = ["-o", str(job.folder), "--start", str(DAY), "--end", str(DAY)]
    result = CliRunner().invoke(app, ["fetch", "AMSR-E", *options, "--lake", "great bear"])
    assert result.exit_code == 0, result.output
    assert job.held() == [gpm()]
    box = np.array(archive.searches[0]["bounding_box"][0].split(","), float)
    np.testing.assert_allclose(box, [-126.2, 64.4, -116.3, 67.4], atol=0.7)


@pytest.mark.parametrize(
    "faults", [[503, 429], [404, "expired"], ["flip"], ["cut", "whole"], ["cut", "flip"]]
)
def test_passing_faults_are_overcome(archive, data, job, faults):
    archive.faults = {NAME: list(faults), "search": [500, None, "short"]}
    assert job.run()[0].read_bytes() == data
    assert len(archive.downloads) == len(faults) + ("whole" not in faults)


def test_a_stalled_server_times_out(archive, data, job, monkeypatch):
    monkeypatch.setattr(http, "TIMEOUT_S", 0.5)
    monkeypatch.setattr(http, "PAUSES_S", (0,) * 20)
    archive.faults[NAME] = ["stall"]
    assert job.run()[0].read_bytes() == data


@pytest.mark.parametrize("replaced", [False, True])
def test_a_later_run_resumes_unless_the_file_was_replaced(archive, data, job, replaced):
    archive.faults[NAME] = ["cut"] * 3
    with pytest.raises(LakeIceError, match="Downloaded 0 of 1"):
        job.run()
    assert job.held() == []
    archive.records[0]["meta"]["revision-id"] += replaced
    assert job.run()[0].read_bytes() == data
    start = archive.downloads[-1][1]
    assert start == 0 if replaced else start > len(data) * 0.8


def test_a_file_that_had_all_come_is_only_checked(archive, data, job):
    archive.faults[NAME] = ["cut", 404, 404]
    with pytest.raises(LakeIceError):
        job.run()
    [part] = job.folder.rglob(NAME)
    part.write_bytes(data)
    assert job.run()[0].read_bytes() == data
    assert archive.downloads[-1] == (NAME, len(data))


@pytest.mark.parametrize(
    ("fault", "body", "cause"),
    [
        (404, b"x", "HTTP 404"),
        (403, b"x", "accept its licence"),
        ("page", b"x", "web page"),
        (None, b"<!DOCTYPE html><html>Log in</html>", "web page"),
        (None, b"\x0e\x03\x13\x01" + bytes(100), "damaged|missing"),
    ],
)
def test_what_is_no_granule_is_not_kept_and_stops_no_other(archive, data, job, fault, body, cause):
    bad = l2a("200501020100")
    archive.add(bad, body, described=False)
    archive.faults[bad] = [fault] * 3
    with pytest.raises(LakeIceError, match="Downloaded 1 of 2"):
        job.run()
    assert job.held() == [NAME]
    [line] = [line for line in job.said if line.startswith(f"Failed: {bad}")]
    assert any(words in line for words in cause.split("|"))


def test_a_bad_granule_in_the_archive_is_downloaded_only_once(archive, job):
    archive.add(NAME, b"not HDF")
    for _ in range(2):
        with pytest.raises(LakeIceError):
            job.run()
    assert "the archive's own copy" in job.said[-1]
    assert archive.downloads == [(NAME, 0), (NAME, 7)]
    assert job.held() == []


def test_a_granule_of_an_outage_is_kept(archive, job, tmp_path):
    place = np.full((2, 243), 60.0)
    time = np.datetime64("2005-01-02T12:00", "ms") + np.arange(2) * SCAN
    path = write_granule("gpm_1c", tmp_path, Scans(time, place, place, place * np.nan, True))
    archive.add(path.name, path.read_bytes(), ARCHIVE_NAMES["AMSR2"], "07")
    assert [kept.name for kept in job.run("AMSR2")] == [path.name]


def test_real_gpm_files_pass_the_check(archive, job, real_data):
    products = {"AQUA": "AMSR-E", "F13": "SSMI-F13", "F17": "SSMIS-F17", "GCOMW1": "AMSR2"}
    for platform, product in products.items():
        [path] = (real_data / "gpm_1c_layout").glob(f"1C.{platform}.*.V07A.HDF5")
        archive.add(path.name, path.read_bytes(), ARCHIVE_NAMES[product], "07")
        day = parse_name(path.name).start.date()
        assert job.run(product, day, day)[0].read_bytes() == path.read_bytes()


def test_many_failures_in_a_row_end_the_run(archive, job):
    for hour in range(20):
        archive.add(name := l2a(f"20050102{hour:02}30"), b"x")
        archive.faults[name] = [403]
    with pytest.raises(LakeIceError, match="stopping after 8 failures"):
        job.run()


@pytest.mark.parametrize(
    ("link", "shown"),
    [(APPROVAL, True), (f"{APPROVAL}&token={TOKEN}", False), (f"{APPROVAL}\x1b[2J", False)],
)
def test_a_new_accounts_refusal_gives_the_approval_link(archive, job, monkeypatch, link, shown):
    monkeypatch.setattr("tests.fetch.archive.APPROVAL", link)
    for hour in range(12):
        archive.add(name := l2a(f"20050102{hour:02}30"), b"x")
        archive.faults[name] = ["unapproved"]
    with pytest.raises(LakeIceError) as raised:
        job.run()
    assert (APPROVAL in f"{raised.value} {job.said}") == shown
    assert (len(archive.downloads) <= CONNECTIONS) == shown


def test_files_from_elsewhere_count_if_whole_and_are_never_destroyed(archive, contents, data, job):
    zipped = l2a("200501020100")
    archive.add(zipped, contents(zipped))
    target = job.folder / "AE_L2A/2005" / NAME
    target.parent.mkdir(parents=True)
    target.write_bytes(b"<html>")
    (job.folder / f"{zipped}.gz").write_bytes(gzip.compress(contents(zipped)))
    assert job.run() == [target]
    assert target.read_bytes() == data
    assert target.with_name(f"{NAME}.bad").read_bytes() == b"<html>"


def test_nothing_starts_that_cannot_fit(archive, data, job, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda path: SimpleNamespace(free=1000))
    with pytest.raises(LakeIceError, match="too little free space"):
        job.run()
    assert archive.downloads == []


def test_a_link_without_tls_is_not_followed(archive, data, job):
    link = archive.add(l2a("200501020100"), data)["umm"]["RelatedUrls"][1]
    link["URL"] = link["URL"].replace("https", "http")
    assert [path.name for path in job.run()] == [NAME]
    assert "Left out 1 records" in job.said[1]


@pytest.mark.parametrize("source", ["environment", "netrc"])
def test_login_with_a_password(archive, data, job, tmp_path, monkeypatch, source):
    monkeypatch.delenv("EARTHDATA_TOKEN")
    if source == "netrc":
        (tmp_path / "netrc").write_text(f"machine localhost login {USER} password {PASSWORD}\n")
    else:
        monkeypatch.setenv("EARTHDATA_USERNAME", USER)
        monkeypatch.setenv("EARTHDATA_PASSWORD", PASSWORD)
    assert len(job.run()) == 1
    assert archive.logins


@pytest.mark.parametrize(
    "others",
    [
        "default login anonymous password someone@example.org\n",
        "machine 127.0.0.1 login a password b\nmachine localhost.example.org login c password d\n",
        "machine old login a password b # machine localhost login old password old\n",
        "machine old port 21 login only\nmacdef init\ncd pub\n\n# machine localhost login e\n",
    ],
)
def test_entries_for_other_hosts_do_no_harm(archive, data, job, tmp_path, monkeypatch, others):
    monkeypatch.setenv("EARTHDATA_TOKEN", f"{TOKEN}\r\n")
    (netrc := tmp_path / "netrc").write_text(others)
    [path] = job.run()
    assert "Using the Earthdata login from EARTHDATA_TOKEN." in job.said and not archive.logins
    path.unlink()
    monkeypatch.delenv("EARTHDATA_TOKEN")
    with pytest.raises(LakeIceError, match="Found no Earthdata login"):
        job.run()
    own = f'machine localhost # NASA\r\n  login {USER} # me\r\n  password "{PASSWORD}"\n'
    netrc.write_text(others + own + others)
    assert job.run() == [path] and f"Using the Earthdata login from {netrc}." in job.said


@pytest.mark.parametrize(
    ("environment", "cause"),
    [
        ({}, "Found no Earthdata login"),
        ({"USERNAME": USER, "PASSWORD": PASSWORD + "x"}, "refused the user name"),
        ({"TOKEN": TOKEN + "x"}, "Renew the token"),
        ({"TOKEN": f"{TOKEN}\n{TOKEN}"}, "EARTHDATA_TOKEN holds a space, a line break"),
        ({"TOKEN": TOKEN}, "Downloaded 0 of 1"),
    ],
)
def test_failures_show_no_credential(archive, data, job, monkeypatch, caplog, environment, cause):
    caplog.set_level(logging.INFO)
    monkeypatch.delenv("EARTHDATA_TOKEN")
    for name, value in environment.items():
        monkeypatch.setenv(f"EARTHDATA_{name}", value)
    archive.faults[NAME] = ["cut"] * 3
    with pytest.raises(LakeIceError, match=cause) as raised:
        job.run()
    shown = f"{raised.value} {raised.value.__cause__} {job.said} {caplog.text}"
    assert not any(secret in shown for secret in (PASSWORD, TOKEN, SIGNATURE))


def test_a_failing_or_empty_catalogue(archive, data, job):
    with pytest.raises(LakeIceError, match="no granule of GPM_1CF17SSMIS"):
        job.run("SSMIS-F17")
    archive.faults["search"] = [None, "short"] * 3
    with pytest.raises(LakeIceError, match="listed only 0 of 1"):
        job.run()
    archive.faults["search"] = [503] * 3
    with pytest.raises(LakeIceError, match="HTTP 503"):
        job.run()


def test_bad_arguments_reach_no_server(archive, job):
    with pytest.raises(UsageError, match="G-Portal"):
        job.run("AMSR3")
    with pytest.raises(UsageError, match="Check the dates"):
        job.run(end=date(2004, 1, 1))
    job.folder.write_text("notes")
    with pytest.raises(UsageError, match="is a file"):
        job.run()
    assert archive.searches == []


def test_without_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "earthaccess", None)
    with pytest.raises(LakeIceError, match=r"lakeice_xr\[fetch\]"):
        importlib.reload(earthdata)


def test_the_command_hands_ims_over(cli, archive, monkeypatch, tmp_path):
    calls = []
    monkeypatch.setattr(
        "lakeice_xr.fetch.ims.fetch_ims", lambda *a, **k: calls.append((a, k["km"]))
    )
    options = ["-o", tmp_path, "--start", DAY]
    assert cli("fetch", "ims", *options, "--resolution", 24)[0] == 0
    assert calls == [((tmp_path, DAY, None), 24)]
    assert cli("fetch", "IMS", *options, "--version", 1)[0] == 2
    assert cli("fetch", "AMSR2", *options, "--resolution", 4)[0] == 2
    assert len(calls) == 1 and not archive.searches


@pytest.mark.parametrize("where", ["search", NAME])
def test_retry_after_is_honoured(archive, data, job, monkeypatch, where):
    pauses, retried = [], http.retried

    def noting(attempt, pause=None, **options):
        return retried(attempt, pauses.append, **options)

    monkeypatch.setattr(earthdata, "retried", noting)
    monkeypatch.setattr("lakeice_xr.fetch.transfer.retried", noting)
    archive.faults[where] = [(429, "7"), (503, formatdate(time.time() + 300, usegmt=True))]
    assert len(job.run()) == 1
    assert pauses == [7, pytest.approx(270, abs=30)]
    archive.faults["search"] = [(429, "7200")]
    with pytest.raises(LakeIceError, match="asks for a wait of 120 minutes"):
        job.run()


@pytest.mark.parametrize("change", [lambda d: d[::-1], lambda d: d[:10]], ids=["same", "short"])
def test_two_versions_are_never_spliced_without_a_checksum(archive, contents, job, change):
    data = contents(NAME)
    archive.add(NAME, data, described=False)
    old, new = (change(data), data) if len(change(data)) == len(data) else (data * 3, data)
    archive.replace(NAME, old)
    archive.faults[NAME] = ["cut", lambda: archive.replace(NAME, new)]
    assert job.run()[0].read_bytes() == data
    assert [start > 0 for _, start in archive.downloads] == [False, True, False]


@pytest.mark.parametrize(
    ("product", "version", "day", "words"),
    [
        ("NSIDC-0080", None, DAY, "NSIDC-0080 is retired.*fetch AMSR2"),
        ("NSIDC-0001", "5", DAY, "Version 5 of NSIDC-0001 is retired: use 6"),
        ("AMSR2", "7", date(2026, 4, 1), "ends on 1 March 2026. Version 08 goes on"),
        ("AMSR2", "7", DAY, "Check that the sensor was working then, or leave out --version"),
        ("SSMIS-F17", "05", DAY, "before 07 are retired"),
        ("AU_SI12", None, date(2025, 10, 1), "AU_SI12 has stopped.*fetch AMSR2"),
    ],
)
def test_what_is_retired_names_its_successor(job, monkeypatch, product, version, day, words):
    monkeypatch.setattr("lakeice_xr.fetch.request.today", lambda: date(2026, 12, 1))
    with pytest.raises(LakeIceError, match=words):
        job.run(product, day, day, version=version)
