"""Reruns do what is needed, and only that."""

import shutil

import numpy as np
import pytest
import rasterio

import lakeice_xr as li
from lakeice_xr.stages.grid import daily
from lakeice_xr.workflow.status import status
from lakeice_xr.workflow.verify import verify
from tests.workflow import scene
from tests.workflow.scene import COL, ROW, tb_of

#: It makes every pixel open water, as if it lay in the tropics.
STRICTER = {"retrieval.min_latitude": 70}


@pytest.fixture
def gridded(monkeypatch):
    """The days that get gridded."""
    days, grid_day = [], daily.grid_day
    monkeypatch.setattr(daily, "grid_day", lambda *a: days.append(a[0]) or grid_day(*a))
    return days


def run(out, **options):
    return li.run(output=out, quiet=True, **options)


def clean_run(source, out, **options):
    li.run(source, out, bbox=scene.BBOX, quiet=True, **options)
    return out


def states(out):
    rows = (line.split() for line in status(out).splitlines())
    return {int(row[0]): row[1:] for row in rows if len(row) == 4 and row[0].isdigit()}


def test_a_second_run_does_nothing_and_starts_no_cluster(out, monkeypatch):
    monkeypatch.setattr("lakeice_xr.cluster.connect", None)
    before = scene.stamps(out)
    assert "Nothing to do" in str(run(out))
    assert scene.stamps(out) == before
    assert states(out) == {2013: ["done"] * 3, 2014: ["done"] * 3}


def test_one_year_reruns_with_the_granules_gone_and_the_folder_moved(cli, out, source, tmp_path):
    shutil.rmtree(source)
    out = out.rename(tmp_path / "moved [1]")
    before = scene.stamps(out)
    assert cli("retrieve", "-o", out, "--years", 2014, "--set", "retrieval.min_latitude=70")[0] == 0
    code, text = cli("export", "--output", out)
    assert code == 0 and "2013 keeps its earlier retrieval settings" in text
    changed = {name for name, stamp in scene.stamps(out).items() if before.get(name) != stamp}
    assert all("2014" in name and "cache/tb" not in name for name in changed - {"lakeice.json"})
    with rasterio.open(out / "geotiff/2014/AMSR_LakeIce_Phen_5KM_2014_020_v01.tif") as raster:
        assert raster.read(1)[ROW, COL] == 1
    assert states(out) == {2013: ["done", "stale", "stale"], 2014: ["done"] * 3}
    assert "2013 retrieve: min_latitude changed from 25.0 to 70.0" in status(out)
    with pytest.warns(UserWarning, match="years differ in their retrieval"):
        li.open_ice(out)


def test_force_redoes_a_stage_to_the_same_bytes(out, clean):
    for stage in ("grid", "retrieve", "export"):
        assert run(out, stage=stage, years=2014, force=True).years == {stage: [2014]}
    assert scene.contents(out / "cache") == scene.contents(clean / "cache")
    scene.assert_same_result(out, clean)


def test_another_folder_borrows_the_cache_and_writes_nothing_there(out, tmp_path, gridded):
    before, other = scene.stamps(out), tmp_path / "other"
    assert "grid" not in run(other, cache=out, settings=STRICTER).years
    assert scene.stamps(out) == before and not gridded and not (other / "cache/tb").exists()
    assert (li.open_ice(other).ice_state[-31:, ROW, COL] == 1).all()
    assert tb_of(other).equals(tb_of(out))
    assert not run(other).years and "whole" in verify(other)
    with pytest.raises(li.LakeIceError, match=r"\[gridding\] settings differ"):
        run(other, settings={"gridding.radius_km": 12})
    scene.granule(tmp_path / "in", "2014-02-01")
    run(out, stage="grid")
    assert states(other)[2014] == ["-", "stale", "stale"]


def test_new_and_replaced_granules_regrid_only_their_days(out, source, tmp_path, gridded):
    scene.granule(source, "2014-02-01")
    scene.granule(source, "2014-01-10", warmer=9)
    assert states(out) == {2013: ["done", "stale", "stale"], 2014: ["stale"] * 3}
    before = scene.stamps(out / "geotiff")
    run(out)
    assert sorted(gridded) == ["2014-01-10", "2014-02-01"]
    assert len(scene.stamps(out / "geotiff").items() - before.items()) == 1
    scene.assert_same_result(out, clean_run(source, tmp_path / "clean"))


def test_a_retrieval_setting_never_regrids_and_a_gridding_one_does(out, gridded):
    assert "grid" not in run(out, settings=STRICTER).years and not gridded
    with pytest.raises(
        li.LakeIceError, match=r"radius_km changed from 10\.0 to 12\.0.*lakeice grid"
    ):
        run(out, stage="retrieve", settings={"gridding.radius_km": 12})
    run(out, stage="grid", settings={"gridding.radius_km": 12})
    assert len(gridded) == 62
    with pytest.raises(li.LakeIceError, match=r"2013 cannot be used.*lakeice retrieve"):
        run(out, stage="export")
    with pytest.warns(UserWarning, match="older than their Tb"):
        li.open_ice(out)


def test_switching_the_method_never_regrids(cli, out, clean, gridded):
    code, text = cli("run", "-o", out, "--set", "retrieval.relabel_days=5")
    assert code == 0 and "Using the classic method, since retrieval.relabel_days" in text
    assert "ice_probability" not in li.open_ice(out) and "tb_lake" in li.open_cube(out)
    assert not list(out.glob("cache/ice/*/ice_probability")) and not run(out).years
    done = run(out, settings={"retrieval": {"method": "refined", "relabel_days": 10}})
    assert "grid" not in done.years and not gridded
    scene.assert_same_result(out, clean)


def test_a_new_year_refreshes_its_neighbour(clean, tmp_path):
    source, out = tmp_path / "in", tmp_path / "out"
    scene.granules(source, last="2013-12-31")
    clean_run(source, out)
    assert np.isnan(li.open_ice(out).threshold[0, ROW, COL])  # too few days for the test
    scene.granules(source, first="2014-01-01")
    assert run(out, years=2014).years["retrieve"] == [2013, 2014]
    scene.assert_same_result(out, clean)


def test_a_year_alone_grids_its_own_margins(clean, source, tmp_path):
    out = clean_run(source, tmp_path / "out", years=2014)
    assert tb_of(out).equals(tb_of(clean)) and not (out / "geotiff/2013").exists()
    assert scene.contents(out / "geotiff/2014") == scene.contents(clean / "geotiff/2014")
    assert states(out) == {2013: ["stale", "missing", "missing"], 2014: ["done"] * 3}
    assert not run(out, stage="retrieve").years and not run(out, stage="export").years
    assert run(out, years=2013).years["retrieve"] == [2013]
    assert not run(out).years
    scene.assert_same_result(out, clean)


def test_deleted_granules_never_remove_cached_days(out, source):
    before = tb_of(out)
    shutil.rmtree(source)
    assert not run(out).years
    scene.granule(source, "2014-02-01")
    run(out)
    assert tb_of(out)[:-1].equals(before)


@pytest.mark.parametrize(
    "options", [{"settings": {"gridding.neighbours": 4}}, {"lake": "great bear"}, {"force": True}]
)
def test_a_change_that_needs_deleted_granules_stops(out, source, options):
    next(source.glob("*20140105*")).unlink()
    before = scene.stamps(out)
    with pytest.raises(li.LakeIceError, match=r"2014 needs regridding.*gone.*2014-01-05"):
        run(out, **options)
    assert scene.stamps(out) == before


def test_a_preferred_sensor_replaces_a_day_whose_granules_are_gone(tmp_path):
    old = scene.granule(tmp_path / "in", "2011-06-01", format="ae_l2a")
    out = clean_run(tmp_path / "in", tmp_path / "out", stage="grid")
    old.unlink()
    scene.granule(tmp_path / "in", "2011-06-01")
    run(out, stage="grid")
    assert li.open_cube(out).sensor.values.tolist() == ["AMSR2"]


def test_excluded_days_leave_the_cube_and_the_maps(out, clean):
    excluded = {"periods": [["2013-12-03", "2014-12-31"]], "skip_dates": ["2014-01-20"]}
    (out / "geotiff/2013/notes.txt").write_text("mine")
    run(out, settings={"input": excluded})
    assert np.isnan(tb_of(out)["2014-01-20"]) and len(list(out.glob("geotiff/2013/*.tif"))) == 29
    (out / "geotiff/2013/notes.txt").unlink()
    run(out, settings={"input": {"periods": [], "skip_dates": []}})
    scene.assert_same_result(out, clean)


def test_a_dry_run_counts_and_writes_nothing(cli, source, out, tmp_path):
    code, text = cli("run", "-i", source, "-o", tmp_path / "new", *scene.REGION, "--dry-run")
    assert code == 0 and not (tmp_path / "new").exists()
    assert "grid 2013: 31 days, from 31 granules" in text and "about 31 GeoTIFFs" in text
    assert "To write: about" in text and "MB" in text
    before = scene.stamps(out)
    assert "Nothing to do" in str(run(out, dry_run=True))
    assert "retrieve 2014: stale (min_latitude" in str(run(out, dry_run=True, settings=STRICTER))
    assert scene.stamps(out) == before
