"""The demo's picture: maps through the season, and one shore pixel's Tb."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lakeice_xr import codes
from lakeice_xr.arrays import Array
from lakeice_xr.files import written_aside
from lakeice_xr.mask import Mask
from lakeice_xr.science.diagnosis import diagnose
from lakeice_xr.science.retrieval import MIXTURE
from lakeice_xr.settings import RetrievalSettings
from lakeice_xr.simulate.score import OPEN_LAKE_PERCENT, table_cells, table_ice
from lakeice_xr.viz import style
from lakeice_xr.viz.diagnosis import draw_tb
from lakeice_xr.viz.maps import OTHER_LAKES, draw_states


def save_picture(
    path: Path,
    mask: Mask,
    truth: pd.DataFrame,
    cube: xr.Dataset,
    states: Array,
    settings: RetrievalSettings,
) -> None:
    """Draw a season's cube and states (time, pixel), whose pixels are the rows of `truth`."""
    figure = Figure(figsize=(12, 7.2), layout="constrained")
    maps, series = figure.subfigures(2, squeeze=False, height_ratios=(1.1, 1))[:, 0]
    maps.suptitle(
        f"SIMULATED ice season on {' and '.join(truth['lake_name'].unique())}, as retrieved",
        fontweight="bold",
    )
    days, cells = cube["time"].values.astype("M8[D]"), table_cells(truth)
    shown = _representative_days(table_ice(truth, days), cube["tb"].notnull().values)
    for ax, day in zip(maps.subplots(1, len(shown)), shown, strict=True):
        draw_states(ax, mask, cells, states[day], title=style.format_day(days[day]), legend=False)
    handles = style.class_handles([*np.unique(states[shown]), codes.LAND])
    handles.append(style.swatch(*OTHER_LAKES))
    maps.legend(handles=handles, loc="outside lower center", ncols=len(handles), frameon=False)

    pixel = _shore_pixel(truth)
    _draw_pixel(series.subplots(), cube.isel(pixel=pixel), truth.iloc[pixel], settings)
    with written_aside(path) as aside:
        figure.savefig(aside, format="png", dpi=110, metadata={"Description": "Simulated data"})


def _representative_days(ice: Array, observed: Array) -> list[int]:
    """Return well-observed days of open water, freeze-up, full cover and break-up."""
    cover, unseen = ice.mean(axis=1), 1 - observed.mean(axis=1)
    full = np.flatnonzero(cover == cover.max())
    half = np.flatnonzero(cover >= 0.7)[0], np.flatnonzero(cover >= 0.7)[-1]
    aims = np.flatnonzero(cover)[0] - 10, half[0], full[full.size // 2], half[1]
    return [int((np.abs(np.arange(cover.size) - aim) + 30 * unseen).argmin()) for aim in aims]


def _shore_pixel(truth: pd.DataFrame) -> int:
    """Return the shore pixel with the median share of water."""
    water = truth["water_percent"]
    shore = water[water < OPEN_LAKE_PERCENT].sort_values(kind="stable")
    return int(shore.index[shore.size // 2])


def _draw_pixel(ax: Axes, cube: xr.Dataset, pixel: pd.Series, settings: RetrievalSettings) -> None:
    on, off = pd.Timestamp(pixel["ice_on"]), pd.Timestamp(pixel["ice_off"])
    lat, water = float(pixel["lat"]), float(pixel["water_percent"])
    names = MIXTURE if settings.method == "refined" else ()
    unmixed: dict[str, Any] = {name: cube[name] for name in names}
    steps = diagnose(cube["tb"], off.year, settings, latitude=lat, water_percent=water, **unmixed)
    place = f"{style.spell_latitude(lat, '.1f')} {style.spell_longitude(pixel['lon'], '.1f')}"
    title = f"A shore pixel of {pixel['lake_name']} ({place}), {water:.0f} % water"
    draw_tb(ax, steps, title=title, simulated=True)
    for name, day, side in (("on", on, "left"), ("off", off, "right")):
        ax.axvline(day, color=style.GREY, linewidth=0.8)
        label = f" True ice-{name}: {style.format_day(day, year=False)} "
        ax.text(day, 0.02, label, transform=ax.get_xaxis_transform(), ha=side, va="bottom", size=9)
