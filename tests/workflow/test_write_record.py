"""`li.write_record`, on ice of our own and of the user's."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr

import lakeice_xr as li
from lakeice_xr import codes
from lakeice_xr.errors import UsageError
from lakeice_xr.workflow.verify import verify
from tests.dates import records
from tests.workflow import scene
from tests.workflow.scene import BBOX, LAT, LON

pytestmark = pytest.mark.system

SMALL = {"settings": {"export.extent": "region"}, "quiet": True}


@pytest.fixture(scope="module")
def record(clean):
    return li.open_record(clean).load()


def frozen_from(record, day):
    frozen = (record.time >= np.datetime64(day)) + 0 * record.tb
    return xr.Dataset({"ice": frozen})


def tags(out):
    with rasterio.open(min(out.glob("geotiff/2014/*.tif"))) as file:
        return file.tags()


def test_our_own_ice_gives_the_files_of_a_run(clean, tmp_path):
    cube = li.grid_swaths(clean.parent / "in", bbox=BBOX, settings={"input.simulated": False})
    summary = li.write_record(li.retrieve(cube), tmp_path, quiet=True)
    assert summary.years["write"] == [2013, 2014] and "your own" not in str(summary)
    assert scene.contents(tmp_path / "geotiff") == scene.contents(clean / "geotiff")
    assert scene.contents(tmp_path, "phenology/*.csv") == scene.contents(clean, "phenology/*.csv")
    box = {"y": slice(1520, 1540), "x": slice(1335, 1350)}
    xr.testing.assert_equal(li.open_ice(tmp_path).isel(box), li.open_ice(clean).isel(box))


def test_every_command_works_on_a_rule_of_ones_own(clean, tmp_path, cli):
    cube, out = li.grid_swaths(clean.parent / "in", bbox=BBOX), tmp_path / "mine"
    late = cube.time >= np.datetime64("2014-01-04")
    mine = xr.where((cube.tb_lake > 180) & late, 1, 0).where(cube.tb_lake.notnull())
    li.write_record(mine.to_dataset(name="ice"), out, method="over 180 K, from 4 January", **SMALL)

    assert "2013/14  2014-01-04" in (text := cli("dates", out)[1]) and "simulated" in text
    said = tags(out)
    assert (said["METHOD"], said["SENSOR"]) == ("user", "AMSR2")
    assert "SIMULATED" in said and "IMPORTED" not in said
    made_with = json.loads(said["SETTINGS"])
    assert made_with["user"] == {"method": "over 180 K, from 4 January"}
    assert made_with.keys() == {"user", "gridding"}
    assert li.open_record(out).attrs["method"] == "user"
    compared = li.compare(clean, out)
    assert compared.agreement_percent == pytest.approx(100 * 57 / 62)
    assert compared.lake_dates["complete_freeze_over"].tolist() == [5]
    assert "user method" in str(compared) and compared.simulated
    (tmp_path / "seen.csv").write_text("lake,ice_on,ice_off\nGreat Bear,2014-01-01,2014-06-01\n")
    assert li.validate(out, tmp_path / "seen.csv").pairs["error_days"].dropna().tolist() == [3]
    assert cli("report", out, "--to", tmp_path / "a.html")[0] == 0
    page = (tmp_path / "a.html").read_text("utf-8")
    assert "own method: over 180 K, from 4 January" in page and "were imported" not in page
    for command in ("status", "verify", "clean", "run"):
        assert cli(command, out)[0] == 0
    assert len(list(out.glob("geotiff/*/*.tif"))) == 62 and "whole" in verify(out)


def test_the_report_names_the_input_product(record, tmp_path, cli):
    li.write_record(frozen_from(record, "2014-01-04"), tmp_path / "mine", **SMALL)
    assert cli("report", tmp_path / "mine", "--to", tmp_path / "a.html")[0] == 0
    page = (tmp_path / "a.html").read_text("utf-8")
    assert "AMSR2 L1R" in page and "Du, J." not in page


@pytest.mark.parametrize("name", ["ice", "ice_state"])
def test_estimates_of_other_states_are_left_out(record, tmp_path, name):
    mine = frozen_from(record, "2013-12-20").ice.shift(time=15, fill_value=0) + 0 * record.tb
    changed = record.assign({name: mine if name == "ice" else 1 - mine})
    with pytest.warns(UserWarning, match="of 2013-2014 is not stored"):
        li.write_record(changed, tmp_path, **SMALL)
    assert list(li.open_record(tmp_path)) == ["ice", "ice_state"]
    found = li.phenology(tmp_path)
    assert found.lakes["freeze_onset"].tolist() == [pd.Timestamp("2014-01-04")]
    pd.testing.assert_frame_equal(found.lakes, li.phenology(changed).lakes)
    changes = json.loads(tags(tmp_path)["SETTINGS"])["user"].get("changes", {})
    assert ("refined" in changes) == (name == "ice_state")


def test_a_change_to_our_lazy_ice_makes_it_the_users(clean, tmp_path):
    ice = li.retrieve(li.open_record(clean))
    li.write_record(ice.where(ice.time.dt.day != 5), tmp_path, **SMALL)
    assert tags(tmp_path)["METHOD"] == "user"
    assert li.open_record(tmp_path).ice_probability.count() == ice.ice_probability.count() * 60 / 62


def test_a_concentration_of_ones_own_gives_the_cover(record, tmp_path):
    share = (frozen_from(record, "2014-01-04").ice * 0.2).drop_attrs(deep=False)
    mine = xr.Dataset({"ice": (share > 0.15).where(share.notnull()), "ice_concentration": share})
    li.write_record(mine, tmp_path, **SMALL)
    for cover in (
        mine.lakeice.ice_fraction(),
        li.open_record(tmp_path).lakeice.ice_fraction(),
        li.phenology(tmp_path).ice_fraction("Great Bear"),
    ):
        np.testing.assert_allclose(cover, [0] * 34 + [0.2] * 28, atol=1e-6)


def test_a_blank_day_does_not_cost_the_concentration(record, tmp_path):
    mine = frozen_from(record, "2014-01-04").drop_attrs(deep=False)
    share = (0.6 * mine.ice).where(mine.time != np.datetime64("2014-01-20"))
    padded = mine.assign(ice_concentration=share).reindex(time=scene.days("2013-11-29"))
    li.write_record(padded, tmp_path, **SMALL)
    cover = li.phenology(tmp_path).ice_fraction("Great Bear")
    np.testing.assert_allclose(cover.dropna("time"), [0] * 34 + [0.6] * 27, atol=1e-6)


def test_unknown_days_and_pixels_get_their_codes(tmp_path):
    days = pd.date_range("2009-12-20", "2010-06-30")
    values = np.ones((days.size, 1, 2))
    values[:2] = values[11:14] = values[30:120] = values[:, :, 1] = np.nan
    grid = {"y": [9e6 - 5000 * (scene.ROW + 0.5)], "x": 5000 * (scene.COL + np.r_[0.5, 1.5]) - 9e6}
    li.write_record(
        xr.Dataset({"ice": (("time", "y", "x"), values)}, {"time": days} | grid), tmp_path, **SMALL
    )
    found = li.open_ice(tmp_path).sel(grid).squeeze()
    assert found.time[0] == days[2] and "simulated" not in found.attrs["title"]
    assert found.ice_state[8:13, 0].values.tolist() == [0, 4, 4, 4, 0]
    assert (found.ice_state[:, 1] == codes.NOT_RETRIEVED).all()
    assert len(list(tmp_path.glob("geotiff/*/*.tif"))) == days.size - 92


def test_a_mask_of_ones_own_travels_through_a_saved_file(tmp_path):
    days = records.dates("2008-09-01", "2009-08-31")
    first = records.write_record(tmp_path / "a", records.LAKES, days, records.winters(days), True)
    expected = li.phenology(first).lakes.iloc[:1]
    li.open_record(first, "Alpha").to_netcdf(tmp_path / "alpha.nc")
    first.rename(tmp_path / "gone")
    with xr.open_dataset(tmp_path / "alpha.nc") as saved:
        li.write_record(saved, tmp_path / "b", **SMALL)
    found = li.phenology(tmp_path / "b").lakes
    pd.testing.assert_frame_equal(*(table.drop(columns="made_from") for table in (found, expected)))
    assert li.open_ice(tmp_path / "b").lake_id.sel(y=9e6 - 5000 * 1700.5).max() == 3


def test_nothing_is_overwritten_unasked(record, out, tmp_path):
    mine, first = tmp_path / "mine", frozen_from(record, "2014-01-04")
    li.write_record(first, mine, **SMALL)
    li.import_archive(mine / "geotiff", tmp_path / "imported", quiet=True)
    before = scene.contents(tmp_path, "*/cache/[it]*/**/*")
    for call, message in [
        (lambda: li.write_record(first, mine), "already holds ice of 2013-2014"),
        (lambda: li.write_record(first, out, force=True), "holds a retrieved record"),
        (lambda: li.write_record(first, tmp_path / "imported", force=True), "an imported record"),
        (lambda: li.import_archive(mine / "geotiff", mine, force=True), "li.write_record wrote"),
        (lambda: li.run(out.parent / "in", mine), "written or imported record"),
        (lambda: li.write_record(first.isel(time=slice(40)), mine, force=True), "22 days of 2014"),
        (lambda: li.write_record(first.isel(x=[2]), mine, force=True), "lake pixels of 2013"),
        (lambda: li.write_record(first * 2, mine, force=True), "ice holds 2"),
        (lambda: li.write_record(first * np.nan, mine, force=True), "no ice or open water"),
    ]:
        with pytest.raises(UsageError, match=message):
            call()
    assert scene.contents(tmp_path, "*/cache/[it]*/**/*") == before
    assert not list(mine.glob("cache/staging/*"))


def test_a_record_can_be_replaced_by_a_change_of_itself(record, tmp_path):
    li.write_record(frozen_from(record, "2013-12-28"), tmp_path, **SMALL)
    later = li.open_record(tmp_path)[["ice"]].chunk().shift(time=7)
    li.write_record(later, tmp_path, force=True, **SMALL)
    assert li.phenology(tmp_path).lakes["freeze_onset"].tolist() == [pd.Timestamp("2014-01-04")]
    summary = li.write_record(
        1 - li.open_record(tmp_path, years=2014)[["ice"]], tmp_path, force=True, **SMALL
    )
    assert "keeps its earlier ice of 2013" in str(summary)
    assert li.open_record(tmp_path).lakeice.at(LAT, LON).ice.sum() == 3


@pytest.mark.parametrize(
    ("blanked", "count"),
    [({"time": slice(40, 43)}, 3 * 4), ({"x": 0}, 31 * 2)],
    ids=["days", "pixels"],
)
def test_replacing_known_ice_by_nan_is_not_silent(record, tmp_path, blanked, count):
    square = record.isel(y=slice(2, 4), x=slice(2, 4))
    mine = frozen_from(square, "2014-01-04")
    assert mine.ice.notnull().all()
    li.write_record(mine, tmp_path, **SMALL)
    other = (1 - mine).sel(time="2014")
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "The Dataset has no value")
        li.write_record(other, tmp_path, force=True, **SMALL)
    mine.ice[blanked] = np.nan
    with pytest.warns(UserWarning, match=f"no value for {count} pixel-days of 2014 that had ice"):
        li.write_record(mine.sel(time="2014"), tmp_path, force=True, **SMALL)


def test_days_can_be_added_to_a_year(record, tmp_path):
    mine = frozen_from(record, "2014-01-04")
    li.write_record(mine.isel(time=slice(40)), tmp_path, **SMALL)
    joined = mine.isel(time=slice(40, None)).combine_first(li.open_record(tmp_path)[["ice"]])
    li.write_record(joined, tmp_path, force=True, **SMALL)
    np.testing.assert_array_equal(li.open_record(tmp_path).ice, mine.ice)


def test_years_written_one_by_one_keep_out_of_each_others_way(clean, tmp_path):
    for year in (2013, 2014):
        cube = li.grid_swaths(clean.parent / "in", years=year, bbox=BBOX)
        assert cube.is_margin.sum() == 31
        written = li.write_record(frozen_from(cube, "2014-01-04"), tmp_path, **SMALL)
        assert written.years["write"] == [year]
    assert li.open_record(tmp_path).lakeice.ice_fraction().values.tolist() == [0] * 34 + [1] * 28


def test_bad_ice_is_named(record, tmp_path):
    for ice, options, message in [
        (record.ice, {}, r"to_dataset\(name='ice'\)"),
        (record[["tb"]], {}, "no 'ice_state' and no 'ice'"),
        (record.mean("time"), {}, "holds no dates"),
        (record.assign(ice_concentration=100 * record.ice_concentration), {}, "from 0 to 1"),
        (record, {"settings": {"retrieval.alpha": 0.1}}, "has no effect"),
    ]:
        with pytest.raises(UsageError, match=message):
            li.write_record(ice, tmp_path, quiet=True, **options)
    with pytest.warns(UserWarning, match="not observed counts as open water"):
        li.write_record((record.tb > 180).to_dataset(name="ice"), tmp_path, **SMALL)


def test_changes_in_place_are_not_overlooked(record):
    mine = record.copy(deep=True).load()
    late = {"time": slice("2014-01-20", None)}
    mine["ice"].loc[late] *= 0
    mine["ice_concentration"].loc[late] *= 0.3
    assert mine.lakeice.ice_fraction()[-1] == pytest.approx(0.3, abs=0.01)
    mine["tb"].loc[late] -= 80
    with pytest.raises(li.LakeIceError, match="tb_lake no longer follows from tb"):
        li.retrieve(mine).compute()
    assert li.retrieve(mine.drop_vars("tb_lake")).ice[-1].max() == 0
    assert li.retrieve(mine.assign(tb_lake=mine.tb_lake + 0)).ice[-1].min() == 1
