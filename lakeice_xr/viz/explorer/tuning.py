"""The explorer's sliders, which redo a pixel with other settings."""

from __future__ import annotations

import html
import os
import shlex
import subprocess
from collections.abc import Callable
from functools import partial
from typing import Any

import ipywidgets as widgets
import numpy as np

from lakeice_xr.record.pixel import retrieve_command, winter_settings
from lakeice_xr.settings import RetrievalSettings
from lakeice_xr.settings.science import CLASSIC_ONLY, REFINED_ONLY
from lakeice_xr.store.folder import Folder
from lakeice_xr.viz.explorer.panels import MAP_WIDTH

#: The settings that have a slider: label, lowest, highest and step.
SLIDERS = {
    "window_before_days": ("Window before (days)", 2, 60, 1),
    "window_after_days": ("Window after (days)", 2, 60, 1),
    "alpha": ("Significance (alpha)", -6, -1, 0.1),  # powers of ten
    "min_jump_k": ("Smallest jump (K)", 0, 120, 1.0),
    "max_gap_days": ("Longest gap (days)", 0, 60, 1),
    "new_ice_tb_k": ("New ice (K)", 155, 200, 1.0),
    "storm_days": ("A storm lasts (days)", 1, 10, 0.5),
    "land_noise_k": ("Noise of the land (K)", 0, 20, 0.5),
    "threshold_fraction": ("Threshold, water to ice", 0.05, 0.95, 0.01),
    "smoothing_days": ("Running mean (days)", 1, 61, 2),
    "relabel_days": ("Relabelling (days)", 0, 30, 1),
}
_quoted = subprocess.list2cmdline if os.name == "nt" else shlex.join


class Tuning(widgets.VBox):
    """Controls for the settings of the method on show. ``changes`` holds those that were moved."""

    def __init__(self, folder: Folder, changed: Callable[[Any], None]) -> None:
        self._folder, self._changed, self._following = folder, changed, False
        self.changes: dict[str, Any] = {}
        self.controls = {
            "method": widgets.Dropdown(options=["refined", "classic"], description="Method"),
            **{name: _slider(name, *shape) for name, shape in SLIDERS.items()},
            "confirm_spells": widgets.Checkbox(description="Confirm ice spells"),
        }
        for name, control in self.controls.items():
            control.tooltip, control.layout.width = f"retrieval.{name}", "auto"
            control.style.description_width = "160px"
            control.add_class(f"lakeice-{name}").observe(partial(self._move, name), "value")
        self.reset = widgets.Button(description="Stored settings", icon="undo")
        self.reset.on_click(self._reset)
        self.command = widgets.HTML().add_class("lakeice-command")
        layout = {"display": "none", "flex": f"0 0 {MAP_WIDTH}px"}
        super().__init__([*self.controls.values(), self.reset, self.command], layout=layout)

    def follow(self, ice_year: int) -> None:
        """Show the settings that a winter was retrieved with, and the changes to them."""
        stored = winter_settings(self._folder, ice_year).model_dump()
        method = self.changes.get("method", stored["method"])
        unused = CLASSIC_ONLY if method == "refined" else REFINED_ONLY
        self.changes = {
            name: new
            for name, new in self.changes.items()
            if new != stored[name] and name not in unused
        }
        self._following = True
        for name, control in self.controls.items():
            _set(control, self.changes.get(name, stored[name]))
            control.layout.display = "none" if name in unused else None
        self._following = False
        wanted = {name: value for name, value in stored.items() if name not in unused}
        command = html.escape(_quoted(retrieve_command(self._folder, wanted | self.changes)))
        lead = "The map shows the stored states. To retrieve the record with these settings:"
        text = f'<div style="line-height: 1.3">{lead} <code>{command}</code></div>'
        self.command.value = text if self.changes else ""

    def _move(self, name: str, change: Any) -> None:
        if not self._following:
            new = change.new
            self.changes[name] = float(f"{new:.3g}") if type(new) is float else new
            self._changed(change)

    def _reset(self, button: Any) -> None:
        self.changes.clear()
        self._changed(button)


def _slider(name: str, label: str, low: float, high: float, step: float) -> widgets.Widget:
    options: dict[str, Any] = {"min": low, "max": high, "step": step, "description": label}
    options["continuous_update"] = False
    if low < 0:
        return widgets.FloatLogSlider(readout_format=".2g", **options)
    if RetrievalSettings.model_fields[name].annotation is int:
        return widgets.IntSlider(**options)
    return widgets.FloatSlider(readout_format=".2f" if step < 1 else ".0f", **options)


def _set(control: widgets.Widget, value: Any) -> None:
    """Move a control, widening a slider's range for a stored setting that lies beyond it."""
    if hasattr(control, "max"):
        place = np.log10(value) if isinstance(control, widgets.FloatLogSlider) else value
        control.min, control.max = min(control.min, place), max(control.max, place)
    control.value = value
