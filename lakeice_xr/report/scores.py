"""The report's scores against IMS, as `lakeice validate` saved them."""

from __future__ import annotations

import re

import pandas as pd

from lakeice_xr.errors import StoreError
from lakeice_xr.record.browsing import Browser
from lakeice_xr.report.parts import Caution, Part, Picture, Section, Table, number
from lakeice_xr.validation.ims.saved import SavedScores, saved_scores
from lakeice_xr.viz.history import TRENDS
from lakeice_xr.viz.style import format_day

_PERCENTS = {
    "agreement_percent": "Agreement (%)",
    "false_ice_percent": "False ice (%)",
    "missed_ice_percent": "Missed ice (%)",
    "no_answer_percent": "No answer (%)",
}
_CAPTIONS = {
    "ims_scores": "The whole record against IMS.",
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
    names = [*record.lakes["label"][listed], "Whole record"]
    rows = pd.concat([scored.loc[listed], saved.summary]).to_dict("records")
    table = pd.DataFrame(
        {"Lake": name, "Days": number(row["days"], ",.0f")}
        | {"Pixel-days": number(row["pixel_days"], ",.0f")}
        | {heading: number(row[column]) for column, heading in _PERCENTS.items()}
        for name, row in zip(names, rows, strict=True)
    )
    parts: list[Part] = [
        "IMS is the daily snow and ice analysis of the US National Ice Center. It has errors of "
        "its own, so a disagreement is not always the record's fault.",
        Table(table, "Daily states", _without_paths(saved.notes)),
    ]
    if not whole:
        return parts + _lake_dates(saved.lake_dates[saved.lake_dates["lake_id"].isin(listed)])
    if dated := bool(saved.dates["n"].any()):
        parts.append(_date_scores(saved.dates))
    shown = [name for name in _CAPTIONS if dated or name != "ims_dates"]
    return parts + [Picture(saved.pictures[name], _CAPTIONS[name]) for name in shown]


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
            "R": number(row["r"], ".2f"),
        }
        for row in dates.to_dict("records")
    )
    return Table(rows, "The lakes' dates, record minus IMS")


def _lake_dates(dates: pd.DataFrame) -> list[Part]:
    rows = pd.DataFrame(
        {
            "Ice year": str(row["ice_year"]),
            "Date": TRENDS[row["date"]],
            "Record": format_day(row["ours"]),
            "IMS": format_day(row["ims"]),
            "Record minus IMS (days)": number(row["error_days"], "+.0f"),
        }
        for row in dates.dropna(subset=["ours", "ims"]).to_dict("records")
    )
    return [] if rows.empty else [Table(rows, "The dates that both have")]
