"""The loops that add up a lake's pixels, day by day. The states are those of `spells`."""

from __future__ import annotations

import numpy as np

from lakeice_xr.arrays import Array
from lakeice_xr.dates.spells import AFTER_RECORD, ASSUMED, GAP, ICE, NOT_RETRIEVED
from lakeice_xr.kernels.jit import helper, kernel


@helper
def _held_days(s: Array, max_gap: int, held: Array) -> int:
    """List the days that have a state or lie in a short gap after one, and return their number.

    A row of `held` is the day, the last day with a state, and the next one (-1 without).
    """
    count, last = 0, -1
    for stop in range(s.size + 1):
        ended = stop == s.size or s[stop] == AFTER_RECORD
        if not ended and s[stop] >= GAP:
            continue
        if last >= 0:
            for day in range(last, stop if stop - last - 1 <= max_gap else last + 1):
                held[count, 0], held[count, 1], held[count, 2] = day, last, -1 if ended else stop
                count += 1
        if ended:
            break
        last = stop
    return count


@kernel
def count_cover(
    state: Array, sure: Array, lake: Array, weight: Array, max_gap: int, counts: Array
) -> None:
    """Add up the pixels' weights in `counts` (6, lake, day).

    Its rows are of the pixels that are ice, known, observed, assumed, ice but not `sure`, and water
    but not sure. A `weight` of 0 leaves a pixel out.
    """
    held = np.empty((state.shape[1], 3), np.int64)
    for pixel in range(len(state)):
        if not weight[pixel]:
            continue
        s, at = state[pixel], lake[pixel]
        for i in range(_held_days(s, max_gap, held)):
            day, last, following = held[i, 0], held[i, 1], held[i, 2]
            share, ice = weight[pixel], s[last] & ICE
            counts[0, at, day] += share * ice
            counts[1, at, day] += share
            if s[last] & ASSUMED:
                counts[3, at, day] += share
            elif day == last:
                counts[2, at, day] += share
            # An unobserved day is sure only between two sure days of the same state.
            bridged = following >= 0 and sure[pixel, following] and s[following] & ICE == ice
            if not (sure[pixel, last] and (day == last or bridged)):
                counts[4 if ice else 5, at, day] += share


@kernel
def add_concentration(
    state: Array,
    concentration: Array,
    probability: Array,
    sure: float,
    lake: Array,
    weight: Array,
    max_gap: int,
    counts: Array,
) -> None:
    """Fill `counts` as `count_cover` does, with each pixel's concentration in place of its state.

    A day in a short gap has a concentration of its own. No state is assumed.
    """
    held = np.empty((state.shape[1], 3), np.int64)
    for pixel in range(len(state)):
        if not weight[pixel]:
            continue
        at = lake[pixel]
        for i in range(_held_days(state[pixel], max_gap, held)):
            day, last = held[i, 0], held[i, 1]
            share, ice = weight[pixel], concentration[pixel, day]
            if np.isnan(ice):
                continue
            counts[0, at, day] += share * ice
            counts[1, at, day] += share
            counts[2, at, day] += share * (day == last)
            counts[4, at, day] += share * ice * (probability[pixel, day] < sure)
            counts[5, at, day] += share * (1 - ice) * (probability[pixel, day] > 1 - sure)


@kernel
def count_absent(
    state: Array, lake: Array, weights: Array, max_gap: int, absent: Array, changed: Array
) -> None:
    """Add up in `absent` (row, lake, day) each row of `weights` (row, pixel).

    A pixel is absent in a long stretch without a state, from its first day that is not retrieved.
    `changed` (lake, day) gets the first weight of each pixel that leaves or returns on that day.
    """
    held, is_held = np.empty((state.shape[1], 3), np.int64), np.empty(state.shape[1], np.bool_)
    for pixel in range(len(state)):
        s, at = state[pixel], lake[pixel]
        if s.max() < NOT_RETRIEVED:
            continue
        is_held[:] = False
        for i in range(_held_days(s, max_gap, held)):
            is_held[held[i, 0]] = True
        was_out = False
        for day in range(s.size):
            out = not is_held[day] and (was_out or s[day] == NOT_RETRIEVED)
            changed[at, day] += weights[0, pixel] * (out != was_out)
            for row in range(len(weights)):
                absent[row, at, day] += weights[row, pixel] * out
            was_out = out
