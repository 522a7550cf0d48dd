from dataclasses import replace

import netCDF4
import numpy as np
import pandas as pd
import pytest
from pyproj import Geod

from lakeice_xr.errors import UsageError
from lakeice_xr.grid import GRID
from lakeice_xr.mask import select_pixels
from lakeice_xr.simulate import (
    CLIMATES,
    Radiometer,
    Scene,
    cover_from_dates,
    made_up_cover,
    write_granules,
)
from lakeice_xr.simulate.beam import Footprints, Look
from lakeice_xr.simulate.climate import air_and_thaw, weather
from lakeice_xr.simulate.fields import Fields
from lakeice_xr.simulate.formats import Scans, nsidc_daily
from lakeice_xr.simulate.orbit import beam_azimuth, orbit_of
from lakeice_xr.simulate.shores import Shores

DAY = np.timedelta64(1, "D")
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
    assert 0.02 < (lake[~ice] > 160).mean() < 0.2, "cloud"
    assert lake[~ice].max() < 230
    assert 170 < np.median(lake[ice][:5]) < 195, "new ice"
    assert 187 < np.median(lake[ice][40:-40]) < 230, "dry snow"
    assert 245 < np.median(lake[ice][-20:-5]) < 262, "wet snow"
    assert 255 < np.median(land[-60:]) < 290


def test_the_footprint_mixes_in_land(scene):
    pixels = select_pixels(scene.mask, lakes=["great bear"])
    lon, lat = GRID.lonlat(scene.mask.cells[pixels])
    water = scene.mask.water_percent[pixels]
    fine, coarse = (scene.tb(lat, lon, "2004-08-15", km) for km in (10, 35))
    assert fine[water < 70].mean() > fine[water == 100].mean() + 30
    assert coarse[water == 100].mean() > fine[water == 100].mean() + 8


@pytest.mark.parametrize(("lat", "lon"), [KANSAS, (70.0, 20.0)])
@pytest.mark.parametrize("degrees", [0, 40, 250])
def test_the_footprint_has_its_shape_and_its_place_on_the_ground(lat, lon, degrees):
    """A pond in the corner of one cell answers like the beam's own pattern."""
    cell, offset = cell_at(lat, lon), (0.3, -0.2)
    row, col = divmod(cell, GRID.size)
    pond = GRID.unproject(GRID.x[col] + 5e3 * offset[1], GRID.y[row] - 5e3 * offset[0])
    ahead, right = np.mgrid[-40:40.1, -40:40.1].reshape(2, -1)
    bearing, metres = degrees + np.degrees(np.arctan2(right, ahead)), 1e3 * np.hypot(ahead, right)
    lon, lat, _ = Geod(ellps="WGS84").fwd(*np.broadcast_arrays(*pond, bearing, metres))
    seen = Footprints(lat, lon, 15, Look(np.radians(degrees), 1.75, (2, -1)))
    water = (seen.cells == cell)[:, None] * np.array([0.1, *offset])
    answer = seen.gather(np.zeros(len(water)), np.ones(len(water)), water)
    assert answer.sum() == pytest.approx(2.5, rel=0.02), "the pond's square kilometres"
    for km, middle, width in ((ahead, -2, 15 * 1.75**0.5), (right, 1, 15 / 1.75**0.5)):
        assert np.average(km, weights=answer) == pytest.approx(middle, abs=0.1)
        variance = np.average((km - middle) ** 2, weights=answer) + 25 / 12  # and a whole cell's
        assert 2.355 * variance**0.5 == pytest.approx(width, rel=0.03)


def test_the_beam_turns_along_the_scan():
    orbit = orbit_of("AMSR2")
    half = next(half for half in orbit.half_orbits("2013-01-01") if half.ascending)
    _, lat, lon = orbit.track(half)
    scan = np.abs(lat[:, 121]).argmin()
    right, middle, left = np.degrees(beam_azimuth(lat, lon)[scan, [0, 121, -1]])
    assert middle == pytest.approx(90 - orbit.inclination_deg, abs=1), "straight ahead"
    assert (left - middle, right - middle) == pytest.approx((-75, 75), abs=2)


def test_true_shores_are_some_hundreds_of_metres_off_and_ponds_are_added():
    mapped = np.zeros(GRID.shape, np.uint8)
    mapped[:, :1000], mapped[:, 1000] = 100, 60
    cells = (np.arange(500, 3000)[:, None] * GRID.size + np.arange(997, 1004)).ravel()
    water = Shores(mapped, 0, ponds=0).water(cells).reshape(-1, 7, 3)
    off_km = 5 * (water[:, :, 0].sum(axis=1) - 3.6)
    assert abs(off_km.mean()) < 0.1 and 0.35 < off_km.std() < 0.6 and np.abs(off_km).max() > 1
    assert water[:, 3, 2].mean() == pytest.approx(-0.2, abs=0.03), "the water lies lakeward"
    ponds = Shores(mapped, 0, ponds=0.04).water(cells + 50)[:, 0]
    assert ponds.mean() == pytest.approx(0.04, rel=0.15) and ponds.std() > 0.03


def test_the_masks_ponds_are_seen_and_freeze(scene):
    water = scene.mask.water.copy()
    row, col = GRID.rowcol(100, 62)
    water[row - 5 : row + 6, col - 5 : col + 6] = 40
    wet = Scene(replace(scene.mask, water=water))
    summer, winter = (wet.tb(62, 100, day) - scene.tb(62, 100, day) for day in WINTER[[330, 150]])
    assert summer < -30 and abs(winter) < 15


def test_fields_are_standard_normal_smooth_and_apart():
    rng = np.random.default_rng(0)
    row, col, time = rng.uniform(-3000, 3000, (3, 20_000))
    here = Fields(0, row, col)("a", 50, time)
    assert (here.mean(), here.std()) == pytest.approx((0, 1), abs=0.03)
    assert np.corrcoef(here, Fields(0, row + 1, col)("a", 50, time))[0, 1] > 0.97
    for other in (Fields(1, row, col)("a", 50, time), Fields(0, row, col)("b", 50, time)):
        assert abs(np.corrcoef(here, other)[0, 1]) < 0.03


def test_storms_last_a_week_and_thaws_come_in_midwinter():
    fields, lat = Fields(0, *np.mgrid[:3000:300, :3000:300]), np.full(100, 60.0)
    days = WINTER.astype(int)
    skies = [weather(CLIMATES["boreal"], fields, lat, day) for day in days]
    storm, opacity, air = (
        np.array([getattr(sky, name) for sky in skies]) for name in ("storm", "opacity", "air_c")
    )
    starts = (np.diff(storm > 0.5, axis=0, prepend=False) & (storm > 0.5)).sum()
    assert starts / 100 == pytest.approx(3, abs=0.7)
    assert (storm > 0.5).sum() / starts == pytest.approx(7, abs=1)
    assert np.median(opacity[storm == 1]) > np.median(opacity[storm == 0]) + 0.15
    january = air[122:153]
    assert np.median(january) < -12 and 0.01 < (january > 0).mean() < 0.15


@pytest.mark.parametrize(
    ("climate", "fewest", "most"),
    [("boreal", 140, 200), ("tundra", 230, 290), ("plateau", 90, 180), ("maritime", 70, 150)],
)
def test_each_climate_has_its_winter_which_starts_on_a_day_of_frost(scene, climate, fewest, most):
    cells = cells_of(scene, "ladoga")
    ice = Scene(scene.mask, climate=climate).ice(WINTER, cells)
    assert fewest < ice.sum(axis=0).mean() < most
    assert (np.diff(ice, axis=0).sum(axis=0) == 2).all()
    fields, first = Fields(0, *np.divmod(cells, GRID.size)), WINTER[ice.argmax(axis=0)].astype(int)
    assert (air_and_thaw(CLIMATES[climate], fields, GRID.lonlat(cells)[1], first)[0] < 0).all()


def test_nothing_freezes_in_the_humid_climate_and_its_water_is_bright(scene):
    humid = Scene(scene.mask, climate="humid")
    assert not humid.ice(WINTER[::10], scene.mask.cells[::50]).any()
    assert 155 < np.median([humid.tb(*GREAT_BEAR, day) for day in WINTER[-60::2]]) < 185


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
    np.testing.assert_allclose(
        Scene(scene.mask).tb(lat[::-7], lon[::-7], "1988-02-29"), whole[::-7], 1e-6
    )
    assert np.abs(Scene(seed=1).tb(lat, lon, "1988-02-29") - whole).mean() > 2


def test_ice_varies_by_latitude_lake_and_year(scene):
    lakes = [cells_of(scene, name)[0] for name in ("great bear", "winnipeg", "erie")]
    south = scene.mask.cells[GRID.lonlat(scene.mask.cells)[1].argmin()]
    days = scene.ice(WINTER, [*lakes, south]).sum(axis=0)
    assert days[0] > days[1] > days[2] > days[3] == 0
    later = scene.ice(WINTER + 3653 * DAY, lakes).sum(axis=0)
    assert 0 < np.abs(later - days[:3]).max() < 45


def test_some_days_are_missing_and_have_no_scans(scene, monkeypatch):
    monkeypatch.setattr(scene, "tb", lambda lat, *_: np.full(lat.shape, 200))
    days = np.arange("2004", "2005", dtype="M8[D]")
    missing = days[[scene.is_missing(day) for day in days]]
    assert 3 <= missing.size <= 25
    around = missing[0] + np.arange(-1, 2) * DAY
    radiometer = Radiometer(scene, "SSMI-F13")
    scans = list(radiometer.observe(around[0], around[-1], descending=True))
    time = np.concatenate([granule.time for granule in scans])
    assert set(time.astype("M8[D]")) == set(around) - set(missing)
    assert (np.diff(time) == np.timedelta64(3800, "ms")).sum() >= time.size - 2, "whole days"
    assert {granule.ascending for granule in scans} == {True, False}


def test_a_regions_granules_are_cuts_of_a_larger_ones(scene):
    box = (-130, 60, -110, 68)
    region = Radiometer(scene, "SSMIS-F17", cells_of(scene, "great bear"))
    list(region.observe("2010-01-01", "2010-01-01"))  # one repeat of the orbit earlier
    part = next(region.observe("2010-01-20", "2010-01-20"))
    wide = Radiometer(scene, "SSMIS-F17", scene.mask.cells[select_pixels(scene.mask, bbox=box)])
    full = next(s for s in wide.observe("2010-01-20", "2010-01-20") if part.time[0] in s.time)
    rows, near = np.isin(full.time, part.time), np.isfinite(part.tb)
    assert 50 < near.sum() < np.isfinite(full.tb).sum()
    np.testing.assert_array_equal(part.lat, full.lat[rows])
    np.testing.assert_allclose(part.tb[near], full.tb[rows][near], 1e-6)


def test_given_ice_cover_is_followed_from_the_shore_inward(scene):
    dates = pd.to_datetime(["2003-12-20", "2004-01-09", "2004-01-19", "2004-02-08", "2004-06-01"])
    cover = pd.Series([0.1, 0.9, np.nan, 0.3, 0.2], dates)
    driven, cells = Scene(cover={"superior": cover[::-1]}), cells_of(scene, "superior")
    days = ["2003-12-19", "2003-12-20", "2003-12-30", "2004-01-24", "2004-04-01", "2004-06-02"]
    ice = driven.ice(days, cells)
    water = scene.mask.water_percent[np.searchsorted(scene.mask.cells, cells)]
    means = np.average(driven.concentration(days, cells), 1, water)
    assert means == pytest.approx([0, 0.1, 0.5, 0.6, 0, 0], abs=1e-6)
    assert water[ice[1]].mean() < water[~ice[1]].mean()
    lon, lat = GRID.lonlat(cells)
    tb = driven.tb(lat, lon, days[3])
    assert np.median(tb[ice[3]]) > np.median(tb[~ice[3]]) + 30
    other = cells_of(scene, "great bear")
    np.testing.assert_array_equal(driven.ice(days, other), scene.ice(days, other))


def test_a_steady_cover_is_partial_and_drifts_and_its_tb_follows(scene):
    days = pd.date_range("2004-01-01", "2004-02-28")
    driven, cells = Scene(cover={"erie": pd.Series(0.6, days)}), cells_of(scene, "erie")
    ice = driven.concentration(days[30:40], cells)
    assert 0.1 < ((ice > 0.1) & (ice < 0.9)).mean() < 0.4
    assert 0.02 < np.abs(np.diff(ice, axis=0)).mean() < 0.2
    lon, lat = GRID.lonlat(cells[offshore := scene.mask.water.flat[cells] == 100])
    assert np.corrcoef(driven.tb(lat, lon, days[30], 5), ice[0, offshore])[0, 1] > 0.8


def test_a_made_up_winter_has_its_peak_and_its_break_ups():
    cover = made_up_cover("2003-12-20", 115, 0.95, break_ups=2)
    assert (cover.size, cover.max(), cover.iloc[0], cover.iloc[-1]) == (116, 0.95, 0, 0)
    falls = (cover.diff(3) < -0.35).astype(int).diff() == 1
    assert falls.sum() == 2


def test_dry_land_looks_frozen_where_nothing_freezes(scene):
    dry = Scene(scene.mask, climate="dry")
    assert not dry.ice(WINTER[::10], scene.mask.cells[::50]).any()
    assert np.median([dry.tb(*KANSAS, day) for day in WINTER[122:153]]) < 245


def test_a_daily_grid_is_the_mean_of_the_samples_in_each_cell(tmp_path):
    lat, lon = (np.full((1, 3), values[260, 51]) for values in nsidc_daily.positions())
    time = np.array(["2014-01-01T06"], "M8[ms]")
    passes = [
        Scans(time, lat, lon, np.array([tb]), True, "SSMIS-F17")
        for tb in ([140, 150, np.nan], [160, 170, 180])
    ]
    with netCDF4.Dataset(*nsidc_daily.write_means(tmp_path, passes)) as file:
        tb = file["F17/TB_F17_37H"][0]
    assert tb.count() == 1 and tb[260, 51] == pytest.approx(160)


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
        "not a climate": lambda: Scene(scene.mask, climate="desert"),
        "no fills": lambda: scene.tb(-9999, 0, "2004-01-01"),
        "before they start": lambda: write_granules(scene, tmp_path, "2004-02-01", "2004-01-01"),
        "not AMSR2": lambda: write_granules(scene, tmp_path, 0, 0, "ae_l2a", sensor="AMSR2"),
    }.items():
        with pytest.raises(UsageError, match=words):
            call()
