"""The picture of one pixel's retrieval: its Tb, the moving t test, and what was decided."""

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
    CLASSES,
    GREY,
    INK,
    NAVY,
    OCHRE,
    VERMILLION,
    class_handles,
    colours_of,
    date_axis,
    format_day,
    legend_below,
    set_heading,
    shade_days,
    spell_ice_year,
    spell_latitude,
    spell_longitude,
)

_LEGEND: dict[str, Any] = {
    "frameon": False,
    "fontsize": "small",
    "borderaxespad": 0,
    "handlelength": 1.4,
    "columnspacing": 1.0,
    "handletextpad": 0.4,
}
_LEVELS = {
    "ice_reference": ("Ice reference", BLUE, ":", "bottom"),
    "threshold": ("Threshold", VERMILLION, "--", "center"),
    "water_reference": ("Water reference", NAVY, "-.", "top"),
}
#: Each curve's label, the label's height, and the curve's colour and width.
_ESTIMATES = {
    "ice_probability": ("Probability\nof ice", 0.2, VERMILLION, 0.8),
    "ice_concentration": ("Concentration", 0.8, BLUE, 1.4),
}
_MARGIN_SHADE = "#f1f1f1"
#: Below the probability, which runs from 0 to 1: where the states begin, and a row's height.
_STATES_TOP, _STATE_ROW = -0.2, 0.32


def diagnosis_axes(figure: FigureBase, steps: xr.Dataset) -> list[Axes]:
    """Fill a figure or subfigure with the three axes that `draw_diagnosis` needs."""
    heights = (6, 1.9, 2.7) if "ice_probability" in steps else (6, 2.6, 0.75)
    return list(figure.subplots(3, sharex=True, height_ratios=heights))


def describe_place(steps: xr.Dataset) -> str:
    """Say which pixel the steps are of, if their coordinates tell."""
    if not {"lake_name", "lat", "lon", "water_percent"} <= set(steps.coords):
        return ""
    lat, lon = spell_latitude(float(steps.lat), ".2f"), spell_longitude(float(steps.lon), ".2f")
    return f"{steps['lake_name'].item()}, {lat} {lon}, {int(steps['water_percent'])} % water"


def describe_pixel(steps: xr.Dataset) -> str:
    """Return a title: the pixel, and the winter or the calendar year."""
    years = steps["time"].dt.year.values[steps["ice_state"].notnull().values]
    when = [spell_ice_year(steps.attrs["ice_year"])] if "ice_year" in steps.attrs else years[:1]
    return ", ".join(filter(None, [describe_place(steps), *map(str, when)]))


def describe_day(steps: xr.Dataset, day: np.datetime64) -> str:
    """Say in words what a diagnosis shows on one day."""
    today = steps.reindex(time=[day]).squeeze("time")
    if np.isnan(today["ice_state"]):
        return f"{format_day(day)}: this pixel was not worked on in that year."
    words = {"tb": "Tb {:.1f} K"}
    if np.isfinite(today.get("ice_probability", np.nan)):
        words |= {
            "tb_land": "land {:.1f} K",
            "tb_lake": "lake {:.1f} K",
            "ice_concentration": "ice concentration {:.2f}",
            "ice_probability": "probability of ice {:.2f}",
        }
    elif np.isnan(today.get("footprint_water", np.nan)):  # a classic year
        words |= {"running_mean": "running mean {:.1f} K", "threshold": "threshold {:.1f} K"}
    facts = [form.format(float(today[n])) for n, form in words.items() if np.isfinite(today[n])]
    text = f"{format_day(day)}: {CLASSES[int(today['ice_state'])][0].lower()}"
    text += f" ({', '.join(facts)})." if facts else "."
    if differing := _differing(steps):
        text += f" Days that differ from the stored states: {differing}."
    return text


def draw_diagnosis(
    axes: Sequence[Axes], steps: xr.Dataset, *, title: str = "", simulated: bool = False
) -> None:
    """Draw what `diagnose` returned on three axes: Tb, the t statistic and the state.

    A refined diagnosis has the concentration and the probability above the state.
    """
    top, middle, bottom = axes
    draw_tb(top, steps, title=title, simulated=simulated)
    _draw_t(middle, steps)
    _draw_state(bottom, steps)
    for ax in (top, middle):
        ax.tick_params(labelbottom=False)
    top.figure.align_ylabels(list(axes))


def draw_tb(ax: Axes, steps: xr.Dataset, *, title: str = "", simulated: bool = False) -> None:
    """Draw the first panel alone: Tb and its levels, with the land and the lake if refined."""
    time, refined = steps["time"].values, "ice_probability" in steps
    size = 8 if _is_short(steps) else 4
    dots: dict[str, Any] = {"marker": ".", "linestyle": "", "ms": size, "mew": 0}
    if refined:
        ax.plot(time, steps["tb"], color="#a0a0a0", label="Footprint Tb", **dots)
        ax.plot(time, steps["tb_land"], color=OCHRE, label="Land", **dots)
        ax.plot(time, steps["tb_lake"], color=INK, label="Lake alone", **dots)
    else:
        ax.plot(time, steps["tb"], color=GREY, label="Daily Tb", **dots)
        ax.plot(time, steps["running_mean"], color=INK, linewidth=1.3, label="Running mean")
    for name in _LEVELS:
        if not (refined and name == "threshold"):  # the probability decides in its place
            _draw_level(ax, steps, name)
    if refined and steps["footprint_water"].notnull().any():
        share = 100 * float(steps["footprint_water"].mean())
        _note(ax, f"Footprint\n{share:.0f} % water", (1, 1), color=INK, va="bottom")
    elif not refined and steps["threshold"].isnull().all():
        _note(ax, "No threshold\nwas found", (1, 0.5), color=VERMILLION, va="center")
    _frame(ax, steps, "Margin of another year")
    ax.set_ylabel("Tb, 36.5 GHz H (K)", fontsize="small")
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=4, markerscale=9 / size, **_LEGEND)
    set_heading(ax, title, simulated, pad=22)


def _draw_level(ax: Axes, steps: xr.Dataset, name: str) -> None:
    """Draw a level, which in a winter has a value for each calendar year."""
    label, colour, dashes, side = _LEVELS[name]
    level = steps[name].broadcast_like(steps["time"]).to_series()
    if values := level.dropna().unique().tolist():
        time = steps["time"].values
        ax.step(time, level.to_numpy(), dashes, where="mid", color=colour, lw=1.1, gid=name)
        figures = ", ".join(f"{value:.1f}" for value in values)
        place = ax.get_yaxis_transform()
        _note(ax, f"{label}\n{figures} K", (1, values[-1]), place, color=colour, va=side)


def _note(ax: Axes, text: str, xy: Any, place: Any = "axes fraction", **style: Any) -> None:
    """Write to the right of the axes."""
    options: dict[str, Any] = {"fontsize": "x-small", "annotation_clip": False} | style
    ax.annotate(text, xy, (4, 0), place, "offset points", **options)


def _draw_t(ax: Axes, steps: xr.Dataset) -> None:
    time, t = steps["time"].values, steps["t"].values
    critical = np.broadcast_to(steps["critical_t"].values, time.shape)
    reach = np.abs(t[np.isfinite(t)]).max(initial=1.5 * critical.max())
    t = np.clip(t, -reach, reach)  # a step between constant stretches has an infinite t
    ax.plot(time, t, color=INK, linewidth=0.9)
    for sign, colour, word in ((1, BLUE, "Rising"), (-1, VERMILLION, "Falling")):
        found = steps["change_point"].values == sign
        ax.plot(time, sign * critical, color=GREY, linestyle="--", linewidth=0.7)
        ax.fill_between(time, sign * critical, t, found, color=colour, alpha=0.25, linewidth=0)
        marker = "^" if sign > 0 else "v"
        ax.plot(time[found], t[found], marker, color=colour, markersize=3.2, mew=0, label=word)
    ax.legend(
        loc="center left",
        bbox_to_anchor=(1.005, 0.5),
        title=f"Change points\n|t| ≥ {critical[-1]:.2f}",
        title_fontsize="x-small",
        alignment="left",
        markerscale=2,
        **_LEGEND | {"fontsize": "x-small", "borderpad": 0, "handlelength": 1, "labelspacing": 0.2},
    )
    ax.set_ylim(-1.15 * reach, 1.15 * reach)
    ax.set_ylabel("t statistic", fontsize="small")
    _frame(ax, steps)


def _draw_state(ax: Axes, steps: xr.Dataset) -> None:
    """Draw the refined estimates, the state, and the stored state where that differs."""
    time, rows = steps["time"].values, {"State": steps["ice_state"].values}
    if _differing(steps):
        rows = {"Redone": rows["State"], "Stored": steps["stored_state"].values}
    states = np.array(list(rows.values()), float)
    edges = _STATES_TOP - _STATE_ROW * np.arange(len(rows) + 1)
    first, last = dates.date2num(time[[0, -1]])
    extent = (first - 0.5, last + 0.5, edges[-1], edges[0])
    ax.imshow(colours_of(states), extent=extent, aspect="auto", interpolation="nearest", zorder=1)
    ticks = dict(zip(edges[1:] + _STATE_ROW / 2, rows, strict=True))
    if refined := "ice_probability" in steps:
        marker, place = "." if _is_short(steps) else "", ax.get_yaxis_transform()
        for name, (label, height, colour, width) in _ESTIMATES.items():
            ax.plot(time, steps[name].values, color=colour, lw=width, marker=marker, gid=name)
            _note(ax, label, (1, height), place, color=colour, va="center")
        ax.fill_between(time, 0, steps["ice_concentration"], color=BLUE, alpha=0.15, linewidth=0)
        ticks |= {0: "0", 0.5: "0.5", 1: "1"}
    ax.set_ylim(edges[-1], 1.08 if refined else edges[0])
    _frame(ax, steps, hatch="////", edgecolor="#cccccc")  # unlike white ice
    days, (left, right) = dates.date2num(time), ax.get_xlim()
    shown = (days > left) & (days < right)
    own = days[shown & np.isfinite(states[0])]
    for bottom in edges[1:] if own.size else ():
        box = [(own[0] - 0.5, own[-1] - own[0] + 1)]
        ax.broken_barh(box, (bottom, _STATE_ROW), fc="none", ec=INK, lw=0.6, clip_on=False)
    ax.set_yticks(list(ticks), list(ticks.values()))
    ax.tick_params(axis="y", length=0, labelsize="x-small" if len(ticks) > 1 else "small")
    ax.spines["left"].set_visible(False)
    legend_below(ax, class_handles(np.unique(states[:, shown])), 28, ncols=3)


def _is_short(steps: xr.Dataset) -> bool:
    """Tell whether there are so few days that each needs a mark of its own."""
    return int(steps["tb"].count()) < 30


def _differing(steps: xr.Dataset) -> int:
    """Count the days whose redone state is not the stored one."""
    stored = steps.get("stored_state", steps["ice_state"])
    return int(((steps["ice_state"] != stored) & stored.notnull()).sum())


def _frame(ax: Axes, steps: xr.Dataset, label: str | None = None, **style: Any) -> None:
    """Span the days from the first observation to the last, and shade those with no state."""
    time = steps["time"].values
    seen = time[steps["tb"].notnull().values]
    first, last = (seen if seen.size else time)[[0, -1]]
    margin = steps["ice_state"].isnull().values & (time >= first) & (time <= last)
    shade_days(ax, time, margin, facecolor=_MARGIN_SHADE, label=label, **style)
    date_axis(ax, first, last)
