"""The phenology's tables, which span all ice years."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from lakeice_xr.arrays import Array
from lakeice_xr.dates.ice_year import (
    COVER,
    DOUBTS,
    DURATIONS,
    ENDS,
    ICE_DAYS,
    LAKE_DATES,
    REASONS,
    RESTS_ON,
    ice_year_start,
    winter_name,
)
from lakeice_xr.dates.trend import trend, with_many_tests
from lakeice_xr.record.winters import Winters
from lakeice_xr.stages.phenology.year_result import FRACTION_STEPS, YearResult
from lakeice_xr.store.origin import Origin, changes_among, periods_of
from lakeice_xr.tables.writing import encode_csv, text_cell

#: A spreadsheet holds 1,048,576 rows.
MAX_DAILY_ROWS = 1_000_000
_TRENDS = dict.fromkeys((*LAKE_DATES, *DURATIONS), "days/year") | {
    "max_cover_percent": "percent/year",
    **dict.fromkeys(ICE_DAYS, "days/year"),
}
#: Columns keep their places from one release to the next, so new ones go last.
_COLUMNS = (
    *LAKE_DATES,
    *DURATIONS,
    *("max_cover_percent", "pixels_used", "pixels_in_lake", "shore_pixels"),
    *(f"{name}_reason" for name in LAKE_DATES),
    "simulated",
    *(f"{name}_{part}" for name in LAKE_DATES for part in ("uncertainty", "doubt")),
    *ICE_DAYS,
    *(f"{name}_{part}" for name in LAKE_DATES for part in (*ENDS, "day", "pixels")),
    *("sensor", "made_from"),
)
_COUNTS = ("_days", "_day", "_uncertainty", "_pixels")
_DOUBT_TEXTS = np.array(
    [
        " ".join(name for place, name in enumerate(DOUBTS) if bits >> place & 1)
        for bits in range(1 << len(DOUBTS))
    ],
    object,
)


def _named(seasons: Winters, ids: Array) -> pd.DataFrame:
    names = [seasons.domain.mask.names.get(lake, "") for lake in ids.tolist()]
    return pd.DataFrame({"lake_id": ids, "lake_name": names})


def daily_csv(seasons: Winters, results: list[YearResult]) -> bytes:
    """Return lake_ice_fraction.csv. pandas would take seconds over so many rows."""
    days = np.concatenate([result.daily["day"] for result in results]).astype(str).tolist()
    made = [text_cell(seasons.made_from(result.year)) for result in results]
    ends = np.repeat(np.array(made, object), [result.daily["day"].size for result in results])
    steps = np.concatenate([result.daily["steps"] for result in results], 2)
    ids = results[0].daily["lake_id"][: MAX_DAILY_ROWS // len(days)]
    texts = [*(f"{step / FRACTION_STEPS:g}" for step in range(FRACTION_STEPS + 1)), ""]
    fraction, low, high = COVER
    lines = [f"lake_id,lake_name,date,{fraction},simulated,{low},{high},made_from\n".encode()]
    for place in np.argsort(ids):
        lake, label = int(ids[place]), seasons.simulated
        head = f"{lake},{text_cell(seasons.domain.mask.names.get(lake, ''))}"
        rows = (
            f"{head},{day},{texts[step]},{label},{texts[least]},{texts[most]},{end}\n"
            for day, step, least, most, end in zip(days, *steps[place].tolist(), ends, strict=True)
        )
        lines.append("".join(rows).encode())
    return b"".join(lines)


def _by_lake(results: list[YearResult]) -> Mapping[str, Array]:
    return {name: np.stack([r.lakes[name] for r in results], 1) for name in results[0].lakes}


def lakes_table(seasons: Winters, results: list[YearResult]) -> pd.DataFrame:
    """Return a row per lake and ice year. A date's reason and doubt are empty where it has none."""
    ids, years = np.unique(seasons.domain.lake_id), [result.year for result in results]
    table = _named(seasons, ids.repeat(len(years)))
    table["ice_year"] = np.tile(years, ids.size)
    start, columns = ice_year_start(table["ice_year"]), {}
    for name, values in _by_lake(results).items():
        columns[name] = column = values.ravel()
        if name in LAKE_DATES or name.endswith(ENDS):
            columns[name] = (start + column.astype("timedelta64[D]")).astype("datetime64[s]")
        elif name.endswith("_reason"):
            columns[name] = np.array(["", *REASONS[1:]], object)[column]
        elif name.endswith("_doubt"):
            columns[name] = _DOUBT_TEXTS[column]
        elif column.dtype.kind in "iu":
            columns[name] = column.astype(np.int64)
        if name in LAKE_DATES:
            columns[f"{name}_day"] = column
    of_winters = {
        "sensor": [seasons.origin(year).sensor for year in years],
        "made_from": [seasons.made_from(year) for year in years],
    }
    columns |= {name: np.tile(np.array(own, object), ids.size) for name, own in of_winters.items()}
    columns["pixels_in_lake"] = seasons.domain.mask.pixels_in(table["lake_id"].to_numpy())
    columns["simulated"] = np.full(len(table), seasons.simulated)
    return table.join(pd.DataFrame({name: columns[name] for name in _COLUMNS}))


def lakes_csv(table: pd.DataFrame) -> bytes:
    """Return rows of `lakes_table` as they stand in lakes.csv."""
    days = [name for name in table if name.endswith(_COUNTS) and name != "shore_pixels"]
    return encode_csv(table.astype(dict.fromkeys(days, "Int64")))


def trends_table(seasons: Winters, results: list[YearResult]) -> pd.DataFrame:
    """Return a row per lake and variable."""
    years, by_lake = np.array([result.year for result in results]), _by_lake(results)
    origins = {year: seasons.origin(year) for year in years.tolist()}
    periods = periods_of(origins.values())
    lakes, parts = _named(seasons, np.unique(seasons.domain.lake_id)), []
    no_ice = by_lake["freeze_onset_reason"] == REASONS.index("did_not_freeze")
    for name, units in _TRENDS.items():
        found, used = trend(years, by_lake[name], periods), np.isfinite(by_lake[name])
        ends = years[used.argmax(1)], years[::-1][used[:, ::-1].argmax(1)]
        first, last = (pd.Series(year, dtype="Int64").where(used.any(1)) for year in ends)
        doubted = np.any([by_lake[f"{date}_doubt"] for date in RESTS_ON.get(name, [name])], 0)
        patterns, pattern = np.unique(used, axis=0, return_inverse=True)
        changes = [_changes({y: origins[y] for y in years[own].tolist()}) for own in patterns]
        part = lakes.assign(
            variable=name,
            slope=found.slope.round(4),
            slope_low=found.slope_low.round(4),
            slope_high=found.slope_high.round(4),
            units=units,
            p_value=_rounded(found.p_value),
            years_used=found.years_used.astype(np.int64),
            first_year=first,
            last_year=last,
            simulated=seasons.simulated,
            years_doubtful=(doubted & used).sum(1),
            years_without_ice=no_ice.sum(1),
            p_with_autocorrelation=_rounded(found.p_with_autocorrelation),
            changes=np.array(changes, object)[pattern.ravel()],
            slope_within_periods=found.slope_within_periods.round(4),
            p_with_changes=_rounded(found.p_with_changes),
            lakes_tested=np.isfinite(found.p_with_changes).sum(),
            p_with_many_lakes=_rounded(with_many_tests(found.p_with_changes)),
        )
        parts.append(part)
    table = pd.concat(parts).sort_index(kind="stable").reset_index(drop=True)
    return table.assign(made_from=seasons.made_from(*origins))


def _changes(origins: dict[int, Origin]) -> str:
    changes = changes_among(origins).items()
    return "; ".join(f"{change} in {winter_name(year)}" for year, change in changes)


def _rounded(p_values: Array) -> list[float]:
    return [float(f"{p:.4g}") for p in p_values.tolist()]
