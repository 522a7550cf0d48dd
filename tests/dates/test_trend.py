import numpy as np
import pymannkendall
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import lakeice_xr as li
from lakeice_xr.dates.trend import trend, with_many_tests
from tests.dates import records


@given(st.lists(st.one_of(st.integers(0, 12), st.just(np.nan)), min_size=5, max_size=40))
def test_agrees_with_pymannkendall_and_scipy(values):
    values = np.array(values, float)
    years, known = 2000 + np.arange(values.size), np.isfinite(values)
    found = trend(years, values)
    assert found.years_used == known.sum()
    if known.sum() < 5:
        assert np.isnan(found[:-1]).all()
        return
    theirs = pymannkendall.original_test(values)
    assert (found.slope, found.p_value) == pytest.approx((theirs.slope, theirs.p))
    sen = stats.theilslopes(values[known], years[known])
    assert (found.slope_low, found.slope_high, found.intercept) == pytest.approx(
        (sen.low_slope, sen.high_slope, sen.intercept)
    )


def test_missing_years_keep_their_distance():
    years = np.array([2003, 2004, 2005, 2010, 2013, 2014])
    found = trend(years, [2 * years, np.full(6, 7), np.full(6, np.nan)])
    np.testing.assert_array_equal(found.slope, [2, 0, np.nan])
    assert found.p_value[1] == 1


@pytest.mark.parametrize("seed", range(20))
def test_the_corrected_tests_agree_with_pymannkendall(seed):
    rng = np.random.default_rng(seed)
    first, second = rng.integers(5, 15, 2)
    values = np.maximum(
        rng.normal(30, 30, first + second).cumsum() % 90 - 20, 0
    ).round()  # ties at 0
    years, periods = np.arange(values.size), np.repeat([0, 1], [first, second])
    found = trend(years, values, periods)
    n, plain = values.size, pymannkendall.original_test(values)
    # The library has the score, its variance and the autocorrelation, but no correction of that.
    ratio = pymannkendall.yue_wang_modification_test(values, lag=1).var_s / plain.var_s
    r = np.clip((n * (ratio - 1) / (2 - 2 / n) + 2) / (n - 4), 0, 0.9)
    assert found.p_with_autocorrelation == pytest.approx(p_value(plain, r, [n]))
    assert trend(years, values).p_with_changes == found.p_with_autocorrelation >= found.p_value

    parts = np.split(values, [first])
    columns = np.stack([np.pad(p, (0, 15 - p.size), constant_values=np.nan) for p in parts], 1)
    seasonal = pymannkendall.multivariate_test(columns)
    assert found.slope_within_periods == pytest.approx(seasonal.slope)
    rests = [part - seasonal.slope * np.arange(part.size) for part in parts]
    rests = [rest - rest.mean() for rest in rests]
    r = sum(rest[1:] @ rest[:-1] for rest in rests) / sum(rest @ rest for rest in rests)
    r = np.clip((n * r + 3) / (n - 5), 0, 0.9)
    assert found.p_with_changes == pytest.approx(p_value(seasonal, r, [first, second]))


def p_value(test, r, sizes):
    shared = sum((size - lag) * r**lag for size in sizes for lag in range(1, size))
    return 2 * stats.norm.sf(abs(test.z) / np.sqrt(1 + 2 * shared / sum(sizes)))


def test_a_trend_in_every_lake_is_found():
    values = np.random.default_rng(0).normal(0, 8, (1000, 22)) + np.arange(22)
    assert np.mean(with_many_tests(trend(np.arange(22), values).p_with_changes) < 0.05) > 0.75


@given(st.lists(st.one_of(st.floats(0, 1), st.just(np.nan)), min_size=1, max_size=30))
def test_many_tests_agree_with_scipy(values):
    values = np.array(values)
    found, known = with_many_tests(values), np.isfinite(values)
    assert np.isnan(found[~known]).all()
    if known.any():
        assert found[known] == pytest.approx(stats.false_discovery_control(values[known]))


@pytest.mark.parametrize("memory", [0, 0.4])
@pytest.mark.parametrize("missing", [0, 0.2])
def test_about_one_in_twenty_lakes_without_a_trend_is_significant_across_a_step(memory, missing):
    rng, years = np.random.default_rng(0), np.arange(2003, 2025)
    values = rng.normal(0, 8, (4000, years.size))
    for year in range(1, years.size):
        values[:, year] = memory * values[:, year - 1] + np.sqrt(1 - memory**2) * values[:, year]
    values[rng.random(values.shape) < missing] = np.nan
    found = trend(years, values + 10 * (years > 2012), years > 2012)
    assert np.mean(found.p_value < 0.05) > 0.3
    assert 0.025 < np.mean(found.p_with_changes < 0.05) < 0.075
    assert np.mean(with_many_tests(found.p_with_changes) < 0.05) < 0.002


def test_the_table_names_a_change_of_sensor_and_counts_winters_without_ice(tmp_path):
    days = records.dates("2000-07-01", "2012-09-30")
    lengths = [30, 0, 41, 0, 22, 35, 0, 83, 75, 90, 71, 88]
    starts = [np.datetime64(f"{year}-01-05") for year in range(2001, 2013)]
    spells = [(on, on + (n - 1) * records.DAY) for on, n in zip(starts, lengths, strict=True) if n]
    states = np.tile(records.series(days, *spells)[:, None], 7)
    record = li.open_record(records.write_record(tmp_path, records.LAKES, days, states))
    sensors = np.where(days < np.datetime64("2007-09-01"), "SSMI-F13", "AMSR-E")
    sensors[::10] = "SSMIS-F16"  # which only fills gaps
    found = li.phenology(record.assign_coords(sensor=("time", sensors)).isel(time=slice(62, -30)))
    assert found.lakes["sensor"].tolist()[:12] == ["SSMI-F13"] * 7 + ["AMSR-E"] * 5
    trends = found.trends.query("lake_id == 1").set_index("variable")
    assert set(trends["changes"]) == {"SSMI-F13 to AMSR-E in 2007/08"}
    assert trends["years_used"][["freeze_onset", "ice_cover_days", "ice_days"]].tolist() == [
        9,
        12,
        12,
    ]
    row, theirs = trends.loc["ice_days"], pymannkendall.original_test(lengths)
    assert (row["slope"], row["p_value"]) == pytest.approx((theirs.slope, theirs.p), rel=1e-3)
    assert (row["years_without_ice"], row["lakes_tested"]) == (3, 3)
    assert row["p_value"] < 0.05 < row["p_with_changes"] <= row["p_with_many_lakes"]
