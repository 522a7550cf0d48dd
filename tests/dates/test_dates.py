"""Hand-worked series of one ice year, 2005: 1 September 2004 to 31 August 2005."""

from itertools import groupby

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lakeice_xr.dates.ice_year import (
    LAKE_DATES,
    MISSING,
    PIXEL_DATES,
    REASONS,
    ice_year_start,
    ice_years_of,
    season_days,
)
from lakeice_xr.dates.rules import Calendar, Season
from lakeice_xr.settings.phenology import PhenologySettings
from tests.dates.records import DAY, dates, series

DAYS = season_days(2005)
START = np.datetime64("2004-09-01")
WINTER = ("2004-11-20", "2005-04-30")
AUTUMN, SPRING = ("2004-01-01", "2004-12-31"), ("2005-01-01", "2005-12-31")


def season(pixels, record=("2003-01-01", "2006-12-31"), outage=None, **settings):
    mapped = dates(*record)
    mapped = np.setdiff1d(mapped, dates(*outage)) if outage else mapped
    codes = np.stack([series(DAYS, *spans) for spans in pixels])
    return Season(codes, Calendar.of(2005, mapped), PhenologySettings(**settings))


def told(found, names):
    reasons = (found[f"{name}_reason"][0] for name in names)
    return tuple(
        REASONS[why] if why else str(START + int(found[name][0]) * DAY)
        for name, why in zip(names, reasons, strict=True)
    )


def pixel(*spans, **how):
    """Return ice-on, ice-off, first ice, last ice and ice days."""
    found = season([spans], **how).pixel_dates()
    days = found["ice_days"][0]
    return (*told(found, PIXEL_DATES), None if days == MISSING else days)


def lake(pixels, water=100, **how):
    water = np.broadcast_to(water, len(pixels))
    found = season(pixels, **how).lakes(np.ones(len(pixels), int), water).dates()
    return told(found, LAKE_DATES), {name: value[0] for name, value in found.items()}


PLAIN = ("2004-11-20", "2005-05-01", "2004-11-20", "2005-04-30")


def test_ice_years_turn_on_1_september():
    assert ice_years_of(["2004-08-31", "2004-09-01", "2005-01-01"]).tolist() == [2004, 2005, 2005]
    assert ice_year_start(2005) == START


def test_a_season_across_new_year():
    assert pixel(WINTER) == (*PLAIN, 162)


@pytest.mark.parametrize("day", ["2004-12-30", "2004-12-31", "2005-01-01", "2005-01-03"])
def test_a_freeze_up_near_new_year(day):
    assert pixel((day, "2005-03-31"))[0] == day
    assert lake([[(day, "2005-03-31")]])[0][:2] == (day, day)


def test_a_leap_year_is_whole():
    days = season_days(2004)
    codes = series(days, ("2004-02-01", "2004-02-29"), ("2004-08-31", "2004-08-31"))[None]
    found = Season(codes, Calendar.of(2004, days), PhenologySettings()).pixel_dates()
    assert (found["ice_off"], found["last_ice"], found["ice_days"]) == (182, 365, 30)


def test_a_midwinter_thaw():
    spells = ("2004-12-01", "2004-12-20"), ("2005-01-10", "2005-03-31")
    assert pixel(*spells) == ("2005-01-10", "2005-04-01", "2004-12-01", "2005-03-31", 101)
    assert lake([spells])[0] == ("2004-12-01", "2004-12-01", "2005-04-01", "2005-04-01")


def test_unobserved_days_take_the_last_state_and_widen_the_uncertainty():
    spans = WINTER, ("2004-11-18", "2004-11-22", 4), ("2005-04-29", "2005-05-02", 4)
    found = season([spans]).pixel_dates()
    assert told(found, PIXEL_DATES) == ("2004-11-23", "2005-05-03", "2004-11-23", "2005-05-02")
    assert [found[f"{name}_uncertainty"] for name in PIXEL_DATES] == [6, 5, 6, 5]
    assert season([[WINTER]]).pixel_dates()["ice_on_uncertainty"] == 1


def test_a_gap_hides_a_date_from_16_days_on():
    assert pixel(WINTER, ("2004-11-10", "2004-11-24", 4))[0] == "2004-11-25"
    hidden = pixel(WINTER, ("2004-11-10", "2004-11-25", 4))
    assert hidden == ("gap", "2005-05-01", "gap", "2005-04-30", None)


@pytest.mark.parametrize(
    "gap",
    [("2004-09-10", "2004-11-10"), ("2005-01-05", "2005-03-20"), ("2005-05-05", "2005-08-01")],
)
def test_a_gap_elsewhere_hides_nothing(gap):
    assert pixel(WINTER, outage=gap) == (*PLAIN, 162)
    assert lake([[WINTER]], outage=gap)[0] == ("2004-11-20",) * 2 + ("2005-05-01",) * 2


def test_no_ice_is_not_unknown():
    assert pixel() == (*["did_not_freeze"] * 4, 0)
    assert pixel(record=("2004-10-01", "2005-06-30")) == (*["did_not_freeze"] * 4, 0)
    assert pixel(record=("2004-01-01", "2004-12-31")) == (*["after_record"] * 4, None)
    assert pixel(record=("2005-06-04", "2006-12-31")) == (*["before_record"] * 4, None)


def test_the_outage_between_the_sensors():
    outage = ("2004-10-04", "2005-07-23")
    assert pixel(outage=outage) == (*["gap"] * 4, None)
    # Whole-year codes fill the outage too.
    assert pixel((*AUTUMN, 11), (*SPRING, 11), outage=outage) == (*["gap"] * 4, None)
    assert lake([[(*AUTUMN, 11), (*SPRING, 11)]], outage=outage)[0] == ("gap",) * 4
    early = pixel(("2004-09-25", "2005-06-01"), outage=outage)
    assert early == ("2004-09-25", "gap", "2004-09-25", "gap", None)
    late = pixel(("2004-10-25", "2005-08-01"), outage=outage)
    assert late == ("gap", "2005-08-02", "gap", "2005-08-01", None)
    skim = pixel(("2004-09-20", "2004-09-25"), outage=outage)
    assert skim == ("gap", "gap", "2004-09-20", "gap", None)


def test_the_ends_of_the_record():
    assert pixel(WINTER, record=AUTUMN) == (*("2004-11-20", "after_record") * 2, None)
    assert pixel(WINTER, record=SPRING)[:3] == ("before_record", "2005-05-01", "before_record")
    # The December that is missing could not hold a longer spell.
    assert pixel(("2005-01-20", "2005-03-31"), record=SPRING)[:3:2] == ("2005-01-20",) * 2
    # The winter is still to come.
    skim = lake([[("2004-11-01", "2004-11-10")]], record=AUTUMN)[0]
    assert skim == ("after_record",) * 4
    assert lake([[WINTER]], record=AUTUMN)[0] == ("2004-11-20",) * 2 + ("after_record",) * 2


def test_ice_that_lasts_the_summer():
    assert pixel((*AUTUMN, 10), (*SPRING, 10)) == (*["ice_lasted_summer"] * 4, 365)
    assert pixel(("2004-09-20", "2005-12-31"))[:2] == ("2004-09-20", "ice_lasted_summer")
    assert pixel(("2004-01-01", "2005-07-20"))[:2] == ("ice_lasted_summer", "2005-07-21")
    assert lake([[(*AUTUMN, 10), (*SPRING, 10)]])[0] == ("ice_lasted_summer",) * 4


def test_dates_beyond_1_september_stay_with_their_winter():
    late = pixel(("2004-01-01", "2004-09-05"), ("2004-09-25", "2005-09-10"))
    assert late == ("2004-09-25", "2005-09-11", "2004-09-25", "2005-09-10", 346)
    early = pixel(("2004-08-25", "2005-07-31"), ("2005-08-28", "2005-12-31"))
    assert early == ("2004-08-25", "2005-08-01", "2004-08-25", "2005-07-31", 338)


def test_ice_on_both_sides_of_an_unseen_summer_is_of_two_winters():
    spans = ("2004-01-01", "2004-07-10"), WINTER
    assert pixel(*spans, outage=("2004-07-05", "2004-12-01"))[:2] == ("gap", "2005-05-01")


@pytest.mark.parametrize(
    ("code", "why"), [(3, "not_retrieved"), (12, "not_retrieved"), (254, "gap")]
)
def test_a_calendar_year_without_states_hides_only_its_own_dates(code, why):
    assert pixel(WINTER, (*AUTUMN, code))[:2] == (why, "2005-05-01")
    assert pixel(WINTER, (*SPRING, code))[:2] == ("2004-11-20", why)
    assert lake([[WINTER, (*SPRING, code)]])[0] == ("2004-11-20", "2004-11-20", why, why)


def test_an_assumed_state_makes_no_date_of_new_year():
    assert pixel(WINTER, (*AUTUMN, 11))[:2] == ("not_retrieved", "2005-05-01")
    assert pixel(WINTER, (*SPRING, 11))[:2] == ("2004-11-20", "not_retrieved")
    assert pixel((*AUTUMN, 10), (*SPRING, 11)) == (*["not_retrieved"] * 4, None)
    assert pixel((*AUTUMN, 11), ("2005-02-01", "2005-03-01"))[:2] == ("2005-02-01", "2005-03-02")
    assert pixel((*AUTUMN, 11), (*SPRING, 11)) == (*["did_not_freeze"] * 4, 0)


def staggered(count):
    """Pixel i freezes i days after 1 December, and thaws i days before 1 May."""
    return [
        [(np.datetime64("2004-12-01") + i * DAY, np.datetime64("2005-04-30") - i * DAY)]
        for i in range(count)
    ]


def test_a_lake_passes_5_and_95_percent():
    found, row = lake(staggered(20))  # one pixel is 5 %, which is not yet past it; 19 are 95 %
    assert found == ("2004-12-02", "2004-12-19", "2005-04-13", "2005-04-30")
    assert (row["ice_cover_days"], row["complete_cover_days"]) == (149, 115)
    assert (row["max_cover_percent"], row["pixels_used"], row["shore_pixels"]) == (100, 20, False)
    assert lake(staggered(20), complete_percent=99.5)[0][1:3] == ("2004-12-20", "2005-04-12")


def test_a_lake_that_freezes_in_part_or_not_at_all():
    found, row = lake(staggered(6) + [[(*AUTUMN, 11), (*SPRING, 11)]] * 4)
    assert found == ("2004-12-01", "froze_in_part", "froze_in_part", "2005-05-01")
    assert (row["max_cover_percent"], row["complete_cover_days"]) == (60, 0)
    found, row = lake([[]] * 3)
    assert found == ("did_not_freeze",) * 4
    assert (row["max_cover_percent"], row["ice_cover_days"]) == (0, 0)
    _, row = lake([[]] * 3, record=AUTUMN)
    assert np.isnan([row["max_cover_percent"], row["ice_cover_days"]]).all()


@pytest.mark.parametrize(
    "stray",
    [
        [("2004-10-05", "2004-10-05")],
        [("2004-11-18", "2004-11-18")],
        [("2005-05-02", "2005-05-02")],
        [("2005-04-28", "2005-04-28", 1)],
        [("2004-11-22", "2004-11-22", 1)],
        [("2005-02-01", "2005-02-01", 1)],
        [("2005-07-01", "2005-07-01"), ("2005-07-02", "2005-07-09", 4)],
    ],
)
def test_a_stray_day_moves_no_date(stray):
    assert lake([[WINTER, *stray]])[0] == lake([[WINTER]])[0]


def test_ice_far_from_the_winter_moves_no_date_of_a_lake():
    july, plain = ("2005-07-10", "2005-07-25"), lake([[WINTER]])[0]
    assert lake([[WINTER, july, ("2004-09-10", "2004-09-20")]])[0] == plain
    ends = {"record": ("2004-09-01", "2005-08-31")}
    assert lake([[WINTER, ("2005-08-25", "2005-08-31")]], **ends)[0] == plain
    assert lake([[july]], record=("2005-06-04", "2005-12-31"))[0] == ("before_record",) * 4
    assert pixel(WINTER, july)[3] == july[1]
    near = ("2004-10-20", "2004-10-30"), WINTER, ("2005-05-11", "2005-05-15")
    assert lake([near])[0][::3] == ("2004-10-20", "2005-05-16")
    assert lake([[WINTER, ("2005-05-12", "2005-05-16")]])[0] == plain
    assert lake([[WINTER, ("2005-06-01", "2005-07-15")]])[0] == plain
    apart = ("2004-12-01", "2004-12-10"), ("2005-02-20", "2005-03-31")
    assert lake([apart])[0][::3] == ("2004-12-01", "2005-04-01")


def test_shore_pixels_count_only_where_there_are_no_others():
    shore = [("2004-10-01", "2005-06-01")]
    found, row = lake([[WINTER], shore], water=[90, 89])
    assert (found[0], row["pixels_used"], row["shore_pixels"]) == ("2004-11-20", 1, False)
    found, row = lake([[(*AUTUMN, 12), (*SPRING, 12)], shore], water=[90, 89])
    assert (found[0], row["pixels_used"], row["shore_pixels"]) == ("2004-10-01", 1, True)


def test_pixels_that_drop_out_at_new_year_make_no_date():
    late = [("2005-01-20", "2005-03-31")]
    found, row = lake([[WINTER]] * 6 + [[*late, (*SPRING, 12)]] * 4)
    # The four were seen to be open until New Year, when the cover jumps from 60 to 100 %.
    assert found == ("2004-11-20", "not_retrieved", "2005-05-01", "2005-05-01")
    assert [row[f"{name}_pixels"] for name in LAKE_DATES[::3]] == [10, 6]
    # No pixel has both calendar years: the cover jumps from 0 to 1.
    found, _ = lake([[*late, (*SPRING, 12)], [WINTER, (*AUTUMN, 12)]])
    assert found == ("not_retrieved", "not_retrieved", "2005-05-01", "2005-05-01")


def test_a_first_swath_of_the_new_year_moves_no_date_of_the_autumn():
    early, late = ("2004-11-15", "2005-04-30"), ("2004-12-15", "2005-04-30")
    pixels = [[early, (*SPRING, 254)]] * 4 + [[late]] * 6
    for last in ("2004-12-31", "2005-01-01", "2005-01-20"):
        assert lake(pixels, record=("2004-09-01", last))[0][:2] == ("2004-11-15", "2004-12-15")


@given(st.integers(0, 120), st.integers(1, 9), st.sampled_from([3, 12]))
def test_pixels_count_until_they_drop_out_whatever_the_day(days, count, code):
    gone = np.datetime64("2004-12-10") + days * DAY, "2005-12-31", code
    pixels = [[*spans, gone] if i < count else spans for i, spans in enumerate(staggered(10))]
    found, row = lake([*pixels, [(*AUTUMN, 12), (*SPRING, 12)]])
    assert (found[0], row["freeze_onset_pixels"]) == ("2004-12-01", 10)
    assert found[3] == str(np.datetime64("2005-05-01") - count * DAY)
    assert row["water_clear_of_ice_pixels"] == 10 - count


def test_days_with_ice_are_counted_beside_the_span():
    spells = ("2004-12-01", "2004-12-10"), ("2005-03-11", "2005-03-20")
    row = lake([spells, spells, spells[1:]])[1]
    assert [row[n] for n in ("ice_cover_days", "ice_days", "complete_ice_days")] == [110, 20, 10]
    assert lake([[WINTER, ("2005-07-10", "2005-07-25")]])[1]["ice_days"] == 162
    assert lake([[WINTER, ("2005-01-10", "2005-01-19", 4)]])[1]["ice_days"] == 162
    assert lake([[]])[1]["ice_days"] == 0
    assert lake([[(*AUTUMN, 10), (*SPRING, 10)]])[1]["ice_days"] == 365
    assert np.isnan(lake([[*spells, ("2005-01-01", "2005-01-31", 4)]])[1]["ice_days"])
    assert np.isnan(lake([[WINTER]], record=AUTUMN)[1]["ice_days"])
    row = lake([[WINTER, ("2005-01-10", "2005-02-19", 4)]])[1]  # which could hide a thaw
    assert row["ice_cover_days"] == 162 and np.isnan(row["ice_days"])


@pytest.mark.parametrize(
    "stray",
    [("2005-07-14", "2005-07-14"), ("2005-02-01", "2005-02-02"), ("2005-07-10", "2005-07-25")],
)
def test_ice_that_moves_no_date_is_not_the_greatest_cover(stray):
    partly = lake([[("2004-12-01", "2005-01-10"), stray], [stray]])[1]
    assert partly["max_cover_percent"] == 50
    if stray[1] != "2005-07-25":  # which would be the winter's only ice
        assert lake([[stray]])[1]["max_cover_percent"] == 0


def test_assumed_pixels_do_not_observe_a_lake():
    gap = ("2004-11-10", "2004-12-10", 4)
    found, _ = lake([[WINTER, gap]] * 2 + [[(*AUTUMN, 11), (*SPRING, 11)]] * 18)
    assert found[::3] == ("gap", "2005-05-01")


def test_the_cover_is_held_through_a_short_gap_only():
    gaps = ("2005-01-01", "2005-01-15", 4), ("2005-02-01", "2005-02-16", 4)
    pixels = [[WINTER, *gaps, ("2005-06-29", "2005-06-30", 4)], [], [WINTER]]
    lakes = season(pixels, record=("2004-10-01", "2005-06-30")).lakes([1] * 3, [100, 95, 60])
    expected = np.where(np.isin(DAYS, dates(*WINTER)), 0.5, 0)
    expected[np.isin(DAYS, dates(*gaps[1][:2]))] = np.nan
    expected[~np.isin(DAYS, dates("2004-10-01", "2005-06-30"))] = np.nan
    np.testing.assert_array_equal(lakes.fraction[0], expected)


@given(st.lists(st.tuples(st.sampled_from([0, 1, 4]), st.integers(1, 14)), max_size=40))
def test_pixel_dates_equal_a_plain_reading(runs):
    inner = [c for code, length in runs for c in [code] * length + [code & 1]][:280]
    codes = np.ones(DAYS.size, int)
    codes[100 : 100 + len(inner)] = inner
    state, wait = [], []
    for day, code in enumerate(codes):
        state.append(state[-1] if code == 4 else code)
        wait.append(next((k for k in range(1, day + 1) if codes[day - k] != 4), 0))
    spells = [list(g) for code, g in groupby(range(DAYS.size), state.__getitem__) if code == 0]
    found = Season(codes[None], Calendar.of(2005, DAYS), PhenologySettings()).pixel_dates()
    assert found["ice_days"] == state.count(0)
    if spells:
        longest = max(spells, key=len)
        expected = [longest[0], longest[-1] + 1, spells[0][0], spells[-1][-1]]
        assert [START + int(found[name][0]) * DAY for name in PIXEL_DATES] == list(DAYS[expected])
        assert found["ice_off_uncertainty"] == wait[longest[-1] + 1]


def test_lake_dates_are_ordered_whatever_the_codes():
    rng = np.random.default_rng(0)
    runs = rng.choice([0, 0, 1, 1, 4], (3000, 1, 24)).repeat(3, 1)
    runs = np.where(rng.random(runs.shape) < 0.2, rng.choice([0, 1], runs.shape), runs)
    codes = runs.reshape(9000, 24).repeat(20, 1)[:, : DAYS.size]
    lakes = Season(codes, Calendar.of(2005, DAYS), PhenologySettings()).lakes(
        np.arange(9000) // 3, np.full(9000, 100)
    )
    found = lakes.dates()
    table = np.stack([found[name] for name in LAKE_DATES], 1)
    assert np.isfinite(table).all(1).sum() > 100
    for name in LAKE_DATES:
        first, date, last = (found[name + end] for end in ("_earliest", "", "_latest"))
        assert (((first <= date) & (date <= last)) == np.isfinite(date)).all()
    assert not (found["ice_days"] > found["ice_cover_days"]).any()
    low, high = lakes.band()
    assert (
        ((low <= lakes.fraction) & (lakes.fraction <= high)) == np.isfinite(lakes.fraction)
    ).all()
    assert not any((table[:, a] > table[:, b]).any() for a in range(4) for b in range(a, 4))
