"""The report's results: all the lakes at a glance, and a section for one lake."""

from __future__ import annotations

import numpy as np
import pandas as pd

from lakeice_xr import codes
from lakeice_xr.dates.trend import MIN_YEARS
from lakeice_xr.record.browsing import Browser
from lakeice_xr.report import pictures
from lakeice_xr.report.parts import Part, Section, Table, number
from lakeice_xr.stages.phenology import text
from lakeice_xr.text import counted
from lakeice_xr.viz.history import TRENDS
from lakeice_xr.viz.style import spell_ice_year, spell_latitude, spell_longitude

#: A winter with fewer maps has no dates or cover that are worth a picture.
_FEW_DAYS = 7


def most_telling(record: Browser, listed: list[int], count: int) -> list[int]:
    """Return the first of the `listed` lakes that show ice, or failing that open water."""
    cells = record.region[np.isin(record.lake_ids(record.region), listed)]
    states = record.read("ice_state", cells, record.representative_days(cells, record.last_winter))
    ice, water = (
        set(record.lake_ids(cells[(states == code).any(axis=0)]).tolist())
        for code in (codes.ICE, codes.WATER)
    )
    chosen = sorted(listed, key=lambda lake: (lake not in ice, lake not in water | ice))[:count]
    return [lake for lake in listed if lake in chosen]


def overview(record: Browser, dates: pd.DataFrame, listed: list[int], detailed: int) -> Section:
    """Map the whole region, and list one winter's dates of the `listed` lakes."""
    year, cells = record.last_winter, record.cells()
    days = record.representative_days(cells, year)
    days = np.unique([days[days.size // 2], record.mapped[-1]])
    caption = f"A day of the {spell_ice_year(year)}, and the" if days.size > 1 else "The"
    parts: list[Part] = [
        pictures.daily_maps(record, cells, days, f"{caption} newest map.", days.size == 1)
    ]
    if record.winter(year).size < _FEW_DAYS:
        parts.append("The record is too short for ice dates.")
    else:
        rows = dates[dates["ice_year"] == year].set_index("lake_id").loc[listed].reset_index()
        table = text.readable(rows).drop(columns="Winter")
        table.insert(0, "Lake", record.lakes["label"][listed].to_numpy())
        notes = [f"{text.LEGEND} A date with a ? is doubtful."]
        if len(listed) < len(record.lakes):
            notes.append(f"These are the {len(listed)} largest of {len(record.lakes):,} lakes.")
        parts.append(Table(table, f"Ice dates of the {spell_ice_year(year)}", notes))
    if detailed < len(record.lakes):
        parts.append("Some of the largest follow. A report made with --lake shows any other.")
    return Section("lakes", "All lakes", parts)


def lake(record: Browser, lake_id: int, dates: pd.DataFrame, trends: pd.DataFrame) -> Section:
    """Show a lake's maps, seasons, dates and trends. The tables may hold other lakes too."""
    year, cells = record.last_winter, record.cells(lake_id)
    dates, trends = (table[table["lake_id"] == lake_id] for table in (dates, trends))
    days = np.unique([*record.representative_days(cells, year), record.mapped[-1]])
    caption = f"Days of the {spell_ice_year(year)}, and the" if days.size > 1 else "The"
    parts: list[Part] = [
        _describe(record, lake_id),
        pictures.daily_maps(record, cells, days, f"{caption} newest map.", True),
    ]
    if record.winter(year).size >= _FEW_DAYS:
        parts += [pictures.date_maps(record, lake_id, year), pictures.seasons(record, lake_id)]
    parts.append(Table(text.readable(dates), "Ice dates", [text.LEGEND, *text.notes(dates)]))
    if trends["slope"].isna().all():
        most = counted(int(trends["years_used"].max()), "winter")
        parts.append(f"No trend: that needs {MIN_YEARS} winters with a value. The lake has {most}.")
    else:
        parts.append(_trends(trends))
        if dates["ice_cover_days"].count() >= MIN_YEARS:
            parts.append(pictures.trend(dates, record.simulated))
    return Section(f"lake-{lake_id}", record.lakes["label"][lake_id], parts)


def _describe(record: Browser, lake_id: int) -> str:
    """Say where a lake is, and how much of it the winter on show has an answer for."""
    about, cells, year = record.lakes.loc[lake_id], record.cells(lake_id), record.last_winter
    states = record.read("ice_state", cells, record.winter(year))
    kinds = {
        "ice or open water": (codes.ICE, codes.WATER),
        "assumed for the whole year": (codes.ICE_ALL_YEAR, codes.WATER_ALL_YEAR),
        "not observed": (codes.NO_OBSERVATION, codes.NEVER_OBSERVED),
        **{codes.NAMES[code]: (code,) for code in (codes.NOT_RETRIEVABLE, codes.NOT_RETRIEVED)},
    }
    shares = {words: 100 * np.isin(states, these).mean() for words, these in kinds.items()}
    listed = ", ".join(f"{share:.1f} % {words}" for words, share in shares.items() if share >= 0.05)
    place = f"{spell_latitude(about.lat, '.1f')} {spell_longitude(about.lon, '.1f')}"
    part = f", of which the record has {cells.size:,}" if cells.size < about.pixels else ""
    return (
        f"Lake id {lake_id}, at {place}: {about.area_km2:,.0f} km² of water in "
        f"{counted(about.pixels, 'pixel')}{part}. Its pixel-days of the {spell_ice_year(year)} "
        f"are {listed}."
    )


def _trends(trends: pd.DataFrame) -> Table:
    rows = pd.DataFrame(
        {
            "Variable": TRENDS[row["variable"]],
            "Slope": f"{number(row['slope'], '+.2f')} {row['units']}",
            "95 % interval": " to ".join(
                number(row[f"slope_{e}"], "+.2f") for e in ("low", "high")
            ),
            "p": "< 0.001" if row["p_value"] < 0.001 else number(row["p_value"], ".3f"),
            "Winters": str(row["years_used"]),
            "Of them doubtful": str(row["years_doubtful"]),
        }
        for row in trends[trends["slope"].notna()].to_dict("records")
    )
    notes = ["Sen's slope, and p of the Mann-Kendall test. A positive slope of a date is later."]
    if lacking := [TRENDS[name].lower() for name in trends["variable"][trends["slope"].isna()]]:
        notes.append(f"Fewer than {MIN_YEARS} winters have a value for: {', '.join(lacking)}.")
    return Table(rows, "Trends", notes)
