"""What users do with the dates and the cover, against values that are worked out by hand.

Alpha's open lake freezes on the days 70, 72, 74, 76, 80 and 82 of six winters, and its shore ten
days sooner. The winter 2011/12 lies in an outage.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr

import lakeice_xr as li
from lakeice_xr.grid import GRID
from tests.dates import records
from tests.dates.records import dates, series

OPEN_LAKE = {"y": GRID.y[1529], "x": GRID.x[1341]}


@pytest.fixture(scope="module")
def found(record):
    return li.phenology(record)


@pytest.fixture(scope="module")
def alpha(found):
    return found.pixels.sel(y=GRID.y[1528:1531], x=GRID.x[1339:1345]).load()


def halves(maps):
    return xr.DataArray(maps.ice_year > 2010, name="half")


@pytest.mark.parametrize(
    ("call", "right"),
    [
        (lambda on: on.mean("ice_year"), 454 / 6),
        (lambda on: on.median(dim="ice_year"), 75),
        (lambda on: on.min("ice_year"), 70),
        (lambda on: on.max(["ice_year"]), 82),
        (lambda on: on.quantile(0.2, "ice_year"), 72),
        (lambda on: on.sel(ice_year=[2008, 2010]).std("ice_year"), 2),
        (lambda on: on.rolling(ice_year=3).mean().sel(ice_year=2010), 72),
        (lambda on: on.coarsen(ice_year=4).mean().isel(ice_year=0), 72),
        (lambda on: on.groupby(halves(on)).mean().sel(half=True), 238 / 3),
        (lambda on: on.groupby_bins("ice_year", [2000, 2009]).mean().isel(ice_year_bins=0), 71),
        (lambda on: on.weighted(halves(on) * 1.0).mean("ice_year"), 238 / 3),
        (lambda on: on.interpolate_na("ice_year").sel(ice_year=2012), 78),
    ],
)
def test_winters_are_combined_as_days_since_1_september(alpha, call, right):
    assert call(alpha.ice_on).sel(OPEN_LAKE) == pytest.approx(right)
    assert call(alpha[["ice_on", "ice_days"]]).ice_on.sel(OPEN_LAKE) == pytest.approx(right)
    assert call(alpha.ice_on_latest).sel(OPEN_LAKE) == pytest.approx(right)


def test_the_earliest_winter_and_the_slope_are_of_the_season(alpha):
    off = alpha.ice_off.sel(OPEN_LAKE)  # it comes a day sooner each winter
    assert (off.idxmin(), off.idxmax("ice_year")) == (2013, 2008)
    slope = alpha.ice_on.sel(OPEN_LAKE).polyfit("ice_year", 1).polyfit_coefficients.sel(degree=1)
    assert slope == pytest.approx(2)
    assert alpha.ice_on.mean() == pytest.approx(454 / 6 - 2.5)
    anomaly = (alpha.ice_on - alpha.ice_on.mean("ice_year")).sel(OPEN_LAKE)
    assert anomaly.sel(ice_year=2009) == pytest.approx(72 - 454 / 6, abs=1e-4)
    assert (alpha.ice_year * 100).max() == 201_400


def test_a_mean_over_winters_is_plotted_and_saved_as_its_day(found, tmp_path):
    mean = found.pixels.ice_on.mean("ice_year")
    assert mean.plot().get_array().max() == pytest.approx(454 / 6)
    plt.close()
    mean.rio.to_raster(tmp_path / "mean.tif")
    with rasterio.open(tmp_path / "mean.tif") as file:
        assert (np.nanmax(file.read()), file.crs.to_epsg()) == (pytest.approx(454 / 6), 6931)


def test_pixels_are_combined_as_dates_and_their_winters_then_as_days(found, alpha):
    assert alpha.ice_on.min(("y", "x")).sel(ice_year=2009) == np.datetime64("2008-11-02")
    assert found.pixels.ice_off.sel(ice_year=2009).max() == np.datetime64("2009-02-24")
    nameless = alpha.ice_on.sel(ice_year=2009, drop=True)
    assert nameless.plot().get_array().compressed().tolist() == [62, 72, 72, 72]
    plt.close()
    assert nameless.quantile(0.5) == np.datetime64("2008-11-12")
    assert nameless.weighted(alpha.lake_id.notnull() * 1.0).mean() == 69.5
    by_lake = alpha.ice_on.groupby(alpha.lake_id).max()
    assert by_lake.sel(ice_year=2009, lake_id=1) == np.datetime64("2008-11-12")
    assert by_lake.mean("ice_year").sel(lake_id=1) == pytest.approx(454 / 6)
    weighted = alpha.ice_on.weighted(alpha.water_percent.fillna(0)).mean(("y", "x"))
    assert weighted.sel(ice_year=2009) == pytest.approx(72 - 10 * 60 / 355)


def test_a_difference_of_dates_is_plotted_in_days(alpha):
    length = (alpha.ice_off - alpha.ice_on).sel(ice_year=2009)
    assert length.sel(OPEN_LAKE) == np.timedelta64(104, "D")
    assert length.plot().get_array().compressed().tolist() == [114, 104, 104, 104]
    plt.close()


def test_the_tables_are_averaged_and_joined(found):
    lakes = found.lakes.query("lake_id == 1")
    assert lakes["freeze_onset_day"].mean() == pytest.approx(454 / 6)
    assert lakes["ice_days"].sum() == 107 + 104 + 101 + 98 + 92
    assert found.lakes.query("lake_id == 3")["ice_days"].dropna().tolist() == [0] * 5
    joined = found.lakes.merge(found.trends.query("variable == 'freeze_onset'"), on="lake_id")
    assert (len(joined), joined["slope"].iloc[0]) == (len(found.lakes), 2)


def test_the_record_is_summed_weighted_and_joined_to_its_results(record, found):
    lake = li.open_record(record, "Alpha")
    winter = lake.sel(time=slice("2008-09-01", "2009-08-31"))
    assert winter.ice.sum("time").sel(OPEN_LAKE) == 104
    day = winter.ice.sel(time="2008-11-05")  # only the shore has frozen
    assert day.mean() == 0.25
    assert day.weighted(lake.water_percent).mean() == pytest.approx(60 / 355)
    assert (day * lake.water_percent).sum() * 25 / 100 == 15  # square kilometres of ice
    cover = found.ice_fraction("Alpha")
    assert cover.resample(time="MS").mean().sel(time="2008-11-01") == pytest.approx(19 / 30)
    assert (cover - winter.ice.mean(("y", "x"))).sum() == -2.5
    seen = found.pixels.ice_days.sel(ice_year=2009) - winter.ice.sum("time")
    assert (seen.count(), abs(seen).max()) == (4, 0)


def test_a_code_of_a_whole_year_is_unknown_where_its_neighbour_was_not_observed(tmp_path):
    days, gap = dates("2003-07-01", "2004-09-30"), ("2004-01-25", "2004-02-21")
    frozen, assumed = series(days, ("2003-12-01", "2004-03-31"), (*gap, 4)), np.full(days.size, 11)
    domain = records.domain_of(("Half", 1529, 1340, [100] * 5), ("Open", 1530, 1340, [100]))
    states = np.stack([frozen] * 3 + [assumed] * 3, 1)
    ice = li.open_record(records.write_record(tmp_path, domain, days, states)).ice
    mean = ice.sel(y=GRID.y[1529]).mean("x").to_series()
    assert mean["2004-01-24"] == pytest.approx(0.6) and mean[gap[0] : gap[1]].isna().all()
    assert ice.sel(y=GRID.y[1530]).count() == days.size  # nothing tells of another lake's gaps


@pytest.mark.parametrize("method", ["classic", "refined"])
def test_a_month_without_swaths_is_no_open_water(client, tmp_path, method):
    """Both lakes stay open. The swaths miss Simcoe in February, and St. Clair never."""
    days, gap = dates("2004-01-01", "2004-12-31")[::2], dates("2004-01-25", "2004-02-21")
    lat, lon = np.mgrid[42:45:0.08, -83.2:-78.8:0.1]
    for day in days:
        rows = lat[:, 0] < (43 if day in gap else 90)
        tb = np.full(lat[rows].shape, 140.0)
        li.write_swath(tmp_path / "in", lat[rows], lon[rows], tb, f"{day}T18:00", "AMSR-E")
    settings = {"retrieval.method": method, "export.extent": "region"}
    options = {"lake": ["Simcoe", "St. Clair"], "settings": settings}
    for stage in ("grid", "retrieve"):
        li.run(tmp_path / "in", tmp_path / "out", stage=stage, quiet=True, **options)
    opened = li.open_record(tmp_path / "out").load()
    lazy = li.retrieve(opened[["tb", "tb_lake", "tb_land", "footprint_water"]]).load()
    for ice, source in ((opened, tmp_path / "out"), (opened, opened), (lazy, lazy)):
        assert (ice.ice.where(opened.tb.isnull()).count(), ice.ice.max()) == (0, 0)
        rows = li.phenology(source).lakes.query("ice_year == 2004").set_index("lake_name")
        assert rows["freeze_onset_reason"]["Lake Simcoe"] != "did_not_freeze"
        assert pd.isna(rows["max_cover_percent"]["Lake Simcoe"])
        cover = ice.lakeice.ice_fraction(["Simcoe", "St. Clair"]).sel(time=gap)
        assert cover.count("time").values.tolist() == [0, gap.size]
