"""From the ice years' counts to one record's tables."""

from __future__ import annotations

import numpy as np
import pandas as pd

from lakeice_xr.arrays import Array
from lakeice_xr.dates.ice_year import LAKE_DATES, ice_year_start
from lakeice_xr.science.scores import correlations, errors
from lakeice_xr.validation.ims.seasons import SEASONS
from lakeice_xr.validation.ims.tally import CLASSES, Tally
from lakeice_xr.validation.pairs import NO_EVENT

_SHARES = [*(f"{10 * i}-{10 * i + 9}" for i in range(CLASSES - 1)), "90-100", "unknown"]
#: The average season is scored only if other winters have this share of the same pixels and days.
_COMPARABLE = 0.9
_CHANCES = [f"{i / CLASSES:.1f}-{(i + 1) / CLASSES:.1f}" for i in range(CLASSES)]


def record_tables(
    tallies: list[Tally], lakes: pd.DataFrame, water_of: str, paired: bool
) -> dict[str, pd.DataFrame]:
    """Return the tables by name. `lakes` describes each lake, and is indexed by its id."""
    counts = {
        key: pd.concat([tally.groups[key] for tally in tallies]).groupby(level=0).sum()
        for key in tallies[0].groups
    }
    sums = np.sum([tally.calibration for tally in tallies], 0)
    summary = _scores(counts["month"].sum().to_frame().T, paired)
    summary["brier"] = sums[:, 3].sum() / sums[:, 0].sum() if sums.any() else np.nan
    by_month = _scores(counts["month"], paired).sort_index(key=lambda month: (month - 9) % 12)
    water = counts["water"][counts["water"].any(axis=1)]
    by_water = _scores(water, paired).rename(index=_SHARES.__getitem__)
    by_water.insert(0, "water_of", water_of)
    dates = pd.concat([tally.dates for tally in tallies]).sort_values(
        ["lake_id", "ice_year"], kind="stable", ignore_index=True
    )
    dates.insert(1, "lake_name", dates["lake_id"].map(lakes["lake_name"]))
    by_lake, of_dates = lakes.join(_scores(counts["lake_id"], paired)), []
    for name in LAKE_DATES:
        own = dates[dates["date"] == name]
        ours, ims = day_of_winter(own, "ours"), day_of_winter(own, "ims")
        within, each = correlations(ours, ims, own["lake_id"])
        by_lake[f"{name}_r"] = pd.Series(each, np.unique(own["lake_id"]))
        of_dates.append(_date_scores(name, own) | {"r_within": within})
    return {
        "summary": summary,
        "by_season": _by_season(
            pd.concat([t.by_season for t in tallies]).groupby(level=0).sum(), paired
        ),
        "by_lake": by_lake.reset_index(),
        "by_month": by_month.reset_index(names="month"),
        "by_water": by_water.reset_index(names="water_percent"),
        "dates": pd.DataFrame(of_dates),
        "lake_dates": dates,
        "calibration": _calibration(sums),
    }


def day_of_winter(dates: pd.DataFrame, side: str) -> Array:
    """Return one side's dates as days since 1 September, NaN where missing."""
    start = ice_year_start(dates["ice_year"].to_numpy(int))
    return np.asarray((dates[side].to_numpy("datetime64[D]") - start) / np.timedelta64(1, "D"))


def _scores(counts: pd.DataFrame, paired: bool) -> pd.DataFrame:
    stated = counts["agree"] + counts["false_ice"] + counts["missed_ice"]
    table = pd.DataFrame({"days": counts["days"], "pixel_days": stated})
    for name in ("agree", "false_ice", "missed_ice"):
        table[f"{name.replace('agree', 'agreement')}_percent"] = 100 * counts[name] / stated
    table["no_answer_percent"] = 100 * counts["no_answer"] / (stated + counts["no_answer"])
    if paired:
        table["shared_agreement_percent"] = 100 * counts["shared_agree"] / counts["shared"]
    return table.assign(unobserved_pixel_days=counts["unobserved"])


def _by_season(counts: pd.DataFrame, paired: bool) -> pd.DataFrame:
    """Where the other winters are tied, the average season is right half of the time."""
    table = _scores(counts, paired)
    average = 100 * (counts["guessed_right"] + counts["guessed_tie"] / 2) / counts["guessed"]
    comparable = counts["guessed"] >= _COMPARABLE * table["pixel_days"]
    table.insert(3, "average_season_percent", average.where(comparable))
    return table.rename(index=SEASONS.__getitem__).reset_index(names="season")


def _date_scores(name: str, dates: pd.DataFrame) -> dict[str, str | float]:
    missed = int(dates["ours_reason"].isin(NO_EVENT).sum())
    false = int(dates["ims_reason"].isin(NO_EVENT).sum())
    found = errors(day_of_winter(dates, "ours"), day_of_winter(dates, "ims"))
    unknown = len(dates) - found["n"] - missed - false
    return {"date": name, **found, "missed": missed, "false": false, "unknown": unknown}


def _calibration(sums: Array) -> pd.DataFrame:
    held = sums[:, 0] > 0
    count, chance, ice, _ = sums[held].T
    return pd.DataFrame(
        {
            "probability": np.array(_CHANCES)[held],
            "pixel_days": count.astype(np.int64),
            "mean_probability": chance / count,
            "ims_ice_share": ice / count,
        }
    )
