"""The pictures of a scoring against IMS."""

from __future__ import annotations

from calendar import month_abbr
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.transforms import Affine2D

from lakeice_xr import codes
from lakeice_xr.arrays import Array
from lakeice_xr.dates.ice_year import LAKE_DATES
from lakeice_xr.grid import GRID
from lakeice_xr.mask.credit import credit_shores
from lakeice_xr.validation.ims.tables import day_of_winter
from lakeice_xr.validation.ims.tally import Disagreement
from lakeice_xr.validation.scatter import BLUE, VERMILLION, date_axes, finish

_ERRORS = {"false_ice": BLUE, "missed_ice": VERMILLION, "no_answer": "#bbbbbb"}
_LAND, _WATER, _IMS_LAND = "#f1efe9", "#dde6ec", "#999999"
_LAKES_DRAWN = 3


def draw_scores(by_month: pd.DataFrame, by_water: pd.DataFrame, chances: pd.DataFrame) -> Figure:
    """Return a row for each record: its errors by month and by water, and its calibration."""
    labels, columns = by_month["record"].unique(), 2 + bool(len(chances))
    figure = Figure(figsize=(4.4 * columns, 3.5 * len(labels) + 0.7), layout="constrained")
    axes = figure.subplots(len(labels), columns, squeeze=False, sharey="col")
    for row, label in zip(axes, labels, strict=True):
        months, water, bins = (t[t["record"] == label] for t in (by_month, by_water, chances))
        _draw_errors(row[0], months, [month_abbr[month] for month in months["month"]])
        _draw_errors(row[1], water, water["water_percent"].tolist())
        row[1].set_xlabel(f"Water in the {water['water_of'].iloc[0]}, %")
        if len(chances):
            _draw_calibration(row[2], bins)
        row[0].set_title(label, loc="left", fontsize="medium", parse_math=False)
    for ax in axes.flat:
        ax.spines[["top", "right"]].set_visible(False)
        ax.tick_params(labelsize="small")
    marks = [Patch(color=colour, label=name.replace("_", " ")) for name, colour in _ERRORS.items()]
    figure.legend(handles=marks, loc="outside lower center", ncols=3, frameon=False)
    return figure


def _draw_errors(ax: Axes, table: pd.DataFrame, names: list[str]) -> None:
    bottom = np.zeros(len(table))
    answered = 1 - table["no_answer_percent"] / 100  # so that the three share one whole
    for name, colour in _ERRORS.items():
        share = (table[f"{name}_percent"] * (1 if name == "no_answer" else answered)).fillna(0)
        ax.bar(range(len(table)), share, bottom=bottom, color=colour)
        bottom += share.to_numpy()
    ax.set_xticks(range(len(table)), names, rotation=45 * (len(table) > 6))
    ax.set_ylim(0, max(1.05 * bottom.max(initial=0), ax.get_ylim()[1], 1))
    ax.set_ylabel("Pixel-days, %")


def _draw_calibration(ax: Axes, bins: pd.DataFrame) -> None:
    if bins.empty:
        ax.text(0.5, 0.5, "No probability", ha="center", transform=ax.transAxes)
        ax.set_axis_off()
        return
    chance, share = bins["mean_probability"], bins["ims_ice_share"]
    ax.plot([0, 1], [0, 1], color="grey", linewidth=0.8)
    ax.plot(chance, share, color=BLUE, linewidth=0.8)
    area = 12 + 200 * bins["pixel_days"] / bins["pixel_days"].sum()
    ax.scatter(chance, share, area, BLUE, clip_on=False)
    ax.set(xlabel="Probability of ice (larger dots: more days)", ylabel="Share with ice in IMS")


def draw_lake_dates(dates: pd.DataFrame, labels: list[str]) -> Figure:
    """Return a row for each record, with a panel for each of a lake's dates."""
    figure = Figure(figsize=(14, 3.7 * len(labels) + 0.4), layout="constrained")
    for row, label in zip(figure.subplots(len(labels), 4, squeeze=False), labels, strict=True):
        for ax, name in zip(row, LAKE_DATES, strict=True):
            both = dates[(dates["date"] == name) & dates["error_days"].notna()]
            title, own = name.replace("_", " ").capitalize(), (both["record"] == label).to_numpy()
            if not own.any():
                ax.text(0.5, 0.5, f"{title}:\nno date is in both", ha="center")
                ax.set_axis_off()
                continue
            seen, ours = day_of_winter(both, "ims"), day_of_winter(both, "ours")
            size, alpha = (5, 0.7) if own.sum() < 300 else (2.5, 0.3)
            ax.plot(seen[own], ours[own], "o", color=BLUE, ms=size, alpha=alpha, mew=0)
            finish(ax, title, seen[own], ours[own], date_axes(ax, seen, ours), "days")
            ax.set_xlabel("IMS")
            ax.set_ylabel(label, parse_math=False)
    return figure


def draw_map(found: Disagreement, labels: list[str]) -> Figure:
    """Return a row for each record: all its pixels, and the lakes with the most disagreement."""
    wrong = pd.Series(sum(counts[:, 1:].sum(1) for counts in found.counts))
    lakes = wrong[~found.land].groupby(found.lake_id[~found.land]).agg(["sum", "size"])
    panels = {
        found.domain.mask.names.get(id_, "") or f"Lake {id_}": found.lake_id == id_
        for id_ in lakes.nlargest(_LAKES_DRAWN, ["sum", "size"]).index
    }
    if np.unique(found.lake_id).size > len(panels):
        panels = {"All lakes": np.ones(found.cells.size, bool)} | panels
    with np.errstate(invalid="ignore"):
        percents = [100 * counts[:, 1:].sum(1) / counts.sum(1) for counts in found.counts]
    top = np.percentile(np.nan_to_num(np.array(percents)[:, ~found.land]), 99)
    colours = ScalarMappable(Normalize(0, min(max(5 * np.ceil(top / 5), 5), 100)), "plasma_r")
    size = (max(3.8 * len(panels), 5.5) + 1.2, 3.9 * len(labels) + 0.9)
    figure = Figure(figsize=size, layout="constrained")
    axes = figure.subplots(len(labels), len(panels), squeeze=False)
    for row, label, percent in zip(axes, labels, percents, strict=True):
        for ax, (title, chosen) in zip(row, panels.items(), strict=True):
            _draw_pixels(ax, found, chosen, percent, colours)
            ax.set_title(title, loc="left", fontsize="medium", parse_math=False)
        row[0].set_ylabel(label, parse_math=False)
    extend = "max" if np.nanmax([0, *np.ravel(percents)]) > colours.get_clim()[1] else "neither"
    figure.colorbar(colours, ax=axes, label="Days that disagree, %", shrink=0.8, extend=extend)
    marks = [Patch(color=_IMS_LAND, label="land in IMS"), Patch(color=_WATER, label="not scored")]
    figure.legend(handles=marks, loc="outside lower center", ncols=2, frameon=False)
    return figure


def _draw_pixels(
    ax: Axes, found: Disagreement, chosen: Array, percent: Array, colours: ScalarMappable
) -> None:
    """Draw in cells from the pole, turned so that north is up unless the pole is in view."""
    row, column = np.divmod(found.cells[chosen], GRID.size)
    half, percent, land = GRID.size / 2, percent[chosen], found.land[chosen]
    points = np.column_stack([column + 0.5 - half, half - row - 0.5])
    middle = (points.min(0) + points.max(0)) / 2
    near = np.ptp(points, axis=0).max() < np.hypot(*middle)
    turn = Affine2D().rotate(-np.arctan2(middle[0], -middle[1]) if near else 0)
    turned = turn.transform(points)
    centre, reach = (turned.min(0) + turned.max(0)) / 2, 0.55 * np.ptp(turned, axis=0).max() + 3
    x, y = turn.inverted().transform(centre)
    left, right, top, bottom = (
        int(np.clip(middle + side * 1.5 * reach, 0, GRID.size))
        for middle in (half + x, half - y)
        for side in (-1, 1)
    )
    step = 1 + int(reach) // 300
    style: dict[str, Any] = {"transform": turn + ax.transData, "interpolation": "nearest"}
    style["extent"] = (left - half, right - half, half - bottom, half - top)
    water = found.domain.background[top:bottom:step, left:right:step] != codes.LAND
    ax.imshow(water, ListedColormap([_LAND, _WATER]), vmin=0, vmax=1, **style)
    shades = colours.to_rgba(percent)
    shades[land] = ListedColormap([_IMS_LAND])(0)
    if reach < 150:
        image = np.zeros((bottom - top, right - left, 4))
        image[row - top, column - left] = shades
        ax.imshow(image, **style)
    else:  # a cell would be smaller than a dot of the picture. The worst are drawn last.
        order = np.argsort(np.nan_to_num(percent, nan=-1))
        ax.scatter(turned[order, 0], turned[order, 1], 1.5, shades[order], marker="s", linewidths=0)
    limits = centre[:, None] + [-reach, reach]
    ax.set(xlim=limits[0], ylim=limits[1], xticks=[], yticks=[], facecolor=_WATER)
    credit_shores(ax, found.domain.mask)
    ax.set_xlabel(f"{round(2 * reach * GRID.cell_m / 1000, -1):,.0f} km across", fontsize="small")
