"""The days on which a lake's cover passes the levels of onset and of full cover.

A cover is in percent (lake, day), on the `season_days`. Dates are days since 1 September.
"""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from lakeice_xr.arrays import Array
from lakeice_xr.dates import spells as k
from lakeice_xr.dates.ice_year import DURATIONS, ICE_DAYS, LAKE_DATES
from lakeice_xr.settings.phenology import PhenologySettings

#: Pixels that leave or return together do so within so many days, as each waits for a swath.
_RETURN_DAYS = 3


def chart_dates(percent: Array, settings: PhenologySettings) -> dict[str, Array]:
    """Date one lake's charted cover, given on `season_days` with NaN between the charts."""
    filled, seen = percent.copy(), np.flatnonzero(np.isfinite(percent))
    for day, following in pairwise(seen):
        if following - day - 1 <= settings.max_gap_days:
            filled[day:following] = percent[day]
    unknown = np.where(np.isnan(filled), k.GAP, 0).astype(np.uint8)
    return cover_dates(filled[None], unknown[None], np.zeros((1, percent.size)), settings)[0]


def cover_dates(
    percent: Array, unknown: Array, changed: Array, settings: PhenologySettings
) -> tuple[dict[str, Array], Array, Array]:
    """Return dates, durations and reasons, and the states at the levels of onset and of full cover.

    `unknown` is 0 on an observed day, and otherwise the reason. `changed` is the percent of the
    lake whose pixels leave the cover on that day, or return to it.
    """
    day, lakes = np.arange(percent.shape[1]) - k.LEAD, np.arange(len(percent))
    changes = changed.cumsum(1)

    def crossings(frozen: Array) -> tuple[Array, Array, Array, Array]:
        """Return the first rise and last fall (2, lake), their reasons, the days and the states."""
        state = past_level(frozen, unknown, settings)
        *found, ice_days = find_dates(state, settings.max_gap_days, settings.max_thaw_days)
        date, step, why = (part[k.FIRST_ICE :] for part in found)
        # A cover that jumps because it now comes from other pixels has not been seen to change.
        before, after = (
            changes[lakes, np.clip(date + k.LEAD - back, 0, day.size - 1)]
            for back in (step + _RETURN_DAYS, 0)
        )
        why[(why == k.DATED) & (after - before > settings.onset_percent)] = k.NOT_RETRIEVED
        date = np.where(why, np.nan, date)
        return date, why, np.where(ice_days < 0, np.nan, _count(state, percent, date, why)), state

    some, some_why, some_days, onset = crossings(percent > settings.onset_percent)
    # Around 1 September, full cover belongs to the same winter as the ice that it is part of.
    other = _outside(some, some_why[0], day.size)
    full, full_why, full_days, whole = crossings((percent >= settings.complete_percent) & ~other)
    full_why[(full_why == k.DID_NOT_FREEZE) & (some_why != k.DID_NOT_FREEZE)] = k.FROZE_IN_PART
    found = dict(zip(LAKE_DATES, (some[0], *full, some[1]), strict=True))
    for name, date, why in zip(DURATIONS, (some, full), (some_why, full_why), strict=True):
        never = np.isin(why[0], (k.DID_NOT_FREEZE, k.FROZE_IN_PART))
        found[name] = np.where(never, 0, date[1] - date[0])
    reasons = (some_why[0], *full_why, some_why[1])
    found |= {f"{name}_reason": why for name, why in zip(LAKE_DATES, reasons, strict=True)}
    return found | dict(zip(ICE_DAYS, (some_days, full_days), strict=True)), onset, whole


def past_level(frozen: Array, unknown: Array, settings: PhenologySettings) -> Array:
    """Return the states of a cover that is `frozen` past some level, without its stray days."""
    state = np.where(unknown, unknown, frozen)
    k.debounce(state, settings.hold_days)
    return state


def find_dates(state: Array, max_gap: int, max_thaw: int) -> tuple[Array, Array, Array, Array]:
    """Return what the kernel of this name fills in, with the dates counted from 1 September."""
    date, step = np.zeros((2, 4, len(state)), np.int16)
    why, ice_days = np.zeros((4, len(state)), np.int8), np.zeros(len(state), np.int16)
    k.find_dates(state, max_gap, max_thaw, date, step, why, ice_days)
    return date - k.LEAD, step, why, ice_days


def greatest_cover(
    percent: Array, unknown: Array, found: dict[str, Array], settings: PhenologySettings
) -> Array:
    """Return the peak of the winter's own ice. A cloud in July has none of that.

    Beyond the lake's dates, a peak counts only from December to April, and if it is no stray day.
    """
    day, frozen = np.arange(percent.shape[1]), percent > settings.onset_percent
    wintry = (day >= k.WINTER_START) & (day < k.WINTER_STOP)
    outside = outside_season(found, day.size)
    lasting = _held(past_level(frozen, unknown, settings))
    dated = np.isfinite(found["ice_cover_days"])[:, None]
    counts = ~frozen | (dated & ~outside) | (lasting & (wintry | ~outside))
    peak = np.fmax.reduce(np.where(counts, percent, np.nan)[:, k.LEAD : -k.TAIL], 1)
    known = np.isnan(percent[:, wintry]).sum(1) <= settings.max_gap_days
    return np.where(known | (peak >= settings.complete_percent), peak.round(2), np.nan)


def outside_season(found: dict[str, Array], size: int) -> Array:
    """Mark the days that are known to lie before a lake's first ice or after its last."""
    dates = np.stack([found[name] for name in LAKE_DATES[::3]])
    return _outside(dates, found["freeze_onset_reason"], size)


def _outside(dates: Array, why: Array, size: int) -> Array:
    """Mark the days before the first of two dates and from the second on, or all without ice."""
    day = np.arange(size) - k.LEAD
    return (
        (day < dates[0, :, None]) | (day >= dates[1, :, None]) | (why == k.DID_NOT_FREEZE)[:, None]
    )  # type: ignore[no-any-return]


def _held(state: Array) -> Array:
    """Mark the days on which the last known state is ice."""
    day = np.arange(state.shape[1], dtype=np.int16)
    last = np.maximum.accumulate(np.where(state < k.GAP, day, 0), 1)
    return np.take_along_axis(state, last, 1) == k.ICE  # type: ignore[no-any-return]


def _count(state: Array, percent: Array, dates: Array, why: Array) -> Array:
    """Count the days of ice between two dates. Ice that lasts a summer ends with the ice year."""
    ends = np.array([[0], [state.shape[1] - k.LEAD - k.TAIL]])
    inside = ~_outside(np.where(np.isnan(dates), ends, dates), why[0], state.shape[1])
    hidden = (why >= k.GAP).any(0) | (np.isnan(percent) & inside).any(1)  # a thaw, perhaps
    return np.where(hidden, np.nan, (_held(state) & inside).sum(1))
