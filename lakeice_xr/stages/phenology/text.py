"""The lakes' dates in words, for a terminal or a report."""

from __future__ import annotations

import textwrap
from itertools import zip_longest
from typing import Any

import numpy as np
import pandas as pd

from lakeice_xr.dates.ice_year import (
    BRIEF_DAYS,
    ENDS,
    ENOUGH_PIXELS,
    LAKE_DATES,
    WIDE_DAYS,
    winter_name,
)
from lakeice_xr.record.winters import Seasons
from lakeice_xr.stages.job import DONE
from lakeice_xr.stages.phenology.tables import lakes_table
from lakeice_xr.stages.phenology.tasks import files_verdict, ice_record
from lakeice_xr.stages.phenology.year_result import results_of
from lakeice_xr.store.folder import Folder
from lakeice_xr.tables.writing import one_line

#: A run on at most so many lakes ends by showing their dates, in at most so many rows.
FEW_LAKES, FEW_ROWS = 5, 30
LEGEND = (
    "Below a date are the earliest and the latest day that it may be, if they differ. With the "
    "refined method, such ranges held the truth about nine times in ten on simulated data. "
    "With other methods they allow only for days without an observation. Span is the number of "
    "days from freeze onset to clear of ice, and With ice is how many of those days had ice. "
    "Peak is the greatest cover of the winter's ice, in percent."
)

_HEADINGS = dict(
    zip(LAKE_DATES, ("Freeze onset", "Frozen over", "Melt onset", "Clear of ice"), strict=True)
)
_FIGURES = {"ice_cover_days": "Span", "ice_days": "With ice", "max_cover_percent": "Peak"}
_REASONS = {
    "gap": "in a data gap",
    "before_record": "before the record",
    "after_record": "after the record",
}
_DOUBTS = {
    "uncertain": f"over {WIDE_DAYS} days lie between sure open water and sure ice",
    "indecisive": "the ice or the open water beside it is never sure",
    "out_of_season": "an unusual month for it",
    "brief_ice": "the ice lasted no longer than a storm can",
    "record_edge": f"within {BRIEF_DAYS} days of an end of the record",
    "shore": "only shore pixels, with the land left in",
    "few_pixels": f"fewer than {ENOUGH_PIXELS} pixels",
    "part_of_lake": "under half of the lake was retrieved",
    "new_year": "at New Year, when the classic method changes its threshold",
}


def _cell(row: dict[Any, Any], name: str) -> str:
    """Return a date, with its range on a second line, or why there is none."""
    if reason := row[f"{name}_reason"]:
        return _REASONS.get(reason, str(reason).replace("_", " "))
    first, last = (row[f"{name}_{end}"] for end in ENDS)
    span = f"\n{first.day} {first:%b} to {last.day} {last:%b}" if first < last else ""
    return f"{row[name]:%Y-%m-%d}{' ?' * bool(row[f'{name}_doubt'])}{span}"


def readable(rows: pd.DataFrame) -> pd.DataFrame:
    """Return one lake's rows as text: each date with its range, or why it is missing."""
    return pd.DataFrame(
        {"Winter": winter_name(row["ice_year"])}
        | {heading: _cell(row, name) for name, heading in _HEADINGS.items()}
        | {
            head: "-" if pd.isna(row[name]) else f"{row[name]:.0f}"
            for name, head in _FIGURES.items()
        }
        for row in rows.to_dict("records")
    )


def pixels_text(rows: pd.DataFrame) -> str:
    """Say from how many of a lake's pixels its dates come."""
    used = rows[[f"{name}_pixels" for name in LAKE_DATES]].stack().dropna()
    used = rows["pixels_used"] if used.empty else used
    counts = " to ".join(dict.fromkeys(f"{count:,.0f}" for count in (used.min(), used.max())))
    return f"from {counts} of {rows['pixels_in_lake'].iloc[0]:,} pixels"


def notes(rows: pd.DataFrame) -> list[str]:
    """Return a line for each ground of doubt in one lake's rows, with the dates that it touches."""
    dated = [
        (f"{heading.lower()} {winter_name(row['ice_year'])}", row[f"{name}_doubt"].split())
        for row in rows.to_dict("records")
        for name, heading in _HEADINGS.items()
        if not row[f"{name}_reason"]
    ]
    lines = []
    for doubt, words in _DOUBTS.items():
        if touched := [date for date, doubts in dated if doubt in doubts]:
            which = "every date" if len(touched) == len(dated) > 1 else ", ".join(touched)
            lines.append(f"? {words[0].upper()}{words[1:]}: {which}.")
    return lines


def largest_first(table: pd.DataFrame) -> list[int]:
    """Return the ids of a table's lakes."""
    lakes = table.sort_values("pixels_in_lake", ascending=False, kind="stable")["lake_id"]
    return list(dict.fromkeys(lakes.tolist()))


def dates_text(table: pd.DataFrame) -> str:
    """Return rows of lakes.csv as a block of text for each lake, the largest first."""
    lines, lakes = [], table.groupby("lake_id")
    for lake in largest_first(table):
        rows = lakes.get_group(lake)
        first, cells = rows.iloc[0], readable(rows)
        name = (
            f"{one_line(first['lake_name'])}, id {lake}" if first["lake_name"] else f"Lake {lake}"
        )
        lines.append(f"{name} ({'simulated; ' * bool(first['simulated'])}{pixels_text(rows)})")
        grid = [tuple(cells)]
        for row in cells.to_numpy().tolist():
            grid += zip_longest(*(cell.split("\n") for cell in row), fillvalue="")
        widths = [max(map(len, column)) for column in zip(*grid, strict=True)]
        lines += ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in grid]
        for note in notes(rows):
            lines += textwrap.wrap(note, 96, initial_indent="  ", subsequent_indent="    ")
        lines.append("")
    dated = table[list(LAKE_DATES)].notna().any(axis=None)
    return "\n".join([*lines, *textwrap.wrap(LEGEND, 96)] if dated else lines[:-1])


def closing_text(folder: Folder) -> str:
    """Return what ends a run: the dates of a few lakes, or else the command that shows them.

    It is empty unless the files of dates are current.
    """
    record = ice_record(folder)
    if not record.stores or files_verdict(record, (seasons := Seasons.of(record)).settings) != DONE:
        return ""
    lakes, command = np.unique(seasons.domain.lake_id).size, f"lakeice dates {folder.quoted}"
    if lakes > FEW_LAKES:
        return f"`{command} --lake NAME` shows a lake's ice dates."
    years, table = seasons.years, lakes_table(seasons, results_of(seasons))
    shown = years[-(FEW_ROWS // lakes) :]
    more = f"\n`{command}` shows the earlier winters too." if shown != years else ""
    return dates_text(table[table["ice_year"].isin(shown)]) + more
