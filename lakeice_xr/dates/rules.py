"""Ice dates of pixels and lakes from daily codes. The rules are in docs/phenology.md.

Dates are counted in days since 1 September, the first day of the ice year.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from lakeice_xr.arrays import Array
from lakeice_xr.codes import NOT_RETRIEVED, WATER
from lakeice_xr.dates import spells as k
from lakeice_xr.dates.doubt import SURE, bits, judge, sure_states
from lakeice_xr.dates.ice_year import (
    BRIEF_DAYS,
    DURATIONS,
    ENOUGH_PIXELS,
    LAKE_DATES,
    MISSING,
    PIXEL_DATES,
    STORM_DAYS,
    STORM_PERCENT,
    ice_years_of,
    season_days,
)
from lakeice_xr.science.calendar import Days
from lakeice_xr.settings.phenology import PhenologySettings

#: A lake's cover is unknown while a smaller share of its pixels has a state.
_MIN_KNOWN = 0.9


@dataclass(frozen=True, eq=False)
class Calendar:
    """One ice year with its margins, and why a day of it has no map (0 if it has one)."""

    year: int
    unmapped: Array

    @classmethod
    def of(cls, year: int, mapped: Days) -> Calendar:
        """`mapped` holds every day of the record that has a map."""
        days = season_days(year)
        unmapped = np.where(np.isin(days, mapped), 0, k.GAP).astype(np.uint8)
        unmapped[days < mapped.min()] = k.BEFORE_RECORD
        unmapped[days > mapped.max()] = k.AFTER_RECORD
        return cls(year, unmapped)

    @property
    def days(self) -> Days:
        """The days for which `Season` needs codes."""
        return season_days(self.year)

    @property
    def inside(self) -> Array:
        """Marks the days of the ice year itself that lie within the record."""
        return (ice_years_of(self.days) == self.year) & (self.unmapped <= k.GAP)  # type: ignore[no-any-return]


class Season:
    """The states of some pixels through one ice year, from codes (pixel, day).

    Refined states come with their `probability` of ice and their `concentration`, of the same
    shape. Without a concentration, each pixel counts in a lake's cover as all ice or all water.
    """

    def __init__(
        self,
        codes: Array,
        calendar: Calendar,
        settings: PhenologySettings,
        probability: Array | None = None,
        concentration: Array | None = None,
    ) -> None:
        if codes.shape[1:] != calendar.unmapped.shape:
            raise ValueError(f"{codes.shape} is not (pixel, {calendar.unmapped.size} days)")
        self.calendar, self.settings, self.refined = calendar, settings, probability is not None
        self.codes = np.ascontiguousarray(codes, np.int16)
        self.probability, self.concentration = probability, concentration
        self.state, self.usable = self._read(self.codes)
        self.sure = sure_states(self.state, probability)
        self.cover_state = self.state
        """Known on the days on which a pixel was observed for its lake's cover."""
        if concentration is not None:
            # A pixel whose state is in doubt has a concentration all the same.
            undecided = (self.codes == NOT_RETRIEVED) & (concentration >= 0)
            self.cover_state, self.usable = self._read(np.where(undecided, WATER, self.codes))

    def _read(self, codes: Array) -> tuple[Array, Array]:
        """Return the states, and whether each pixel has any before New Year and after."""
        state, usable = np.empty(codes.shape, np.uint8), np.empty((len(codes), 2), bool)
        unmapped, max_gap = self.calendar.unmapped, self.settings.max_gap_days
        k.read_codes(codes, unmapped, max_gap, self.concentration is None, state, usable)
        return state, usable

    def pixel_dates(self, water_percent: Array | None = None) -> dict[str, Array]:
        """Return each of PIXEL_DATES with its uncertainty, reason and doubt, and the ice days.

        Given their `water_percent`, shore pixels are doubted unless the land was taken out.
        """
        date, _, why, ice_days = _find_dates(self.state, self.settings.max_gap_days, 0)
        found = {"ice_days": np.where(ice_days < 0, np.int16(MISSING), ice_days)}
        shore = np.zeros(len(self.state), bool)
        if water_percent is not None and not self.refined:
            shore = water_percent < self.settings.min_water_percent
        days, unmapped = self.calendar.days, self.calendar.unmapped
        for i, name in enumerate(PIXEL_DATES):
            width, doubt = judge(self.state, self.sure, date[i], why[i], i % 2 == 0, days, unmapped)
            found[name] = np.where(why[i], np.int16(MISSING), date[i] - (i == k.AFTER_LAST_ICE))
            found[f"{name}_uncertainty"] = width
            found[f"{name}_reason"] = why[i]
            found[f"{name}_doubt"] = doubt | bits({"shore": shore & (width > 0)})
        return found

    def lakes(self, lake_id: ArrayLike, water_percent: ArrayLike) -> Lakes:
        """Group the pixels into lakes."""
        return Lakes(self, np.asarray(lake_id), np.asarray(water_percent))


class Lakes:
    """The cover of lakes through one ice year. Vectors follow `ids`, which ascend."""

    def __init__(self, season: Season, lake_id: Array, water_percent: Array) -> None:
        self._season, settings = season, season.settings
        self.ids, lake, self._given = np.unique(lake_id, return_inverse=True, return_counts=True)

        def per_lake(values: ArrayLike) -> Array:
            return np.bincount(lake, values, self.ids.size).astype(np.int64)

        pure = water_percent >= settings.min_water_percent
        self._retrieved = per_lake(season.usable.any(1))
        self.shore = per_lake(pure & season.usable.any(1)) == 0
        used = season.usable & (pure | self.shore[lake] | season.refined)[:, None]
        # The same pixels serve all winter, lest the cover jump at New Year, unless few can.
        both = used.all(1)
        self._seam = 2 * per_lake(both) < np.maximum(*map(per_lake, used.T))
        used &= (both | self._seam[lake])[:, None]
        self.pixels_used = per_lake(used.any(1))
        self.shore &= self.pixels_used > 0
        weight = used.astype(np.int32)
        if season.refined:
            weight *= water_percent.astype(np.int32)[:, None]

        unmapped = season.calendar.unmapped
        side = (np.arange(unmapped.size) >= k.NEW_YEAR).astype(int)
        whole = np.stack([per_lake(half) for half in weight.T], 1)[:, side]
        counts, state = np.zeros((6, *whole.shape)), season.cover_state
        adding = lake, weight, settings.max_gap_days, counts
        if season.concentration is None:
            k.count_cover(state, season.sure, *adding)
        else:
            estimates = season.concentration, season.probability
            k.add_concentration(
                state, *(np.ascontiguousarray(a, np.float32) for a in estimates), SURE, *adding
            )
        ice, known, observed, assumed, shaky_ice, shaky_water = counts
        valid = (known >= _MIN_KNOWN * whole) & (known > 0)

        def share(part: Array) -> Array:
            return np.divide(part, known, np.full(ice.shape, np.nan), where=valid)  # type: ignore[no-any-return]

        self.fraction = share(ice)
        """(lake, day of `Calendar.days`), NaN where unknown."""
        # Weather misleads a lake's pixels together, so their errors are added up in full.
        self._bounds = np.stack([share(ice - shaky_ice), share(ice + shaky_water)])
        seen = valid & ((observed > 0) | (assumed == whole))

        halves = np.split(state, [k.NEW_YEAR], 1)
        refused = np.stack([per_lake(half.max(1) == k.NOT_RETRIEVED) for half in halves], 1)
        refused = (refused[:, side] > 0) & (whole == 0)
        if season.refined:  # which can decline single days
            pixel, day = np.nonzero((state == k.NOT_RETRIEVED) & used[:, side])
            refused[lake[pixel], day] = True
        cause = np.where(refused, k.NOT_RETRIEVED, k.GAP)
        self._unknown = np.where(unmapped, unmapped, cause * ~seen).astype(np.uint8)

    def dates(self, pixels_in_lake: Array | None = None) -> dict[str, Array]:
        """Return the columns of lakes.csv: NaN where missing, and reasons and doubts as numbers.

        `pixels_in_lake` is needed where the pixels that were given are not all that a lake has.
        """
        season, settings = self._season, self._season.settings
        percent, bounds = np.round(100 * self.fraction, 4), np.round(100 * self._bounds, 4)
        peak, brief_days = np.fmax.reduce(percent[:, k.LEAD : -k.TAIL], 1), BRIEF_DAYS
        if season.concentration is not None:
            k.flatten_storms(percent, float(settings.onset_percent), STORM_DAYS, STORM_PERCENT)
            brief_days = STORM_DAYS
        found, onset, whole = _cover_dates(percent, self._unknown, self._seam, settings)
        unseen = np.isnan(percent[:, k.WINTER_START : k.WINTER_STOP]).sum(1)
        known = (unseen <= settings.max_gap_days) | (peak >= settings.complete_percent)
        found["max_cover_percent"] = np.where(known, peak.round(2), np.nan)
        found |= {"pixels_used": self.pixels_used, "shore_pixels": self.shore}
        found = {name: found[name] for name in sorted(found, key=lambda n: n.endswith("_reason"))}

        size = self._given if pixels_in_lake is None else pixels_in_lake
        of_lake = {
            "shore": self.shore & (not season.refined),
            "few_pixels": self.pixels_used < ENOUGH_PIXELS,
            "part_of_lake": 2 * self._retrieved < size,
        }
        days, unmapped = season.calendar.days, season.calendar.unmapped
        some = onset, ((bounds > settings.onset_percent) == onset).all(0)
        full = whole, ((bounds >= settings.complete_percent) == whole).all(0)
        for i, (state, sure) in enumerate((some, full, full, some)):
            name = LAKE_DATES[i]
            date, why = found[name], found[f"{name}_reason"]
            width, doubt = judge(state, sure, date, why, i < 2, days, unmapped, brief_days)
            found[f"{name}_uncertainty"] = np.where(why, np.nan, width)
            found[f"{name}_doubt"] = doubt | bits(of_lake) * (why == k.DATED)
        return found


def chart_dates(percent: Array, settings: PhenologySettings) -> dict[str, Array]:
    """Date one lake's charted cover, given on `season_days` with NaN between the charts."""
    filled, seen = percent.copy(), np.flatnonzero(np.isfinite(percent))
    for day, following in pairwise(seen):
        if following - day - 1 <= settings.max_gap_days:
            filled[day:following] = percent[day]
    unknown = np.where(np.isnan(filled), k.GAP, 0).astype(np.uint8)
    return _cover_dates(filled[None], unknown[None], np.zeros(1, bool), settings)[0]


def _cover_dates(
    percent: Array, unknown: Array, seam: Array, settings: PhenologySettings
) -> tuple[dict[str, Array], Array, Array]:
    """Return dates, durations and reasons, and the states at the levels of onset and of full cover.

    `unknown` (lake, day) is 0 where observed. A `seam` is a change of pixels at New Year.
    """

    def crossings(frozen: Array) -> tuple[Array, Array, Array]:
        """Return the first rise and the last fall (2, lake), their reasons, and the states."""
        state = np.where(unknown, unknown, frozen)
        k.debounce(state, settings.hold_days)
        found = _find_dates(state, settings.max_gap_days, settings.max_thaw_days)
        date, step, why = (part[k.FIRST_ICE :] for part in found[:3])
        new_year = k.NEW_YEAR - k.LEAD
        jump = seam & (why == k.DATED) & (date >= new_year) & (date - step < new_year)
        why[jump] = k.NOT_RETRIEVED
        return np.where(why, np.nan, date), why, state

    some, some_why, onset = crossings(percent > settings.onset_percent)
    # Around 1 September, full cover belongs to the same winter as the ice that it is part of.
    day = np.arange(percent.shape[1]) - k.LEAD
    other = (day < some[0, :, None]) | (day >= some[1, :, None])
    other[some_why[0] == k.DID_NOT_FREEZE] = True
    full, full_why, whole = crossings((percent >= settings.complete_percent) & ~other)
    full_why[(full_why == k.DID_NOT_FREEZE) & (some_why != k.DID_NOT_FREEZE)] = k.FROZE_IN_PART
    found = dict(zip(LAKE_DATES, (some[0], *full, some[1]), strict=True))
    for name, date, why in zip(DURATIONS, (some, full), (some_why, full_why), strict=True):
        never = np.isin(why[0], (k.DID_NOT_FREEZE, k.FROZE_IN_PART))
        found[name] = np.where(never, 0, date[1] - date[0])
    reasons = (some_why[0], *full_why, some_why[1])
    found |= {f"{name}_reason": why for name, why in zip(LAKE_DATES, reasons, strict=True)}
    return found, onset, whole


def _find_dates(state: Array, max_gap: int, max_thaw: int) -> tuple[Array, Array, Array, Array]:
    date, step = np.zeros((2, 4, len(state)), np.int16)
    why, ice_days = np.zeros((4, len(state)), np.int8), np.zeros(len(state), np.int16)
    k.find_dates(state, max_gap, max_thaw, date, step, why, ice_days)
    return date - k.LEAD, step, why, ice_days
