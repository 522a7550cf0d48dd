"""No ordinary event loses a gridded day. All the granules are simulated."""

import json
import shutil
from datetime import date
from itertools import permutations

import numpy as np
import pytest
import xarray as xr

import lakeice_xr as li
from lakeice_xr.sensors import SENSORS
from lakeice_xr.simulate.formats import Scans, nsidc_daily, write_granule
from lakeice_xr.store.folder import Folder
from lakeice_xr.store.year import ReplacedError
from lakeice_xr.workflow.driver import Driver
from lakeice_xr.workflow.status import status
from lakeice_xr.workflow.verify import verify
from tests.workflow import scene
from tests.workflow.scene import COL, ROW, tb_of


def run(out, source=None, **options):
    return li.run(source, out, quiet=True, **options)


def grid(out, source=None, **options):
    return run(out, source, **{"bbox": scene.BBOX, "stage": "grid"} | options)


def sensors_of(out):
    return li.open_cube(out).sensor.values.tolist()


def daily_grid(folder, day, tb, product="0001"):
    folder.mkdir(exist_ok=True)
    return nsidc_daily.write(folder, date.fromisoformat(day), {"SSMIS-F17": tb}, product=product)


@pytest.mark.parametrize("harm", ["unmounted", "emptied", "cut short"])
def test_granules_that_go_bad_take_no_day_along(out, source, clean, harm):
    for path in source.glob("*2014010*"):
        data = path.read_bytes()
        path.unlink()
        if harm == "unmounted":
            path.symlink_to(source.parent / "disk" / path.name)
        else:
            path.write_bytes(data[: 0 if harm == "emptied" else 999])
    assert len(run(out).skipped) == 9
    scene.assert_same_result(out, clean)
    with pytest.raises(li.LakeIceError, match="2014"):
        run(out, settings={"gridding.neighbours": 2})
    run(out, settings={"gridding.neighbours": 8})
    scene.assert_same_result(out, clean)


def test_a_late_granule_waits_for_the_others_of_its_day(out, source, tmp_path):
    before = tb_of(out)
    first = next(source.glob("*20140105*"))
    away = first.rename(tmp_path / first.name)
    scene.granule(source, "2014-01-05", hour=22, warmer=20)
    scene.granule(source, "2014-02-01")
    for text in (str(run(out)), status(out)):
        assert "The Tb of 2014-01-05 stays as it is" in text
    assert tb_of(out)[:-1].equals(before) and not run(out, allow_gone=True).years
    away.rename(first)
    assert "stays as it is" not in str(run(out))
    assert before["2014-01-05"] + 2 < tb_of(out)["2014-01-05"] < before["2014-01-05"] + 20


def test_days_are_lost_only_when_asked_in_so_many_words(out, source):
    next(source.glob("*20140105*")).unlink()
    run(out, stage="grid", allow_gone=True)
    assert tb_of(out).count() == 62
    with pytest.raises(li.LakeIceError, match="DELETES every day"):
        run(out, force=True)
    asked = {"stage": "grid", "force": True, "allow_gone": True}
    assert "DELETES the Tb of 2014-01-05" in str(run(out, dry_run=True, **asked))
    assert "the Tb of 2014-01-05 was deleted" in str(run(out, **asked))
    assert tb_of(out).count() == 61 and np.isnan(tb_of(out)["2014-01-05"])
    [discarded] = out.glob("cache/tb/discarded/*/2014.zarr")
    assert xr.open_zarr(discarded, chunks=None).tb[:, ROW, COL].count() == 31
    assert "missing" not in str(run(out))


@pytest.mark.parametrize(
    ("key", "value", "back", "left"),
    [
        ("gridding.sensors", ["AMSR-E"], SENSORS, 0),
        ("input.periods", [["2014-01-01", "2014-12-31"]], [], 31),
        ("input.skip_dates", ["2014-01-20"], [], 61),
    ],
)
def test_a_choice_among_days_hides_them(out, source, clean, key, value, back, left):
    shutil.rmtree(source)
    with pytest.raises(li.LakeIceError, match="settings now choose other days"):
        run(out, stage="retrieve", settings={key: value})
    text = str(run(out, settings={key: value}))
    stores = (xr.open_zarr(path, chunks=None) for path in out.glob("cache/tb/*.zarr"))
    assert sum(int(store.tb[:, ROW, COL].count()) for store in stores) == left
    assert ("No Tb was deleted" in text) == (not left) and "whole" in verify(out)
    run(out, settings={key: back})
    scene.assert_same_result(out, clean)


def test_each_sensor_keeps_its_version_of_a_day(tmp_path):
    source, out = tmp_path / "in", tmp_path / "out"
    for make in (
        lambda: daily_grid(source, "2014-01-02", 170),
        lambda: scene.granule(source, "2014-01-02"),
    ):
        make()
        grid(out, source)
        shutil.rmtree(source)
    for order, tb in {("SSMIS-F17", "AMSR2"): 170, ("AMSR2",): 220, ("SSMIS-F17",): 170}.items():
        grid(out, settings={"gridding.sensors": order})
        assert sensors_of(out) == [order[0]] and tb_of(out).item() == pytest.approx(tb, abs=4)


def test_a_hidden_day_outlasts_a_regridding(out, source, clean):
    run(out, stage="grid", settings={"input.skip_dates": ["2014-01-20"]})
    next(source.glob("*20140120*")).unlink()
    assert "earlier Tb of 2014 is kept" in str(grid(out, settings={"gridding.neighbours": 2}))
    assert [path.name for path in Folder(out).aside_stores()] == ["2014.zarr"]
    assert "The cube lacks 2014-01-20" in str(grid(out, settings={"input.skip_dates": []}))
    run(out, settings={"gridding.neighbours": 8, "input.skip_dates": []})
    scene.assert_same_result(out, clean)
    assert not Folder(out).aside_stores()


def test_other_settings_without_granules_set_the_cube_aside(out, source, clean):
    for path in source.glob("*2014011*"):
        path.unlink()
    grid(out, settings={"gridding.neighbours": 2}, allow_gone=True)
    assert tb_of(out).count() == 52 and "cache/tb/aside" in status(out)
    run(out, settings={"gridding.neighbours": 8})
    scene.assert_same_result(out, clean)


def test_the_order_of_commands_decides_neither_sensor_nor_product(tmp_path):
    parts = [tmp_path / name for name in ("amsr", "final", "nrt")]
    scene.granule(parts[0], "2014-01-01")
    time = np.datetime64("2014-01-02T20:00", "ms") + np.arange(6) * np.timedelta64(1500, "ms")
    lat, lon = np.meshgrid(50 + 0.08 * np.arange(6), 0.1 * np.arange(243), indexing="ij")
    write_granule("amsr2_l1r", parts[0], Scans(time, lat, lon, np.full(lat.shape, 250.0), True))
    for day in (1, 2, 3):
        daily_grid(parts[2], f"2014-01-0{day}", 170, "0080")
        if day < 3:
            daily_grid(parts[1], f"2014-01-0{day}", 150)
    for number, order in enumerate([[parts], *permutations(parts)]):
        for source in order:
            grid(out := tmp_path / f"out{number}", source)
        assert sensors_of(out) == ["AMSR2", "SSMIS-F17", "SSMIS-F17"]
        np.testing.assert_allclose(tb_of(out), [220, 150, 170], atol=4)


def test_a_daily_grid_serves_where_its_satellites_swath_sees_only_land(tmp_path):
    source = daily_grid(tmp_path / "in", "2014-01-02", 170).parent
    lat, lon = np.meshgrid([66.6, 66.7, 66.8], [-121.5, -121.0, -120.5])
    li.write_swath(source, lat, lon, np.full((3, 3), 250.0), "2014-01-02", sensor="SSMIS-F17")
    grid(tmp_path / "out", source, settings={"gridding.overpass": "both"})
    assert tb_of(tmp_path / "out").item() == pytest.approx(170, abs=0.01)


def test_a_sensor_that_is_not_gridded_is_named(out, source):
    daily_grid(source, "2014-01-02", 170)
    assert "1 granule of SSMIS-F17 for days that come from a preferred sensor" in str(run(out))


def test_a_sensor_that_no_day_has_changes_nothing(out, source):
    before = scene.stamps(out / "cache/tb")
    scene.granule(source, "2014-01-05", format="ae_l2a")
    assert "sensors" not in json.loads((out / "lakeice.json").read_text())["settings"]["gridding"]
    done = run(out, settings={"gridding.sensors": ["AMSR2"]})
    assert not done.years and "leaves out 1 granule of AMSR-E" in str(done)
    added = {"sensors": ["AMSR3", "AMSR2"], "calibration": {"AMSR3": {"offset_k": 1.0}}}
    assert not run(out, settings={"gridding": added}).years
    assert scene.stamps(out / "cache/tb") == before


def test_a_margin_stays_when_its_year_gets_more_days(source, tmp_path):
    out = tmp_path / "out"
    grid(out, source, years=2014, stage=None, settings={"export.extent": "region"})
    maps = scene.stamps(out / "geotiff/2014")
    shutil.rmtree(source)
    scene.granules(source, "2013-03-01", "2013-03-03")
    assert run(out).years["retrieve"] == [2013]
    assert tb_of(out).count() == 65 and scene.stamps(out / "geotiff/2014") == maps


def test_one_year_takes_new_settings_and_its_neighbour_waits(out, source, tmp_path):
    scene.granule(source, "2013-03-01")  # outside the margin
    run(out)
    other, before = {"gridding.neighbours": 2}, scene.stamps(out / "cache/tb/2013.zarr")
    assert run(out, years=2014, settings=other).years["retrieve"] == [2014]
    assert scene.stamps(out / "cache/tb/2013.zarr") == before
    grid(fresh := tmp_path / "fresh", source, settings=other, stage=None)
    assert scene.contents(out / "geotiff/2014") == scene.contents(fresh / "geotiff/2014")
    assert run(out).years["retrieve"] == [2013] and not Folder(out).aside_stores()
    scene.assert_same_result(out, fresh)


@pytest.mark.parametrize("stage", ["grid", "retrieve"])
def test_another_run_may_write_the_neighbour_at_any_moment(out, source, monkeypatch, stage):
    scene.granule(source, "2013-12-28", hour=22, warmer=9)
    start = Driver._start

    def overtaken(driver, step, priority):
        if step.stage != stage:
            return start(driver, step, priority)
        monkeypatch.setattr(Driver, "_start", start)
        job = step.start() if stage == "retrieve" else None  # its tasks have yet to run
        scene.granule(source, "2013-12-20", hour=22, warmer=9)
        run(out, years=2013, stage="grid")
        if job:
            object.__setattr__(step, "start", lambda: job)
        return start(driver, step, priority)

    monkeypatch.setattr(Driver, "_start", overtaken)
    run(out, years=2014, stage=stage, force=stage == "retrieve")
    assert "whole" in verify(out) and not run(out, stage="grid").years


def test_a_replaced_store_is_not_called_damaged(out, source):
    opened = li.open_cube(out).tb[:, ROW, COL]
    scene.granule(source, "2014-01-05", warmer=9)
    run(out, stage="grid")
    with pytest.raises(ReplacedError, match="Nothing is lost"):
        opened.compute()


def test_mending_a_store_keeps_its_sound_days(out, source):
    scene.granules(source, "2014-02-02", "2014-02-03")  # the second block
    before = run(out, stage="grid") and tb_of(out)
    shutil.rmtree(source)
    (out / "cache/tb/2014.zarr/tb_land/c.1.0.0").unlink()
    with pytest.raises(li.LakeIceError, match=r"damaged.*2 days from 2014-02-02 to 2014-02-03"):
        run(out, stage="grid", years=2014, force=True)
    scene.granule(source, "2014-02-02")
    done = run(out, stage="grid", years=2014, force=True, allow_gone=True)
    assert tb_of(out).equals(before[:-1]) and "whole" in verify(out)
    assert "damaged Tb of 2014 was replaced" in str(done)


@pytest.mark.parametrize("lost", ["cache/tb", "cache"])
def test_a_missing_cube_is_named_and_the_maps_stay(cli, out, source, clean, lost):
    shutil.rmtree(out / lost)
    away = source.rename(source.with_name("away"))
    alpha = ["--set", "retrieval.alpha=0.01"]
    for command in (["status"], ["run"], ["retrieve", *alpha], ["export"], ["run", "--dry-run"]):
        text = cli(*command, out)[1]
        assert "missing from the cube" in text and "from a backup" in text, command
        assert "`lakeice grid" not in text and "`lakeice retrieve" not in text
    with pytest.raises(li.LakeIceError, match="missing from the cube"):
        li.open_cube(out)
    scene.granule(source, "2014-02-01")
    with pytest.raises(li.LakeIceError, match=r"2014 was not retrieved.*missing from the cube"):
        run(out)
    assert scene.contents(out / "geotiff") == scene.contents(clean / "geotiff")
    assert scene.contents(out / "phenology") == scene.contents(clean / "phenology")
    run(out, away, settings={"input.skip_dates": ["2014-02-01"]})
    scene.assert_same_result(out, clean)


def test_an_older_backup_does_not_shrink_the_results(out, source, tmp_path):
    backup = shutil.copytree(out / "cache/tb", tmp_path / "backup")
    scene.granules(source, "2014-02-01", "2014-02-03")
    run(out)
    shutil.rmtree(source), shutil.rmtree(out / "cache/tb"), backup.rename(out / "cache/tb")
    maps = scene.stamps(out / "geotiff")
    with pytest.raises(
        li.LakeIceError, match=r"2013 was not retrieved.*Tb of 2014 that is missing"
    ):
        run(out)
    assert scene.stamps(out / "geotiff") == maps and "Tb of 2014 is missing" in status(out)
    assert "62 daily maps" in str(run(out, allow_gone=True)) and "is missing" not in status(out)


def test_a_day_that_is_skipped_is_not_missed(out, source, tmp_path):
    shutil.rmtree(out / "cache/tb")
    done = run(out, settings={"input.skip_dates": ["2014-01-20"]})
    assert "missing" not in str(done) and done.years["retrieve"] == [2013, 2014]


def test_a_year_without_tb_can_be_given_up(out, source):
    for part in (source, out / "cache/tb/2013.zarr", out / "cache/ice/2013.zarr"):
        shutil.rmtree(part)
    assert "31 days, from 2013-12-01 to 2013-12-31" in str(run(out))
    shutil.rmtree(out / "geotiff/2013"), (out / "cache/receipts/2013.json").unlink()
    assert "missing" not in str(run(out)) and "whole" in verify(out)


def test_a_new_year_after_a_deleted_cache_leaves_the_old_dates(out, source, clean):
    shutil.rmtree(source), shutil.rmtree(out / "cache")
    scene.granule(source, "2016-06-01")
    assert "Tb of 2013-2014 is missing" in str(run(out))
    assert scene.contents(out / "phenology") == scene.contents(clean / "phenology")


def test_a_year_is_not_retrieved_again_for_a_neighbour_whose_tb_was_deleted(out, source):
    shutil.rmtree(source), shutil.rmtree(out / "cache/tb/2013.zarr")
    done = run(out)
    assert not done.years and "Tb of 2013 is missing" in str(done)
    scene.granule(source, "2014-02-01")
    with pytest.raises(li.LakeIceError, match="Tb of 2013 that is missing"):
        run(out)
    assert run(out, years=2014, allow_gone=True).years["retrieve"] == [2014]


def test_years_ends_with_its_line_in_the_settings_file(source, tmp_path):
    config, out = tmp_path / "site.toml", tmp_path / "out"
    config.write_text("years = 2013\n")
    assert grid(out, source, config=config).years == {"grid": [2013]}
    assert "The setting `years` leaves out 2014" in str(grid(out))
    scene.granule(source, "2014-06-01")
    config.write_text("")
    assert grid(out, config=config).years == {"grid": [2014]}
