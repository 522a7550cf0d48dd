"""`lakeice dates`: the lakes' dates and trends, read without changing the folder."""

from __future__ import annotations

import os
from collections.abc import Iterable

import pandas as pd

from lakeice_xr.record.winters import Seasons
from lakeice_xr.results.phenology import Phenology
from lakeice_xr.stages.phenology.text import dates_text, largest_first
from lakeice_xr.store.record import Record

Lakes = str | int | Iterable[str | int] | None

#: Unless lakes are named, the text shows so many.
LARGEST = 20


def lake_dates(output: str | os.PathLike[str], lake: Lakes = None) -> pd.DataFrame:
    """Return a row per lake and ice year. `lake` is a name or an id, or several."""
    return Phenology(Seasons.of(Record.open(output, "ice")).of_lakes(lake)).lakes


def lake_trends(output: str | os.PathLike[str], lake: Lakes = None) -> pd.DataFrame:
    """Return a row per lake and variable. All the record's lakes count as tested."""
    seasons = Seasons.of(Record.open(output, "ice"))
    table = Phenology(seasons).trends
    chosen = table["lake_id"].isin(seasons.of_lakes(lake).domain.lake_id)
    return table[chosen].reset_index(drop=True)


def as_text(table: pd.DataFrame, every_lake: bool) -> str:
    """Return rows of lakes.csv for a terminal: of the LARGEST lakes, or of every one."""
    lakes = largest_first(table)
    if every_lake or len(lakes) <= LARGEST:
        return dates_text(table)
    return (
        f"{dates_text(table[table['lake_id'].isin(lakes[:LARGEST])])}\n"
        f"These are the {LARGEST} largest of {len(lakes):,} lakes. "
        "--lake chooses others, and --csv gives them all."
    )
