"""How well a date is known: the sure days on either side, and the grounds for doubting it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lakeice_xr.arrays import Array
from lakeice_xr.dates import spells as k
from lakeice_xr.dates.ice_year import BRIEF_DAYS, DOUBTS, WIDE_DAYS
from lakeice_xr.kernels.jit import helper, kernel
from lakeice_xr.science.calendar import Days

BIT = {name: np.int16(1 << place) for place, name in enumerate(DOUBTS)}
#: A state is sure if it has at least this probability.
SURE = 0.9
#: How far from a date a sure day is sought. It spans the longest gap that a date may lie in.
REACH_DAYS = 61
#: The months in which a northern lake seldom freezes, and seldom loses its last ice. The Great
#: Lakes often freeze over as late as March.
_ODD_MONTHS = {True: (4, 5, 6, 7), False: (10, 11, 12)}


def sure_states(state: Array, probability: Array | None) -> Array:
    """Mark the states (pixel, day) that the probability of ice bears out. With none, all are."""
    if probability is None:
        return np.ones(state.shape, bool)
    shaky = (state == k.ICE) & (probability < SURE)
    shaky |= (state == k.WATER) & (probability > 1 - SURE)
    return ~shaky  # type: ignore[no-any-return]


@helper
def _seek(
    s: Array, sure: Array, start: int, step: int, wanted: int, brief: int
) -> tuple[int, bool, int]:
    """Walk from `start` to the nearest sure day of the `wanted` state.

    Return that day, or else the farthest known one; whether it was found before any sure day of the
    other state; and the days walked until the state first was the other one, or REACH_DAYS if
    that is more than `brief`.
    """
    bound, found, clean, run = start, False, True, REACH_DAYS
    for walked in range(min(REACH_DAYS, s.size - start if step > 0 else start + 1)):
        day = start + step * walked
        if s[day] >= k.GAP:
            continue
        same = s[day] & k.ICE == wanted
        if not same:
            run = min(run, walked)
        if not found:
            bound, found = day, same and sure[day]
            clean = clean and (same or not sure[day])
        if found and walked >= brief:
            break
    return bound, found and clean, run


@kernel
def _bracket(
    state: Array, sure: Array, place: Array, freezing: bool, brief: int, found: Array
) -> None:
    """Fill `found` (4, series): both sure days, whether it is indecisive, and the ice brief."""
    new = k.ICE if freezing else k.WATER
    for i in range(len(state)):
        if place[i] > 0:
            s, at = state[i], place[i]
            before, old_is_sure, old_run = _seek(s, sure[i], at - 1, -1, new ^ k.ICE, brief)
            after, new_is_sure, new_run = _seek(s, sure[i], at, 1, new, brief)
            found[0, i], found[1, i] = before, after
            found[2, i] = not (old_is_sure and new_is_sure)
            found[3, i] = (new_run if freezing else old_run) <= brief


class Judged(NamedTuple):
    """What is known of one switch per series. Days count from 1 September."""

    earliest: Array
    """The day after the last sure observation of the old state."""
    latest: Array
    """The first sure observation of the new state."""
    uncertainty: Array
    """The days between those two observations, or -1 without a date."""
    doubt: Array


def judge(
    state: Array,
    sure: Array,
    date: Array,
    why: Array,
    freezing: bool,
    days: Days,
    unmapped: Array,
    brief_days: int = BRIEF_DAYS,
) -> Judged:
    """Judge one switch per series. `date` is the new state's first day, and `why` its reason."""
    dated = why == k.DATED
    place = np.where(dated, date + k.LEAD, 0).astype(np.int64)
    found = np.zeros((4, len(state)), np.int16)
    _bracket(state, sure, place, freezing, brief_days, found)
    before, after, indecisive, brief = found
    width = after - before
    month = days.astype("datetime64[M]").astype(int) % 12 + 1
    doubts = {
        "uncertain": width > WIDE_DAYS,
        "indecisive": indecisive,
        "out_of_season": np.isin(month, _ODD_MONTHS[freezing])[place],
        "brief_ice": brief,
        "record_edge": (unmapped.take(place - BRIEF_DAYS, mode="clip") == k.BEFORE_RECORD)
        | (unmapped.take(place + BRIEF_DAYS, mode="clip") == k.AFTER_RECORD),
    }
    uncertainty = np.where(dated, width, -1).astype(np.int8)
    return Judged(before + 1 - k.LEAD, after - k.LEAD, uncertainty, bits(doubts) * dated)


def bits(doubts: dict[str, Array]) -> Array:
    """Pack truth values, named as in DOUBTS, into one number for each series."""
    return np.asarray(sum(BIT[name] * held for name, held in doubts.items()), np.int16)
