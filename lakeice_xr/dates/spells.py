"""Ice spells and lake cover within one ice year. Series run along the last axis.

A *state* is WATER or ICE, plus ASSUMED if a whole-year code gave it. From GAP up, the state is
unknown, and the value is the reason that a date hidden there gets.
"""

from __future__ import annotations

import numpy as np

from lakeice_xr import codes
from lakeice_xr.arrays import Array
from lakeice_xr.kernels.jit import helper, kernel

WATER, ICE, ASSUMED = 0, 1, 2
DATED, DID_NOT_FREEZE, FROZE_IN_PART, LASTED_SUMMER = 0, 1, 2, 3
#: Of several causes within one gap, the highest is reported.
GAP, BEFORE_RECORD, AFTER_RECORD, NOT_RETRIEVED = 4, 5, 6, 7

#: Days that a series holds before 1 September and after 31 August, as polar lakes thaw and freeze
#: on either side of that date.
LEAD, TAIL = 62, 30
#: Places in a series: 1 January, and the winter (December to April) in which a gap may hide ice.
NEW_YEAR, WINTER_START, WINTER_STOP = LEAD + 122, LEAD + 91, LEAD + 242

ICE_ON, ICE_OFF, FIRST_ICE, AFTER_LAST_ICE = range(4)
_START, _END, _START_STEP, _END_STEP, _START_WHY, _END_WHY, _UNSEEN = range(7)


@kernel
def read_codes(code: Array, unmapped: Array, max_gap: int, assumes: bool, state: Array) -> None:
    """Fill `state` (pixel, day) from the codes.

    `unmapped` is 0 on a day with a map, and otherwise the reason that there is none. Unless the
    method `assumes` them, the codes of a whole year stand for days that were observed.
    """
    table = np.full(256, NOT_RETRIEVED, np.uint8)
    table[codes.ICE], table[codes.ICE_ALL_YEAR] = ICE, ICE + ASSUMED * assumes
    table[codes.WATER], table[codes.WATER_ALL_YEAR] = WATER, WATER + ASSUMED * assumes
    table[codes.NO_OBSERVATION] = table[codes.NEVER_OBSERVED] = GAP
    n = unmapped.size
    for pixel in range(len(code)):
        s = state[pixel]
        for day in range(n):
            s[day] = unmapped[day] if unmapped[day] else table[code[pixel, day] & 255]
        before, after = NEW_YEAR - 1, NEW_YEAR
        while before >= 0 and s[before] >= GAP:
            before -= 1
        while after < n and s[after] >= GAP:
            after += 1
        if before < 0 or after == n or after - before - 1 > max_gap:
            continue
        # An assumed state that the other calendar year contradicts is void: the switch between
        # the two would be a date that nobody saw.
        if (s[before] ^ s[after]) & ICE:
            for near, first, stop in ((before, 0, NEW_YEAR), (after, NEW_YEAR, n)):
                if s[near] & ASSUMED:
                    for day in range(first, stop):
                        s[day] = NOT_RETRIEVED if s[day] < GAP else s[day]


@kernel
def flatten_storms(percent: Array, level: float, longest: int, highest: float) -> None:
    """Lower to `level` each brief peak of a cover (lake, day) that a storm could have raised.

    Such a peak lasts at most `longest` days, stays under `highest`, and is seen to begin and end.
    """
    for cover in percent:
        start, peak = -1, 0.0
        for day in range(cover.size):
            if cover[day] > level:
                peak = max(peak, cover[day])
                continue
            known = not np.isnan(cover[day])
            if known and start >= 0 and day - start <= longest and peak < highest:
                cover[start:day] = level
            start, peak = day + 1 if known else -1, 0.0


@kernel
def debounce(state: Array, hold: int) -> None:
    """Remove runs of fewer than `hold` observations.

    The shortest go first, and of equal ones those of ice, which is what a cloud looks like.
    """
    seen = np.empty(state.shape[1], np.int64)
    for s in state:
        count = 0
        for day in range(s.size):
            if s[day] < GAP:
                seen[count] = day
                count += 1
        for length in range(1, min(hold, count)):
            for stray in (ICE, WATER):
                start = 0
                for stop in range(count + 1):
                    if stop == count or s[seen[stop]] != stray:
                        for i in range(start, stop if stop - start <= length else start):
                            s[seen[i]] = stray ^ ICE
                        start = stop + 1


@helper
def _spells(s: Array, max_gap: int, spells: Array) -> tuple[int, int]:
    """List the year's ice spells, and return their number and the ice days (-1 if unknown).

    A winter gap between days of open water is listed too, as a spell of no length.
    """
    n, stop = s.size, s.size - TAIL
    count, ice_days, whole = 0, 0, True
    last, was_ice, cause = -1, False, 0
    for day in range(n + 1):
        if day < n and s[day] >= GAP:
            cause = max(cause, s[day])
            continue
        ice = day < n and s[day] & ICE == ICE
        long = day - last - 1 > max_gap
        if long or ice != was_ice:
            why = cause if long else LASTED_SUMMER if last < 0 or day == n else DATED
            unseen = max(min(day, WINTER_STOP) - max(last + 1, WINTER_START), 0) if long else 0
            # Ice on the far side of a gap across 1 September is that of another winter.
            earlier, later = long and last < LEAD <= day, long and last < stop <= day
            goes_on = ice and was_ice and not (earlier or later)
            if was_ice and not goes_on:
                spell, start, end = spells[count], spells[count, _START], last + 1 if long else day
                spell[_END], spell[_END_STEP], spell[_END_WHY] = end, day - last, why
                spell[_UNSEEN] += unseen
                ice_days += max(min(end, stop) - max(start, LEAD), 0)
                old = end <= LEAD or (start < LEAD and end <= LEAD + TAIL and why == DATED)
                fresh = start >= stop - LEAD and spell[_START_WHY] == DATED
                count += not (old or start >= stop or (fresh and end > stop and why != DATED))
            if not ((was_ice and not earlier) or (ice and not later)) and unseen > max_gap:
                spells[count, :_START_WHY] = 0
                spells[count, _START_WHY:_UNSEEN] = why
                spells[count, _UNSEEN] = unseen
                count, whole = count + 1, False
            if ice and not goes_on:
                spell = spells[count]
                spell[_START], spell[_START_STEP], spell[_START_WHY] = day, day - last, why
                spell[_UNSEEN] = unseen
            if long and (ice or was_ice) and not goes_on and day > LEAD and last + 1 < stop:
                whole = False
        last, was_ice, cause = day, ice, 0
    return count, ice_days if whole else -1


@helper
def _outermost(spells: Array, best: int, max_thaw: int) -> tuple[int, int]:
    """Return the first and the last spell that count.

    With a `max_thaw`, those are the winter's, and others that only a short thaw parts from them.
    """
    longest = 0
    for spell in spells:
        if spell[_END]:
            longest = max(longest, spell[_END] - spell[_START] + spell[_UNSEEN])
    first, last = len(spells), -1
    for k, spell in enumerate(spells):
        wintry = spell[_UNSEEN] > 0 or (spell[_START] < WINTER_STOP and spell[_END] > WINTER_START)
        # A gap that could hold no longer spell than one that was seen hides no date.
        if (wintry or not max_thaw) if spell[_END] else spell[_UNSEEN] > longest:
            first, last = min(first, k), k
    if last < 0:
        first = last = best
    # A spell of a few days long after the others is far more often a cloud than ice.
    reach = np.minimum(2 * (spells[:, _END] - spells[:, _START]), max_thaw)
    while first and 0 < spells[first, _START] - spells[first - 1, _END] <= reach[first - 1]:
        first -= 1
    for k in range(last + 1, len(spells)):
        if not (spells[last, _END] and 0 < spells[k, _START] - spells[last, _END] <= reach[k]):
            break
        last = k
    return first, last


@kernel
def find_dates(
    state: Array, max_gap: int, max_thaw: int, date: Array, step: Array, why: Array, ice_days: Array
) -> None:
    """Fill (4, series): each date's place, the days since the previous observation, and reason.

    With a `max_thaw` of 0, first and last ice are those of any spell.
    """
    spells = np.zeros((state.shape[1] + 2, 7), np.int64)
    for i in range(len(state)):
        count, ice_days[i] = _spells(state[i], max_gap, spells)
        if not count:
            why[:, i] = DID_NOT_FREEZE
            continue
        length = spells[:count, _END] - spells[:count, _START]
        best, rival = int(length.argmax()), 0
        for k in range(count):
            if k != best and length[k] + spells[k, _UNSEEN] > length[best]:
                rival = max(rival, spells[k, _START_WHY], spells[k, _END_WHY])
        first, last = _outermost(spells[:count], best, max_thaw)
        for which, k in enumerate((best, best, first, last)):
            end = which % 2
            date[which, i], step[which, i] = spells[k, _START + end], spells[k, _START_STEP + end]
            why[which, i] = spells[k, _START_WHY + end] or (rival if which <= ICE_OFF else DATED)
