"""The explorer's two pictures. Their layout is fixed, so that a new day costs little to show."""

from __future__ import annotations

import io
from typing import Any

import ipywidgets as widgets
import numpy as np
import xarray as xr
from ipympl.backend_nbagg import Canvas, FigureManager
from matplotlib.dates import date2num
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from lakeice_xr import codes
from lakeice_xr.arrays import Array
from lakeice_xr.grid import GRID
from lakeice_xr.mask import Mask
from lakeice_xr.viz.diagnosis import describe_pixel, diagnosis_axes, draw_diagnosis
from lakeice_xr.viz.frame import Frame
from lakeice_xr.viz.history import draw_ice_curve
from lakeice_xr.viz.maps import NO_VALUE, QUANTITIES, LakeMap, scale_of
from lakeice_xr.viz.style import STAMP, VERMILLION, swatch

#: A click this many points from a lake pixel still picks it.
REACH_POINTS = 8
#: The width of the map's column, in pixels of the screen.
MAP_WIDTH = 370
_DIAGNOSIS_INCHES = (5.9, 4.9)
#: The height that JupyterLab, a line of code, the controls and the status take of a window.
_TAKEN_PX = 295


class MapPanel:
    """A map to click on, above the ice curve of a lake."""

    def __init__(self) -> None:
        self.canvas = canvas = Canvas(Figure(figsize=(MAP_WIDTH / 90, 5.1), dpi=90))
        FigureManager(canvas, 0)
        canvas.header_visible = canvas.resizable = False
        canvas.layout.flex, canvas.layout.margin = "0 0 auto", "0"

    def frame(self, mask: Mask, region: Array, own: Array, variable: str, simulated: bool) -> None:
        """Start a map of `variable` that holds the pixels `own`, with their neighbours."""
        frame, figure = Frame.around(own, mask), self.canvas.figure
        self.cells, self._variable = region[frame.holds(region)], variable
        self._places = frame.position(self.cells)
        figure.clear()
        self.canvas.toolbar.update()  # forget the zooms of the last map
        ax = figure.add_axes((0.14, 0.44, 0.83, 0.51))
        self.title = figure.text(0.02, 0.965, "", parse_math=False)
        self.curve = figure.add_axes((0.14, 0.075, 0.83, 0.125))
        self.curve.set_visible(False)
        self.map = LakeMap(ax, mask, self.cells, simulated, frame)
        ring: dict[str, Any] = {"color": VERMILLION, "fillstyle": "none", "ms": 10, "mew": 1.8}
        halo = withStroke(linewidth=4, foreground="white")
        (self._marker,) = ax.plot([], [], "o", path_effects=[halo], zorder=6, **ring)
        self._classes = np.array([codes.NO_OBSERVATION])
        if variable in QUANTITIES:
            self._scale, place = scale_of(variable), figure.add_axes((0.14, 0.335, 0.5, 0.02))
            figure.colorbar(self._scale, place, orientation="horizontal")
            place.set_xlabel(QUANTITIES[variable], fontsize="small", labelpad=1)
            place.tick_params(labelsize="small", pad=1)
            where = {"loc": "center left", "bbox_to_anchor": (1.03, 0.5), "handlelength": 1.2}
            handles = [swatch(*NO_VALUE), *self.map.others]
            place.legend(handles=handles, frameon=False, fontsize="x-small", **where)
            figure.text(0.14, 0.37, self.map.note or "", fontsize="x-small")

    def paint(self, values: Array, title: str, day: np.datetime64) -> None:
        """Show one day's values of `cells`."""
        if self._variable in QUANTITIES:
            self.map.paint_values(values, self._scale)
        else:
            self.map.paint_states(values)
            self._classes = np.union1d(self._classes, values)  # or the legend would flicker
            self.map.add_class_legend(self._classes, ncols=2, fontsize="x-small", labelspacing=0.25)
        self.title.set_text(title)
        if self.curve.get_visible():
            self._cursor.set_xdata([date2num(day)] * 2)

    def mark(self, cell: int) -> None:
        self._marker.set_data(*self.map.frame.position(np.array([cell])).T)

    def show_cover(self, cover: xr.Dataset, name: str) -> None:
        self.curve.clear()
        self.curve.set_visible(True)
        draw_ice_curve(self.curve, cover, ticks=7)
        self.curve.set_ylabel("%", fontsize="small", labelpad=0)
        self.curve.set_title(f"Ice cover of {name}", loc="left", size="small", parse_math=False)
        self._cursor = self.curve.axvline(self.curve.get_xlim()[0], color=VERMILLION, linewidth=1)

    def pixel_at(self, event: Any) -> int | None:
        """Return the lake pixel under a click on the map, or close to it."""
        away = np.hypot(*(self._places - (event.xdata, event.ydata)).T)
        on_screen = self.map.ax.transData.transform(self._places[away.argmin()])
        reach = REACH_POINTS * self.canvas.figure.dpi / 72
        if away.min() > GRID.cell_m and np.hypot(*(on_screen - (event.x, event.y))) > reach:
            return None
        return int(self.cells[away.argmin()])


class DiagnosisPanel(widgets.GridBox):
    """A diagnosis as a picture. The day's line lies over it, so that moving it draws nothing."""

    def __init__(self) -> None:
        over = {"grid_area": "1 / 1", "margin": "0", "width": "100%"}
        self.picture = widgets.Image(format="png", layout=over).add_class("lakeice-picture")
        self.cursor = widgets.HTML(layout=over).add_class("lakeice-cursor")
        shape = _DIAGNOSIS_INCHES[0] / _DIAGNOSIS_INCHES[1]
        widest = f"clamp(400px, (100vh - {_TAKEN_PX}px) * {shape:.3f}, 760px)"
        super().__init__([self.picture, self.cursor], layout={"max_width": widest})

    def show(self, steps: xr.Dataset, simulated: bool) -> None:
        figure = Figure(figsize=_DIAGNOSIS_INCHES)
        figure.subplots_adjust(left=0.105, right=0.825, top=0.89, bottom=0.175, hspace=0.1)
        self._axes = axes = diagnosis_axes(figure, steps)
        draw_diagnosis(axes, steps)
        figure.text(0.02, 0.96, describe_pixel(steps), parse_math=False)
        if simulated:
            figure.text(0.99, 0.02, "SIMULATED", ha="right", **STAMP)
        png = io.BytesIO()
        figure.savefig(png, format="png", dpi=170)
        self.picture.value, self.layout.display = png.getvalue(), None

    def hide(self) -> None:
        self.layout.display = "none"

    def point_at(self, day: np.datetime64) -> None:
        top, bottom = self._axes[0].get_position(), self._axes[-1].get_position()
        first, last = self._axes[0].get_xlim()
        along = (date2num(day) - first) / (last - first)
        style = (
            f"position: absolute; left: {top.x0 + along * top.width:.2%}; top: {1 - top.y1:.2%}; "
            f"bottom: {bottom.y0:.2%}; border-left: 1px solid {VERMILLION}"
        )
        self.cursor.value = f'<div style="{style}"></div>' if 0 <= along <= 1 else ""
