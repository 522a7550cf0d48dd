"""The explorer: its controls, and what each of them does."""

from __future__ import annotations

import html
import os
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import ipywidgets as widgets
import numpy as np
import xarray as xr
from matplotlib.dates import num2date

from lakeice_xr.dates.ice_year import ice_years_of
from lakeice_xr.errors import LakeIceError
from lakeice_xr.record.browsing import Browser
from lakeice_xr.record.pixel import diagnose_winter
from lakeice_xr.record.selection import Lake, parse_day
from lakeice_xr.viz.diagnosis import describe_day, describe_place
from lakeice_xr.viz.explorer.panels import DiagnosisPanel, MapPanel
from lakeice_xr.viz.explorer.tuning import Tuning
from lakeice_xr.viz.style import format_day

ALL_LAKES = "All lakes"
#: The search offers every named lake, and this many of the largest others.
UNNAMED_LAKES = 100
LAYERS = {
    "ice_state": "Ice state",
    "ice_concentration": "Concentration",
    "ice_probability": "Probability",
    "tb": "Footprint Tb",
    "tb_lake": "Lake Tb",
    "tb_land": "Land Tb",
    "footprint_water": "Footprint water",
}
#: A season plays in steps of so many days, one in so many milliseconds.
PLAY_DAYS, PLAY_MS = 2, 200


class Explorer(widgets.VBox):
    """The view that `explore` returns.

    ``steps`` is the diagnosis on show, and ``changes`` holds the settings that the sliders have
    moved from those of the stored year.
    """

    def __init__(self, output: str | os.PathLike[str], lake: Lake | None, date: Any) -> None:
        self._record = record = Browser(output)
        self.steps: xr.Dataset | None = None
        self._busy = False
        self._lake: int | None = int(
            record.lakes.index[0] if lake is None else record.lake_ids(record.cells(lake))[0]
        )
        self._cell = record.middle(self._lake)
        if date is None:
            date = record.representative_days(record.cells(self._lake), record.last_winter)[0]
        self._today = record.day(date)
        self._notes: list[str] = []
        self._curve: tuple[int, int] | None = None
        self._diagnosed: tuple[int, int] | None = None

        self._map, self._diagnosis = MapPanel(), DiagnosisPanel()
        self.canvas, self.picture = self._map.canvas, self._diagnosis.picture
        self.tuning = Tuning(record.folder, self._handler(self._retune))
        self._build_controls()
        with self._acting():
            self._frame()
        self._connect()

        wrap: dict[str, Any] = {"layout": {"flex_flow": "row wrap", "align_items": "flex-start"}}
        controls = [self.lake, self.layer, self.play, self.day, self.date]
        beside = widgets.VBox([self._diagnosis, self.status], layout={"flex": "1 1 400px"})
        super().__init__(
            [
                widgets.HBox([*controls, *[self.settings] * record.has_tb], **wrap),
                widgets.HBox([self.canvas, self.tuning, beside], **wrap),
            ]
        )
        self.add_class("lakeice-explorer")

    @property
    def changes(self) -> dict[str, Any]:
        return self.tuning.changes

    def _build_controls(self) -> None:
        record = self._record
        labels, named = record.lakes["label"], record.lakes["name"] != ""
        listed = sorted(labels[named], key=lambda label: label.removeprefix("Lake "))
        self.lake = widgets.Combobox(
            options=[ALL_LAKES, *listed, *labels[~named].iloc[:UNNAMED_LAKES]],
            placeholder="Find a lake",
            continuous_update=False,
            layout={"width": "160px"},
        )
        layers = [(label, name) for name, label in LAYERS.items() if name in record.sources]
        self.layer = widgets.Dropdown(options=layers, layout={"width": "125px"})
        self.play = widgets.Play(step=PLAY_DAYS, interval=PLAY_MS, show_repeat=False)
        self.day = widgets.IntSlider(
            max=record.days.size - 1,
            readout=False,
            continuous_update=False,
            layout={"flex": "1 1 120px", "width": "auto"},
        )
        first, last = record.days[[0, -1]].tolist()
        self.date = widgets.DatePicker(min=first, max=last, layout={"width": "135px"})
        self.settings = widgets.ToggleButton(description="Settings", layout={"width": "85px"})
        self.status = widgets.HTML()
        for name in ("lake", "layer", "play", "day", "date", "settings", "canvas", "status"):
            getattr(self, name).add_class(f"lakeice-{name}")

    def _connect(self) -> None:
        actions: dict[widgets.Widget, Callable[[Any], None]] = {
            self.lake: self._find,
            self.layer: lambda change: self._frame(),
            self.play: self._step,
            self.day: self._step,
            self.date: lambda change: self._go(change.new or self._today),
        }
        for widget, action in actions.items():
            widget.observe(self._handler(action), "value")
        self.settings.observe(self._swap, "value")
        self.canvas.mpl_connect("button_press_event", self._handler(self._click))

    @contextmanager
    def _acting(self) -> Iterator[None]:
        """Ignore the events of widgets set from here, and show errors where the user looks."""
        self._busy = True
        try:
            yield
        except (LakeIceError, OSError) as error:
            self._say(str(error))
        finally:
            self._busy = False
            self.canvas.draw_idle()

    def _handler(self, action: Callable[[Any], None]) -> Callable[[Any], None]:
        def handle(event: Any) -> None:
            if not self._busy:
                with self._acting():
                    action(event)

        return handle

    def _find(self, change: Any) -> None:
        if not (text := change.new.strip()):
            return
        self._lake = None if text.lower() == ALL_LAKES.lower() else self._record.find(text)
        self._cell = self._record.middle(self._lake) if self._lake else self._cell
        self.lake.value = ""  # a browser offers only the names that hold what is typed
        self._frame()

    def _step(self, change: Any) -> None:
        self._go(self._record.days[change.new])

    def _go(self, date: Any) -> None:
        days = self._record.days
        self._today = days[np.abs(days - parse_day(date)).argmin()]
        self._refresh()

    def _click(self, event: Any) -> None:
        if event.button != 1 or self.canvas.widgetlock.locked():
            return
        if event.inaxes is self._map.curve:
            self._go(num2date(event.xdata + 0.5).date())
        elif event.inaxes is self._map.map.ax:
            if (cell := self._map.pixel_at(event)) is None:
                return self._say("The record has no lake pixel there. Click on a lake.")
            self._cell = cell
            self._refresh()

    def _swap(self, change: Any) -> None:
        """Put the settings in the map's place, so that the diagnosis stays in view."""
        self.canvas.layout.display = "none" if change.new else None
        self.tuning.layout.display = None if change.new else "none"

    def _retune(self, event: Any) -> None:
        self._diagnosed = None
        self._refresh()

    def _frame(self) -> None:
        record = self._record
        own, simulated = record.cells(self._lake), record.simulated
        self._map.frame(record.mask, record.region, own, self.layer.value, simulated)
        self._curve = None
        self._refresh()

    def _refresh(self) -> None:
        """Bring everything to the day and the pixel, redoing only what they have changed."""
        record, day = self._record, self._today
        ice_year, lake_id = int(ice_years_of(day)), int(record.lake_ids(np.array(self._cell)))
        self._set_controls(ice_year)
        if self._curve != (lake_id, ice_year):
            cover = record.cover(lake_id, ice_year)
            self._map.show_cover(cover, record.lakes["label"][lake_id])
            self._curve = lake_id, ice_year
        name = record.lakes["label"][self._lake] if self._lake else ALL_LAKES
        values = record.read(self.layer.value, self._map.cells, np.array([day]))[0]
        self._map.paint(values, f"{name}, {format_day(day)}", day)
        self._map.mark(self._cell)
        if self._diagnosed != (self._cell, ice_year):
            self._diagnosed = self._cell, ice_year
            self._diagnose(ice_year)
        if self.steps is None:
            return self._say(*self._notes)
        self._diagnosis.point_at(day)
        self._say(f"{describe_place(self.steps)}. {describe_day(self.steps, day)}", *self._notes)

    def _set_controls(self, ice_year: int) -> None:
        days = self._record.days
        winter, index = (
            np.flatnonzero(ice_years_of(days) == ice_year),
            days.searchsorted(self._today),
        )
        self.day.value, self.date.value = int(index), self._today.item()
        with self.play.hold_sync(), self.play.hold_trait_notifications():
            self.play.min, self.play.max = int(winter[0]), int(winter[-1])
            self.play.value = int(index)

    def _diagnose(self, ice_year: int) -> None:
        record = self._record
        try:
            self.tuning.follow(ice_year)
            with warnings.catch_warnings(record=True) as notes:
                warnings.simplefilter("always", UserWarning)
                self.steps = diagnose_winter(record.folder, self._cell, ice_year, self.changes)
        except (LakeIceError, OSError) as error:
            self.steps, self._notes = None, [str(error)]
            self._diagnosis.hide()
        else:
            said = dict.fromkeys(str(n.message) for n in notes if n.category is UserWarning)
            self._notes = [f"Note: {note}." for note in said]
            self._diagnosis.show(self.steps, record.simulated)

    def _say(self, *lines: str) -> None:
        text = "<br>".join(map(html.escape, lines))
        self.status.value = f'<div style="line-height: 1.3; font-size: 12px">{text}</div>'
