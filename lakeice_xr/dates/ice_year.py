"""The ice year, and the names of what is found in it."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

PIXEL_DATES = ("ice_on", "ice_off", "first_ice", "last_ice")
LAKE_DATES = ("freeze_onset", "complete_freeze_over", "melt_onset", "water_clear_of_ice")
DURATIONS = ("ice_cover_days", "complete_cover_days")
#: The days within each duration on which the cover was past its level.
ICE_DAYS = ("ice_days", "complete_ice_days")
#: A lake's daily cover and the edges of its band, with their long names.
COVER = {
    "ice_fraction": "lake ice fraction",
    "ice_fraction_low": "lower bound of the lake ice fraction",
    "ice_fraction_high": "upper bound of the lake ice fraction",
}
#: The ends of a date's interval, as in ``freeze_onset_earliest``.
ENDS = ("earliest", "latest")
#: Why a date is missing, by its number. 0 stands for a date that is not.
REASONS = (
    "dated",
    "did_not_freeze",
    "froze_in_part",
    "ice_lasted_summer",
    "gap",
    "before_record",
    "after_record",
    "not_retrieved",
)
#: Why a date is doubtful, by its bit from the lowest up. A date may have several, or none.
DOUBTS = (
    "uncertain",
    "indecisive",
    "out_of_season",
    "brief_ice",
    "record_edge",
    "shore",
    "few_pixels",
    "part_of_lake",
    "new_year",
)
#: The dates whose doubts fall on another variable.
RESTS_ON = {
    "ice_cover_days": LAKE_DATES[::3],
    "complete_cover_days": LAKE_DATES[1:3],
    "max_cover_percent": LAKE_DATES[::3],
    "ice_days": LAKE_DATES[::3],
    "complete_ice_days": LAKE_DATES[1:3],
}
#: A date is `uncertain` beyond so many days, and ice `brief` or an edge near within so many.
WIDE_DAYS, BRIEF_DAYS = 10, 7
#: A storm can raise a lake's mean concentration for so many days, but seldom to this percent.
STORM_DAYS, STORM_PERCENT = 12, 50
#: A lake's cover from fewer pixels is doubtful.
ENOUGH_PIXELS = 3
#: A missing date or count of days, among 16-bit integers.
MISSING = -32768


def ice_year_start(year: ArrayLike) -> Any:
    """Return 1 September of the year before: an ice year is named for the year of its end."""
    months = (np.asarray(year, np.int64) - 1970) * 12 - 4
    return months.astype("datetime64[M]").astype("datetime64[D]")


def ice_years_of(days: ArrayLike) -> NDArray[np.int64]:
    """Return each day's ice year."""
    return (np.asarray(days).astype("datetime64[M]").astype(np.int64) + 4) // 12 + 1970


def winter_name(year: int) -> str:
    """Return "2003/04" for the ice year 2004. All that is written for people names a winter so."""
    return f"{year - 1}/{year % 100:02}"


def season_days(year: int) -> NDArray[np.datetime64]:
    """Return an ice year's days with their margins: 1 July to 30 September of the next year."""
    return np.arange(f"{year - 1}-07-01", f"{year}-10-01", dtype="datetime64[D]")
