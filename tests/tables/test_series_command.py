import io

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from lakeice_xr.cli import app


def series(path, *options):
    result = CliRunner().invoke(app, ["series", str(path), *options], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    assert result.stdout.startswith("time,tb,ice_state\n")
    return pd.read_csv(io.StringIO(result.stdout), index_col="time"), result.stderr


@pytest.fixture
def winter(saved):
    days = pd.date_range("2004-09-01", "2005-08-31")
    frozen = (days >= "2004-12-30") & (days < "2005-05-10")
    tb = pd.Series(np.where(frozen, 220.5, 140.5), days, name="Tb")
    tb["2005-02-01"] = np.nan
    text = tb[::-1].to_csv(sep=";", decimal=",", date_format="%d.%m.%Y", index_label="Datum")
    return saved(text + "Total;1\n", encoding="utf-16")


def test_a_winter_as_a_spreadsheet_saves_it(winter):
    table, notes = series(winter, "--column", "tb")
    ice = table.index[table["ice_state"] == 0]
    assert (len(table), ice[0], ice[-1]) == (365, "2004-12-30", "2005-05-09")
    assert table.loc["2005-02-01", "ice_state"] == 4
    assert table.loc["2005-02-02", "tb"] == 220.5
    assert "total or mean" in notes


def test_options_reach_the_method(winter, saved):
    def states(*options):
        return set(series(winter, "--column", "tb", *options)[0]["ice_state"])

    assert states("--latitude", "10") == {11}
    assert 0 not in states("--set", "retrieval.min_jump_k=100")
    assert 0 not in states("--config", str(saved("[retrieval]\nmin_jump_k = 100", "a.toml")))


def test_ice_all_year_needs_the_water_share(saved):
    tb = pd.Series(220.0, pd.date_range("2005-01-01", "2005-12-31"), name="tb")
    options = saved(tb.to_csv()), "--column", "tb", "--latitude", "80", "--water-percent"
    assert set(series(*options, "95")[0]["ice_state"]) == {10}
    assert set(series(*options, "60")[0]["ice_state"]) == {12}


@pytest.mark.parametrize(
    ("site", "summers"),
    [("aws11", []), ("aws15", [2010, 2011, 2013, 2014]), ("aws19", [2015, 2016])],
)
def test_measured_series(real_data, site, summers):
    path = real_data / "amsr_series" / f"timeseries-{site}.csv"
    table, _ = series(path, "--column", "37H")
    raw = pd.read_csv(path, index_col="time")
    np.testing.assert_allclose(table["tb"], raw["37H"])
    high = pd.to_datetime(table.index[table["ice_state"] == 0])
    assert sorted(set(high.year + (high.month >= 9))) == summers
    assert set(high.month) <= {10, 11, 12, 1, 2}
    if site == "aws15":
        assert set(table["ice_state"]["2011-10-04":"2012-07-02"]) == {4}
        assert set(table["ice_state"]["2011-03-01":"2012-12-01"]) == {1, 4}
