"""`lakeice dates`, the end of a run, and what `li.phenology` returns."""

import io
import pickle
import tarfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr

import lakeice_xr as li
from lakeice_xr.grid import GRID
from lakeice_xr.results.dates import lake_dates, lake_trends
from lakeice_xr.stages.context import Context
from lakeice_xr.stages.phenology.tasks import phenology_verdict
from lakeice_xr.stages.phenology.text import closing_text
from lakeice_xr.store.folder import Folder
from lakeice_xr.tables.writing import encode_csv
from tests.dates import records
from tests.dates.records import DAY, FORMULA, LAKES, dates, ice_on

ALPHA = """\
Alpha, id 1 (simulated; from 3 of 4 pixels)
  Winter   Freeze onset       Frozen over        Melt onset         Clear of ice       Span  With ice  Peak
  2006/07  before the record  before the record  before the record  before the record  -     -         -
  2007/08  2007-11-10         2007-11-10         2008-02-25         2008-02-25         107   107       100
"""  # noqa: E501


def stamps(out):
    return {path: path.stat().st_mtime_ns for path in out.rglob("*")}


def test_the_command_shows_each_winter(cli, record):
    status, text = cli("dates", record, "--lake", "alpha")
    assert (status, text[: len(ALPHA)]) == (0, ALPHA)
    assert "2011/12  in a data gap" in text
    assert "id 2" not in text
    text = cli("dates", "--output", record)[1]
    for words in (
        "-11-10 ?",
        "froze in part",
        "? Fewer than 3 pixels: every date.",
        "did not freeze",
    ):
        assert words in text
    assert closing_text(Folder(record)) == text.rstrip()


def test_the_csv_is_that_of_the_folder(cli, record):
    assert cli("dates", record, "--csv")[1] == (record / "phenology/lakes.csv").read_text("utf-8")
    chosen = pd.read_csv(io.StringIO(cli("dates", record, "--csv", "--lake", 2, "--lake", 3)[1]))
    assert set(chosen["lake_name"].fillna("")) == {f"'{FORMULA}", ""}


def test_a_wrong_lake_or_folder_is_named(cli, record, tmp_path):
    status, text = cli("dates", record, "--lake", "Alpah")
    assert (status, "Alpha" in text) == (2, True)
    status, text = cli("dates", tmp_path)
    assert (status > 0, str(tmp_path) in text) == (True, True)


def test_many_lakes_or_winters_are_cut_short_and_it_is_said(cli, record, monkeypatch):
    monkeypatch.setattr("lakeice_xr.results.dates.LARGEST", 2)
    assert "the 2 largest of 3 lakes" in cli("dates", record)[1]
    monkeypatch.setattr("lakeice_xr.stages.phenology.text.FEW_ROWS", 6)
    text = closing_text(Folder(record))
    assert (text.count("2012/13"), "2011/12" in text, "earlier winters" in text) == (3, False, True)
    monkeypatch.setattr("lakeice_xr.stages.phenology.text.FEW_LAKES", 2)
    assert closing_text(Folder(record)).startswith(f"`lakeice dates {record} --lake NAME`")


def test_stale_files_are_neither_shown_nor_touched(out):
    days = dates("2013-01-01", "2013-12-31")
    records.write_record(out, LAKES, days, records.winters(days, late=3), simulated=True)
    before = stamps(out)
    table, trends = lake_dates(out, "Alpha"), lake_trends(out)
    assert table["freeze_onset"].iloc[-1] == ice_on(2014, late=3)
    assert (closing_text(Folder(out)), stamps(out)) == ("", before)
    found = li.phenology(out)
    pd.testing.assert_frame_equal(table, found.lakes.query("lake_id == 1"))
    pd.testing.assert_frame_equal(trends, found.trends)
    doubtful = trends.query("variable == 'freeze_onset'")["years_doubtful"]
    assert doubtful.tolist() == [0, 6, 0]


def test_a_released_folder_is_dated_anew_unless_it_is_read_only(cli, client, tmp_path, monkeypatch):
    with tarfile.open(Path(__file__).parents[1] / "workflow/released/format_1.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    out = tmp_path / "both_years"
    before, released = stamps(out), (out / "phenology/lakes.csv").read_text("utf-8").splitlines()
    assert "an earlier release" in phenology_verdict(Context.load(None, {"output": out})).reason
    now = cli("dates", out, "--csv")[1].splitlines()
    assert all(new.startswith(f"{old},") for old, new in zip(released, now, strict=True))
    with monkeypatch.context() as patch:
        patch.setattr("os.access", lambda *_: False)
        found = li.phenology(out)
    assert found.pixels["ice_on_earliest"].count() == found.pixels["ice_on"].count() > 0
    assert stamps(out) == before
    xr.testing.assert_equal(li.phenology(out).pixels, found.pixels)
    assert (out / "phenology/lakes.csv").read_text("utf-8").splitlines() == now


def test_a_date_after_a_gap_may_be_earlier_but_not_later(cli, tmp_path):
    days = dates("2003-07-01", "2004-09-30")
    ice = ("2003-11-11", "2003-12-10"), ("2004-03-11", "2004-03-20")
    states = np.tile(records.series(days, *ice, ("2003-11-11", "2003-11-24", 4))[:, None], 7)
    states[days >= np.datetime64("2004-01-01"), :3] = 12
    text = cli("dates", records.write_record(tmp_path, LAKES, days, states), "--lake", 1)[1]
    lines = text.splitlines()
    assert lines[0] == "Alpha, id 1 (from 1 to 3 of 4 pixels)"
    assert lines[3].split()[:2] + lines[3].split()[-3:-1] == ["2003/04", "2003-11-25", "117", "26"]
    assert lines[4].split()[:5] == ["11", "Nov", "to", "25", "Nov"]
    assert "Under half of the lake was retrieved: melt onset 2003/04, clear of ice" in text


def test_a_refined_record_is_dated_by_its_own_rules_on_every_road(client, tmp_path):
    days = dates("2008-09-01", "2009-05-31")
    states = records.winters(days)
    probability = np.where(states == 0, 1.0, 0.0)
    probability[np.isin(days, dates(ice_on(2009), ice_on(2009) + 3 * DAY)), 1] = 0.6
    records.write_record(tmp_path, LAKES, days, states, probability=probability)
    found = li.phenology(tmp_path)
    alpha = found.lakes.iloc[0]
    assert (alpha["freeze_onset"], alpha["pixels_used"]) == (ice_on(2009) - 10 * DAY, 4)
    assert alpha["complete_freeze_over_uncertainty"] == 5
    assert found.pixels["ice_on_uncertainty"].sel(x=GRID.x[1341], y=GRID.y[1529]) == 5
    cover = found.ice_fraction("Alpha")
    assert cover.sel(time=ice_on(2009) - DAY) == pytest.approx(60 / 355)
    ice = li.open_ice(tmp_path)
    for selection in (ice, ice[["ice_state"]]):
        np.testing.assert_array_equal(selection.lakeice.ice_fraction("Alpha"), cover)


def test_no_text_of_any_column_is_a_formula():
    cells = ["=1", "-A", "a;@b", "-2.5", "2003-01-01", None, 7]
    table = pd.DataFrame({"cause": cells, "kind": pd.Categorical(["+x"] * 7)})
    rows = encode_csv(table).decode().splitlines()[1:]
    assert rows == [f"{cell},'+x" for cell in ("'=1", "'-A", "a;'@b", "-2.5", "2003-01-01", "", 7)]
    assert table["cause"].tolist() == cells


@pytest.fixture(scope="module")
def pixels(record):
    return li.phenology(record).pixels


@pytest.fixture(scope="module")
def alpha(pixels):
    return pixels.where(pixels["lake_id"] == 1, drop=True)


def test_dates_plot_as_days_since_1_september(pixels, alpha):
    one = alpha.ice_on.sel(ice_year=2010)
    for drawn in (one, one.where(alpha.ice_on_doubt.sel(ice_year=2010) >= 0)):
        assert drawn.plot()[0].get_ydata().tolist() == [64, 74, 74, 74]
        plt.close()
    assert pixels.ice_on.plot()[0].sum() == pixels["ice_on"].count()
    assert alpha.ice_on.isel(x=1, y=0).plot()[0].get_ydata()[1:4].tolist() == [70, 72, 74]
    assert len(pixels.ice_off.isel(ice_year=[1, 2]).plot.imshow(col="ice_year").axs.flat) == 2
    plt.close("all")
    assert one.dt.month.values.tolist() == [[11] * 4]
    assert pickle.loads(pickle.dumps(alpha)).identical(alpha)


def test_maps_are_grouped_clipped_and_reprojected_without_a_made_up_date(pixels, alpha, tmp_path):
    days = pixels["ice_on_day"].sel(ice_year=2010)
    assert days.groupby(pixels["lake_id"]).mean().values[:2].tolist() == [71.5, 74]
    assert alpha["ice_on_day"].mean("ice_year").max() == pytest.approx(454 / 6)
    assert len(alpha.to_dataframe()) == 8 * 4
    x, y = GRID.x[1341], GRID.y[1529]
    ring = [(x - 4e3, y - 2e3), (x + 4e3, y - 2e3), (x, y + 4e3), (x - 4e3, y - 2e3)]
    shape = [{"type": "Polygon", "coordinates": [ring]}]
    clipped = pixels.sel(ice_year=2010).rio.clip(shape, drop=False)
    assert [int(clipped[name].count()) for name in ("ice_on", "ice_on_day", "ice_days")] == [1] * 3
    assert clipped["ice_on"].plot().get_array().compressed().tolist() == [74]
    plt.close()
    moved = pixels[["ice_on", "ice_on_day"]].sel(ice_year=2010).rio.reproject("EPSG:4326")
    assert set(np.unique(moved["ice_on_day"].fillna(-1))) == {-1, 64, 74}
    np.testing.assert_array_equal((moved["ice_on"] - ice_on(2010)) / DAY + 74, moved["ice_on_day"])
    for epsg, maps in ((6931, clipped), (4326, moved)):
        maps.to_netcdf(tmp_path / f"{epsg}.nc")
        for name in ("ice_on", "ice_on_day"):
            with rasterio.open(f"netcdf:{tmp_path}/{epsg}.nc:{name}") as file:
                assert file.crs.to_epsg() == epsg
    assert pixels.where(pixels["ice_days"] > 115, drop=True)["ice_on"].shape == (1, 1, 1)


@pytest.mark.parametrize("cut", ["where", "slice"])
def test_a_selection_saves_with_its_crs(pixels, alpha, tmp_path, cut):
    part = alpha if cut == "where" else pixels.isel(x=slice(30, 50), y=slice(0, 5))
    part.to_netcdf(tmp_path / "a.nc")
    part.to_zarr(tmp_path / "a.zarr")
    for name in ("a.nc", "a.zarr"):
        with xr.open_dataset(tmp_path / name, decode_coords="all") as saved:
            np.testing.assert_array_equal(saved["ice_on"], part["ice_on"])
            np.testing.assert_array_equal(saved["ice_on_day"], part["ice_on_day"])
    part["ice_on"].sel(ice_year=2010).rio.to_raster(tmp_path / "a.tif")
    for name in (f"netcdf:{tmp_path}/a.nc:ice_on_day", tmp_path / "a.tif"):
        with rasterio.open(name) as file:
            assert file.crs.to_epsg() == 6931
            assert file.read(masked=True).min() in (60, 64)
    with rasterio.open(tmp_path / "a.tif") as file:
        assert file.xy(0, 0) == (part.x[0], part.y[0])


def test_every_map_declares_nodata(record, pixels):
    for name in (name for name in pixels if not name.endswith("_day")):
        with rasterio.open(f"netcdf:{record}/phenology/pixels.nc:{name}") as file:
            assert 0 < file.read(min(file.count, 3), masked=True).count() <= 7
            assert file.nodata is not None


def test_the_ice_fraction_resamples_and_saves(record, tmp_path):
    fraction = li.phenology(record).ice_fraction()
    assert fraction.resample(time="MS").mean().sel(time="2009-01-01").values.tolist() == [1, 0.5, 0]
    fraction.to_netcdf(tmp_path / "a.nc")
    with xr.open_dataarray(tmp_path / "a.nc") as saved:
        assert saved["lake_name"].values.tolist() == ["Alpha", FORMULA, ""]
        np.testing.assert_array_equal(saved, fraction)
