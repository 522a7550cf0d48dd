"""The refined retrieval of one series: the moving t test's references, then the Markov model.

It runs on the lake's own Tb, in kelvin. Each sensor has its own references; one model spans all.
"""

from __future__ import annotations

from functools import cache
from typing import Any

import numba
import numpy as np
from numba import carray

from lakeice_xr import codes
from lakeice_xr.arrays import Array
from lakeice_xr.kernels import classes, hmm, mtt
from lakeice_xr.kernels.jit import c_function, helper
from lakeice_xr.kernels.lanes import LANES
from lakeice_xr.kernels.numbers import Numbers
from lakeice_xr.kernels.water import first_guess, humid_air, is_dry, refit

#: Rows of the calendar: 1 in the year itself; the day of the year, from 0; the sensor's number, or
#: -1; 1 under a wide footprint; the season of freeze-up, 0 to 1; the annual wave, 1 in late July.
IN_YEAR, DAY, SENSOR, WIDE, AUTUMN, WAVE = CALENDAR = range(6)
#: What is known of a pixel's place. Any of these may be NaN.
LATITUDE, COLDEST_MONTH_C, LAKE_KM2 = PLACE = range(3)

#: The numbers cross into the kernel as an array, which it reads by name.
_RECORD = np.dtype([(name, np.float64) for name in Numbers._fields])


@helper
def _running_mean(land: Array, reach: int) -> Array:
    mean, total, count = np.empty(land.size), 0.0, 0
    for day in range(-reach, land.size):
        for other, sign in ((day + reach, 1), (day - reach - 1, -1)):
            if 0 <= other < land.size and land[other] > 0:
                total, count = total + sign * np.float64(land[other]), count + sign
        if day >= 0:
            mean[day] = total / count if count else np.nan
    return mean


@helper
def _or_usual(land: Array, wave: Array, latitude: float, c: Any) -> Array:
    """Return the land's Tb, with a usual value for the date and latitude where none was seen."""
    filled = np.empty(land.size)
    usual = c.usual_land_k - c.usual_land_k_per_degree * (latitude - 55)
    for day in range(land.size):
        seen = land[day] > c.least_land_k + c.least_land_swing_k * wave[day]
        filled[day] = land[day] if seen else usual + c.usual_land_swing_k * wave[day]
    return filled


@helper
def _kinds_of_day(land: Array, calendar: Array, latitude: float, small: float, c: Any) -> Array:
    kinds = np.empty(land.size, np.int64)
    start = c.spring_start_day + c.spring_days_per_degree * max(latitude - 40, 0)
    for day in range(land.size):
        date = calendar[DAY, day]
        spring = min(date - start, 2 * (c.summer_end_day - date)) / c.spring_onset_days
        kinds[day] = classes.kind_of_day(calendar[WIDE, day], small, spring, land[day])
    return kinds


@helper
def _smallness(lake_km2: float, share: float, c: Any) -> float:
    """Return 0 for a great lake and 1 for a small one. Failing its area, the footprint tells."""
    if lake_km2 > 0:
        return np.log(lake_km2 / c.great_lake_km2) / np.log(c.small_lake_km2 / c.great_lake_km2)  # type: ignore[no-any-return]
    return (1 - share) / (1 - c.small_lake_share)  # type: ignore[no-any-return]


@helper
def _shore_ice(tb: Array, share: Array, wide: Array, c: Any) -> Array:
    """Return how much more sparse ice the pixel has than its footprint, on each day."""
    days = land = 0.0
    for day in range(tb.size):
        if wide[day] and tb[day] > 0:
            days, land = days + 1, land + 1 - share[day]
    near_shore = classes.clipped(land / max(days, 1) / (1 - c.shore_share), 0.0, 1.0)
    return wide * float(c.shore_ice * near_shore)


@helper
def _estimate(
    tb: Array,
    share: Array,
    land: Array,
    mean_land: Array,
    calendar: Array,
    latitude: float,
    lake_km2: float,
    references: Array,
    c: Any,
    model: hmm.Model,
) -> Array:
    """Return the rows of `hmm.backward`. `references` are the t test's levels of water by sensor.

    The land's running mean stands for the season, and its daily value for the day's weather.
    """
    n, sensor = tb.size, calendar[SENSOR]
    season_land = _or_usual(mean_land, calendar[WAVE], latitude, c)
    level, noise, clear, found = np.empty(n), np.empty(n), np.empty(n), np.empty((3, n))
    days = shares = 0.0
    for k in range(references.size):
        guess = first_guess(np.where(sensor == k, tb, np.nan), season_land, references[k], c)
        for day in range(n):
            if sensor[day] == k and tb[day] > 0:
                level[day] = guess + humid_air(season_land[day], c)
                noise[day] = c.noise_k**2 + (c.land_noise_k * (1 - share[day]) / share[day]) ** 2
                days, shares = days + 1, shares + share[day]
    small = _smallness(lake_km2, shares / days, c)
    kinds = _kinds_of_day(season_land, calendar, latitude, small, c)
    shore = _shore_ice(tb, share, calendar[WIDE], c)
    starts = c.storms_per_year / 365 * (1 + calendar[WIDE] * (c.wide_footprint_storms - 1))
    lasts = 1 - 1 / c.storm_days

    seen = np.full(n, classes.UNOBSERVED)
    told = hmm.Days(seen, kinds, calendar[AUTUMN], shore, starts, lasts)
    observed, so_far = np.flatnonzero(tb > 0), np.empty((n, 2, LANES), np.float32)
    for again in (True, False):
        for day in range(n):
            if tb[day] > 0:
                # The tables hold for one level of water. What moves a pixel's level, be it vapour
                # or a misplaced shore, does less the nearer its Tb is to that of the air.
                contrast = max(c.air_tb_k - level[day], c.least_contrast_k)
                scaled = (tb[day] - level[day]) * (c.air_tb_k - c.water_tb_k) / contrast
                today = land[day] if land[day] > c.least_land_k else season_land[day]
                seen[day] = classes.observation(today, noise[day], c.water_tb_k + scaled)
                clear[day] = model.clear[seen[day]]
        # The first round serves only the observed days, and the second reuses those before them.
        first, stop = observed[0], observed[-1] + 1 if again else n
        hmm.forward(model, told, 0 if again else first, stop, so_far)
        hmm.backward(model, told, first if again else 0, stop, so_far, found)
        for k in range(references.size if again else 0):
            own = np.where(sensor == k, tb, np.nan)
            refit(own, level, noise, season_land, clear, found[hmm.FAIR_WATER], c)
    return found


@helper
def _label(tb: Array, probability: Array, c: Any, state: Array) -> None:
    """Give each observed day its likelier state, or 3 if it stands nearly alone and is in doubt."""
    reach = int(c.alone_within_days)
    for day in range(tb.size):
        if np.isnan(tb[day]):
            continue
        state[day] = codes.ICE if probability[day] >= 0.5 else codes.WATER
        if 1 - c.decisive < probability[day] < c.decisive:
            around = tb[max(day - reach, 0) : day + reach + 1]
            if np.count_nonzero(around > 0) < c.alone_under_days:
                state[day] = codes.NOT_RETRIEVED


@helper
def _whole_year(state: Array, polar: bool, c: Any) -> int:
    """Return the code of a well observed year that has one state throughout, or else -1."""
    last, frozen, thawed = -1, False, False
    for day in range(state.size + 1):
        if day < state.size and state[day] > codes.WATER:
            continue
        if day - last - 1 > c.whole_year_gap_days:
            return -1
        if day < state.size:
            frozen, thawed = frozen or state[day] == codes.ICE, thawed or state[day] == codes.WATER
        last = day
    if frozen and not thawed:
        return codes.ICE_ALL_YEAR if polar else codes.NOT_RETRIEVABLE
    return -1 if frozen else codes.WATER_ALL_YEAR


@helper
def _usable(lake: Array, land: Array, mean_land: Array, share: Array, sensor: Array) -> Any:
    """Return the lake's Tb where it can be used, and a code for each day on which it cannot.

    A day was observed if it has a `share`. A sensor serves if its footprint holds enough of the
    lake on most days.
    """
    tb, state = np.full(lake.size, np.nan), np.full(lake.size, codes.NO_OBSERVATION, np.int16)
    balance = np.zeros(int(sensor.max()) + 1)
    for day in range(lake.size):
        if share[day] >= 0 and sensor[day] >= 0:
            balance[int(sensor[day])] += 1 if 0 < lake[day] <= mtt.MAX_TB_K else -1
    for day in range(lake.size):
        if not (share[day] >= 0 and sensor[day] >= 0):
            continue
        if balance[int(sensor[day])] < 0:
            state[day] = codes.NOT_RETRIEVABLE
        elif 0 < lake[day] <= mtt.MAX_TB_K and share[day] > 0:
            tb[day] = lake[day]
            if not land[day] > 0 and mean_land[day] > 0:  # the day's own land was not seen
                tb[day] = max((lake[day] - (1 - share[day]) * mean_land[day]) / share[day], 1)
    return tb, state


@helper
def _classify(
    lake: Array,
    land: Array,
    share: Array,
    calendar: Array,
    place: Array,
    p: Array,
    c: Any,
    model: hmm.Model,
    state: Array,
    probability: Array,
    concentration: Array,
) -> tuple[float, float]:
    """Fill the last three arguments, and return the t test's water and ice levels.

    Only the states of the year itself are meaningful.
    """
    sensor, own = calendar[SENSOR], calendar[IN_YEAR] > 0
    first = int(own.argmax())
    stop = first + int(own.sum())
    latitude = c.usual_latitude if np.isnan(place[LATITUDE]) else place[LATITUDE]
    polar = place[LATITUDE] > p[mtt.PERENNIAL_LATITUDE]
    mean_land = _running_mean(land, int(c.land_mean_days) // 2)
    tb, state[:] = _usable(lake, land, mean_land, share, sensor)
    probability[:] = concentration[:] = np.nan
    observed = tb[first:stop] > 0
    if not observed.any() or is_dry(tb, mean_land, calendar[DAY], own, latitude, polar, c):
        seen = (own & (share >= 0) & (sensor >= 0)).any()
        state[:] = codes.NOT_RETRIEVABLE if seen else codes.NEVER_OBSERVED
        return np.nan, np.nan

    levels, most_days = (np.nan, np.nan), 0
    if place[LATITUDE] < p[mtt.MIN_LATITUDE] or place[COLDEST_MONTH_C] > c.ice_free_winter_c:
        probability[:] = concentration[:] = 0
    else:
        references = np.full(int(sensor.max()) + 1, np.nan)
        for k in range(references.size):
            series = np.where(sensor == k, tb, np.nan).astype(np.float32)
            low, high = mtt.levels(series, first, stop, p)
            days = int(np.count_nonzero(series[first:stop] > 0))
            if days and low <= c.warmest_water_k:
                references[k] = low
                if days > most_days:
                    levels, most_days = (low, high), days
        found = _estimate(
            tb, share, land, mean_land, calendar, latitude, place[LAKE_KM2], references, c, model
        )
        for day in range(tb.size):  # rounding can carry a sum just past 1
            probability[day] = min(found[hmm.IS_ICE, day], 1.0)
            concentration[day] = min(found[hmm.CONCENTRATION, day], 1.0)
    _label(tb, probability, c, state)
    code = _whole_year(state[first:stop], polar, c)
    if code == codes.NOT_RETRIEVABLE:
        state[:] = code
        probability[:] = concentration[:] = np.nan
        return np.nan, np.nan
    for day in range(first, stop if code >= 0 else first):
        if state[day] <= codes.WATER:  # a day that was not observed never gets a state
            state[day] = code
    return levels


_CALENDAR_ROWS, _PLACE_SIZE, _NUMBERS = len(CALENDAR), len(PLACE), len(Numbers._fields)


def _by_address(
    n: int,
    lake: Any,
    land: Any,
    share: Any,
    calendar: Any,
    place: Any,
    p: Any,
    numbers: Any,
    tables: Any,
    state: Any,
    probability: Any,
    concentration: Any,
    water: Any,
    ice: Any,
) -> None:
    water[0], ice[0] = _classify(
        carray(lake, n),
        carray(land, n),
        carray(share, n),
        carray(calendar, (_CALENDAR_ROWS, n)),
        carray(place, _PLACE_SIZE),
        carray(p, mtt.PARAMETER_COUNT),
        carray(numbers, _NUMBERS).view(_RECORD)[0],
        hmm.unpacked(carray(tables, hmm.PACKED_SIZE)),
        carray(state, n),
        carray(probability, n),
        carray(concentration, n),
    )


@cache
def _gufunc() -> Any:
    """Compile the gufunc, which calls the cached retrieval through a C pointer as in `mtt`."""
    f4, f8, i2 = map(numba.types.CPointer, (numba.f4, numba.f8, numba.i2))
    signature = numba.void(numba.intp, *[f4] * 3, *[f8] * 4, f4, i2, *[f4] * 4)
    call = c_function(_by_address, signature)

    def one_series(
        lake: Any,
        land: Any,
        share: Any,
        calendar: Any,
        place: Any,
        p: Any,
        numbers: Any,
        tables: Any,
        state: Any,
        probability: Any,
        concentration: Any,
        water: Any,
        ice: Any,
    ) -> None:
        series = (lake.ctypes, land.ctypes, share.ctypes, calendar.ctypes, place.ctypes)
        method = (p.ctypes, numbers.ctypes, tables.ctypes)
        results = (state.ctypes, probability.ctypes, concentration.ctypes, water.ctypes, ice.ctypes)
        call(lake.size, *(series + method + results))

    inputs = 3 * "f4[::1], " + "f8[:, ::1], " + 3 * "f8[::1], " + "f4[::1], "
    types = f"void({inputs}i2[::1]{4 * ', f4[::1]'})"
    layout = "(n),(n),(n),(r,n),(a),(p),(c),(t)->(n),(n),(n),(),()"
    return numba.guvectorize([types], layout)(one_series)


def refined(
    lake: Array,
    land: Array,
    share: Array,
    calendar: Array,
    place: Array,
    parameters: mtt.Parameters,
    numbers: Numbers,
    tables: Array,
) -> tuple[Array, Array, Array, Array, Array]:
    """Run the gufunc along the last axis. `tables` are those of a packed `hmm.Model`.

    Return the state, the probability, the concentration, and the levels of water and of ice.
    """
    series = [np.ascontiguousarray(a, np.float32) for a in np.broadcast_arrays(lake, land, share)]
    given = [np.ascontiguousarray(a, np.float64) for a in (calendar, place, parameters, numbers)]
    # An exception cannot cross the C call, so a series that fails must not read as ice.
    shape = series[0].shape
    state = np.full(shape, codes.NOT_RETRIEVED, np.int16)
    probability, concentration = (np.full(shape, np.nan, np.float32) for _ in range(2))
    water, ice = (np.empty(shape[:-1], np.float32) for _ in range(2))
    with np.errstate(all="ignore"):
        _gufunc()(*series, *given, tables, state, probability, concentration, water, ice)
    return state, probability, concentration, water, ice
