"""No fault of an archive leaves `run --fetch` stuck, or a day worse. The granules are simulated."""

from contextlib import suppress
from datetime import date

import pytest

import lakeice_xr as li
from lakeice_xr.simulate.formats import nsidc_daily
from lakeice_xr.store.folder import Folder
from lakeice_xr.workflow.status import status
from tests.fetch.test_stream import cube, downloaded, granule, stream
from tests.workflow import scene
from tests.workflow.scene import tb_of

pytestmark = [pytest.mark.system, pytest.mark.usefixtures("boxes_once", "client")]

JANUARY = {"start": "2014-01-01", "end": "2014-01-31"}


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


def orbits(tmp_path, first, last):
    return [granule(tmp_path / "in", day) for day in scene.days(first, last)]


def daily(tmp_path, day, tb, product="0001"):
    return nsidc_daily.write(tmp_path, date(2014, 1, day), {"SSMIS-F17": tb}, product=product)


@pytest.mark.parametrize("fault", [404, 500, "page"])
def test_scattered_failures_block_no_later_day(archive, tmp_path, out, fault):
    paths = orbits(tmp_path, "2014-01-01", "2014-01-20")
    archive.faults = {path.name: [fault] * 99 for path in paths[1:19:2]}
    for published in (paths[:19], paths):
        archive.publish(published, "AMSR2")
        with pytest.raises(li.LakeIceError, match="9 granules could not be downloaded"):
            stream(out, **JANUARY)
    assert len(cube(out)) == 11 and "2014-01-20" in cube(out)
    assert status(out).count("has not finished") == 1


def test_a_year_whose_only_download_fails_holds_up_no_other(archive, tmp_path, out):
    paths = orbits(tmp_path, "2013-12-31", "2014-01-03")
    archive.publish(paths, "AMSR2")
    archive.faults = {paths[0].name: [404] * 3}
    with pytest.raises(li.LakeIceError, match="1 granule could not be downloaded"):
        stream(out, stage=None, settings={"export.extent": "region"}, **JANUARY)
    assert len(list(out.glob("geotiff/2014/*.tif"))) == 3 and Folder(out).years("tb") == [2014]
    stream(out, **JANUARY)
    assert len(cube(out)) == 4


@pytest.mark.parametrize("keep", [False, True])
@pytest.mark.parametrize("bad", ["short", "garbled"])
def test_a_bad_download_without_a_checksum_is_fetched_again(archive, tmp_path, out, bad, keep):
    paths = orbits(tmp_path, "2014-01-01", "2014-01-02")
    archive.publish(paths, "AMSR2", described=False)
    whole = archive.files[name := paths[1].name]
    archive.files[name] = whole[:9999] if bad == "short" else bytes(len(whole))
    try:
        text = str(stream(out, keep_granules=keep, **JANUARY))
    except li.LakeIceError as error:
        text = str(error)
    assert name in text and list(cube(out)) == ["2014-01-01"] and downloaded(archive)
    archive.files[name] = whole
    assert not stream(out, keep_granules=keep, **JANUARY).skipped
    assert downloaded(archive) == {name: 1} and len(cube(out)) == 2


@pytest.mark.parametrize("keep_again", [False, True])
@pytest.mark.parametrize("regrid_between", [False, True])
def test_a_kept_copy_is_never_taken_for_its_replacement(
    archive, tmp_path, out, keep_again, regrid_between
):
    archive.publish([path := granule(tmp_path / "in", "2014-01-01")], "AMSR2")
    stream(out, keep_granules=True, **JANUARY)
    before, size = tb_of(out).item(), path.stat().st_size
    assert not li.run(output=out, stage="grid", quiet=True).years
    if regrid_between:
        assert li.run(output=out, stage="grid", force=True, quiet=True).years
    archive.publish([granule(tmp_path / "in", "2014-01-01", warmer=30)], "AMSR2")
    assert path.stat().st_size == size
    stream(out, keep_granules=keep_again, **JANUARY)
    assert "Nothing to do: up to date" in str(li.run(output=out, stage="grid", quiet=True))
    assert tb_of(out).item() == pytest.approx(before + 30, abs=0.02)


def test_kept_granules_serve_a_run_that_fetches_nothing(archive, tmp_path, out):
    archive.publish(orbits(tmp_path, "2014-01-01", "2014-01-02"), "AMSR2")
    stream(out, keep_granules=True, **JANUARY)
    other = {"stage": "grid", "settings": {"gridding.neighbours": 2}, "quiet": True}
    li.run(output=out, **other)
    li.run(tmp_path / "in", tmp_path / "clean", bbox=scene.BBOX, **other)
    assert cube(out) == cube(tmp_path / "clean")


@pytest.mark.parametrize("order", [("0001", "0080"), ("0080", "0001")])
def test_final_data_stay_and_nothing_comes_twice(archive, tmp_path, out, order):
    archive.publish([daily(tmp_path, 1, 150)], "NSIDC-0001")
    archive.publish([daily(tmp_path, day, 170, "0080") for day in (1, 2)], "NSIDC-0080")
    for product in order * 2:
        stream(out, f"NSIDC-{product}", **JANUARY)
    assert tb_of(out).tolist() == pytest.approx([150, 170], abs=0.01)
    assert list(downloaded(archive).values()) == [1] * (2 if order[0] == "0001" else 3)


def test_only_the_listed_years_are_fetched(archive, tmp_path, out):
    archive.publish([granule(tmp_path, f"{year}-06-15") for year in range(2012, 2016)], "AMSR2")
    stream(out, start="2012-06-01", end="2015-06-30", years="2012,2015")
    assert list(cube(out)) == ["2012-06-15", "2015-06-15"] and len(downloaded(archive)) == 2


def test_force_with_a_fetch_redoes_only_its_days(archive, tmp_path, out):
    archive.publish(orbits(tmp_path, "2014-01-01", "2014-01-06"), "AMSR2")
    stream(out, **JANUARY)
    before = downloaded(archive) and cube(out)
    for allow_gone in (False, True):
        stream(out, start="2014-01-06", end="2014-01-06", force=True, allow_gone=allow_gone)
        assert len(downloaded(archive)) == 3 and cube(out) == before


def test_force_with_a_fetch_spares_the_other_products(archive, tmp_path, out):
    archive.publish(orbits(tmp_path, "2014-01-01", "2014-01-01"), "AMSR2")
    archive.publish([daily(tmp_path, 2, 150)], "NSIDC-0001")
    archive.publish([daily(tmp_path, day, 170, "0080") for day in (1, 2, 3)], "NSIDC-0080")
    stream(out, **JANUARY), stream(out, "NSIDC-0001", **JANUARY)
    for allow_gone in (False, True):
        stream(out, "NSIDC-0080", force=True, allow_gone=allow_gone, **JANUARY)
        assert tb_of(out).tolist() == pytest.approx([220, 150, 170], abs=4)


@pytest.mark.parametrize("fault", ["lost", "garbled"])
def test_a_bad_download_deletes_no_day_even_by_force(archive, tmp_path, out, fault):
    archive.publish(paths := orbits(tmp_path, "2014-01-01", "2014-01-02"), "AMSR2", described=False)
    stream(out, **JANUARY)
    before, name = cube(out), paths[0].name
    archive.files[name] = bytes(len(archive.files[name]))
    archive.faults[name] = [404] * 3 if fault == "lost" else []
    with suppress(li.LakeIceError):
        stream(out, force=True, allow_gone=True, **JANUARY)
    assert downloaded(archive)[name] == (4 if fault == "lost" else 2) and cube(out) == before


def test_going_back_to_a_region_needs_no_download(archive, tmp_path, out):
    archive.publish(orbits(tmp_path, "2014-01-01", "2014-01-02"), "AMSR2")
    stream(out, **JANUARY)
    before = cube(out)
    assert "is kept in" in str(stream(out, bbox=(-120.3, 65.9, -119.9, 66.1), **JANUARY))
    assert cube(out) != before
    li.run(output=out, bbox=scene.BBOX, stage="grid", quiet=True)
    assert cube(out) == before
