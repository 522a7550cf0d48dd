"""The earliest and latest days, and the band of the cover, in ice year 2005."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lakeice_xr.dates import bounds
from lakeice_xr.dates.ice_year import LAKE_DATES, PIXEL_DATES, season_days
from lakeice_xr.dates.rules import Calendar, Season
from lakeice_xr.settings.phenology import PhenologySettings
from tests.dates.records import series

DAYS = season_days(2005)
#: Days 80 to 241 of the ice year.
WINTER = ("2004-11-20", "2005-04-30")


def season(pixels, *spans, concentration=True, coarse=False):
    codes = np.tile(series(DAYS, WINTER, *spans), (pixels, 1))
    ice = np.tile(1.0 - series(DAYS, WINTER), (pixels, 1))
    estimates = (ice, ice) if concentration else (None, None)
    return Season(codes, Calendar.of(2005, DAYS), PhenologySettings(), *estimates, coarse)


def lake(pixels, *spans, **how):
    return season(pixels, *spans, **how).lakes([1] * pixels, [100] * pixels)


def ranges(found, names):
    return [[found[f"{name}_{end}"][0] for end in ("earliest", "latest")] for name in names]


def test_states_alone_allow_only_for_gaps():
    gaps = ("2004-11-17", "2004-11-22", 4), ("2005-04-30", "2005-05-01", 4)
    found = lake(3, *gaps, concentration=False)
    assert ranges(found.dates(), LAKE_DATES) == [[77, 83]] * 2 + [[241, 243]] * 2
    pixels = season(1, *gaps, concentration=False).pixel_dates(None, np.array([3]))
    assert ranges(pixels, PIXEL_DATES) == [[77, 83], [241, 243], [77, 83], [240, 242]]
    low, high = found.band()[:, 0, 62:]
    assert np.flatnonzero(low < high).tolist() == [*range(77, 83), 241, 242]


@pytest.mark.parametrize(
    ("pixels", "coarse", "freezing", "thawing"),
    [
        (1, False, [74, 82], [240, 243]),
        (100, False, [79, 80], [242, 242]),  # 6 / 100 ** 0.39 rounds to 1
        (1, True, [48, 82], [231, 257]),
    ],
)
def test_small_lakes_and_wide_footprints_get_more_room(pixels, coarse, freezing, thawing):
    found = lake(pixels, coarse=coarse)
    assert ranges(found.dates(), LAKE_DATES) == [freezing] * 2 + [thawing] * 2
    of_pixel = season(1, coarse=coarse).pixel_dates(None, np.array([pixels]))
    assert ranges(of_pixel, PIXEL_DATES[:2]) == [freezing, thawing]
    low, high = found.band()[:, 0, 62:]
    assert np.flatnonzero(high)[[0, -1]].tolist() == [freezing[0], thawing[1] - 1]
    assert np.flatnonzero(low)[[0, -1]].tolist() == [freezing[1], thawing[0] - 1]


def test_a_cover_that_lingers_near_its_level_has_a_wide_range():
    cover = np.zeros(DAYS.size)
    cover[162:182], cover[182:202], cover[202:262] = 0.04, 0.06, 0.5
    share = np.tile(cover, (2000, 1))
    given = np.ones(share.shape), Calendar.of(2005, DAYS), PhenologySettings(), 0 * share, share
    found = Season(*given).lakes([1] * 2000, [100] * 2000)
    assert (found.dates()["freeze_onset"], *ranges(found.dates(), LAKE_DATES[:1])) == (
        120,
        [99, 141],
    )
    reach = (0.12 + (1.25 + 1) / 2000**0.39) / 2  # the ice is never whole, which adds the 1
    assert found.band()[:, 0, 230] == pytest.approx([0.5 - reach, 0.5 + reach])


def test_the_band_allows_for_pixels_that_have_dropped_out():
    codes = np.stack(
        [series(DAYS, WINTER, *[("2005-01-01", "2005-12-31", 12)] * n) for n in (0, 1, 1, 1)]
    )
    lakes = Season(codes, Calendar.of(2005, DAYS), PhenologySettings()).lakes([1] * 4, [100] * 4)
    days = np.searchsorted(DAYS, np.array(["2004-12-20", "2005-02-01", "2005-06-01"], "M8[D]"))
    assert lakes.fraction[0, days].tolist() == [1, 1, 0]
    assert lakes.band()[:, 0, days].tolist() == [[1, 0.25, 0], [1, 1, 0.75]]


def test_ice_that_is_never_sure_does_not_clear_before_it_came():
    cover = np.zeros((1, DAYS.size))
    cover[0, 170:175], cover[0, 200:220] = 0.04, 0.1
    given = np.ones(cover.shape), Calendar.of(2005, DAYS), PhenologySettings(), 0 * cover, cover
    found = Season(*given).lakes([1], [100]).dates()
    assert ranges(found, LAKE_DATES[::3]) == [[138 - 6 - 13, 171], [120, 158 + 1 + 13]]


def test_the_band_of_a_peak_that_is_taken_for_weather_reaches_down_to_no_ice():
    cover = np.zeros((100, DAYS.size))
    cover[:, 100:117], cover[:, 180:186], cover[:, 200:260] = 0.3, 0.4, 0.4
    given = np.ones(cover.shape), Calendar.of(2005, DAYS), PhenologySettings(), 0 * cover, cover
    lakes = Season(*given).lakes([1] * 100, [100] * 100)
    low, high = lakes.band()[:, 0, [108, 183, 230]]
    assert lakes.dates()["freeze_onset"] == 200 - 62
    assert low[:2].tolist() == [0, 0] and low[2] > 0.1 and (high > 0.4).all()


@given(
    st.lists(
        st.tuples(st.sampled_from([0, 0.3, 1, np.nan]), st.booleans()), min_size=1, max_size=30
    ),
    st.lists(st.integers(0, 4), min_size=4, max_size=4),
)
def test_the_band_equals_a_plain_reading(days, slack):
    cover, seen = map(np.array, zip(*days, strict=True))
    band, both = np.empty((2, 1, cover.size)), np.tile(cover.astype(float), (2, 1, 1))
    bounds.widen(both, seen[None], np.array(slack, np.int16)[:, None], band)
    stops = np.flatnonzero(seen | np.isnan(cover))
    for side, extreme, back, ahead in ((0, min, *slack[1:3]), (1, max, slack[3], slack[0])):
        for day in range(cover.size):
            first = max(stops[stops <= day - back], default=0)
            last = min(stops[stops >= day + ahead], default=cover.size)
            near = [value for value in cover[first : last + 1] if not np.isnan(value)]
            right = np.nan if np.isnan(cover[day]) else extreme(near)
            np.testing.assert_equal(band[side, 0, day], right)
