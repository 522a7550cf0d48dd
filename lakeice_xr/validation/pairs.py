"""Setting ground observations beside a record, one site and winter at a time."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from lakeice_xr.dates.crossings import chart_dates
from lakeice_xr.dates.ice_year import LAKE_DATES, REASONS, ice_year_start, ice_years_of
from lakeice_xr.record.winters import Seasons
from lakeice_xr.science.scores import IceAndWater, daily_cases, ice_and_water
from lakeice_xr.tables import Ground
from lakeice_xr.validation.sites import NO_CELL

#: The lake's date that answers to each date seen from the shore.
_LAKE_DATE = {"ice_on": "complete_freeze_over", "ice_off": "water_clear_of_ice"}
#: The reasons that say "there was no such date", rather than "it is not known".
NO_EVENT = REASONS[1:4]


@dataclass
class Pairs:
    """Rows of dates (days since 1 September), of counted days, and of ice cover."""

    dates: list[dict[str, Any]] = field(default_factory=list)
    days: list[dict[str, Any]] = field(default_factory=list)
    cover: list[pd.DataFrame] = field(default_factory=list)


def pair_up(seasons: Seasons, ground: Ground, sites: pd.DataFrame) -> Pairs:
    """`sites` are the matched ones, indexed by site."""
    pairs = Pairs()
    dated = ground.seasons[ground.seasons["site"].isin(sites.index)]
    charts = ground.cover[ground.cover["name"].isin(sites.index)]
    chart_years = ice_years_of(charts["date"].to_numpy())
    for year in sorted(seasons.spans.keys() & {*dated["ice_year"], *chart_years.tolist()}):
        winter = _Winter(seasons, year, sites, pairs)
        for row in dated[dated["ice_year"] == year].itertuples():
            winter.add_dates(row)
        for name in charts["name"][chart_years == year].unique():
            winter.add_charts(name, charts[charts["name"] == name])
    return pairs


class _Winter:
    """One ice year of the lakes that have a site."""

    def __init__(self, seasons: Seasons, year: int, sites: pd.DataFrame, pairs: Pairs) -> None:
        self.year, self.sites, self.pairs, self.settings = year, sites, pairs, seasons.settings
        domain = seasons.domain
        chosen = np.isin(domain.lake_id, sites["lake_id"].to_numpy(int))
        self.cells = domain.cells[chosen]
        season = seasons.read(year, self.cells)
        self.codes, self.calendar = season.codes, season.calendar
        self.lakes = season.lakes(domain.lake_id[chosen], domain.water_percent[chosen])
        self.found = season.pixel_dates() | self.lakes.dates()
        self.day = (self.calendar.days - ice_year_start(year)).astype(int)
        self.counted = self.calendar.inside & (self.calendar.unmapped == 0)

    def _lake(self, site: str) -> tuple[int, dict[str, Any]]:
        """Return the place of a site's lake, and the start of its rows."""
        lake = int(np.searchsorted(self.lakes.ids, self.sites.at[site, "lake_id"]))
        return lake, self._row(site, "lake", self.lakes.shore[lake])

    def _row(self, site: str, of: str, shore: bool) -> dict[str, Any]:
        pixels = "shore" if shore else "open lake"
        return {"site": site, "ice_year": self.year, "of": of, "pixels": pixels}

    def add_dates(self, seen: Any) -> None:
        """Add a winter's ice-on and ice-off, against the site's pixel and against its lake."""
        start, site = pd.Timestamp(ice_year_start(self.year)), self.sites.loc[seen.site]
        on, off = (np.nan if pd.isna(d) else (d - start).days for d in (seen.ice_on, seen.ice_off))
        no_ice = pd.notna(seen.froze) and not seen.froze
        why = "did_not_freeze" if no_ice else ""
        lake, row = self._lake(seen.site)
        for name, day in zip(_LAKE_DATE.values(), (on, off), strict=True):
            # From the shore, "did not freeze" means "not wholly": there may be ice to clear.
            self._add_date(row, name, lake, day, why if name == "complete_freeze_over" else "")
        fraction = self.lakes.fraction[lake]
        ice, water = fraction > 0.5, fraction <= 0.5
        if site["cell"] != NO_CELL:
            pixel = int(np.searchsorted(self.cells, site["cell"]))
            shore = site["water_percent"] < self.settings.min_water_percent
            row = self._row(seen.site, "pixel", shore)
            for name, day in zip(_LAKE_DATE, (on, off), strict=True):
                self._add_date(row, name, pixel, day, why)
            ice, water = ice_and_water(self.codes[pixel])
        if no_ice or np.isfinite(on + off):
            frozen = (self.day >= on) & (self.day < off)
            self._add_days(row, (ice, water), (frozen, ~frozen))

    def add_charts(self, name: str, charts: pd.DataFrame) -> None:
        """Add a winter's ice cover, and the dates that the phenology's rules find in it."""
        days = pd.DatetimeIndex(self.calendar.days)
        percent = charts.set_index("date")["percent"].reindex(days).to_numpy()
        lake, row = self._lake(name)
        seen = chart_dates(percent, self.settings)
        for date in LAKE_DATES:
            why = REASONS[seen[f"{date}_reason"][0]]
            self._add_date(row, date, lake, seen[date][0], why if why in NO_EVENT else "")
        ours, level = np.round(100 * self.lakes.fraction[lake], 4), self.settings.onset_percent
        self._add_days(row, (ours > level, ours <= level), (percent > level, percent <= level))
        both = self.counted & np.isfinite(ours + percent)
        columns = {"site": name, "date": days[both], "ground": percent[both], "record": ours[both]}
        self.pairs.cover.append(pd.DataFrame(columns))

    def _add_date(self, row: dict[str, Any], name: str, at: int, day: float, why: str) -> None:
        if np.isfinite(day) or why:
            reason = self.found[f"{name}_reason"][at]
            ours = np.nan if reason else float(self.found[name][at])
            reasons = {"ground_reason": why, "record_reason": REASONS[reason] if reason else ""}
            self.pairs.dates.append(row | {"date": name, "ground": day, "record": ours} | reasons)

    def _add_days(self, row: dict[str, Any], record: IceAndWater, ground: IceAndWater) -> None:
        cases = daily_cases(record, ground).items()
        self.pairs.days.append(row | {k: int((v & self.counted).sum()) for k, v in cases})
