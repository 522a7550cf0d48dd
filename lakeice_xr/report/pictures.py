"""The report's pictures. Lakes' names stay out of them, as the font may lack their letters."""

from __future__ import annotations

import io

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

from lakeice_xr.arrays import Array
from lakeice_xr.dates.ice_year import ice_years_of
from lakeice_xr.record.browsing import Browser
from lakeice_xr.report.parts import Picture
from lakeice_xr.science.calendar import Days
from lakeice_xr.viz import history, plots, style
from lakeice_xr.viz.frame import Frame
from lakeice_xr.viz.maps import NO_VALUE, QUANTITIES, LakeMap, scale_of
from lakeice_xr.viz.trend import draw_trend

#: Of every picture, so that all have letters of one size.
WIDTH_INCHES, DPI = 8.4, 150


def daily_maps(record: Browser, cells: Array, days: Days, caption: str, estimates: bool) -> Picture:
    """Map the states of a few days in a row, and if asked the refined `estimates` below them."""
    layers, labels = [record.read("ice_state", cells, days)], []
    for name in ("ice_concentration", "ice_probability") if estimates else ():
        if name in record.sources and np.isfinite(values := record.read(name, cells, days)).any():
            layers.append(values)
            labels.append(QUANTITIES[name].lower())
    frame, scale = Frame.around(cells, record.mask), scale_of("ice_probability")
    rows, columns = (len(layers), days.size) if days.size > 1 else (1, len(layers))
    height = min((WIDTH_INCHES - 0.6) / columns * frame.aspect, max(4.4 / rows, 2))
    figure = _figure(rows * height + 0.45 + 0.6 * min(len(layers), 2))
    axes = figure.subplots(rows, columns, squeeze=False).reshape(len(layers), days.size)
    for (layer, step), ax in np.ndenumerate(axes):
        lakes, values = LakeMap(ax, record.mask, cells, False, frame), layers[layer][step]
        lakes.paint_values(values, scale) if layer else lakes.paint_states(values)
        if ax.get_subplotspec().is_first_row():
            ax.set_title(style.format_day(days[step]), loc="left", fontsize="medium", y=1)
        ax.tick_params(labelsize="x-small")
        ax.label_outer()
    handles = style.class_handles([*np.unique(layers[0]), *lakes.ground]) + lakes.others
    if len(layers) > 1:
        bar = figure.colorbar(scale, ax=axes, location="bottom", aspect=50, shrink=0.5, pad=0.03)
        places = ("middle row", "lower row") if rows > 1 else ("middle", "right")
        named = zip(labels, places[-len(labels) :], strict=True)
        label = " and ".join(f"{what} ({where})" for what, where in named)
        bar.set_label(label.capitalize(), fontsize="small")
        bar.ax.tick_params(labelsize="small")
        if np.isnan(layers[1:]).any():
            handles.append(style.swatch(*NO_VALUE))
    options = {"ncols": 4, "frameon": False, "fontsize": "small"}
    figure.legend(handles=handles, loc="outside upper left", **options)
    if record.simulated:  # a stamp on each would hide much of so small a map
        figure.text(0.995, 0.99, "SIMULATED", ha="right", va="top", **style.STAMP)
    return _picture(figure, f"{caption} {lakes.note}." if lakes.note else caption)


def date_maps(record: Browser, lake_id: int, ice_year: int) -> Picture:
    """Map a lake's ice-on beside its ice-off."""
    aspect = Frame.around(record.cells(lake_id), record.mask).aspect
    figure = _figure(min(2.7 * aspect, 3.4) + 1.2)
    for ax, name in zip(figure.subplots(1, 2), ("ice_on", "ice_off"), strict=True):
        plots.plot_dates(record, name, ice_year, lake_id, ax, ncols=2)
        style.set_heading(ax, plots.DATES[name])
        ax.tick_params(labelsize="x-small")
    return _picture(figure, f"Each pixel's dates in the {style.spell_ice_year(ice_year)}.")


def cover_curve(record: Browser, lake_id: int, ice_year: int | None) -> Picture:
    """Draw a lake's cover with its band, through one winter or through a short record."""
    figure, cover = _figure(1.9), record.cover(lake_id, ice_year)
    history.draw_ice_curve(ax := figure.subplots(), cover)
    style.set_heading(ax, "", record.simulated)
    when = f" in the {style.spell_ice_year(ice_year)}" if ice_year else ""
    caption = f"The lake's ice cover{when}. The blue band shows how far it may be wrong."
    caption += " A peak outside the lake's dates is taken for weather, which can look like ice."
    grey = " The cover is unknown on the grey days." * bool(cover["ice_fraction"].isnull().any())
    return _picture(figure, caption + grey)


def seasons(record: Browser, lake_id: int) -> Picture:
    """Draw a lake's cover as a row for each winter."""
    figure = _figure(min(1.1 + 0.18 * (np.ptp(ice_years_of(record.days)) + 1), 6))
    fraction = record.cover(lake_id)["ice_fraction"]
    history.draw_ice_fraction(figure.subplots(), fraction, simulated=record.simulated)
    return _picture(figure, "The lake's ice cover in each winter.")


def trend(record: Browser, rows: pd.DataFrame) -> Picture:
    """Draw a lake's days with ice by winter, from its rows of lakes.csv."""
    figure, origins = _figure(3.5), record.seasons.origins
    draw_trend(figure.subplots(), rows, "ice_days", origins, simulated=record.simulated)
    return _picture(figure, "The days with ice in each winter. A winter without ice counts as 0.")


def sensors(days: Days, sensor: Array, simulated: bool) -> Picture:
    """Draw which sensor each day comes from."""
    figure = _figure(0.95 + 0.22 * np.unique(sensor).size)
    history.draw_sensors(figure.subplots(), days, sensor, simulated=simulated)
    return _picture(figure, "The sensor of each day.")


def _figure(height: float) -> Figure:
    return Figure(figsize=(WIDTH_INCHES, height), dpi=DPI, layout="constrained")


def _picture(figure: Figure, caption: str) -> Picture:
    """Cut the figure to the height of what it shows, which a map's fixed shape decides."""
    png = io.BytesIO()
    figure.draw_without_rendering()
    figure.set_layout_engine("none")
    box = Bbox.union([shown := figure.get_tightbbox().padded(0.04), figure.bbox_inches])
    box.intervaly = shown.intervaly
    figure.savefig(png, format="png", bbox_inches=box)
    return Picture(png.getvalue(), caption)
