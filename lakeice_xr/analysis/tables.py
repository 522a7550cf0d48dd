"""The phenology's tables, and what one ice year adds to them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lakeice_xr.analysis.seasons import Seasons
from lakeice_xr.export.tables import text_cell
from lakeice_xr.science.ice_year import DURATIONS, LAKE_DATES, REASONS, ice_year_start
from lakeice_xr.science.trend import trend
from lakeice_xr.store.shards import Array

#: A spreadsheet holds 1,048,576 rows.
MAX_DAILY_ROWS = 1_000_000
_TRENDS = dict.fromkeys((*LAKE_DATES, *DURATIONS), "days/year") | {
    "max_cover_percent": "percent/year"
}


@dataclass(frozen=True, eq=False)
class YearResult:
    """All that is found in one ice year."""

    year: int
    pixels: dict[str, Array]
    lakes: dict[str, Array]
    """By lake, in the order of their ids."""
    daily: dict[int, bytes]
    """Rows of lake_ice_fraction.csv by lake id, formatted here as that is the slow part."""


def analyse_year(seasons: Seasons, year: int) -> YearResult:
    domain = seasons.domain
    season = seasons.read(year, domain.cells)
    lakes = season.lakes(domain.lake_id, domain.water_percent)
    inside = season.calendar.inside
    dates = season.calendar.days[inside].astype(str).tolist()
    # A fraction has few distinct values, and pandas would take seconds over so many rows.
    texts = [f"{step / 10_000:g}" for step in range(10_001)] + [""]
    daily = {}
    for lake in _daily_lakes(seasons):
        fraction = lakes.fraction[np.searchsorted(lakes.ids, lake), inside]
        steps = np.nan_to_num(np.rint(fraction * 10_000), nan=-1).astype(int).tolist()
        head = f"{lake},{text_cell(domain.mask.names.get(lake, ''))}"
        rows = zip(dates, steps, strict=True)
        tail = f",{seasons.simulated}\n"
        daily[lake] = "".join([f"{head},{day},{texts[step]}{tail}" for day, step in rows]).encode()
    return YearResult(year, season.pixel_dates(), lakes.dates(), daily)


def _daily_lakes(seasons: Seasons) -> list[int]:
    ids, pixels = np.unique(seasons.domain.lake_id, return_counts=True)
    days = int((seasons.mapped[-1] - seasons.mapped[0]).astype(int)) + 1
    count = min(seasons.settings.daily_lakes, MAX_DAILY_ROWS // days)
    return sorted(ids[np.argsort(-pixels, kind="stable")[:count]].tolist())


def _named(seasons: Seasons, ids: Array) -> pd.DataFrame:
    names = [seasons.mask.names.get(lake, "") for lake in ids.tolist()]
    return pd.DataFrame({"lake_id": ids, "lake_name": names})


def daily_csv(results: list[YearResult]) -> bytes:
    rows = (result.daily[lake] for lake in results[0].daily for result in results)
    return b"".join([b"lake_id,lake_name,date,ice_fraction,simulated\n", *rows])


def _by_lake(results: list[YearResult]) -> Mapping[str, Array]:
    return {name: np.stack([r.lakes[name] for r in results], 1) for name in results[0].lakes}


def lakes_table(seasons: Seasons, results: list[YearResult]) -> pd.DataFrame:
    """Return lakes.csv: a row per lake and ice year."""
    ids, years = np.unique(seasons.domain.lake_id), [result.year for result in results]
    table = _named(seasons, ids.repeat(len(years)))
    table["ice_year"] = np.tile(years, ids.size)
    start = ice_year_start(table["ice_year"])
    for name, values in _by_lake(results).items():
        column = values.ravel()
        if name in LAKE_DATES:
            dates = (start + np.nan_to_num(column).astype(int)).astype(str)
            table[name] = np.where(np.isnan(column), "", dates)
        elif name.endswith("_reason"):
            table[name] = np.array(["", *REASONS[1:]], object)[column]
        else:
            table[name] = pd.array(column, "Int64") if name in DURATIONS else column
    every, pixels = np.unique(seasons.mask.lake_id, return_counts=True)
    in_lake = pixels[np.searchsorted(every, table["lake_id"])]
    table.insert(list(table).index("pixels_used") + 1, "pixels_in_lake", in_lake)
    return table.assign(simulated=seasons.simulated)


def trends_table(seasons: Seasons, results: list[YearResult]) -> pd.DataFrame:
    """Return trends.csv: a row per lake and variable."""
    years, by_lake = np.array([result.year for result in results]), _by_lake(results)
    lakes, parts = _named(seasons, np.unique(seasons.domain.lake_id)), []
    for name, units in _TRENDS.items():
        found, used = trend(years, by_lake[name]), np.isfinite(by_lake[name])
        part = lakes.assign(
            variable=name,
            slope=found.slope.round(4),
            slope_low=found.slope_low.round(4),
            slope_high=found.slope_high.round(4),
            units=units,
            p_value=[float(f"{p:.4g}") for p in found.p_value.tolist()],
            years_used=found.years_used,
        )
        ends = {
            "first_year": years[used.argmax(1)],
            "last_year": years[::-1][used[:, ::-1].argmax(1)],
        }
        for column, year in ends.items():
            part[column] = pd.Series(year, dtype="Int64").where(used.any(1))
        parts.append(part)
    table = pd.concat(parts).sort_index(kind="stable").reset_index(drop=True)
    return table.assign(simulated=seasons.simulated)
