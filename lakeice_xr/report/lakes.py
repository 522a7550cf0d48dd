"""The report's results: all the lakes at a glance, and a section for one lake."""

from __future__ import annotations

import numpy as np
import pandas as pd

from lakeice_xr import codes
from lakeice_xr.dates.trend import MIN_YEARS
from lakeice_xr.record.browsing import Browser
from lakeice_xr.report import pictures
from lakeice_xr.report.parts import Caution, Part, Section, Table, number
from lakeice_xr.stages.phenology import text
from lakeice_xr.text import counted
from lakeice_xr.viz.style import spell_ice_year, spell_latitude, spell_longitude
from lakeice_xr.viz.trend import TRENDS

#: A winter with fewer maps has no dates or cover that are worth a picture.
_FEW_DAYS = 7
_UNITS = {"days/year": "days", "percent/year": "points"}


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
    dates, trends = (table[table["lake_id"] == lake_id] for table in (dates, trends))
    year, cells = _winter_on_show(record, dates), record.cells(lake_id)
    days = np.unique([*record.representative_days(cells, year), record.mapped[-1]])
    caption = f"Days of the {spell_ice_year(year)}, and the" if days.size > 1 else "The"
    parts: list[Part] = [
        _describe(record, lake_id, year),
        pictures.daily_maps(record, cells, days, f"{caption} newest map.", True),
    ]
    if record.winter(year).size >= _FEW_DAYS:
        is_long = record.period.size > 2 * 366
        parts.append(pictures.date_maps(record, lake_id, year))
        parts.append(pictures.cover_curve(record, lake_id, year if is_long else None))
        parts += [pictures.seasons(record, lake_id)] if is_long else []
    settings = record.seasons.settings
    levels = (
        f"The lake has ice from freeze onset, when its cover passes {settings.onset_percent:g} %, "
        f"until it is clear of ice. It is frozen over from {settings.complete_percent:g} % until "
        "melt onset."
    )
    caption = f"Ice dates, {text.pixels_text(dates)}"
    parts.append(Table(text.readable(dates), caption, [levels, text.LEGEND, *text.notes(dates)]))
    if trends["slope"].isna().all():
        most = counted(int(trends["years_used"].max()), "winter")
        parts.append(f"No trend: that needs {MIN_YEARS} winters with a value. The lake has {most}.")
    else:
        parts += _trends(trends[trends["slope"].notna()], trends[trends["slope"].isna()])
        if dates["ice_days"].count() >= MIN_YEARS:
            parts.append(pictures.trend(record, dates))
    return Section(f"lake-{lake_id}", record.lakes["label"][lake_id], parts)


def _winter_on_show(record: Browser, dates: pd.DataFrame) -> int:
    """Return the record's last whole winter, or if the lake stayed open then, its last with ice."""
    rows = dates.set_index("ice_year").loc[: record.last_winter]
    frozen = rows.index[rows["ice_days"] > 0]
    stayed_open = rows["freeze_onset_reason"].iloc[-1] == "did_not_freeze"
    return int(frozen[-1]) if stayed_open and frozen.size else record.last_winter


def _describe(record: Browser, lake_id: int, year: int) -> str:
    """Say where a lake is, and how much of it the winter on show has an answer for."""
    about, cells = record.lakes.loc[lake_id], record.cells(lake_id)
    states = record.read("ice_state", cells, record.winter(year))
    daily, yearly = (codes.ICE, codes.WATER), (codes.ICE_ALL_YEAR, codes.WATER_ALL_YEAR)
    is_refined = bool(record.seasons.estimates[year])  # which assumes nothing
    kinds = {
        "ice or open water": (*daily, *yearly * is_refined),
        "assumed for the whole year": yearly * (not is_refined),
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


def _trends(trends: pd.DataFrame, lacking: pd.DataFrame) -> list[Part]:
    """Show the trends that a lake has, and name the variables that are `lacking` one."""
    changes = "; ".join(dict.fromkeys("; ".join(filter(None, trends["changes"])).split("; ")))
    tested = int(trends["lakes_tested"].max())
    rows = pd.DataFrame(
        {
            "Variable": TRENDS[row["variable"]],
            "Winters": f"{row['years_used']}"
            + f"\n({row['years_doubtful']} doubtful)" * bool(row["years_doubtful"]),
            "Slope a year": f"{number(row['slope'], '+.2f')} {_UNITS[row['units']]}",
            "95 % interval": " to ".join(
                number(row[f"slope_{e}"], "+.2f") for e in ("low", "high")
            ),
            "Plain p": _p(row["p_value"]),
        }
        | ({"Slope within periods": number(row["slope_within_periods"], "+.2f")} if changes else {})
        | {"Corrected p": _p(row["p_with_changes"])}
        | ({"p among all lakes": _p(row["p_with_many_lakes"])} if tested > 1 else {})
        for row in trends.to_dict("records")
    )
    steps = " and for a step at each change" * bool(changes)
    notes = [
        "The slope is Sen's, and a positive slope of a date means later. The interval and "
        "the plain p, which is that of the Mann-Kendall test, take the winters as independent. "
        f"The corrected p allows for autocorrelation{steps}, so rely on that. It "
        "is missing where there are too few winters for it."
    ]
    if tested > 1:
        notes.append(
            f"Of many lakes, some show a trend by chance. The last p allows for the record's "
            f"{tested:,} tests of a variable, so use it if you chose this lake for its trend."
        )
    if open_winters := int(trends["years_without_ice"].max()):
        notes.append(
            f"The lake did not freeze in {counted(open_winters, 'winter')}. Such a winter counts "
            "as 0 in the spans and the days. It has no dates, so their trends tell only of the "
            "winters with ice."
        )
    if names := [TRENDS[name].lower() for name in lacking["variable"]]:
        notes.append(f"Fewer than {MIN_YEARS} winters have a value for: {', '.join(names)}.")
    caution = (
        f"These trends span a change in how the ice was measured: {changes}. Such a change can "
        "look like a trend. The slope within periods compares only winters that were measured "
        "alike, and the corrected p is of that slope."
    )
    return [*[Caution(caution)] * bool(changes), Table(rows, "Trends", notes)]


def _p(value: float) -> str:
    return "< 0.001" if value < 0.001 else number(value, ".3f")
