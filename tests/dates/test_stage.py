"""The files of OUT/phenology, and their cache."""

import csv
import socket
from dataclasses import replace

import numpy as np
import pandas as pd
import pymannkendall
import pytest
import rasterio
import xarray as xr

from lakeice_xr.dates.ice_year import LAKE_DATES, REASONS
from lakeice_xr.errors import StoreError, UsageError
from lakeice_xr.grid import GRID
from lakeice_xr.results.phenology import phenology
from lakeice_xr.stages.context import Context
from lakeice_xr.stages.phenology import tasks as phenology_stage
from lakeice_xr.stages.phenology import year_result
from lakeice_xr.store.record import Record
from lakeice_xr.tables.writing import as_text
from lakeice_xr.workflow.run import run
from lakeice_xr.workflow.verify import verify
from tests.dates import records
from tests.dates.records import DAY, FORMULA, LAKES, dates, ice_off, ice_on

FILES = ["lake_ice_fraction.csv", "lakes.csv", "pixels.nc", "trends.csv"]


def rows(out, name):
    with (out / "phenology" / name).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def update(out, **settings):
    settings = {f"phenology.{key}": value for key, value in settings.items()}
    return bool(run(output=out, stage="phenology", settings=settings, quiet=True).years)


def verdict(out):
    return str(phenology_stage.phenology_verdict(Context.load(None, {"output": out})))


def contents(out):
    return {name: (out / "phenology" / name).read_bytes() for name in FILES}


def test_lakes_csv(record):
    table = {(int(r["lake_id"]), int(r["ice_year"])): r for r in rows(record, "lakes.csv")}
    assert list(table) == [(lake, year) for lake in (1, 2, 3) for year in range(2007, 2015)]
    assert list(table[1, 2009].values()) == [
        *("1", "Alpha", "2009", "2008-11-12", "2008-11-12", "2009-02-24", "2009-02-24"),
        *("104", "104", "100.0", "3", "4", "False", "", "", "", "", "True"),
        *("1", "") * 4,
        *("104", "104"),
        *("2008-11-12", "2008-11-12", "72", "3") * 2,
        *("2009-02-24", "2009-02-24", "176", "3") * 2,
        *("", "simulated imported maps"),
    ]
    melt = [table[1, year]["melt_onset_reason"] for year in range(2007, 2015)]
    assert melt == ["before_record", "", "", "", "", "gap", "", "after_record"]
    assert table[1, 2014]["freeze_onset"] == "2013-11-22"
    assert table[2, 2009]["melt_onset_reason"] == "froze_in_part"
    assert table[2, 2009]["max_cover_percent"] == "50.0"
    pond = [table[3, year]["freeze_onset_reason"] for year in (2011, 2012)]
    assert (pond, table[3, 2011]["shore_pixels"]) == (["did_not_freeze", "gap"], "True")


def test_trends_csv(record):
    found = phenology(record)
    trends = found.trends.set_index(["lake_id", "variable"])
    assert trends.loc[(1, "freeze_onset"), ["slope", "years_used"]].tolist() == [2, 6]
    assert trends.loc[(1, "melt_onset"), ["slope", "first_year", "last_year"]].tolist() == [
        -1,
        2008,
        2013,
    ]
    theirs = pymannkendall.original_test(found.lakes.query("lake_id == 1")["ice_cover_days"])
    ours = trends.loc[(1, "ice_cover_days")]
    assert (ours["slope"], ours["p_value"]) == pytest.approx((theirs.slope, theirs.p), rel=1e-3)
    assert np.isnan(trends.loc[(3, "freeze_onset"), "slope"])


def test_the_daily_fraction_is_the_same_by_every_road(record):
    found = phenology(record)
    every = found.ice_fraction()
    table = pd.read_csv(record / "phenology" / "lake_ice_fraction.csv")
    np.testing.assert_array_equal(
        table.pivot(index="date", columns="lake_id")["ice_fraction"], every
    )
    assert every.sel(time="2009-01-01").values.tolist() == [1, 0.5, 0]
    assert every.sel(time=records.OUTAGE).isnull().all()
    assert found.ice_fraction("alpha").equals(every.sel(lake_id=1))
    with pytest.raises(UsageError, match="Alpha"):
        found.ice_fraction("Alpah")


def test_pixels_nc(record):
    pixels = phenology(record).pixels.load()
    assert "simulated" in pixels.attrs["title"]
    lake = pixels.sel(x=GRID.x[1341], y=GRID.y[1529])
    assert lake["ice_on"].sel(ice_year=2010) == ice_on(2010)
    assert lake["last_ice"].sel(ice_year=2010) == ice_off(2010) - DAY
    assert lake["ice_days"].sel(ice_year=2010) == 101
    assert lake["ice_off_uncertainty"].sel(ice_year=2010) == 1
    assert lake["ice_on"].sel(ice_year=2012).isnull()
    assert lake["ice_on_reason"].sel(ice_year=2012) == REASONS.index("gap")
    assert pixels["lake_id"].count() == pixels["ice_on_reason"].isel(ice_year=0).count() == 7
    with rasterio.open(f"netcdf:{record}/phenology/pixels.nc:ice_days") as file:
        assert file.crs.to_epsg() == 6931
        assert next(file.sample([(GRID.x[1341], GRID.y[1529])]))[3] == 101


def test_pixels_nc_passes_the_cf_checker(record, monkeypatch):
    import netCDF4
    from compliance_checker.cf.cf import CF1_10Check
    from compliance_checker.suite import CheckSuite

    monkeypatch.setattr(socket, "getaddrinfo", lambda *_, **__: pytest.fail("it used the network"))
    suite = CheckSuite()
    monkeypatch.setattr(CheckSuite, "checkers", {"cf": CF1_10Check})
    with netCDF4.Dataset(record / "phenology" / "pixels.nc") as file:
        results, crashes = suite.run_all(file, ["cf"])["cf"]
    assert not crashes
    assert results
    assert [message for result in results for message in messages(result)] == []


def messages(result):
    return [*result.msgs, *(text for child in result.children for text in messages(child))]


@pytest.mark.parametrize(
    "name", ["=1+1", "+A", "-A", "@SUM(1)", " =1", "007", "1-2", "May 5", "TRUE"]
)
def test_a_name_that_a_spreadsheet_would_evaluate_is_marked_as_text(name):
    assert as_text(name) == f"'{name}"


def test_names_stay_text(record):
    assert [
        as_text(n) for n in ("", "Ägerisee", "May Lake", "Lake 227", "a;=1", "\t=1", "a\n=1")
    ] == [*("", "Ägerisee", "May Lake", "Lake 227", "a;'=1", "' =1", "a =1")]
    for name in FILES[:2] + FILES[3:]:
        assert {row["lake_name"] for row in rows(record, name)} == {"Alpha", f"'{FORMULA}", ""}
        assert {row["simulated"] for row in rows(record, name)} == {"True"}
    assert set(phenology(record).lakes["lake_name"]) == {"Alpha", FORMULA, ""}


def test_only_a_change_redoes_the_files(out):
    before = contents(out)
    assert (verdict(out), update(out)) == ("done", False)
    (out / "phenology" / "lakes.csv").write_text("cut")
    assert verdict(out) == "stale (lakes.csv is missing or altered)"
    assert update(out)
    assert contents(out) == before

    days = dates("2013-01-01", "2013-12-31")
    records.write_record(out, LAKES, days, records.winters(days, late=3))
    assert verdict(out) == "stale (the ice states changed)"
    alpha = phenology(out).lakes.query("lake_id == 1")
    assert alpha["freeze_onset"].iloc[-1] == ice_on(2014, late=3)
    assert verdict(out) == "done"


def test_new_days_redo_only_their_winter(out, monkeypatch):
    analysed, analyse = [], year_result.analyse
    monkeypatch.setattr(year_result, "analyse", lambda s, y: analysed.append(y) or analyse(s, y))
    days = dates("2014-01-01", "2014-03-10")
    records.write_record(out, LAKES, days, records.winters(days), simulated=True)
    assert update(out)
    assert analysed == [2014]
    assert rows(out, "lakes.csv")[7]["melt_onset"] == str(ice_off(2014))
    updated, kept = contents(out), list((out / "cache" / "ice_dates").iterdir())
    assert len(kept) == 8
    for path in kept:
        path.write_bytes(path.read_bytes()[:-1])
    (out / "phenology" / "lakes.csv").unlink()
    assert update(out)
    assert (len(analysed), contents(out)) == (9, updated)


def test_the_daily_table_stays_within_a_spreadsheet(out, monkeypatch):
    monkeypatch.setattr("lakeice_xr.stages.phenology.tables.MAX_DAILY_ROWS", 5000)
    (out / "phenology" / "lakes.csv").unlink()
    update(out)
    assert {row["lake_id"] for row in rows(out, "lake_ice_fraction.csv")} == {"1", "2"}


def test_settings_and_geotiffs(out):
    mine = out / "phenology" / "notes.txt"
    mine.write_text("mine")
    assert update(out, geotiffs=True, min_water_percent=50, daily_lakes=1)
    assert rows(out, "lakes.csv")[2]["freeze_onset"] == "2008-11-02"
    assert {row["lake_id"] for row in rows(out, "lake_ice_fraction.csv")} == {"1"}
    with rasterio.open(out / "phenology" / "geotiff" / "ice_on_2010.tif") as file:
        assert (file.crs.to_epsg(), file.units[0]) == (6931, "days since 2009-09-01")
        assert next(file.sample([(GRID.x[1341], GRID.y[1529])])) == 74
        assert file.read(1, masked=True).count() == 5
        assert "simulated" in file.tags()["title"]
    assert "172 exported files" in verify(out)
    with rasterio.open(out / "phenology" / "geotiff" / "ice_on_doubt_2010.tif") as file:
        assert (file.nodata, file.read(1, masked=True).compressed().tolist()) == (-32768, [0] * 5)
        assert file.tags(1)["flag_meanings"].startswith("uncertain indecisive")

    before = {path: path.stat().st_ino for path in (out / "phenology").rglob("*.tif")}
    days = dates("2014-01-01", "2014-01-10")
    records.write_record(out, LAKES, days, records.winters(days), simulated=True)
    (out / "phenology" / "geotiff" / "ice_off_2008.tif").write_bytes(b"cut")
    assert update(out, geotiffs=True, min_water_percent=50, daily_lakes=1)
    redone = {path.stem[-4:] for path, inode in before.items() if path.stat().st_ino != inode}
    assert (redone, "172 exported files" in verify(out)) == ({"2008", "2014"}, True)
    assert update(out, geotiffs=False)
    assert not list((out / "phenology").rglob("*.tif"))
    assert mine.read_text() == "mine"


def test_a_failure_leaves_the_last_good_files(out, monkeypatch):
    before = contents(out)

    def full(*_):
        raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr("lakeice_xr.stages.phenology.date_maps._declare", full)
        with pytest.raises(OSError, match="No space"):
            update(out, hold_days=5)
    assert (contents(out), verdict(out)) == (before, "stale (hold_days changed from 3 to 5)")
    with monkeypatch.context() as patch:
        patch.setattr("lakeice_xr.store.receipts.remove_sidecars", full)  # after the first rename
        with pytest.raises(OSError, match="No space"):
            update(out)
    assert verdict(out).startswith("partial")
    with pytest.raises(StoreError, match="unfinished"):
        verify(out)
    assert update(out)
    assert sorted(path.name for path in (out / "phenology").iterdir()) == FILES


def test_a_damaged_store_is_an_error(out):
    next((out / "cache" / "ice" / "2009.zarr" / "ice_state").glob("c.*")).unlink()
    with pytest.raises(StoreError, match="2009"):
        phenology(out)


def test_years_of_different_regions(client, tmp_path):
    for year, lake in ((2008, 1), (2009, 2)):
        days, chosen = dates(f"{year}-01-01", f"{year}-12-31"), LAKES.lake_id == lake
        domain = replace(LAKES, selected=chosen)
        records.write_record(tmp_path, domain, days, records.winters(days)[:, chosen])
    with pytest.warns(UserWarning, match="differ in their region settings"):
        lakes = phenology(tmp_path).lakes.query("ice_year == 2009")
    assert lakes["freeze_onset_reason"].tolist() == ["", "not_retrieved"]
    assert lakes["water_clear_of_ice_reason"].tolist() == ["not_retrieved", ""]


@pytest.fixture
def truth(demo_output):
    return pd.read_csv(demo_output / "simulated_truth.csv", parse_dates=["ice_on", "ice_off"])


def date_errors(out, truth):
    """Return the days by which the pixels, and the lakes, differ from the truth."""
    found = phenology(out)
    at = xr.Dataset({"x": ("p", GRID.x[truth["column"]]), "y": ("p", GRID.y[truth["row"]])})
    maps = found.pixels.sel(ice_year=2004).load().sel(at.data_vars)
    pixels = [(maps[name].values - truth[name].values) / DAY for name in ("ice_on", "ice_off")]
    lakes = []
    for lake in found.lakes.itertuples():
        own = truth[truth["lake_id"] == lake.lake_id]
        # A date for each percent of water, so that counting them weighs the pixels.
        on, off = (
            np.sort(own[name].repeat(own["water_percent"])) for name in ("ice_on", "ice_off")
        )
        few = on.size // 20
        true = on[few], on[-1 - few], off[few], off[-1 - few]
        lakes += [(getattr(lake, n) - t) / DAY for n, t in zip(LAKE_DATES, true, strict=True)]
    return np.abs(pixels), np.abs(lakes)


def test_the_demos_truth_gives_its_own_dates_exactly(client, demo_output, truth, tmp_path):
    ice = Record.open(demo_output, "ice")
    days = ice.days[:, None]
    water = (days < truth["ice_on"].values) | (days >= truth["ice_off"].values)
    records.write_record(
        tmp_path, ice.domain(), ice.days, water, simulated=True, probability=1.0 - water
    )
    pixels, lakes = date_errors(tmp_path, truth)
    assert (pixels.max(), lakes.tolist()) == (0, [0] * 8)


def test_the_demos_dates_are_near_its_truth(demo_output, truth):
    pixels, lakes = date_errors(demo_output, truth)
    assert (pixels <= 10).mean(1).min() > 0.95
    assert lakes.max() <= 10
