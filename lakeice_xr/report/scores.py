"""The report's scores against IMS, as `lakeice validate` saved them."""

from __future__ import annotations

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from lakeice_xr.dates.ice_year import LAKE_DATES, winter_name
from lakeice_xr.errors import StoreError
from lakeice_xr.record.browsing import Browser
from lakeice_xr.report.parts import Caution, Part, Picture, Section, Table, number
from lakeice_xr.settings import describe_years
from lakeice_xr.text import counted
from lakeice_xr.validation.ims.saved import SavedScores, saved_scores
from lakeice_xr.validation.ims.seasons import SEASON_NOTE
from lakeice_xr.viz.style import format_day
from lakeice_xr.viz.trend import TRENDS

_PERCENTS = {
    "agreement_percent": "Agreement (%)",
    "false_ice_percent": "False ice (%)",
    "missed_ice_percent": "Missed ice (%)",
    "no_answer_percent": "No answer (%)",
}
_BY_SEASON = {
    "agreement_percent": "Agreement (%)",
    "average_season_percent": "That of the average season (%)",
} | _PERCENTS
_CAPTIONS = {
    "ims_scores": "Where the errors lie: by month, and by the share of water.",
    "ims_dates": "The lakes' dates against those from IMS.",
    "ims_map": "Where the record and IMS disagree.",
}


def against_ims(record: Browser, listed: list[int], whole: bool) -> Section | None:
    """Return the scores of the `listed` lakes, and if `whole` those of all the record."""
    parts: list[Part]
    try:
        saved = saved_scores(record.folder)
    except StoreError as error:
        cause = str(error).replace(str(record.folder.path), "OUT")
        parts = [Caution(f"The saved scores cannot be shown: {cause}")]
    else:
        if saved is None:
            return None
        parts = _parts(record, saved, listed, whole)
    return Section("ims", "Agreement with IMS", parts)


def _parts(record: Browser, saved: SavedScores, listed: list[int], whole: bool) -> list[Part]:
    if saved.stale:
        return [
            Caution(
                "The record has changed since it was scored, so those scores are left out. "
                "Running lakeice validate with --ims renews them."
            )
        ]
    scored = saved.by_lake.set_index("lake_id")
    listed = [lake for lake in listed if lake in scored.index]
    part = _part_scored(record, saved)
    names = [*record.lakes["label"][listed], "All that was scored" if part else "Whole record"]
    table = _daily("Lake", names, pd.concat([scored.loc[listed], saved.summary]), _PERCENTS)
    parts: list[Part] = [
        "IMS is the daily snow and ice analysis of the US National Ice Center. It has errors of "
        "its own, so a disagreement is not always the record's fault.",
        *([Caution(f"These scores are not of the whole record, but of {part}.")] if part else []),
        Table(table, "Daily states", _without_paths(saved.notes)),
    ]
    if len(seasons := saved.by_season) and (whole or set(scored.index) == set(listed)):
        table = _daily("Season", seasons["season"].str.capitalize(), seasons, _BY_SEASON)
        parts.append(Table(table, "Daily states by season", [SEASON_NOTE]))
    if not whole:
        dates = saved.lake_dates[saved.lake_dates["lake_id"].isin(listed)]
        return parts + _lake_dates(record, dates, scored.loc[listed])
    if dated := bool(saved.dates["n"].any()):
        parts.append(_date_scores(saved.dates))
    shown = [name for name in _CAPTIONS if dated or name != "ims_dates"]
    return parts + [Picture(saved.pictures[name], _CAPTIONS[name]) for name in shown]


def _part_scored(record: Browser, saved: SavedScores) -> str:
    """Say which lakes and years were scored, or nothing if all were."""
    ids, pixels = saved.by_lake["lake_id"].tolist(), saved.by_lake["pixels"].sum()
    limits = []
    if pixels < record.region.size:
        lakes = record.lakes["label"][ids[0]] if len(ids) == 1 else f"{len(ids):,} lakes"
        limits.append(f"{counted(pixels, 'pixel')} of {lakes}")
    if record.record.stores.keys() - saved.years:
        limits.append(describe_years(saved.years))
    return " in ".join(limits)


def _daily(
    first: str, names: Iterable[str], scores: pd.DataFrame, columns: dict[str, str]
) -> pd.DataFrame:
    return pd.DataFrame(
        {first: name, "Days": number(row["days"], ",.0f")}
        | {"Pixel-days": number(row["pixel_days"], ",.0f")}
        | {heading: number(row[column]) for column, heading in columns.items()}
        for name, row in zip(names, scores.to_dict("records"), strict=True)
    )


def _without_paths(notes: list[str]) -> list[str]:
    """Drop the lines that say where the record and the maps lay, but keep IMS's resolution."""
    kept = (note for note in notes if not note.startswith("Record "))
    return [re.sub(r"^IMS: .*, (at \d+ km)$", r"IMS \1.", note) for note in kept]


def _date_scores(dates: pd.DataFrame) -> Table:
    rows = pd.DataFrame(
        {
            "Date": TRENDS[row["date"]],
            "Pairs": str(row["n"]),
            "Bias (days)": number(row["bias"], "+.1f"),
            "Mean absolute error (days)": number(row["mae"]),
            "R of all lakes": number(row["r"], ".2f"),
            "R within lakes": number(row.get("r_within", np.nan), ".2f"),
        }
        for row in dates.to_dict("records")
    )
    note = (
        "The R of all lakes is high wherever some lakes freeze sooner than others. The R within "
        "lakes tells how well each lake's early and late winters are told apart, and needs three."
    )
    return Table(rows, "The lakes' dates, record minus IMS", [note])


def _lake_dates(record: Browser, dates: pd.DataFrame, lakes: pd.DataFrame) -> list[Part]:
    labels = record.lakes["label"]
    rows = pd.DataFrame(
        {
            "Lake": labels[row["lake_id"]],
            "Winter": winter_name(row["ice_year"]),
            "Date": TRENDS[row["date"]],
            "Record": format_day(row["ours"]),
            "IMS": format_day(row["ims"]),
            "Record minus IMS (days)": number(row["error_days"], "+.0f"),
        }
        for row in dates.dropna(subset=["ours", "ims"]).to_dict("records")
    )
    notes = []
    for lake, row in lakes.reindex(columns=[f"{name}_r" for name in LAKE_DATES]).iterrows():
        known = (pair for pair in zip(LAKE_DATES, row, strict=True) if pd.notna(pair[1]))
        if each := [f"{TRENDS[name].lower()} {number(r, '.2f')}" for name, r in known]:
            notes.append(f"R between the winters of {labels[lake]}: {', '.join(each)}.")
    return [] if rows.empty else [Table(rows, "The dates that both have", notes)]
