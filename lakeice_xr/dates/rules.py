"""Ice dates of pixels and lakes from daily codes. The rules are in docs/phenology.md.

Dates are counted in days since 1 September, the first day of the ice year.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from lakeice_xr.arrays import Array
from lakeice_xr.codes import NOT_RETRIEVED, WATER
from lakeice_xr.dates import adding, bounds
from lakeice_xr.dates import spells as k
from lakeice_xr.dates.crossings import cover_dates, find_dates, greatest_cover, outside_season
from lakeice_xr.dates.doubt import BIT, SURE, Judged, bits, judge, sure_states
from lakeice_xr.dates.ice_year import (
    BRIEF_DAYS,
    ENDS,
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

#: A lake's cover is unknown while a smaller share of its retrievable pixels has a state.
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
    `coarse` tells that a sensor with a wide footprint saw the winter.
    """

    def __init__(
        self,
        codes: Array,
        calendar: Calendar,
        settings: PhenologySettings,
        probability: Array | None = None,
        concentration: Array | None = None,
        coarse: bool = False,
    ) -> None:
        if codes.shape[1:] != calendar.unmapped.shape:
            raise ValueError(f"{codes.shape} is not (pixel, {calendar.unmapped.size} days)")
        self.calendar, self.settings, self.refined = calendar, settings, probability is not None
        self.codes = np.ascontiguousarray(codes, np.int16)
        self.probability, self.concentration = probability, concentration
        self.allowance = bounds.WIDE_FOOTPRINT if coarse else bounds.AMSR
        if concentration is None:
            self.allowance = bounds.NONE
        self.state = self._read(self.codes)
        self.sure = sure_states(self.state, probability)
        self.cover_state = self.state
        """Known on the days on which a pixel was observed for its lake's cover."""
        if concentration is not None:
            # A pixel whose state is in doubt has a concentration all the same.
            undecided = (self.codes == NOT_RETRIEVED) & (concentration >= 0)
            self.cover_state = self._read(np.where(undecided, WATER, self.codes))

    def _read(self, codes: Array) -> Array:
        state, max_gap = np.empty(codes.shape, np.uint8), self.settings.max_gap_days
        k.read_codes(codes, self.calendar.unmapped, max_gap, not self.refined, state)
        return state

    def pixel_dates(
        self, water_percent: Array | None = None, pixels_in_lake: Array | None = None
    ) -> dict[str, Array]:
        """Return each of PIXEL_DATES with its uncertainty, reason and doubt, and the ice days.

        Given their `water_percent`, shore pixels are doubted unless the land was taken out. Given
        how many pixels the lake of each has, the dates get their earliest and latest days too.
        """
        date, _, why, ice_days = find_dates(self.state, self.settings.max_gap_days, 0)
        found, ends = {"ice_days": np.where(ice_days < 0, np.int16(MISSING), ice_days)}, {}
        shore = np.zeros(len(self.state), bool)
        if water_percent is not None and not self.refined:
            shore = water_percent < self.settings.min_water_percent
        if pixels_in_lake is not None:
            slack = self.allowance.pixel_slack(pixels_in_lake, self.concentration)
        days, unmapped = self.calendar.days, self.calendar.unmapped
        for i, name in enumerate(PIXEL_DATES):
            judged = judge(self.state, self.sure, date[i], why[i], i % 2 == 0, days, unmapped)
            shift = int(i == k.AFTER_LAST_ICE)
            found[name] = np.where(why[i], np.int16(MISSING), date[i] - shift)
            found[f"{name}_uncertainty"] = judged.uncertainty
            found[f"{name}_reason"] = why[i]
            doubts = bits({"shore": shore, "new_year": self.at_new_year(judged)})
            found[f"{name}_doubt"] = judged.doubt | doubts * (why[i] == k.DATED)
            if pixels_in_lake is not None:
                early, late = slack[:2] if i % 2 == 0 else slack[2:]
                span = judged.earliest - early, judged.latest + late
                for end, day in zip(ENDS, span, strict=True):
                    ends[f"{name}_{end}"] = np.where(why[i], np.int16(MISSING), day - shift)
        return found | ends

    def at_new_year(self, judged: Judged) -> Array:
        """Mark the switches that may only be one from a year's threshold to the next year's."""
        day = k.NEW_YEAR - k.LEAD
        return (judged.earliest <= day) & (day <= judged.latest) & (not self.refined)

    def lakes(self, lake_id: ArrayLike, water_percent: ArrayLike) -> Lakes:
        """Group the pixels into lakes."""
        return Lakes(self, np.asarray(lake_id), np.asarray(water_percent))


class Lakes:
    """The cover of lakes through one ice year. Vectors follow `ids`, which ascend."""

    def __init__(self, season: Season, lake_id: Array, water_percent: Array) -> None:
        self._season, settings, state = season, season.settings, season.cover_state
        self.ids, lake, self._given = np.unique(lake_id, return_inverse=True, return_counts=True)

        def per_lake(values: ArrayLike) -> Array:
            return np.bincount(lake, values, self.ids.size).astype(np.int64)

        retrieved, pure = state.min(1) < k.GAP, water_percent >= settings.min_water_percent
        self.shore = per_lake(pure & retrieved) == 0
        used = retrieved & (pure | self.shore[lake] | season.refined)
        self.pixels_used = per_lake(used)
        self.shore &= self.pixels_used > 0
        weight = used * water_percent if season.refined else used
        weights = np.stack([weight, used, retrieved, np.ones_like(used)]).astype(np.int32)

        shape = self.ids.size, state.shape[1]
        absent, changed = np.zeros((4, *shape), np.int32), np.zeros(shape, np.int32)
        adding.count_absent(state, lake, weights, settings.max_gap_days, absent, changed)
        totals = np.stack([per_lake(row) for row in weights]).astype(np.int32)[:, :, None]
        present, self._used, self._retrieved, _ = totals - absent
        self._absent = absent[0] / np.maximum(totals[0], 1)
        self._changed = 100 * changed / np.maximum(totals[0], 1)

        counts = np.zeros((6, *shape))
        common = lake, weights[0], settings.max_gap_days, counts
        if season.concentration is None:
            adding.count_cover(state, season.sure, *common)
        else:
            estimates = season.concentration, season.probability
            adding.add_concentration(
                state, *(np.ascontiguousarray(a, np.float32) for a in estimates), SURE, *common
            )
        ice, known, observed, assumed, shaky_ice, shaky_water = counts
        valid = (known >= _MIN_KNOWN * present) & (known > 0)

        def share(part: Array) -> Array:
            return np.divide(part, known, np.full(shape, np.nan), where=valid)  # type: ignore[no-any-return]

        self.fraction = share(ice)
        """(lake, day of `Calendar.days`), NaN where unknown."""
        # Weather misleads a lake's pixels together, so their errors are added up in full.
        self._sure_bounds = np.stack([share(ice - shaky_ice), share(ice + shaky_water)])
        self._bounds = self._sure_bounds
        if season.concentration is not None:
            self._bounds = season.allowance.around(self.fraction, self.pixels_used)
        self._slack = season.allowance.slack(self.pixels_used, self.fraction)
        seen = valid & ((observed > 0) | (assumed == present))

        cause = np.where((present == 0) & (absent[3] > 0), k.NOT_RETRIEVED, k.GAP)
        unmapped = season.calendar.unmapped
        self._unknown = np.where(unmapped, unmapped, cause * ~seen).astype(np.uint8)

    def band(self, lakes: Array | slice = slice(None)) -> Array:
        """Return the least and the greatest that the `fraction` of some lakes may truly be."""
        within = np.array(self._bounds[:, lakes], order="C")
        if self._season.concentration is not None:
            error = self._season.allowance.daily_error(
                self.fraction[lakes], self.pixels_used[lakes]
            )
            within[:] = (within + np.stack([-error, error])).clip(0, 1)
            calm, found = self._crossings[:2]
            weather = calm < np.round(100 * self.fraction, 4)
            weather |= outside_season(found, calm.shape[1])
            within[0] *= ~weather[lakes]  # what moves no date may be only weather
        seen, slack = map(np.ascontiguousarray, (self._unknown[lakes] == 0, self._slack[:, lakes]))
        bounds.widen(within, seen, slack, band := np.empty_like(within))
        absent = self._absent[lakes]  # those pixels may be in any state
        return band * (1 - absent) + np.stack([0 * absent, absent])  # type: ignore[no-any-return]

    @cached_property
    def _crossings(self) -> tuple[Array, dict[str, Array], Array, Array]:
        """The cover in percent without the peaks of storms, and what `cover_dates` finds in it."""
        calm, settings = np.round(100 * self.fraction, 4), self._season.settings
        if self._season.concentration is not None:
            k.flatten_storms(calm, float(settings.onset_percent), STORM_DAYS, STORM_PERCENT)
        return calm, *cover_dates(calm, self._unknown, self._changed, settings)

    def dates(self, pixels_in_lake: Array | None = None) -> dict[str, Array]:
        """Return the columns of lakes.csv: NaN where missing, and reasons and doubts as numbers.

        `pixels_in_lake` is needed where the pixels that were given are not all that a lake has.
        """
        _, found, onset, whole = self._crossings
        percent = np.round(100 * self.fraction, 4)
        found = found | {
            "max_cover_percent": greatest_cover(
                percent, self._unknown, found, self._season.settings
            ),
            "pixels_used": self.pixels_used,
            "shore_pixels": self.shore,
        }
        size = self._given if pixels_in_lake is None else pixels_in_lake
        for name, state in zip(LAKE_DATES, (onset, whole, whole, onset), strict=True):
            found |= self._judge(name, found[name], found[f"{name}_reason"], state, size)
        # No date can lie before the first ice of the winter, or after its last.
        first, last = found["freeze_onset_earliest"], found["water_clear_of_ice_latest"]
        for name, thawing in zip(LAKE_DATES, (0, 0, 1, 1), strict=True):
            low, high = found[f"{name}_earliest"], found[f"{name}_latest"]
            found[f"{name}_earliest"] = np.where(low < first + thawing, first + thawing, low)
            found[f"{name}_latest"] = np.where(high >= last + thawing, last + thawing - 1, high)
        return found

    def _judge(
        self, name: str, date: Array, why: Array, state: Array, size: Array
    ) -> dict[str, Array]:
        """Return the columns that say how well one of the LAKE_DATES is known."""
        season, settings, calendar = self._season, self._season.settings, self._season.calendar
        freezing, dated = name in LAKE_DATES[:2], why == k.DATED
        brief = BRIEF_DAYS if season.concentration is None else STORM_DAYS

        def is_past(fraction: Array) -> Array:
            percent = np.round(100 * fraction, 4)
            if name in LAKE_DATES[1:3]:
                return percent >= settings.complete_percent  # type: ignore[no-any-return]
            return percent > settings.onset_percent  # type: ignore[no-any-return]

        def judged(past: Array) -> Judged:
            sure = (past == state).all(0)
            return judge(state, sure, date, why, freezing, calendar.days, calendar.unmapped, brief)

        past = is_past(self._bounds)
        sure, (earliest, latest, _, doubt) = judged(is_past(self._sure_bounds)), judged(past)
        # Ice that is never sure came and went, if at all, within the days on which it is possible.
        possible = past[1] | (state == k.ICE)
        if freezing:
            latest = np.minimum(latest, state.shape[1] - 1 - possible[:, ::-1].argmax(1) - k.LEAD)
        else:
            earliest = np.maximum(earliest, possible.argmax(1) + 1 - k.LEAD)
        early, late = self._slack[:2] if freezing else self._slack[2:]

        at = np.arange(self.ids.size), np.where(dated, date + k.LEAD, 0).astype(int)
        of_lake = {
            "shore": self.shore & (not season.refined),
            "new_year": season.at_new_year(sure),
            "few_pixels": self._used[at] < ENOUGH_PIXELS,
            "part_of_lake": 2 * self._retrieved[at] < size,
        }
        columns = {
            "uncertainty": sure.uncertainty,
            "earliest": earliest - early,
            "latest": latest + late,
            "pixels": self._used[at],
        }
        found = {f"{name}_{part}": np.where(dated, own, np.nan) for part, own in columns.items()}
        doubt = sure.doubt | doubt & BIT["indecisive"] | bits(of_lake) * dated
        return found | {f"{name}_doubt": doubt}
