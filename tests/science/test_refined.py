"""The refined retrieval on made-up series."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import lakeice_xr as li
from lakeice_xr.errors import UsageError
from lakeice_xr.variables import ESTIMATES
from tests.science import refined_reference

DAYS = pd.date_range("2003-01-01", "2005-12-31")
WAVE = np.cos(2 * np.pi * (DAYS.day_of_year.to_numpy() - 205) / 365)
LAND = xr.DataArray(255 + 24 * WAVE, {"time": DAYS})
FROZEN = xr.DataArray((DAYS.month >= 11) | (DAYS.month <= 5), {"time": DAYS})


def mixed(lake, share=0.4, land=LAND):
    noise = np.random.default_rng(0).normal(0, 1.5, DAYS.size)
    return share * lake + (1 - share) * land + noise


def retrieve(tb, share=0.4, land=LAND, latitude=62, settings=None):
    land = None if land is None else land.sel(time=tb.time)
    return li.retrieve(tb, settings, latitude=latitude, tb_land=land, footprint_water=share)


NARROW = mixed(xr.where(FROZEN, 215.0, 138.0))


def random_table(seed):
    rng, n = np.random.default_rng(seed), DAYS.size
    frozen = WAVE + rng.normal(0, 0.02, n) < rng.choice([-2, -0.8, 0, 0, 0.7, 2])
    land = rng.choice([240, 255, 265]) + rng.choice([10, 25, 55]) * WAVE.clip(max=0.5)
    cover = frozen * (1 - rng.choice([0, 0, 0.8]) * np.sin(np.arange(n) / 9) ** 2)
    lake = cover * rng.uniform(175, 240) + (1 - cover) * rng.choice([125, 140, 160, 195, 260])
    share = rng.choice([0.2, 0.5, 1]) - rng.uniform(0, 0.05, n)
    lake += rng.normal(0, 3 / share) + rng.exponential(20, n) * (rng.random(n) < 0.3)
    table = pd.DataFrame({"lake": lake, "land": land + rng.normal(0, 2, n), "share": share}, DAYS)
    table = table.astype("f4").astype(float)
    table["sensor"] = np.where(np.arange(n) < rng.choice([0, 0, 400, 600]), "SSMI-F13", "AMSR2")
    table.loc[(table["sensor"] == "SSMI-F13") & (rng.random(n) < rng.choice([0, 0.8])), "lake"] = (
        np.nan
    )
    table.loc[rng.random(n) < rng.choice([0, 0.3, 1]), "land"] = np.nan
    gone = rng.random(n) < rng.choice([0, 0.2, 0.2, 0.9, 0.995])
    gone[(start := rng.integers(n)) : start + rng.choice([0, 30, 31, 200])] = True
    table.loc[gone, ["lake", "land", "share"]] = np.nan
    return table


@given(
    st.integers(0, 2**32),
    st.sampled_from([20.0, 45.0, 62.0, 62.0, 76.0]),
    st.sampled_from([{}, {}, {"days_before": 0, "days_after": 0}, {"min_jump_k": 80.0}]),
    st.sampled_from([None, 100.0, 3000.0, 80_000.0]),
)
def test_the_kernel_agrees_with_the_reference(seed, latitude, options, lake_km2):
    assert_agrees(random_table(seed), li.RetrievalSettings(**options), latitude, lake_km2)


@pytest.mark.parametrize(
    ("first", "last"),
    [("2003-01-01", "2004-01-05"), ("2004-11-01", "2004-11-01"), ("2004-09-20", "2004-12-10")],
)
def test_days_before_and_after_a_short_record_agree_with_the_reference(first, last):
    lake = xr.where(FROZEN, 215.0, 138.0) + np.random.default_rng(0).normal(0, 8, DAYS.size)
    table = pd.DataFrame({"lake": lake, "land": LAND, "share": 0.5}, DAYS).astype("f4")
    table = table.astype(float)[first:last].reindex(DAYS).assign(sensor="AMSR2")
    assert np.isfinite(assert_agrees(table, li.RetrievalSettings(), 62.0, 100.0)).all()


def assert_agrees(table, settings, latitude, lake_km2):
    """Compare the kernel with the slow reference on 2004, and return the probability of ice."""
    expected = refined_reference.retrieve_year(table, 2004, settings, latitude, lake_km2)
    state, probability, concentration = expected
    given = table.rename_axis("time").to_xarray().set_coords("sensor")
    found = li.retrieve(
        given["share"] * 0 + 200,
        settings,
        latitude=latitude,
        lake_km2=lake_km2,
        tb_lake=given["lake"],
        tb_land=given["land"],
        footprint_water=given["share"],
    ).sel(time="2004")
    np.testing.assert_allclose(found.ice_probability, probability, atol=2e-3)
    np.testing.assert_allclose(found.ice_concentration, concentration, atol=2e-3)
    sure = ~(np.abs(np.abs(probability - 0.5)[:, None] - [0, 0.3]) < 2e-3).any(1)
    np.testing.assert_array_equal(found.ice_state[sure], state[sure])
    return probability


def test_a_narrow_lake_is_right_where_its_raw_tb_is_not():
    found = retrieve(NARROW)
    assert found.attrs["method"] == "refined" and ((found.ice_state == 0) != FROZEN).sum() <= 3
    assert found.water_reference.values == pytest.approx(138, abs=3)
    bare = li.retrieve(NARROW, latitude=62)
    assert bare.attrs["method"] == "classic" and "ice_probability" not in bare
    assert ((bare.ice_state == 0) == FROZEN).mean() < 0.6


def test_storms_and_thaws_are_no_switches():
    lake = xr.where(FROZEN, 205.0, 138.0)
    lake.loc["2004-06-20":"2004-06-27"] = lake.loc["2004-10-05":"2004-10-12"] = 195
    lake.loc["2004-01-10":"2004-01-15"] = 255
    state = retrieve(mixed(lake, 0.9), 0.9).ice_state.sel(time="2004")
    assert np.count_nonzero(np.diff(state)) == 2


def test_a_month_of_ice_in_a_hard_frost_is_no_storm():
    lake = xr.full_like(LAND, 126.0)
    lake.loc["2004-01-10":"2004-02-08"] = np.interp(range(30), [0, 15, 30], [172, 193, 220])
    seen = mixed(lake, 1)[::3]
    found = retrieve(seen, 1, land=LAND.where(LAND > 245, 213))
    assert ((found.ice_state == 0) == (seen > 160)).all()


def test_unobserved_days_have_a_probability():
    tb = NARROW.copy()
    tb.loc["2004-10-22":"2004-11-10"] = np.nan
    gap = retrieve(tb).sel(time=slice("2004-10-22", "2004-11-10"))
    assert (gap.ice_state == 4).all() and (np.diff(gap.ice_probability) > 0).all()
    assert gap.ice_probability[0] < 0.25 and gap.ice_probability[-1] > 0.9


@pytest.mark.parametrize(
    ("day", "lake", "state"),
    [
        ("2004-07-20", 145, 1),
        ("2004-02-01", 215, 0),
        ("2004-02-01", 135, 1),
        ("2004-10-12", 190, 3),
    ],
)
def test_one_day_has_a_state_only_if_it_is_decisive(day, lake, state):
    assert retrieve(mixed(lake, 0.9).sel(time=[day]), 0.9).ice_state.item() == state


@pytest.mark.parametrize("latitude", [20, 46, 62, 75])
@pytest.mark.parametrize("days", [slice(None), slice("2004-07-01", "2005-03-01")])
def test_a_dry_bed_is_never_ice(latitude, days):
    found = retrieve(mixed(LAND).sel(time=days), latitude=latitude)
    assert (found.ice_state == 12).all() and found.ice_probability.isnull().all()


def test_too_little_lake_is_not_retrievable():
    assert (retrieve(mixed(xr.where(FROZEN, 215, 138), 0.1), 0.1).ice_state == 12).all()


@pytest.mark.parametrize(
    ("lake", "latitude", "code"), [(145, 50, 11), (150, 15, 11), (225, 80, 10)]
)
def test_whole_year_codes_need_a_whole_year(lake, latitude, code):
    tb = mixed(lake, 1).sel(time=slice("2004-01-01", "2005-10-01"))
    state = retrieve(tb, 1, latitude=latitude).ice_state
    assert (state.sel(time="2004") == code).all() and (state.sel(time="2005") == code - 10).all()


def test_a_whole_year_code_never_fills_an_unobserved_day():
    tb = mixed(145, 1)
    tb.loc["2004-01-25":"2004-02-21"] = np.nan
    found = retrieve(tb, 1, latitude=45).sel(time="2004")
    np.testing.assert_array_equal(found.ice_state, np.where(tb.sel(time="2004") > 0, 11, 4))
    assert found.ice_concentration.notnull().all()


@pytest.mark.parametrize("tb", [175, 185, 215])
def test_a_clean_step_that_lasts_a_month_is_ice(tb):
    lake = xr.full_like(LAND, 135.0)
    lake.loc["2004-01-05":"2004-02-03"] = tb
    noise = xr.DataArray(np.random.default_rng(0).normal(0, 4, (30, DAYS.size)), dims=("n", "time"))
    state = retrieve(lake + noise, 1, land=LAND + 2, latitude=47).ice_state
    assert ((state == 0) != (lake > 135)).sum("time").max() <= 3


@pytest.mark.parametrize("share", [0.2, 0.4, 0.6])
def test_a_break_up_in_midwinter_reads_as_its_concentration(share):
    lake = xr.where(FROZEN, 228.0, 138.0)
    lake.loc["2004-02-01":"2004-02-08"] = share * 228 + (1 - share) * 138
    found = retrieve(mixed(lake, 1), 1, latitude=47).ice_concentration
    assert found.sel(time=slice("2004-02-02", "2004-02-07")).mean() == pytest.approx(share, abs=0.1)
    assert found.sel(time="2004-01").min() > 0.95 and found.sel(time="2004-08").max() < 0.01


def test_a_series_with_no_land_works():
    found = retrieve(mixed(xr.where(FROZEN, 215, 138), 1), 1, land=None)
    assert ((found.ice_state == 0) != FROZEN).sum() <= 3


def test_chunks_and_the_order_of_dimensions_change_nothing():
    tb = xr.concat([NARROW + offset for offset in range(5)], "pixel").T
    share = xr.DataArray(np.linspace(0.36, 0.44, 5), dims="pixel")
    lazy = retrieve(tb.chunk(pixel=2, time=200), share)
    assert lazy.ice_probability.chunks and lazy.ice_probability.dims == ("time", "pixel")
    xr.testing.assert_identical(lazy.compute(), retrieve(tb, share))


def test_the_diagnosis_equals_the_retrieval():
    steps = li.diagnose(NARROW, 2004, latitude=62, tb_land=LAND, footprint_water=0.4)
    assert steps.ice_probability.notnull().all() and steps.sizes["time"] == 366 + 210
    for name in ("ice_state", *ESTIMATES):
        np.testing.assert_array_equal(
            steps[name].sel(time="2004"), retrieve(NARROW)[name].sel(time="2004")
        )
    assert steps.tb_lake.sel(time="2004-08").mean() == pytest.approx(138, abs=2)


def test_a_classic_only_setting_means_classic_unless_a_method_is_named():
    assert li.RetrievalSettings(min_jump_k=25).method == "refined"
    assert li.RetrievalSettings(method="refined", smoothing_days=11).method == "refined"
    classic = li.RetrievalSettings(smoothing_days=11)
    assert retrieve(NARROW, settings=classic).attrs["method"] == "classic"
    with pytest.warns(UserWarning, match="bare Tb series gets the classic"):
        li.retrieve(NARROW, li.RetrievalSettings(method="refined"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tb_land": LAND}, "needs footprint_water"),
        ({"footprint_water": 40}, "between 0 and 1"),
        ({"footprint_water": 0.4, "tb_land": LAND - 273}, "between 50 and 350"),
        ({"footprint_water": 0.4, "tb_land": LAND[1:]}, "other days"),
        ({"footprint_water": xr.DataArray([0.4], dims="x")}, "dimensions"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(UsageError, match=message):
        li.retrieve(NARROW, **options)


def test_the_command_takes_land_and_share(cli, tmp_path):
    path = tmp_path / "series.csv"
    pd.DataFrame({"date": DAYS, "tb": NARROW, "land": LAND, "f": 0.4}).to_csv(path, index=False)
    for share in ("0.4", "f"):
        options = ["--footprint-water", share, "--land-column", "land"]
        code, text = cli("series", path, "--column", "tb", *options)
        rows = [line.split(",") for line in text.splitlines()]
        assert code == 0 and rows[0] == ["time", "tb", "ice_state", *ESTIMATES]
        assert rows[30][2:] == ["0", "1.0", "1.0"] and rows[200][2:] == ["1", "0.0", "0.0"]
    assert cli("series", path, "--column", "tb", "--land-column", "land")[0] == 2


def test_the_coordinates_keep_their_attributes():
    tb = NARROW.assign_coords(spatial_ref=((), 0, {"crs_wkt": "kept"}))
    for found in (retrieve(tb), li.retrieve(tb)):
        assert found.spatial_ref.attrs == {"crs_wkt": "kept"}
