import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from lakeice_xr.errors import UsageError
from lakeice_xr.science.calendar import mapped_days
from lakeice_xr.science.diagnosis import diagnose
from lakeice_xr.science.retrieval import retrieve
from lakeice_xr.settings import RetrievalSettings
from tests.science import reference

DAYS = pd.date_range("2003-01-01", "2005-12-31")
LEVELS = ["threshold", "water_reference", "ice_reference"]


def series(*spells, water=140.0, ice=220.0, noise=2.0, days=DAYS):
    tb = pd.Series(water, days)
    for first, last in spells:
        tb[first:last] = ice
    tb += np.random.default_rng(0).normal(0, noise, len(days))
    return xr.DataArray(tb.values, coords={"time": days})


def random_series(seed):
    rng = np.random.default_rng(seed)
    tb = np.empty(len(DAYS))
    noise = rng.choice([0, 1, 6, 15])
    cuts = np.sort(rng.choice(len(DAYS), rng.choice([0, 2, 6, 25]), replace=False))
    for part in np.split(np.arange(len(DAYS)), cuts):
        ramp = np.linspace(0, rng.choice([0, 0, 40]), len(part))
        level = rng.choice([140, 170, 195, 200, 230]) + ramp
        tb[part] = level + rng.normal(0, noise * rng.integers(2), len(part))
    tb[rng.random(len(tb)) < rng.choice([0, 0.1, 0.6])] = np.nan
    for start in rng.integers(0, len(tb), rng.integers(5)):
        tb[start : start + rng.choice([14, 15, 16, 17, 100, 700])] = np.nan
    return pd.Series(tb.round(2), DAYS)


any_settings = st.just(RetrievalSettings()) | st.builds(
    RetrievalSettings,
    days_before=st.sampled_from([0, 150, 365]),
    days_after=st.sampled_from([0, 60]),
    max_gap_days=st.sampled_from([0, 3, 15]),
    window_before_days=st.integers(2, 120),
    window_after_days=st.integers(2, 40),
    alpha=st.sampled_from([0.001, 0.05]),
    min_jump_k=st.sampled_from([5.0, 30.0]),
    threshold_fraction=st.sampled_from([0.25, 0.5]),
    smoothing_days=st.sampled_from([1, 5, 21, 61]),
    skip_melt_onset=st.booleans(),
    confirm_spells=st.booleans(),
    relabel_days=st.sampled_from([0, 10, 40]),
)


@settings(max_examples=150)
@given(st.integers(0, 2**32), any_settings, st.sampled_from([None, 10.0, 60.0, 75.0, 80.0]))
def test_kernel_agrees_with_the_reference(seed, options, latitude):
    tb = random_series(seed)
    state, levels = reference.retrieve_year(tb, 2004, options, latitude, 95)
    array = xr.DataArray(tb.values, coords={"time": DAYS})
    found = retrieve(array, options, latitude=latitude, water_percent=95)
    np.testing.assert_array_equal(found.ice_state.sel(time="2004"), state)
    np.testing.assert_allclose([found[name].sel(year=2004) for name in LEVELS], levels, atol=1e-3)


def test_the_diagnosis_shows_scipys_t_statistic():
    tb = series(("2004-02-01", "2004-05-01")).round(2)
    steps = diagnose(tb, 2004)
    expected = reference.t_statistic(tb.sel(time=steps.time).values, 20, 20)
    np.testing.assert_allclose(steps.t, expected, atol=1e-6)
    assert float(steps.critical_t) == pytest.approx(2.980, abs=5e-4)
    assert steps.change_point.sel(time=["2004-02-01", "2004-05-02"]).values.tolist() == [1, -1]
    smooth = tb.rolling(time=21, center=True).mean()
    np.testing.assert_allclose(steps.running_mean.sel(time="2004"), smooth.sel(time="2004"))


@pytest.mark.parametrize("first", ["2003-12-30", "2004-01-03", "2004-02-29", "2004-12-31"])
def test_a_freeze_up_is_dated_to_the_day(first):
    last = pd.Timestamp(first) + pd.Timedelta(days=120)
    state = retrieve(series((first, last))).ice_state.to_series()
    assert list(state.index[state == 0]) == list(pd.date_range(first, last))
    assert len(state["2004"]) == 366


def test_a_clean_step_gives_its_two_levels():
    year = retrieve(series(("2004-02-01", "2004-05-01"), noise=0)).sel(year=2004)
    assert [float(year[name]) for name in LEVELS] == [180, 140, 220]


@pytest.mark.parametrize(
    ("tb", "latitude", "water", "code"),
    [
        (series(), 60, 100, 11),
        (series(("2004-02-01", "2004-05-01")), 20, 100, 11),
        (series(water=230), 75, 100, 10),
        (series(water=230), 75, 80, 12),
        (series(water=230), 65, 100, 12),
        (series(water=230), None, None, 12),
        (series(water=230).sel(time=slice("2004-07-31")), 75, 100, 12),
        (series().sel(time=slice("2004-03-01", "2004-04-08")), 60, 100, 3),
        (series().where(DAYS.year != 2004), 20, 100, 254),
    ],
)
def test_whole_year_codes(tb, latitude, water, code):
    year = retrieve(tb, latitude=latitude, water_percent=water).sel(time="2004", year=2004)
    assert set(year.ice_state.values) == {code}
    assert np.isnan(year.threshold)


@pytest.mark.parametrize("last", ["2004-06-20", "2004-07-31", "2005-12-31"])
def test_melt_onset_is_no_freeze_up_in_a_year_without_one(last):
    tb = series(("2003-11-10", "2004-06-25"), ("2005-01-25", "2005-05-01"), ice=200.0)
    tb = tb + 55 * ((DAYS >= "2004-05-25") & (DAYS <= "2004-06-25"))  # wet snow
    state = retrieve(tb.loc[:last]).ice_state
    assert (state.loc["2003-11-10":"2004-06-20"] == 0).all()


def test_a_warm_shore_in_july_is_not_ice():
    summer = 25 * (1 + np.cos(2 * np.pi * (DAYS.day_of_year - 210) / 365))
    weather = 12 * (-1) ** np.arange(len(DAYS))
    tb = series(("2004-01-10", "2004-03-20"), ice=200, noise=0) + summer.to_numpy() + weather
    july = {"time": slice("2004-07-20", "2004-08-05")}
    assert (retrieve(tb).ice_state.sel(july) == 1).all()
    assert (retrieve(tb, RetrievalSettings(confirm_spells=False)).ice_state.sel(july) == 0).all()


@settings(max_examples=6)
@given(st.integers(0, 999), st.permutations(["time", "a", "b"]), st.sampled_from([200, 500, -1]))
def test_chunks_and_order_change_nothing(seed, order, chunk):
    values = np.stack([random_series(seed + k).values for k in range(6)]).reshape(2, 3, -1)
    tb = xr.DataArray(values, dims=("a", "b", "time"), coords={"time": DAYS, "b": [7, 8, 9]})
    expected = retrieve(tb)
    lazy = retrieve(tb.transpose(*order).chunk(time=chunk, a=1, b=2))
    assert lazy.ice_state.chunks and lazy.ice_state.dims == tuple(order)
    xr.testing.assert_equal(lazy.transpose("year", "a", "b", "time").compute(), expected)


def test_missing_unordered_and_afternoon_times():
    tb = series(("2004-02-01", "2004-05-01"))
    keep = np.random.default_rng(1).permutation(len(DAYS))[:800]
    expected = retrieve(tb.where(np.isin(np.arange(len(DAYS)), keep))).ice_state[keep]
    some = tb[keep].assign_coords(time=DAYS[keep] + pd.Timedelta(hours=13))
    found = retrieve(some).ice_state
    np.testing.assert_array_equal(found, expected)
    np.testing.assert_array_equal(found.time, some.time)


def test_fill_values_are_unobserved():
    tb = series(("2004-02-01", "2004-05-01")).copy()
    tb.loc[["2004-03-01", "2004-03-02", "2004-03-03"]] = [-999, 0, np.inf]
    assert (retrieve(tb).ice_state.sel(time=slice("2004-03-01", "2004-03-03")) == 4).all()


@pytest.mark.parametrize(
    ("tb", "words"),
    [
        (series() - 273.15, "cannot be kelvin"),
        (series() * 100, "scale factor"),
        (series().assign_attrs(units="degC"), "convert it to kelvin"),
        (series().rename(time="day"), "needs a 'time'"),
        (series()[[0, 1, 1]], "2 values on 2003-01-02"),
        (series().to_dataset(name="tb"), "pass a DataArray"),
    ],
)
def test_what_is_not_daily_kelvin_is_refused(tb, words):
    with pytest.raises(UsageError, match=words):
        retrieve(tb)


def with_sensors(tb, change, jump):
    later = tb.time >= np.datetime64(change)
    return (tb + jump * later).assign_coords(sensor=("time", np.where(later, "SSMIS", "AMSR-E")))


def test_a_change_of_sensor_is_no_freeze_up():
    tb = with_sensors(series(), "2004-10-01", 45)
    assert (retrieve(tb.drop_vars("sensor")).ice_state == 0).any()
    assert not (retrieve(tb).ice_state == 0).any()


def test_each_sensor_has_its_own_threshold():
    spells = [("2004-01-15", "2004-05-01"), ("2004-12-01", "2005-04-01")]
    found = retrieve(with_sensors(series(*spells), "2004-08-01", 50))
    expected = retrieve(series(*spells)).ice_state
    np.testing.assert_array_equal(found.ice_state.sel(time="2004"), expected.sel(time="2004"))


@pytest.mark.parametrize(("jump", "code"), [(5, 1), (50, 4)])
def test_a_sensor_that_saw_no_change_borrows_only_what_agrees(jump, code):
    tb = with_sensors(series(("2004-01-15", "2004-05-01")), "2004-10-01", jump)
    assert (retrieve(tb).ice_state.sel(time=slice("2004-10-01", "2004-12-31")) == code).all()


def test_the_official_periods_make_4665_maps():
    days = pd.date_range("2002-01-01", "2016-12-31")
    observed = pd.Series(False, days)
    observed["2002-06-04":"2011-10-03"] = observed["2012-07-24":"2015-12-31"] = True
    observed["2005-01-01":"2005-03-01"] = False  # 60 days
    assert mapped_days(observed.values, 60).sum() == 4665
    assert mapped_days(observed.values, 59).sum() == 4605
