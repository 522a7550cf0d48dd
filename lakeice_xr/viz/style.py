"""Colours, names and marks that all plots share."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import dates as mdates
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.collections import PolyCollection
from matplotlib.colors import LinearSegmentedColormap, to_rgba_array
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import offset_copy

from lakeice_xr import codes
from lakeice_xr.arrays import Array
from lakeice_xr.dates.ice_year import ice_year_start, winter_name
from lakeice_xr.errors import UsageError
from lakeice_xr.science.calendar import DAY

INK = "#222222"
GREY = "#777777"
BLUE = "#0072b2"
NAVY = codes.COLOURS[codes.WATER]
VERMILLION = "#d55e00"
OCHRE = "#b8860b"
STAMP: dict[str, Any] = {"color": VERMILLION, "fontweight": "bold", "fontsize": "small"}

#: Name and colour of each code, in the legend's order.
CLASSES = {code: (name.capitalize(), codes.COLOURS[code]) for code, name in codes.NAMES.items()}
#: From open water to ice, for a cover or a probability.
WATER_TO_ICE = LinearSegmentedColormap.from_list(
    "ice_cover", [CLASSES[codes.WATER][1], "#4f9bd0", CLASSES[codes.ICE][1]]
)


def colours_of(states: Array) -> Array:
    """Return RGBA for codes. NaN is transparent."""
    table = np.zeros((*states.shape, 4))
    known = np.isnan(states)
    for code, (_, colour) in CLASSES.items():
        table[states == code] = to_rgba_array(colour)
        known |= states == code
    if not known.all():
        raise UsageError(
            f"ice_state holds {states[~known].flat[0]:g}, which is not one of its codes. Plot a "
            "quantity derived from it with xarray's own .plot()."
        )
    return table


def class_handles(shown: Iterable[float] = CLASSES) -> list[Patch]:
    """Return legend entries for ice, open water, and the other codes among `shown`."""
    wanted = {codes.ICE, codes.WATER, *shown}
    return [swatch(*CLASSES[code]) for code in CLASSES if code in wanted]


def swatch(label: str, colour: Any, **options: Any) -> Patch:
    return Patch(facecolor=colour, edgecolor=INK, linewidth=0.5, label=label, **options)


def set_heading(ax: Axes, title: str, simulated: bool = False, pad: float = 6) -> None:
    """Give a plot its title, and say above its other corner if the data are simulated."""
    ax.set_title(title, loc="left", fontsize="medium", pad=pad, parse_math=False)
    if simulated:
        ax.set_title("SIMULATED", loc="right", pad=pad, **STAMP)


def stamp_simulated(ax: Axes) -> None:
    """Say so in a corner of a map, whose title may need the whole of its width."""
    box = {"facecolor": "white", "edgecolor": "none", "pad": 2.5}
    place: dict[str, Any] = {"xycoords": "axes fraction", "textcoords": "offset points"}
    ax.annotate("SIMULATED", (1, 0), (-7, 7), ha="right", bbox=box, zorder=7, **place, **STAMP)


def legend_below(ax: Axes, handles: list[Any], points: float, **options: Any) -> None:
    """Put a legend so many points below the axes, whatever their size."""
    below = offset_copy(ax.transAxes, ax.figure.figure, y=-points, units="points")
    defaults: dict[str, Any] = {
        "loc": "upper left",
        "bbox_to_anchor": (0, 0),
        "ncols": 3,
        "borderaxespad": 0.2,
    }
    style: dict[str, Any] = {
        "frameon": False,
        "fontsize": "small",
        "handlelength": 1.2,
        "columnspacing": 1.4,
    }
    options = defaults | style | options
    ax.legend(handles=handles, bbox_transform=below, **options)


def tidy(ax: Axes) -> None:
    ax.spines[["top", "right"]].set_visible(False)
    ax.tick_params(labelsize="small")


def date_axis(ax: Axes, first: Any, last: Any, most: int = 13) -> None:
    """Span these days, with at most so many ticks, and the year under each January."""
    ax.set_xlim(mdates.date2num(first) - 0.5, mdates.date2num(last) + 0.5)
    if (count := (pd.Timestamp(last) - pd.Timestamp(first)).days + 1) <= 7:
        days = pd.date_range(first, periods=count)
        ax.set_xticks(days, [format_day(day, year=False) for day in days])
    else:
        locator = mdates.AutoDateLocator(minticks=3, maxticks=most)
        formats = ["%Y", "%b", "%d", "%H:%M", "%H:%M", "%S"]
        zeros = ["", "%b\n%Y", "%b\n%Y", *formats[3:]]
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(
            mdates.ConciseDateFormatter(locator, None, formats, None, zeros, count < 31)
        )
    tidy(ax)


def winter_axis(axis: Axis, most: int) -> None:
    """Label an axis of ice years with the names of at most so many winters."""
    axis.set_major_locator(MaxNLocator(most, steps=[1, 2, 5, 10], integer=True, min_n_ticks=1))
    axis.set_major_formatter(lambda year, _: winter_name(round(year)))
    axis.set_label_text("Winter", fontsize="small")


def shade_days(
    ax: Axes, days: Array, which: Array, band: tuple[float, float] = (0, 1), **style: Any
) -> None:
    """Shade whole days, over a band of the axes' height."""
    edges = np.flatnonzero(np.diff(which, prepend=False, append=False)).reshape(-1, 2)
    number = mdates.date2num(days)
    low, high = band
    ends = [(number[first] - 0.5, number[stop - 1] + 0.5) for first, stop in edges]
    if boxes := [[(a, low), (b, low), (b, high), (a, high)] for a, b in ends]:
        shades = PolyCollection(boxes, linewidth=0, zorder=0, transform=ax.get_xaxis_transform())
        shades.set(**style)
        ax.add_collection(shades, autolim=False)


def format_day(day: Any, year: bool = True) -> str:
    """Return "5 Nov 2004"."""
    date = pd.Timestamp(day)
    return f"{date.day} {date:%b}" + (f" {date.year}" if year else "")


def season_ticks(low: float, high: float, year: int) -> tuple[list[int], list[str]]:
    """Return a few round dates between two days of an ice year, and their labels."""
    days = np.arange(np.ceil(low), np.floor(high) + 1).astype(int)
    dates = pd.DatetimeIndex(ice_year_start(year) + days * DAY)
    for chosen in (
        dates.day > 0,
        dates.day.isin([1, 5, 10, 15, 20, 25]),
        dates.day.isin([1, 10, 20]),
        dates.day.isin([1, 15]),
        dates.day == 1,
        (dates.day == 1) & (dates.month % 2 == 1),
    ):
        if chosen.sum() <= 8:
            break
    return days[chosen].tolist(), [format_day(date, year=False) for date in dates[chosen]]


def spell_ice_year(year: int) -> str:
    return f"winter {winter_name(year)}"


def spell_latitude(lat: float, digits: str = "g") -> str:
    return f"{abs(lat):{digits}}°" + ("N" if lat > 0 else "S" if lat < 0 else "")


def spell_longitude(lon: float, digits: str = "g") -> str:
    lon = (lon + 180) % 360 - 180
    return f"{abs(lon):{digits}}°" + ("" if lon in (0, -180) else "E" if lon > 0 else "W")
