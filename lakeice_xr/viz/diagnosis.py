"""The picture of one pixel's moving t test."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase

from lakeice_xr.viz.style import (
    BLUE,
    GREY,
    INK,
    NAVY,
    VERMILLION,
    class_handles,
    colours_of,
    legend_below,
    set_heading,
    spell_latitude,
    spell_longitude,
    tidy,
)

_LEGEND: dict[str, Any] = {
    "frameon": False,
    "fontsize": "small",
    "borderaxespad": 0,
    "handlelength": 1.6,
    "columnspacing": 1.2,
    "handletextpad": 0.5,
}
_MARGIN_SHADE = "#f1f1f1"


def diagnosis_axes(figure: FigureBase) -> list[Axes]:
    """Fill a figure or subfigure with the three axes that `draw_diagnosis` needs."""
    return list(figure.subplots(3, sharex=True, height_ratios=(6, 2.6, 0.75)))


def describe_pixel(steps: xr.Dataset) -> str:
    """Return a title from the coordinates that say which pixel the steps are of, and the year."""
    years = steps["time"].dt.year.values[steps["ice_state"].notnull().values]
    parts = []
    if {"lake_name", "lat", "lon", "water_percent"} <= set(steps.coords):
        lat, lon = float(steps["lat"]), float(steps["lon"])
        parts = [
            steps["lake_name"].item(),
            f"{spell_latitude(lat, '.2f')} {spell_longitude(lon, '.2f')}",
            f"{int(steps['water_percent'])} % water",
        ]
    return ", ".join([*parts, *map(str, years[:1])])


def draw_diagnosis(
    axes: Sequence[Axes], steps: xr.Dataset, *, title: str = "", simulated: bool = False
) -> None:
    """Draw what `diagnose` returned on three axes: Tb, the t statistic and the state."""
    top, middle, bottom = axes
    draw_tb(top, steps, title=title, simulated=simulated)
    _draw_t(middle, steps)
    _draw_state(bottom, steps)
    for ax in (top, middle):
        ax.tick_params(labelbottom=False)
    top.figure.align_ylabels([top, middle])


def draw_tb(ax: Axes, steps: xr.Dataset, *, title: str = "", simulated: bool = False) -> None:
    """Draw the first panel alone: Tb, its running mean, the references and the threshold."""
    time = steps["time"].values
    ax.plot(time, steps["tb"], ".", color=GREY, markersize=4, markeredgewidth=0, label="Daily Tb")
    ax.plot(time, steps["running_mean"], color=INK, linewidth=1.3, label="Running mean")
    for name, label, colour, dashes in (
        ("ice_reference", "Ice reference", BLUE, ":"),
        ("threshold", "Threshold", VERMILLION, "--"),
        ("water_reference", "Water reference", NAVY, "-."),
    ):
        if np.isfinite(level := float(steps[name])):
            ax.axhline(level, color=colour, linestyle=dashes, linewidth=1.1, gid=name)
            ax.annotate(
                f"{label}\n{level:.1f} K",
                (1, level),
                (4, 0),
                xycoords=ax.get_yaxis_transform(),
                textcoords="offset points",
                va={"ice_reference": "bottom", "water_reference": "top"}.get(name, "center"),
                color=colour,
                fontsize="x-small",
                annotation_clip=False,
            )
    if not np.isfinite(steps["threshold"]):
        note: dict[str, Any] = {"color": VERMILLION, "fontsize": "x-small", "va": "center"}
        ax.annotate(
            "No threshold\nin this year", (1, 0.5), (4, 0), "axes fraction", "offset points", **note
        )
    _shade_margins(ax, steps, "Margin: days of the years on either side")
    ax.set_ylabel("Tb, 36.5 GHz H (K)", fontsize="small")
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, markerscale=2, **_LEGEND)
    set_heading(ax, title, simulated, pad=20)
    _date_axis(ax, steps)


def _draw_t(ax: Axes, steps: xr.Dataset) -> None:
    time, critical = steps["time"].values, float(steps["critical_t"])
    t = steps["t"].values
    reach = np.abs(t[np.isfinite(t)]).max(initial=1.5 * critical)
    t = np.clip(t, -reach, reach)  # a step between constant stretches has an infinite t
    ax.plot(time, t, color=INK, linewidth=0.9)
    for sign, colour, word in ((1, BLUE, "Rising"), (-1, VERMILLION, "Falling")):
        found = steps["change_point"].values == sign
        ax.axhline(sign * critical, color=GREY, linestyle="--", linewidth=0.7)
        ax.fill_between(time, sign * critical, t, found, color=colour, alpha=0.25, linewidth=0)
        marker = "^" if sign > 0 else "v"
        ax.plot(time[found], t[found], marker, color=colour, markersize=3.2, mew=0, label=word)
    ax.legend(
        loc="center left",
        bbox_to_anchor=(1.005, 0.5),
        title=f"Change points\n|t| ≥ {critical:.2f}",
        title_fontsize="x-small",
        alignment="left",
        markerscale=2,
        **_LEGEND | {"fontsize": "x-small", "borderpad": 0, "handlelength": 1},
    )
    ax.set_ylim(-1.1 * reach, 1.1 * reach)
    ax.set_ylabel("t statistic", fontsize="small")
    _shade_margins(ax, steps)
    _date_axis(ax, steps)


def _draw_state(ax: Axes, steps: xr.Dataset) -> None:
    """Draw the state, and below it the stored one where that differs."""
    rows = {"State": steps["ice_state"].values}
    if "stored_state" in steps:
        stored = steps["stored_state"].values
        if not np.array_equal(stored, rows["State"], equal_nan=True):
            rows = {"Redone": rows["State"], "Stored": stored}
    states = np.array(list(rows.values()), float)
    first, last = dates.date2num(steps["time"].values[[0, -1]])
    extent = (first - 0.5, last + 0.5, len(rows) - 0.5, -0.5)
    ax.patch.set(facecolor=_MARGIN_SHADE, edgecolor="#cccccc", hatch="////")  # unlike white ice
    ax.imshow(colours_of(states), extent=extent, aspect="auto", interpolation="nearest")
    _date_axis(ax, steps)
    own = dates.date2num(steps["time"].values[np.isfinite(states[0])])
    own = own[(own > ax.get_xlim()[0]) & (own < ax.get_xlim()[1])]
    for row in range(len(rows) if own.size else 0):
        box = [(own[0] - 0.5, own[-1] - own[0] + 1)]
        ax.broken_barh(box, (row - 0.5, 1), fc="none", ec=INK, lw=0.6, clip_on=False)
    ax.set_yticks(range(len(rows)), list(rows))
    ax.tick_params(axis="y", length=0)
    ax.spines["left"].set_visible(False)
    if len(rows) > 1:
        ax.tick_params(axis="y", labelsize="x-small")
    legend_below(ax, class_handles(np.unique(states)), 28, ncols=4)


def _shade_margins(ax: Axes, steps: xr.Dataset, label: str | None = None) -> None:
    margin = steps["ice_state"].isnull().values
    if margin.any():
        ax.fill_between(
            steps["time"].values,
            0,
            1,
            margin,
            transform=ax.get_xaxis_transform(),
            color=_MARGIN_SHADE,
            linewidth=0,
            zorder=0,
            label=label,
        )


def _date_axis(ax: Axes, steps: xr.Dataset) -> None:
    """Span the days from the first observation to the last."""
    time = steps["time"].values
    seen = time[steps["tb"].notnull().values]
    first, last = dates.date2num((seen if seen.size > 1 else time)[[0, -1]])
    ax.set_xlim(first - 0.5, last + 0.5)
    locator = dates.AutoDateLocator(minticks=4, maxticks=11)
    formats = ["%b\n%Y", "%b", "%d", "%H:%M", "%H:%M", "%S"]
    ax.xaxis.set_major_locator(locator)
    ax.xaxis.set_major_formatter(
        dates.ConciseDateFormatter(
            locator, formats=formats, zero_formats=["", "%b\n%Y", "%b\n%Y", *formats[3:]]
        )
    )
    ax.xaxis.get_offset_text().set_visible(False)
    tidy(ax)
