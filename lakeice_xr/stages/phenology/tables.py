"""The phenology's tables, which span all ice years."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from lakeice_xr.arrays import Array
from lakeice_xr.dates.ice_year import (
    DOUBTS,
    DURATIONS,
    LAKE_DATES,
    REASONS,
    RESTS_ON,
    ice_year_start,
)
from lakeice_xr.dates.trend import trend
from lakeice_xr.record.winters import Winters
from lakeice_xr.stages.phenology.year_result import FRACTION_STEPS, YearResult
from lakeice_xr.tables.writing import encode_csv, text_cell

#: A spreadsheet holds 1,048,576 rows.
MAX_DAILY_ROWS = 1_000_000
_TRENDS = dict.fromkeys((*LAKE_DATES, *DURATIONS), "days/year") | {
    "max_cover_percent": "percent/year"
}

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
    steps = np.concatenate([result.daily["steps"] for result in results], 1)
    ids = results[0].daily["lake_id"][: MAX_DAILY_ROWS // len(days)].tolist()
    texts = [*(f"{step / FRACTION_STEPS:g}" for step in range(FRACTION_STEPS + 1)), ""]
    lines = ["lake_id,lake_name,date,ice_fraction,simulated\n"]
    for lake, values in sorted(zip(ids, steps.tolist(), strict=False)):
        head, tail = (
            f"{lake},{text_cell(seasons.domain.mask.names.get(lake, ''))}",
            seasons.simulated,
        )
        rows = zip(days, values, strict=True)
        lines.append("".join([f"{head},{day},{texts[step]},{tail}\n" for day, step in rows]))
    return "".join(lines).encode()


def _by_lake(results: list[YearResult]) -> Mapping[str, Array]:
    return {name: np.stack([r.lakes[name] for r in results], 1) for name in results[0].lakes}


def lakes_table(seasons: Winters, results: list[YearResult]) -> pd.DataFrame:
    """Return a row per lake and ice year. A date's reason and doubt are empty where it has none."""
    ids, years = np.unique(seasons.domain.lake_id), [result.year for result in results]
    table = _named(seasons, ids.repeat(len(years)))
    table["ice_year"] = np.tile(years, ids.size)
    start = ice_year_start(table["ice_year"])
    for name, values in _by_lake(results).items():
        column = values.ravel()
        if name in LAKE_DATES:
            table[name] = (start + column.astype("timedelta64[D]")).astype("datetime64[s]")
        elif name.endswith("_reason"):
            table[name] = np.array(["", *REASONS[1:]], object)[column]
        elif name.endswith("_doubt"):
            table[name] = _DOUBT_TEXTS[column]
        elif name in DURATIONS or name.endswith("_uncertainty"):
            table[name] = column.astype(float)
        elif column.dtype.kind in "iu":
            table[name] = column.astype(np.int64)
        else:
            table[name] = column
    in_lake = seasons.domain.mask.pixels_in(table["lake_id"].to_numpy())
    table.insert(list(table).index("pixels_used") + 1, "pixels_in_lake", in_lake)
    # Columns keep their places from one release to the next.
    table.insert(list(table).index("freeze_onset_uncertainty"), "simulated", seasons.simulated)
    return table


def lakes_csv(table: pd.DataFrame) -> bytes:
    """Return rows of `lakes_table` as they stand in lakes.csv."""
    days = [name for name in table if name.endswith(("_days", "_uncertainty"))]
    return encode_csv(table.astype(dict.fromkeys(days, "Int64")))


def trends_table(seasons: Winters, results: list[YearResult]) -> pd.DataFrame:
    """Return a row per lake and variable."""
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
            years_used=found.years_used.astype(np.int64),
        )
        ends = {
            "first_year": years[used.argmax(1)],
            "last_year": years[::-1][used[:, ::-1].argmax(1)],
        }
        for column, year in ends.items():
            part[column] = pd.Series(year, dtype="Int64").where(used.any(1))
        doubted = np.any([by_lake[f"{date}_doubt"] for date in RESTS_ON.get(name, [name])], 0)
        parts.append(
            part.assign(simulated=seasons.simulated, years_doubtful=(doubted & used).sum(1))
        )
    return pd.concat(parts).sort_index(kind="stable").reset_index(drop=True)
