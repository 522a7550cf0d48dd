"""A record through the years: a lake's ice cover, and the sensors."""

from __future__ import annotations

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from lakeice_xr.arrays import Array
from lakeice_xr.dates.ice_year import COVER, ice_year_start, ice_years_of
from lakeice_xr.viz.style import (
    BLUE,
    GREY,
    WATER_TO_ICE,
    date_axis,
    legend_below,
    set_heading,
    shade_days,
    swatch,
    winter_axis,
)

_UNKNOWN = "#b8b2a6"
#: An ice year with a 29 February, whose calendar serves the axes of several years.
_LEAP = 2004
_MARCH = 181


def draw_ice_curve(ax: Axes, cover: xr.Dataset, *, title: str = "", ticks: int = 13) -> None:
    """Draw a daily cover within its blue band. The days on which it is unknown are grey."""
    time, (percent, low, high) = cover["time"].values, (100 * cover[name].values for name in COVER)
    ax.plot(time, percent, color=BLUE, linewidth=1.2, marker="." if time.size < 30 else "")
    ax.fill_between(time, low, high, color=BLUE, alpha=0.25, linewidth=0, gid="band")
    shade_days(ax, time, np.isnan(percent), color=_UNKNOWN, alpha=0.5, gid="unknown")
    ax.set_ylim(-4, 104)
    ax.set_yticks([0, 50, 100])
    ax.set_ylabel("Ice cover (%)", fontsize="small")
    date_axis(ax, time[0], time[-1], ticks)
    set_heading(ax, title)


def draw_ice_fraction(
    ax: Axes, fraction: xr.DataArray, *, title: str = "", simulated: bool = False
) -> None:
    """Draw a daily fraction as a row for each ice year, with equal dates in one column."""
    days = fraction["time"].values.astype("datetime64[D]")
    of_day = ice_years_of(days)
    years = np.arange(of_day.min(), of_day.max() + 1)
    short = (ice_year_start(years + 1) - ice_year_start(years)).astype(int) == 365
    column = (days - ice_year_start(of_day)).astype(int)
    column += short[of_day - years[0]] & (column >= _MARCH)
    table = np.full((years.size, 366), np.nan)
    table[of_day - years[0], column] = 100 * fraction.values
    table[short, _MARCH] = table[short, _MARCH - 1]

    ax.set_facecolor(_UNKNOWN)
    extent = (0, 366, years[-1] + 0.5, years[0] - 0.5)
    image = ax.imshow(
        table, WATER_TO_ICE, vmin=0, vmax=100, extent=extent, aspect="auto", interpolation="nearest"
    )
    ax.hlines(years[1:] - 0.5, 0, 366, color=GREY, linewidth=0.3)
    months = pd.date_range(f"{_LEAP - 1}-09-01", periods=13, freq="MS")
    edges = (months - months[0]).days.to_numpy()
    ax.set_xticks(edges, [""] * edges.size)
    ax.set_xticks((edges[1:] + edges[:-1]) / 2, months[:-1].strftime("%b"), minor=True)
    ax.tick_params(axis="x", which="minor", length=0)
    ax.tick_params(which="both", labelsize="small")
    winter_axis(ax.yaxis, 20)
    ax.grid(False)
    bar = ax.figure.colorbar(image, ax.inset_axes((1.02, 0, 0.02, 1)), ticks=[0, 50, 100])
    bar.set_label("Ice cover (%)", fontsize="small")
    bar.ax.tick_params(labelsize="small")
    if np.isnan(table).any():
        legend_below(ax, [swatch("Unknown, or outside the record", _UNKNOWN)], 18)
    set_heading(ax, title, simulated)


def draw_sensors(ax: Axes, days: Array, sensor: Array, *, simulated: bool = False) -> None:
    """Draw a row of days for each sensor, and one for the days that have none (an empty name)."""
    names = sorted(dict.fromkeys(sensor.tolist()), key=lambda name: not name)
    for row, name in enumerate(names):
        band = 1 - (row + 0.85) / len(names), 1 - (row + 0.15) / len(names)
        # An edge keeps a single day visible among decades.
        shade_days(ax, days, sensor == name, band, color=BLUE if name else GREY, linewidth=0.2)
    ax.set_ylim(len(names) - 0.5, -0.5)
    ax.set_yticks(range(len(names)), [name or "None" for name in names])
    date_axis(ax, days[0], days[-1])
    set_heading(ax, "", simulated)
