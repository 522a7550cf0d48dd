import numpy as np
import pandas as pd
import pytest

from lakeice_xr.errors import UsageError
from lakeice_xr.grid import GRID
from lakeice_xr.mask import select_pixels
from lakeice_xr.simulate import Radiometer, Scene, cover_from_dates, write_granules

WINTER = np.arange("2003-09-01", "2004-09-01", dtype="M8[D]")
GREAT_BEAR, KANSAS = (66.0, -120.6), (38.5, -98.0)


def cells_of(scene, lake):
    return scene.mask.cells[select_pixels(scene.mask, lakes=[lake])]


def cell_at(lat, lon):
    row, col = GRID.rowcol(lon, lat)
    return row * GRID.size + col


def test_a_season_has_the_plausible_levels(scene):
    tb = np.array([scene.tb(*np.transpose([GREAT_BEAR, KANSAS]), day) for day in WINTER])
    lake, land = tb.T
    ice = scene.ice(WINTER, cell_at(*GREAT_BEAR))[:, 0]
    assert 120 < np.median(lake[~ice]) < 140
    assert 0.02 < (lake[~ice] > 160).mean() < 0.15, "cloud"
    assert lake[~ice].max() < 215
    assert 170 < np.median(lake[ice][:5]) < 195, "new ice"
    assert 187 < np.median(lake[ice][40:-40]) < 230, "dry snow"
    assert 245 < np.median(lake[ice][-7:]) < 262, "wet snow"
    assert 255 < np.median(land[-60:]) < 285


def test_the_footprint_mixes_in_land(scene):
    pixels = select_pixels(scene.mask, lakes=["great bear"])
    lon, lat = GRID.lonlat(scene.mask.cells[pixels])
    water = scene.mask.water_percent[pixels]
    fine, coarse = (scene.tb(lat, lon, "2004-08-15", km) for km in (10, 35))
    assert fine[water < 70].mean() > fine[water == 100].mean() + 30
    assert coarse[water == 100].mean() > fine[water == 100].mean() + 8


def test_the_footprint_has_its_width_and_its_place():
    """One lake pixel in a sea of land answers like the beam's own pattern."""
    whole = Scene().mask
    cell = cell_at(*KANSAS)
    mask = type(whole)(np.array([cell]), np.uint8([100]), np.array([1]), {}, whole.ocean, "")
    steps = np.arange(-60e3, 60.1e3, 1e3)
    row, col = divmod(cell, GRID.size)
    lon, lat = GRID.unproject(*np.meshgrid(GRID.x[col] + steps, GRID.y[row] + steps))
    far = type(whole)(mask.cells + 500, mask.water_percent, mask.lake_id, {}, whole.ocean, "")
    dip = Scene(far).tb(lat, lon, "2004-08-15", 35) - Scene(mask).tb(lat, lon, "2004-08-15", 35)
    for profile in (dip.sum(axis=0), dip.sum(axis=1)):
        assert np.average(steps, weights=profile) == pytest.approx(0, abs=500)
        width = 2.355 * np.average(steps**2, weights=profile) ** 0.5
        assert width == pytest.approx(35e3, rel=0.04)


def test_noise_is_white(scene):
    tb = scene.tb(38.5, np.linspace(-98, -97.9, 4000), "2004-08-15")
    assert np.diff(tb).std() / np.sqrt(2) == pytest.approx(0.7, rel=0.1)


def test_a_value_depends_on_seed_place_and_day_alone(scene):
    rng = np.random.default_rng(0)
    lon, lat = GRID.lonlat(rng.choice(scene.mask.cells, 500))
    lat = np.r_[lat, 90, -90, 0, rng.uniform(-90, 90, 500)]
    lon = np.r_[lon, 0, 180, -180, rng.uniform(-180, 180, 500)]
    whole = scene.tb(lat, lon, "1988-02-29")
    assert ((whole > 100) & (whole < 310)).all()
    np.testing.assert_allclose(Scene().tb(lat[::-7], lon[::-7], "1988-02-29"), whole[::-7], 1e-6)
    assert np.abs(Scene(seed=1).tb(lat, lon, "1988-02-29") - whole).mean() > 2


def test_ice_varies_by_latitude_lake_and_year(scene):
    lakes = [cells_of(scene, name)[0] for name in ("great bear", "winnipeg", "erie")]
    south = scene.mask.cells[GRID.lonlat(scene.mask.cells)[1].argmin()]
    days = scene.ice(WINTER, [*lakes, south]).sum(axis=0)
    assert days[0] > days[1] > days[2] > days[3] == 0
    later = scene.ice(WINTER + 3653, lakes).sum(axis=0)
    assert 0 < np.abs(later - days[:3]).max() < 45


def test_some_days_are_missing_and_have_no_scans(scene):
    days = np.arange("2004", "2005", dtype="M8[D]")
    missing = days[[scene.is_missing(day) for day in days]]
    assert 3 <= missing.size <= 25
    around = missing[0] + np.arange(-1, 2)
    radiometer = Radiometer(scene, "SSMI-F13")
    scans = list(radiometer.observe(around[0], around[-1], descending=True))
    time = np.concatenate([granule.time for granule in scans])
    assert set(time.astype("M8[D]")) == set(around) - set(missing)
    assert (np.diff(time) == np.timedelta64(3800, "ms")).sum() >= time.size - 2, "whole days"
    assert {granule.ascending for granule in scans} == {True, False}


def test_a_regions_granules_are_cuts_of_the_full_ones(scene):
    region = Radiometer(scene, "SSMIS-F17", cells_of(scene, "great bear"))
    list(region.observe("2010-01-01", "2010-01-01"))  # one repeat of the orbit earlier
    part = next(region.observe("2010-01-20", "2010-01-20"))
    granules = Radiometer(scene, "SSMIS-F17").observe("2010-01-20", "2010-01-20")
    full = next(scans for scans in granules if part.time[0] in scans.time)
    rows = np.isin(full.time, part.time)
    np.testing.assert_array_equal(part.lat, full.lat[rows])
    np.testing.assert_allclose(part.tb, full.tb[rows], 1e-6)


def test_given_ice_cover_is_followed_from_the_shore_inward(scene):
    dates = pd.to_datetime(["2003-12-20", "2004-01-09", "2004-01-19", "2004-02-08", "2004-06-01"])
    cover = pd.Series([0.1, 0.9, np.nan, 0.3, 0.2], dates)
    driven, cells = Scene(cover={"superior": cover[::-1]}), cells_of(scene, "superior")
    days = ["2003-12-19", "2003-12-20", "2003-12-30", "2004-01-24", "2004-04-01", "2004-06-02"]
    ice = driven.ice(days, cells)
    assert ice.mean(axis=1) == pytest.approx([0, 0.1, 0.5, 0.6, 0, 0], abs=1e-3)
    water = scene.mask.water_percent[np.searchsorted(scene.mask.cells, cells)]
    assert water[ice[1]].mean() < water[~ice[1]].mean()
    lon, lat = GRID.lonlat(cells)
    tb = driven.tb(lat, lon, days[3])
    assert np.median(tb[ice[3]]) > np.median(tb[~ice[3]]) + 30
    other = cells_of(scene, "great bear")
    np.testing.assert_array_equal(driven.ice(days, other), scene.ice(days, other))


def test_given_dates_are_the_truth(scene):
    seasons = [("2003-12-30", "2004-02-29"), ("2004-03-10", "2004-04-01")]
    driven = Scene(cover={"ladoga": cover_from_dates(seasons)})
    ice = driven.ice(WINTER, cells_of(scene, "ladoga"))
    assert (ice == ice[:, :1]).all()
    switches = WINTER[1:][np.diff(ice[:, 0])]
    assert switches.astype(str).tolist() == [*seasons[0], *seasons[1]]
    gradual = cover_from_dates([("2004-01-03", "2004-01-06")], freeze_days=3, melt_days=1)
    assert gradual["2003-12-30":].tolist() == [0, 0.25, 0.5, 0.75, 1, 1, 0.5, 0]


@pytest.mark.parametrize(
    ("cover", "words"),
    [
        (pd.Series([50], pd.to_datetime(["2004-01-01"])), "not percent"),
        (pd.Series([0.5]), "indexed by date"),
        (pd.Series([0.5, 0.6], pd.to_datetime(["2004-01-01"] * 2)), "two values"),
    ],
)
def test_doubtful_ice_cover_is_refused(cover, words):
    with pytest.raises(UsageError, match=words):
        Scene(cover={"erie": cover})


def test_other_bad_input_is_refused(scene, tmp_path):
    for words, call in {
        "before its ice-off": lambda: cover_from_dates([("2004-05-01", None)]),
        "only lake pixels": lambda: scene.ice("2004-01-01", scene.mask.cells[0] - 1),
        "no fills": lambda: scene.tb(-9999, 0, "2004-01-01"),
        "before they start": lambda: write_granules(scene, tmp_path, "2004-02-01", "2004-01-01"),
        "not AMSR2": lambda: write_granules(scene, tmp_path, 0, 0, "ae_l2a", sensor="AMSR2"),
    }.items():
        with pytest.raises(UsageError, match=words):
            call()
