"""The moving t test of Du et al. (2017) on one series, in time linear in its length.

Tb is held as whole multiples of 0.0001 K, so running sums are exact: a constant stretch has a
variance of exactly zero, and no result depends on where the series starts.

Beyond the paper: gaps longer than `max_gap` cut the series into stretches that no window spans,
a falling change serves where no rising one exists, melt onset is not taken for a freeze-up, and
ice spells are confirmed.
"""

from __future__ import annotations

from functools import cache
from typing import Any, NamedTuple

import numba
import numpy as np
from numba import carray

from lakeice_xr import codes
from lakeice_xr.arrays import Array
from lakeice_xr.kernels.jit import c_function, helper, kernel

UNITS_PER_K = 10_000
#: Warmer values are not brightness temperatures of the Earth, and could overflow the sums.
MAX_TB_K = 700.0

# Bits of the per-day calendar. The days of the year itself are consecutive.
IN_YEAR, WINTER, AUGUST = 1, 2, 4
# Columns of a group of change points: its levels, its sign, and whether it misses the year.
LOW, HIGH, FALLS, OUTSIDE = range(4)


class Parameters(NamedTuple):
    """The kernel's settings, passed to it as a float64 array in this order."""

    max_gap: int
    n1: int
    n2: int
    critical_t: float
    min_jump_k: float
    skip_melt_onset: bool
    threshold_fraction: float
    half_smoothing: int
    confirm_spells: bool
    relabel: int
    ice_level_k: float
    min_latitude: float
    perennial_latitude: float
    perennial_water_percent: float


PARAMETER_COUNT = len(Parameters._fields)
(
    MAX_GAP,
    N1,
    N2,
    CRITICAL_T,
    MIN_JUMP,
    SKIP_MELT,
    FRACTION,
    HALF,
    CONFIRM,
    RELABEL,
    ICE_LEVEL,
    MIN_LATITUDE,
    PERENNIAL_LATITUDE,
    PERENNIAL_WATER,
) = range(PARAMETER_COUNT)


@helper
def _fill(tb: Array, max_gap: int, value: Array, stretches: Array) -> int:
    """Interpolate short gaps into `value`; list each stretch's start and stop; count them."""
    count, last = 0, -1
    for day in range(tb.size):
        if not 0 < tb[day] <= MAX_TB_K:
            value[day] = 0
            continue
        value[day] = np.int64(np.float64(tb[day]) * UNITS_PER_K + 0.5)
        if last < 0 or day - last - 1 > max_gap:
            stretches[count, 0] = day
            count += 1
        elif day - last > 1:
            slope = (value[day] - value[last]) / (day - last)
            for gap in range(last + 1, day):
                value[gap] = np.int64(value[last] + slope * (gap - last) + 0.5)
        stretches[count - 1, 1] = day + 1
        last = day
    return count


@helper
def _accumulate(value: Array, sums: Array, squares: Array) -> None:
    total = total_of_squares = sums[0] = squares[0] = 0
    for day in range(value.size):
        total += value[day]
        total_of_squares += value[day] * value[day]
        sums[day + 1] = total
        squares[day + 1] = total_of_squares


@helper
def _t_squared(sums: Array, squares: Array, n1: int, n2: int, out: Array) -> None:
    """Write t |t| for each day with both windows whole. Slices start n1 days before `out`."""
    scale = (n1 + n2 - 2) / (n1 + n2)
    # Views in place of index arithmetic spare numba's wrap-around tests, so the loop vectorises.
    at, after = sums[n1:], sums[n1 + n2 :]
    squares_at, squares_after = squares[n1:], squares[n1 + n2 :]
    for k in range(out.size):
        s1, s2 = at[k] - sums[k], after[k] - at[k]
        spread1 = np.float64(n1 * (squares_at[k] - squares[k]) - s1 * s1)
        spread2 = np.float64(n2 * (squares_after[k] - squares_at[k]) - s2 * s2)
        step = np.float64(n1 * s2 - n2 * s1)
        out[k] = scale * step * abs(step) / (n2 * spread1 + n1 * spread2) if step != 0 else 0.0


@helper
def _running_mean(sums: Array, half: int, out: Array) -> None:
    """Write the centred mean of one stretch, whose window shrinks at the two ends."""
    n = out.size
    ahead, inner = sums[2 * half + 1 :], out[half:]
    for k in range(n - 2 * half):
        inner[k] = (ahead[k] - sums[k]) / (2 * half + 1)
    for edge in range(min(half, n)):
        for day in (edge, n - 1 - edge):
            low, high = max(day - half, 0), min(day + half + 1, n)
            out[day] = (sums[high] - sums[low]) / (high - low)


@kernel
def statistics(tb: Array, p: Array) -> tuple[Array, Array, Array, Array, Array]:
    """Return filled Tb, its running sums, t |t|, the running mean (all scaled), the stretches."""
    n, n1, n2 = tb.size, int(p[N1]), int(p[N2])
    whole = np.empty((5, n + 1), np.int64)
    value, sums, squares = whole[0, :n], whole[1], whole[2]
    stretches = whole[3:].reshape(n + 1, 2)
    stretches = stretches[: _fill(tb, int(p[MAX_GAP]), value, stretches)]
    _accumulate(value, sums, squares)
    real = np.full((2, n), np.nan)
    t2, mean = real[0], real[1]
    for i in range(len(stretches)):
        start, stop = stretches[i, 0], stretches[i, 1]
        if stop - start >= n1 + n2:
            _t_squared(sums[start:], squares[start:], n1, n2, t2[start + n1 : stop - n2 + 1])
        _running_mean(sums[start:], int(p[HALF]), mean[start:stop])
    return value, sums, t2, mean, stretches


@helper
def _groups(sums: Array, t2: Array, p: Array, first: int, stop: int, confirmed: Array) -> Array:
    """Mark the days of the qualifying groups, and return a row for each, in order of time.

    Levels are kept times n1 n2, which makes them whole numbers.
    """
    n, n1, n2, critical = t2.size, int(p[N1]), int(p[N2]), p[CRITICAL_T] ** 2
    jump = round(p[MIN_JUMP] * UNITS_PER_K) * n1 * n2
    groups = np.empty((n, 4), np.int64)
    count = day = 0
    while day < n:
        if not abs(t2[day]) >= critical:
            day += 1
            continue
        start, sign = day, 1.0 if t2[day] > 0 else -1.0
        while day < n and sign * t2[day] >= critical:
            day += 1
        before = n2 * (sums[start] - sums[start - n1])
        after = n1 * (sums[day - 1 + n2] - sums[day - 1])
        if abs(after - before) >= jump:
            confirmed[start:day] = True
            groups[count, LOW], groups[count, HIGH] = min(before, after), max(before, after)
            groups[count, FALLS], groups[count, OUTSIDE] = sign < 0, start >= stop or day <= first
            count += 1
    return groups[:count]


@helper
def _on_ice(groups: Array) -> Array:
    """Mark the groups whose lower level an earlier rise or a later fall would call ice."""
    marked = np.zeros(len(groups), np.bool_)
    for falls in (0, 1):
        midpoint = 2**62
        for step in range(len(groups)):
            i = len(groups) - 1 - step if falls else step
            marked[i] |= groups[i, LOW] > midpoint
            if groups[i, FALLS] == falls:
                midpoint = min(midpoint, (groups[i, LOW] + groups[i, HIGH]) // 2)
    return marked


@helper
def _least(groups: Array, first_key: int, second_key: int, skipped: Array) -> int:
    """Return the group that is least in two columns and then in its lower level."""
    best, least = -1, (2, 2, 0)
    for i in range(len(groups)):
        key = (groups[i, first_key], groups[i, second_key], groups[i, LOW])
        if not skipped[i] and key < least:
            best, least = i, key
    return best


@helper
def _references(groups: Array, p: Array, partial: bool) -> tuple[float, float]:
    """Return the chosen group's water and ice levels."""
    best = _least(groups, OUTSIDE, FALLS, np.zeros(len(groups), np.bool_))
    if best < 0 or (groups[best, OUTSIDE] and not partial):
        return np.nan, np.nan
    melt = _on_ice(groups)
    if p[SKIP_MELT] and melt[best]:
        best = _least(groups, FALLS, OUTSIDE, melt)
    return groups[best, LOW] / (p[N1] * p[N2]), groups[best, HIGH] / (p[N1] * p[N2])


@helper
def _is_partial(stretches: Array, first: int, stop: int) -> bool:
    """Tell whether a long gap or an end of the record cuts the year."""
    partial = True
    for i in range(len(stretches)):
        partial &= stretches[i, 0] > first or stretches[i, 1] < stop
    return partial


@helper
def levels(tb: Array, first: int, stop: int, p: Array) -> tuple[float, float]:
    """Return the water and ice levels [K] of the year that runs from `first` to `stop`, or NaN."""
    _, sums, t2, _, stretches = statistics(tb, p)
    groups = _groups(sums, t2, p, first, stop, np.zeros(tb.size, np.bool_))
    water, ice = _references(groups, p, _is_partial(stretches, first, stop))
    return water / UNITS_PER_K, ice / UNITS_PER_K


@helper
def _label(value: Array, mean: Array, confirmed: Array, level: float, p: Array, out: Array) -> None:
    """Label one stretch as ice or water."""
    n, reach = out.size, int(p[RELABEL])
    out[:] = codes.WATER
    day = relabelled = 0
    while day < n:
        if mean[day] < level:
            day += 1
            continue
        start, seen = day, False
        while day < n and mean[day] >= level:
            seen |= confirmed[day]
            day += 1
        if p[CONFIRM] and not (seen or start == 0 or day == n):
            continue
        out[max(start, relabelled) : day] = codes.ICE
        for switch in (start, day):
            if 0 < switch < n:
                relabelled = min(switch + reach + 1, n)
                for near in range(max(switch - reach, 0), relabelled):
                    out[near] = codes.ICE if value[near] >= level else codes.WATER


@helper
def _code_without_threshold(mean: Array, calendar: Array, polar: bool, level: float) -> int:
    """Decide a year with no threshold from its running mean, which is NaN in long gaps."""
    seasons, warmest_winter, warmest, coldest = 0, -np.inf, -np.inf, np.inf
    for day in range(mean.size):
        if not np.isnan(mean[day]):
            seasons |= calendar[day]
            warmest, coldest = max(warmest, mean[day]), min(coldest, mean[day])
            if calendar[day] & WINTER:
                warmest_winter = max(warmest_winter, mean[day])
    if (warmest_winter if seasons & WINTER else warmest) < level:
        return codes.WATER_ALL_YEAR
    if polar and seasons & AUGUST and coldest > level:
        return codes.ICE_ALL_YEAR
    return codes.NOT_RETRIEVABLE


@helper
def _classify(
    tb: Array, calendar: Array, latitude: float, water_percent: float, p: Array, state: Array
) -> tuple[float, float, float]:
    """Fill `state`, and return the threshold and the water and ice levels in kelvin.

    Only the days of the year itself are meaningful. A NaN latitude or water share skips the
    rules that need it.
    """
    nothing = (np.nan, np.nan, np.nan)
    first, stop = 0, tb.size
    while first < stop and not calendar[first] & IN_YEAR:
        first += 1
    while stop > first and not calendar[stop - 1] & IN_YEAR:
        stop -= 1
    seen = first
    while seen < stop and not 0 < tb[seen] <= MAX_TB_K:
        seen += 1
    if seen == stop:
        state[:] = codes.NEVER_OBSERVED
        return nothing
    if latitude < p[MIN_LATITUDE]:
        state[:] = codes.WATER_ALL_YEAR
        return nothing

    value, sums, t2, mean, stretches = statistics(tb, p)
    testable, partial = False, _is_partial(stretches, first, stop)
    for i in range(len(stretches)):
        testable |= stretches[i, 1] - stretches[i, 0] >= p[N1] + p[N2]
    if not testable:
        state[:] = codes.NOT_RETRIEVED
        return nothing

    confirmed = np.zeros(tb.size, np.bool_)
    water, ice = _references(_groups(sums, t2, p, first, stop, confirmed), p, partial)
    if np.isnan(water):
        polar = latitude > p[PERENNIAL_LATITUDE] and water_percent >= p[PERENNIAL_WATER]
        level = p[ICE_LEVEL] * UNITS_PER_K
        state[:] = _code_without_threshold(mean[first:stop], calendar[first:stop], polar, level)
        return nothing

    level = water + p[FRACTION] * (ice - water)
    for i in range(len(stretches)):
        a, b = stretches[i, 0], stretches[i, 1]
        _label(value[a:b], mean[a:b], confirmed[a:b], level, p, state[a:b])
    for day in range(tb.size):
        state[day] = state[day] if 0 < tb[day] <= MAX_TB_K else codes.NO_OBSERVATION
    return level / UNITS_PER_K, water / UNITS_PER_K, ice / UNITS_PER_K


def _by_address(
    n: int,
    tb: Any,
    calendar: Any,
    latitude: float,
    water_percent: float,
    p: Any,
    state: Any,
    threshold: Any,
    water: Any,
    ice: Any,
) -> None:
    series, days, out = carray(tb, n), carray(calendar, n), carray(state, n)
    settings = carray(p, PARAMETER_COUNT)
    threshold[0], water[0], ice[0] = _classify(series, days, latitude, water_percent, settings, out)


@cache
def _gufunc() -> Any:
    """Compile the gufunc, which cannot be cached.

    It calls the cached test through a C pointer. A direct call would have every process optimise
    the whole test again, which takes longer than running it on the hemisphere.
    """
    f4, u1, f8, i2 = map(numba.types.CPointer, (numba.f4, numba.u1, numba.f8, numba.i2))
    signature = numba.void(numba.intp, f4, u1, numba.f8, numba.f8, f8, i2, f4, f4, f4)
    test = c_function(_by_address, signature)

    def one_series(
        tb: Any, days: Any, lat: float, share: float, p: Any, state: Any, a: Any, b: Any, c: Any
    ) -> None:
        outputs = (state.ctypes, a.ctypes, b.ctypes, c.ctypes)
        test(tb.size, tb.ctypes, days.ctypes, lat, share, p.ctypes, *outputs)

    types = "void(f4[::1], u1[::1], f8, f8, f8[::1], i2[::1], f4[::1], f4[::1], f4[::1])"
    return numba.guvectorize([types], "(n),(n),(),(),(p)->(n),(),(),()")(one_series)


def mtt(
    tb: Array, calendar: Array, latitude: Array, water_percent: Array, parameters: Parameters
) -> tuple[Array, Array, Array, Array]:
    """Run the gufunc along the last axis: state, threshold, water level and ice level."""
    tb = np.ascontiguousarray(tb, np.float32)  # the gufunc's signature trusts this
    calendar = np.ascontiguousarray(calendar, np.uint8)
    # An exception cannot cross the C call, so a series that fails must not read as ice.
    state = np.full(tb.shape, codes.NOT_RETRIEVED, np.int16)
    threshold, water, ice = (np.empty(tb.shape[:-1], np.float32) for _ in range(3))
    p = np.array(parameters, np.float64)
    with np.errstate(invalid="ignore", divide="ignore"):
        _gufunc()(tb, calendar, latitude, water_percent, p, state, threshold, water, ice)
    return state, threshold, water, ice
