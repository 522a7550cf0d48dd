"""Refined states: the weighted cover, and the uncertainty and doubts of dates, in ice year 2005."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lakeice_xr.dates.ice_year import DOUBTS, LAKE_DATES, PIXEL_DATES, REASONS, season_days
from lakeice_xr.dates.rules import Calendar, Season
from lakeice_xr.settings.phenology import PhenologySettings
from tests.dates.records import DAY, dates, series

DAYS = season_days(2005)
START = np.datetime64("2004-09-01")
WINTER = ("2004-11-20", "2005-04-30")


def season(pixels, shaky=(), record=("2003-01-01", "2006-12-31"), refined=True):
    """On the spans of `shaky`, every pixel's state has a probability of only 0.7."""
    codes = np.stack([series(DAYS, *spans) for spans in pixels])
    sure = np.where(series(DAYS, *shaky) == 0, 0.7, 1)
    probability = np.where(codes == 0, sure, 1 - sure) if refined else None
    return Season(codes, Calendar.of(2005, dates(*record)), PhenologySettings(), probability)


def lake(pixels, water=100, size=None, **how):
    water = np.broadcast_to(water, len(pixels))
    return season(pixels, **how).lakes(np.ones(len(pixels), int), water).dates(size)


def told(found, name):
    """Return a date, its uncertainty and its doubts, or why there is none."""
    if why := found[f"{name}_reason"][0]:
        assert found[f"{name}_doubt"][0] == 0
        return REASONS[why]
    doubts = [doubt for i, doubt in enumerate(DOUBTS) if found[f"{name}_doubt"][0] >> i & 1]
    return (str(START + int(found[name][0]) * DAY), found[f"{name}_uncertainty"][0], *doubts)


def both(*spans, **how):
    """Return the first and last switch of a pixel, which a lake of such pixels must share."""
    pixel, whole = season([spans], **how).pixel_dates(), lake([spans] * 3, **how)
    found = told(pixel, "ice_on"), told(pixel, "ice_off")
    assert [told(whole, name) for name in LAKE_DATES] == [found[0]] * 2 + [found[1]] * 2
    return found


def test_a_clear_winter_has_no_doubt():
    assert both(WINTER) == (("2004-11-20", 1), ("2005-05-01", 1))


def test_the_probability_and_the_gaps_both_widen_a_date():
    shaky = [("2004-11-17", "2004-11-22")]
    assert both(WINTER, shaky=shaky)[0] == ("2004-11-20", 7)
    assert both(WINTER, ("2004-11-14", "2004-11-16", 4), shaky=shaky)[0] == ("2004-11-20", 10)
    wide = both(WINTER, ("2004-11-13", "2004-11-16", 4), shaky=shaky)[0]
    assert wide == ("2004-11-20", 11, "uncertain")
    assert both(WINTER, shaky=shaky, refined=False)[0] == ("2004-11-20", 1)


def test_ice_that_is_never_sure_is_indecisive():
    skim = ("2004-10-25", "2004-11-05")
    found = season([[skim, WINTER]], shaky=[skim]).pixel_dates()
    assert told(found, "first_ice") == ("2004-10-25", 27, "uncertain", "indecisive")
    assert told(found, "ice_on") == ("2004-11-20", 1)
    assert "indecisive" in both(WINTER, shaky=[WINTER])[0]


def test_a_freeze_up_in_spring_and_a_last_thaw_in_autumn_are_doubted():
    assert both(("2005-03-31", "2005-04-30"))[0] == ("2005-03-31", 1)  # as on the Great Lakes
    assert both(("2005-04-01", "2005-04-30"))[0] == ("2005-04-01", 1, "out_of_season")
    assert both(("2004-11-01", "2004-12-10"))[1] == ("2004-12-11", 1, "out_of_season")


def test_a_classic_switch_at_new_year_is_doubted():
    assert both(("2005-01-01", "2005-04-30"), refined=False)[0] == ("2005-01-01", 1, "new_year")
    assert both(("2005-01-02", "2005-04-30"), refined=False)[0] == ("2005-01-02", 1)
    assert both(("2005-01-01", "2005-04-30"))[0] == ("2005-01-01", 1)


def test_ice_no_longer_than_a_storm_is_doubted():
    brief = ("2005-01-10", 1, "brief_ice"), ("2005-01-17", 1, "brief_ice")
    assert both(("2005-01-10", "2005-01-16")) == brief
    assert both(("2005-01-10", "2005-01-17")) == (("2005-01-10", 1), ("2005-01-18", 1))


def test_a_date_that_the_next_days_may_undo_is_doubted():
    assert both(WINTER, record=("2004-01-01", "2005-05-07"))[1] == ("2005-05-01", 1, "record_edge")
    assert both(WINTER, record=("2004-01-01", "2005-05-08"))[1] == ("2005-05-01", 1)


def test_days_that_are_not_retrieved_count_as_unobserved():
    assert both(WINTER, ("2004-11-18", "2004-11-21", 3))[0] == ("2004-11-22", 5)
    assert both(WINTER, ("2005-01-10", "2005-01-10", 3)) == both(WINTER)
    assert both(WINTER, ("2004-11-10", "2004-11-30", 3)) == ("not_retrieved", ("2005-05-01", 1))


def test_a_refined_lake_weighs_all_its_pixels_by_their_water():
    early = [("2004-11-01", "2005-04-30")]
    pixels, water = [[WINTER]] * 10 + [early], [100] * 10 + [50]
    assert told(lake(pixels, water), "freeze_onset")[0] == "2004-11-20"  # 50 of 1050 is under 5 %
    water[-1] = 55
    assert told(lake(pixels, water), "freeze_onset")[0] == "2004-11-01"
    assert told(lake(pixels, water, refined=False), "freeze_onset")[0] == "2004-11-20"
    assert [lake(pixels, water, refined=r)["pixels_used"] for r in (True, False)] == [11, 10]


def test_a_narrow_lake_clears_although_its_one_open_pixel_does_not():
    pixels, water = [[("2004-11-20", "2005-12-31")]] + [[WINTER]] * 30, [90] + [60] * 30
    assert told(lake(pixels, water), "water_clear_of_ice") == ("2005-05-01", 1)
    assert told(lake(pixels, water, refined=False), "water_clear_of_ice") == "ice_lasted_summer"


def test_a_gap_in_part_of_a_lake_widens_only_the_dates_that_it_could_move():
    found = lake([[WINTER], [WINTER], [WINTER, ("2004-11-20", "2004-11-24", 4)]])
    assert told(found, "freeze_onset") == ("2004-11-20", 1)
    assert told(found, "complete_freeze_over") == ("2004-11-25", 6)


@pytest.mark.parametrize(
    ("how", "doubts"),
    [
        ({"pixels": [[WINTER]] * 2}, ["few_pixels"]),
        ({"pixels": [[WINTER]] * 3 + [[("2004-01-01", "2005-12-31", 12)]] * 4}, ["part_of_lake"]),
        ({"pixels": [[WINTER]] * 3, "size": np.array([7])}, ["part_of_lake"]),
        ({"pixels": [[WINTER]] * 3, "water": 60, "refined": False}, ["shore"]),
        ({"pixels": [[WINTER]] * 3, "water": 60}, []),
    ],
)
def test_a_lake_is_doubted_for_its_pixels(how, doubts):
    assert told(lake(**how), "melt_onset") == ("2005-05-01", 1, *doubts)


def test_a_shore_pixel_is_doubted_only_with_the_land_left_in():
    for refined, doubts in ((False, ["shore"]), (True, [])):
        found = season([[WINTER]], refined=refined).pixel_dates(np.array([60]))
        assert told(found, "last_ice") == ("2005-04-30", 1, *doubts)


#: Runs of (code, the probability of that state, days), which end in an observed day.
RUNS = st.lists(
    st.tuples(st.sampled_from([0, 0, 1, 3, 4]), st.sampled_from([0.6, 0.96]), st.integers(1, 14)),
    max_size=14,
)


def unroll(runs):
    days = [(1, 1.0)] * 150
    for code, sure, length in runs:
        days += [(code, sure)] * length + [(length & 1, sure)] * (code > 1)
    return days + [(1, 1.0)] * (DAYS.size - len(days))


def refined(pixels):
    codes, sure = np.moveaxis(np.array(pixels), 2, 0)
    probability = np.where(codes == 0, sure, 1 - sure)
    return Season(codes, Calendar.of(2005, DAYS), PhenologySettings(), probability)


def width(states, date, freezing):
    """`states` maps the observed days to True (surely ice), False (surely water) or None."""
    before = [day for day in states if date - 61 <= day < date]
    after = [day for day in states if date <= day < date + 61]
    low = max((day for day in before if states[day] is (not freezing)), default=before[0])
    return min((day for day in after if states[day] is freezing), default=after[-1]) - low


def sure_days(pixel):
    return {
        d: code == 0 if sure > 0.9 else None for d, (code, sure) in enumerate(pixel) if code < 2
    }


@given(RUNS)
def test_a_pixels_uncertainty_equals_a_plain_reading(runs):
    found = refined([pixel := unroll(runs)]).pixel_dates()
    for i, name in enumerate(PIXEL_DATES):
        day, expected = int(found[name][0]) + 62 + (name == "last_ice"), -1
        if any(code == 0 for code, _ in pixel):
            expected = width(sure_days(pixel), day, i % 2 == 0)
        assert found[f"{name}_uncertainty"] == expected


@given(st.lists(st.tuples(RUNS, st.integers(50, 100)), min_size=1, max_size=4))
def test_a_lakes_cover_and_uncertainty_equal_a_plain_reading(drawn):
    pixels, water = [unroll(runs) for runs, _ in drawn], [share for _, share in drawn]
    cover, low, high = np.zeros((3, DAYS.size))
    for pixel, share in zip(pixels, water, strict=True):
        sure = sure_days(pixel)
        for day in range(DAYS.size):
            last = next(d for d in range(day, -1, -1) if d in sure)
            following = next(d for d in range(day, DAYS.size) if d in sure)
            cover[day] += share * (pixel[last][0] == 0)
            low[day] += share * (sure[last] is sure[following] is True)
            high[day] += share * (not (sure[last] is sure[following] is False))
    lakes = refined(pixels).lakes([1] * len(pixels), water)
    np.testing.assert_allclose(lakes.fraction[0], cover / sum(water))

    # With no day removed as a stray, the sure days are plain to read.
    lakes._season.settings = PhenologySettings(hold_days=1)
    found, seen = lakes.dates(), [d for d in range(DAYS.size) if any(p[d][0] < 2 for p in pixels)]
    for i, name in enumerate(LAKE_DATES):
        if not found[f"{name}_reason"][0]:
            past = [
                20 * b >= 19 * sum(water) if i in (1, 2) else 20 * b > sum(water)
                for b in (low, high)
            ]
            states = {d: bool(past[0][d]) if past[0][d] == past[1][d] else None for d in seen}
            assert found[f"{name}_uncertainty"] == width(states, int(found[name][0]) + 62, i < 2)
