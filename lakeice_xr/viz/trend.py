"""One of a lake's dates or durations by winter, with its trend."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from lakeice_xr.arrays import Array
from lakeice_xr.dates.ice_year import ENDS, LAKE_DATES, RESTS_ON, ice_year_start
from lakeice_xr.dates.trend import MIN_YEARS, trend
from lakeice_xr.store.origin import Origin, changes_among, periods_of
from lakeice_xr.viz.style import (
    BLUE,
    GREY,
    INK,
    OCHRE,
    VERMILLION,
    legend_below,
    season_ticks,
    set_heading,
    tidy,
    winter_axis,
)

#: The axis label of each column of lakes.csv that has a trend.
TRENDS = {
    "freeze_onset": "Freeze onset",
    "complete_freeze_over": "Complete freeze-over",
    "melt_onset": "Melt onset",
    "water_clear_of_ice": "Water clear of ice",
    "ice_cover_days": "Span of ice (days)",
    "complete_cover_days": "Span of full cover (days)",
    "max_cover_percent": "Maximum ice cover (%)",
    "ice_days": "Days with ice",
    "complete_ice_days": "Days with full cover",
}
#: An ice year without a 29 February, whose calendar labels the dates of all.
_COMMON_YEAR = 2005
#: A winter without ice has no date, and must not look like a winter without data.
_NO_VALUE = {
    "did_not_freeze": ("did not freeze", "v"),
    "froze_in_part": ("froze only in part", "^"),
    "ice_lasted_summer": ("ice lasted the summer", "s"),
    "": ("unknown", "x"),
}


def draw_trend(
    ax: Axes,
    rows: pd.DataFrame,
    variable: str,
    origins: Mapping[int, Origin],
    *,
    title: str = "",
    simulated: bool = False,
) -> None:
    """Draw one column of a lake's rows of lakes.csv, with Sen's slope and its interval."""
    years, is_date = rows["ice_year"].to_numpy(), variable in LAKE_DATES
    values = rows[f"{variable}_day" if is_date else variable].to_numpy(float)
    known = np.isfinite(values)
    ax.plot(years, values, "o", color=INK, markersize=4.5, zorder=3, gid="values")
    if is_date and known.any():
        start, day = ice_year_start(years), np.timedelta64(1, "D")
        first, last = ((rows[f"{variable}_{end}"].to_numpy() - start) / day for end in ENDS)
        ranges = ax.vlines(years, first, last, color=INK, linewidth=0.8, gid="ranges")
    doubts = rows[[f"{date}_doubt" for date in RESTS_ON.get(variable, [variable])]]
    _draw_fit(ax, years, values, origins, "%" if variable.endswith("percent") else "days")
    if (doubted := known & doubts.astype(bool).any(axis=1).to_numpy()).any():
        x, y = years[doubted], values[doubted]
        ax.plot(x, y, "o", color=VERMILLION, markersize=9, fillstyle="none", label="Doubtful")
    if is_date and known.any():
        ranges.set_label("From the earliest to the latest day that it may be")
    reasons = rows.get(f"{variable}_reason", pd.Series("", rows.index))
    _mark_missing(ax, years[~known], reasons[~known])

    ax.set_xlim(years[0] - 0.7, years[-1] + 0.7)
    ax.margins(y=0.12)
    low, high = ax.get_ylim()
    room = max(0, 6 - (high - low)) / 2
    low, high = low - room, high + room
    ax.set_ylim(low if is_date else max(low, -0.1 * high), high)  # a count is never negative
    if not known.any():
        ax.set_yticks([])
    elif is_date:
        ax.set_yticks(*season_ticks(*ax.get_ylim(), _COMMON_YEAR))
    winter_axis(ax.xaxis, 7)
    ax.set_ylabel(TRENDS[variable], fontsize="small")
    ax.grid(axis="y", color="#e6e6e6", linewidth=0.6)
    ax.set_axisbelow(True)
    tidy(ax)
    legend_below(ax, ax.get_legend_handles_labels()[0], 32, ncols=1)
    set_heading(ax, title, simulated)


def _draw_fit(
    ax: Axes, years: Array, values: Array, origins: Mapping[int, Origin], units: str
) -> None:
    """Draw the slope that the p is of: across a change, that is the one within the periods."""
    known = np.isfinite(values)
    periods = np.array(periods_of(origins[year] for year in years.tolist()))
    fit = trend(years, values, periods)
    changes = changes_among({year: origins[year] for year in years[known].tolist()})
    style: dict[str, Any] = {"color": BLUE, "linewidth": 1.8, "gid": "slope"}
    of_winters = f"{units} a year, from {known.sum()} winters\n"
    if changes and np.isfinite(slope := fit.slope_within_periods):
        label = f"Sen's slope within periods {_signed(slope)} {of_winters}"
        label += f"{_spell_p(fit.p_with_changes)}, allowing for autocorrelation and for the steps"
        for period in np.unique(periods[known]):
            x, y = (own[known & (periods == period)] for own in (years, values))
            ax.plot(x, np.median(y) + slope * (x - np.median(x)), label=label, **style)
            label = ""
    elif np.isfinite(fit.slope):
        pivot = np.median(years[known])
        x = np.array([years[known][0], pivot, years[known][-1]])
        line = fit.intercept + fit.slope * x
        label = f"Sen's slope {_signed(fit.slope)} {of_winters}"
        tested = f"{_spell_p(fit.p_with_changes)}, allowing for autocorrelation"
        label += "Too few winters to tell it from a step at the change" if changes else tested
        ax.plot(x, line, label=label, **style)
        low, high = (line[1] + end * (x - pivot) for end in (fit.slope_low, fit.slope_high))
        label = f"95 % interval of the slope: {_signed(fit.slope_low)} to {_signed(fit.slope_high)}"
        ax.fill_between(x, low, high, color=BLUE, alpha=0.18, linewidth=0, label=label)
    else:
        note = f"No trend: it needs {MIN_YEARS} winters with a value, and has {known.sum()}"
        ax.plot([], [], " ", label=note)
    for year, change in changes.items():
        line = ax.axvline(year - 0.5, color=OCHRE, linestyle="--", linewidth=1, gid="change")
        if len(changes) <= 3:
            line.set_label(f"Change from {change}".replace("$", r"\$"))
        elif year == min(changes):
            line.set_label("Change of sensor or method")


def _mark_missing(ax: Axes, years: Array, reasons: pd.Series) -> None:
    reasons = reasons.where(reasons.isin(_NO_VALUE), "")
    style: dict[str, Any] = {"color": GREY, "markersize": 4.5, "fillstyle": "none"}
    for reason, (words, marker) in _NO_VALUE.items():
        if (these := years[reasons == reason]).size:
            low, label = np.full(these.size, 0.03), f"No value: {words}"
            ax.plot(these, low, marker, transform=ax.get_xaxis_transform(), label=label, **style)


def _spell_p(p: Any) -> str:
    return "p < 0.001" if p < 0.001 else f"p = {p:.3f}"


def _signed(value: object) -> str:
    return f"{value:+.2f}".replace("-", "\u2212")
