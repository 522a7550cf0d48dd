"""A lake's cover and dates from its pixels' concentration, in ice year 2005."""

import numpy as np
import pytest
import xarray as xr

import lakeice_xr as li
from lakeice_xr.dates.ice_year import LAKE_DATES, season_days
from lakeice_xr.dates.rules import Calendar, Season
from lakeice_xr.record.winters import Seasons
from lakeice_xr.settings.phenology import PhenologySettings
from lakeice_xr.stages.phenology import year_result
from lakeice_xr.store.record import Record
from tests.dates import records
from tests.dates.records import dates
from tests.dates.test_doubt import told

DAYS = season_days(2005)
WINTER = ("2005-01-10", "2005-03-31")


def curve(*spans, base=0.0):
    """Return `base`, but for spans (first, last, value)."""
    values = np.full(DAYS.size, base)
    for first, last, value in spans:
        values[np.isin(DAYS, dates(first, last))] = value
    return values


def lake(pixels, water=100, codes=(), last="2006-12-31"):
    """Each pixel is a list of spans of concentration. `codes` are spans that hold for all."""
    concentration = np.stack([curve(*spans) for spans in pixels])
    forced = curve(*codes, base=np.nan)
    states = np.where(np.isnan(forced), concentration <= 0.5, forced)
    calendar, probability = (
        Calendar.of(2005, dates("2003-01-01", last)),
        1.0 * (concentration > 0.5),
    )
    season = Season(states, calendar, PhenologySettings(), probability, concentration)
    return season.lakes(np.ones(len(pixels), int), np.broadcast_to(water, len(pixels)))


def on(lakes, day):
    return lakes.fraction[0, np.searchsorted(DAYS, np.datetime64(day))]


def days_of(lakes):
    found = [told(lakes.dates(), name) for name in LAKE_DATES]
    return [date if isinstance(date, str) else date[0] for date in found]


def test_the_cover_is_the_mean_concentration_of_the_water():
    found = lake([[(*WINTER, 0.4)], [(*WINTER, 0.1)], [(*WINTER, 1)]], water=[100, 100, 50])
    assert on(found, "2005-02-01") == pytest.approx((40 + 10 + 50) / 250)
    assert found.dates()["max_cover_percent"] == 40
    assert days_of(found) == ["2005-01-10", "froze_in_part", "froze_in_part", "2005-04-01"]


def test_partial_ice_counts_in_a_year_that_is_coded_as_open_water():
    found = lake([[(*WINTER, 0.3)]] * 3, codes=[("2005-01-01", "2005-12-31", 11)])
    assert on(found, "2005-02-01") == pytest.approx(0.3) and days_of(found)[0] == "2005-01-10"


def test_a_year_of_open_water_is_not_void_beside_ice_at_new_year():
    december = [("2004-12-01", "2004-12-31", 1)]
    found = lake([december] * 3, codes=[("2005-01-01", "2005-12-31", 11)])
    assert days_of(found) == ["2004-12-01", "2004-12-01", "2005-01-01", "2005-01-01"]


def test_a_short_gap_has_its_own_concentration_and_a_long_one_none():
    pixels = [[(*WINTER, 1), ("2005-02-01", "2005-02-05", 0.7)]] * 3
    short = lake(pixels, codes=[("2005-02-01", "2005-02-15", 4)])
    assert on(short, "2005-02-03") == pytest.approx(0.7)
    assert np.isnan(on(lake(pixels, codes=[("2005-02-01", "2005-02-16", 4)]), "2005-02-03"))


def test_a_day_whose_state_is_in_doubt_still_has_a_cover():
    found = lake([[(*WINTER, 0.45)]] * 3, codes=[(*WINTER, 3)])
    assert on(found, "2005-02-01") == pytest.approx(0.45)


@pytest.mark.parametrize(
    ("last", "peak", "onset"),
    [("12", 0.49, "2005-01-10"), ("13", 0.06, "2004-12-01"), ("12", 0.5, "2004-12-01")],
)
def test_a_peak_that_a_storm_could_raise_moves_no_date(last, peak, onset):
    found = lake([[("2004-12-01", f"2004-12-{last}", peak), (*WINTER, 0.8)]] * 3)
    assert days_of(found)[0] == onset and on(found, "2004-12-05") == pytest.approx(peak)


def test_a_winter_with_only_such_a_peak_did_not_freeze_and_a_higher_one_is_doubted():
    found = lake([[("2005-02-01", "2005-02-09", 0.35)]] * 3)
    assert set(days_of(found)) == {"did_not_freeze"} and found.dates()["max_cover_percent"] == 35
    found = lake([[("2005-02-01", "2005-02-12", 0.9)]] * 3).dates()
    assert told(found, "freeze_onset") == ("2005-02-01", 1, "brief_ice")


def test_a_freeze_up_that_has_only_begun_is_not_taken_for_a_storm():
    found = lake([[(*WINTER, 0.3)]] * 3, last="2005-01-14").dates()
    assert told(found, "freeze_onset")[0] == "2005-01-10"
    assert "record_edge" in told(found, "freeze_onset")


def test_ice_that_is_nowhere_sure_is_indecisive():
    assert "indecisive" in told(lake([[(*WINTER, 0.3)]] * 3).dates(), "freeze_onset")


@pytest.fixture
def stored(tmp_path):
    """A pond of three pixels, with 0.8, 0.4 and no ice in its winter."""
    concentration = np.stack([curve((*WINTER, share)) for share in (0.8, 0.4, 0)], 1)
    pond, ice = records.domain_of(("Pond", 1529, 1340, [100] * 3)), concentration > 0.5
    estimates = {"probability": 1.0 * ice, "concentration": concentration}
    return records.write_record(tmp_path / "out", pond, DAYS, 1 - ice, **estimates)


def test_every_route_gives_the_same_cover(stored, client, tmp_path):
    assert li.open_record(stored).lakeice.ice_fraction().sel(time="2005-02-01") == pytest.approx(
        0.4
    )
    record = li.open_record(stored).sel(time="2005-02-01")
    assert record.ice_concentration.weighted(record.water_percent).mean() == pytest.approx(0.4)
    found = li.phenology(stored)
    assert found.ice_fraction("Pond").sel(time="2005-02-01") == pytest.approx(0.4)
    assert found.lakes.set_index("ice_year")["max_cover_percent"][2005] == 40
    (charts := tmp_path / "charts.csv").write_text("date,percent\n2005-02-01,50\n2005-02-08,34\n")
    scores = li.validate(stored, charts, lake="Pond").cover.iloc[0]
    assert (scores["n"], scores["bias"], scores["mae"]) == pytest.approx((2, -2, 8))


def test_the_cover_follows_whatever_the_user_has_changed(stored):
    record = li.open_record(stored).load()
    state, east = record.ice_state, record.x > record.x[1]

    def cover(dataset):
        return float(dataset.lakeice.ice_fraction().sel(time="2005-02-01"))

    assert cover(record.assign(ice_concentration=record.ice_concentration / 2)) == pytest.approx(
        0.2
    )
    assert cover(record.where(east)) == pytest.approx(0.2)
    assert cover(record.drop_vars("ice_probability")) == pytest.approx(0.4)
    assert cover(record.drop_vars("ice_concentration")) == pytest.approx(1 / 3)
    # Code 12 is the retrieval's own word on the days of a sensor whose footprint is too wide.
    assert cover(
        record.assign(ice_state=state.where(record.time.dt.day != 9, 12))
    ) == pytest.approx(0.4)
    for dataset in (record, record.drop_vars("ice_probability")):
        assert cover(dataset.assign(ice_state=xr.where(state == 1, 0, state))) == 1
        assert cover(dataset.assign(ice_state=state.where(east))) == 0


def test_a_great_lake_never_swells_a_batch():
    first_pixels, sizes = np.array([30, 0, 20, 10]), np.array([100, 9000, 15_000, 7000])
    assert year_result._batches(first_pixels, sizes).tolist() == [1, 0, 1, 0]


def test_dating_a_few_lakes_at_a_time_changes_nothing(tmp_path, monkeypatch):
    lakes = records.domain_of(*(("", 1600 + row, 1400, [100] * (row + 1)) for row in range(4)))
    lakes.mask.lake_id[:] = lakes.mask.lake_id[::-1].copy()  # so that ids and cells differ in order
    states = np.stack([1 - curve((f"2005-01-{10 + i}", WINTER[1], 1)) for i in range(10)], 1)
    seasons = Seasons.of(Record.open(records.write_record(tmp_path, lakes, DAYS, states), "ice"))
    monkeypatch.setattr(year_result, "BATCH_PIXELS", 2)
    found = year_result.analyse(seasons, 2005)
    assert found.pixels["ice_on"].tolist() == list(range(131, 141))  # 10 January is day 131
    assert found.lakes["freeze_onset"].tolist() == [140, 138, 135, 131]
    assert found.daily["lake_id"].tolist() == [4, 3, 2, 1]
    assert found.daily["steps"][:, 0, 131].tolist() == [2500, 0, 0, 0]
