"""The accessor's plots: each reads what it needs from a selection, and draws it."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.animation import FuncAnimation
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from lakeice_xr.arrays import Array
from lakeice_xr.dates.ice_year import MISSING, REASONS, ice_years_of
from lakeice_xr.errors import UsageError
from lakeice_xr.record.layout import ALL_ATTRS, signs_of_origin
from lakeice_xr.record.selection import Lake, Selection
from lakeice_xr.record.states import checked_states
from lakeice_xr.viz import history
from lakeice_xr.viz.diagnosis import describe_pixel, diagnosis_axes, draw_diagnosis
from lakeice_xr.viz.frame import Frame
from lakeice_xr.viz.maps import QUANTITIES, LakeMap, Look, draw_values, painter
from lakeice_xr.viz.style import CLASSES, format_day, season_ticks, set_heading, spell_ice_year
from lakeice_xr.viz.trend import TRENDS, draw_trend

_ICE = ("ice_state", "ice")
DATES = {
    "ice_on": "Ice-on",
    "ice_off": "Ice-off",
    "first_ice": "First ice",
    "last_ice": "Last ice",
    "ice_days": "Days of ice",
}
#: Pixels with no date, in colours that the scale of the dates does not hold.
_NO_DATE = {
    "did_not_freeze": ("Did not freeze", "#c1272d"),
    "ice_lasted_summer": ("Ice lasted the summer", "#ffffff"),
    "not_retrieved": ("Not retrieved", "#f2b8d8"),
}
_HIDDEN = ("In a gap, or outside the record", "#000000")


def plot_map(
    selection: Selection,
    date: Any,
    lake: Lake | None,
    ax: Axes | None,
    variable: str | None,
    look: Look,
) -> Axes:
    cells, variable = selection.cells(lake), _mappable(selection, variable)
    array = selection.dataset[variable]
    if "time" in array.coords:
        day = selection.day(date)
        values, when = selection.values(variable, cells, np.array([day]))[0], [format_day(day)]
    elif date is None:
        values = np.asarray(Selection(selection.dataset[[variable]]).vectors(variable, cells))[0]
        when = [spell_ice_year(int(array["ice_year"]))] if "ice_year" in array.coords else []
    else:
        raise UsageError(f"{variable!r} has no time, so leave out the date.")
    if array.dtype == bool:  # it has the name of what was compared, and is not that
        variable, look = "", look._replace(label=look.label or "True (1) or false (0)")
    elif variable == "ice_state" and not np.isin(values[np.isfinite(values)], [*CLASSES]).all():
        variable = ""
    if variable == "ice_state":  # NaN is what the user has masked
        if np.isnan(values).all():
            raise UsageError(
                f"Every selected pixel is masked{''.join(f' on {day}' for day in when)}."
            )
        cells, values = cells[np.isfinite(values)], values[np.isfinite(values)]
    ax = ax or _map_axes(selection, cells, room=0.9 * (variable != "ice_state"))
    lakes = LakeMap(ax, selection.mask, cells, selection.simulated)
    painter(lakes, variable, values, _labelled(look, array))(values)
    set_heading(ax, ", ".join([selection.describe(cells), *when]))
    return ax


def plot_dates(
    selection: Selection,
    variable: str,
    ice_year: int | None,
    lake: Lake | None,
    ax: Axes | None,
    ncols: int = 3,
) -> Axes:
    from lakeice_xr.record import cover as seasons  # numba is slow to import

    _require_one_of(variable, DATES)
    cells = selection.cells(lake)
    winters = seasons.SelectedWinters(selection, cells)
    year = selection.year(ice_year, ice_years_of(winters.mapped), "ice year")
    found = winters.read(year, cells).pixel_dates()
    values = np.where(found[variable] == MISSING, np.nan, found[variable])
    why = np.array(REASONS)[found.get(f"{variable}_reason", found["ice_on_reason"])]
    blanks = {look: np.isnan(values) & (why == reason) for reason, look in _NO_DATE.items()}
    blanks[_HIDDEN] = np.isnan(values) & ~np.isin(why, list(_NO_DATE))
    ax = ax or _map_axes(selection, cells, room=1)
    heading = _heading(selection, cells, spell_ice_year(year))
    label = DATES[variable]
    bar = draw_values(
        ax, selection.mask, cells, values, label=label, blanks=blanks, ncols=ncols, **heading
    )
    if bar is None:
        set_heading(ax, f"{heading['title']}: {label.lower()}")
    elif variable != "ice_days":
        ticks, labels = season_ticks(*bar.mappable.get_clim(), year)
        bar.set_ticks(ticks, labels=labels)
    return ax


def plot_diagnosis(steps: xr.Dataset, axes: Sequence[Axes] | None) -> list[Axes]:
    if axes is not None and np.shape(axes) != (3,):  # type: ignore[arg-type]
        raise UsageError("A diagnosis needs three axes, as from plt.subplots(3, sharex=True).")
    axes = diagnosis_axes(_figure(8, 5.6), steps) if axes is None else list(axes)
    draw_diagnosis(axes, steps, title=describe_pixel(steps), simulated="simulated" in steps.coords)
    return axes


def plot_ice_fraction(selection: Selection, lake: Lake | None, ax: Axes | None) -> Axes:
    from lakeice_xr.record import cover as seasons

    cells = selection.one_lake(lake)
    fraction = seasons.selected_cover(selection, cells)["ice_fraction"].isel(lake_id=0)
    rows = np.ptp(ice_years_of(selection.days)) + 1
    ax = ax or _figure(7.5, float(np.clip(1.2 + 0.22 * rows, 2.1, 7))).subplots()
    history.draw_ice_fraction(ax, fraction, **_heading(selection, cells))
    return ax


def plot_trend(selection: Selection, lake: Lake | None, variable: str, ax: Axes | None) -> Axes:
    from lakeice_xr.record import cover as seasons
    from lakeice_xr.results.phenology import Phenology

    _require_one_of(variable, TRENDS)
    cells = selection.one_lake(lake)
    winters = seasons.SelectedWinters(selection, cells)
    rows = Phenology(winters).lakes
    origins = {year: winters.origin(year) for year in winters.years}
    ax = ax or _figure(6.5, 4.2).subplots()
    draw_trend(ax, rows, variable, origins, **_heading(selection, cells))
    return ax


def animate(
    selection: Selection,
    lake: Lake | None,
    ice_year: int | None,
    step_days: int,
    variable: str | None = None,
) -> FuncAnimation:
    if not isinstance(step_days, int) or step_days < 1:
        raise UsageError(f"step_days must be a whole number of 1 or more, not {step_days!r}.")
    cells, variable = selection.cells(lake), _mappable(selection, variable)
    days = selection.mapped_days(selection.has_map)
    days = days[ice_years_of(days) == selection.year(ice_year, ice_years_of(days), "ice year")]
    days = days[(days - days[0]).astype(int) % step_days == 0]
    shaded, values = variable != "ice_state", selection.values(variable, cells, days)
    values = values if shaded else checked_states(values)
    ax = _map_axes(selection, cells, room=0.9 * shaded)
    name, figure = selection.describe(cells), ax.figure.figure
    lakes = LakeMap(ax, selection.mask, cells, selection.simulated)
    paint = painter(lakes, variable, values, _labelled(Look(), selection.dataset[variable]))
    set_heading(ax, f"{name}, {format_day(days[0])}")
    figure.draw_without_rendering()
    figure.set_layout_engine("none")  # or the map would shift with the title
    plt.close(figure)  # a notebook would show the first frame as a plot of its own

    def show(step: int) -> list[Any]:
        paint(values[step])
        set_heading(ax, f"{name}, {format_day(days[step])}")
        return []

    return _Season(figure, show, days.size, interval=125)


class _Season(FuncAnimation):
    def _repr_html_(self) -> str:
        """Play in a notebook as a GIF: matplotlib's player loads its icons from the internet."""
        from lakeice_xr.viz.save import as_html

        return as_html(self)


def _figure(width: float, height: float) -> Figure:
    layout = ConstrainedLayoutEngine(compress=True, h_pad=0.06, w_pad=0.1)
    return plt.figure(figsize=(width, height), layout=layout)


def _map_axes(selection: Selection, cells: Array, room: float = 0) -> Axes:
    """Return axes of the map's shape, with `room` inches for a colour bar."""
    frame = Frame.around(cells, selection.mask)
    width = 7.4 if frame.polar else min(6.5, 5.4 / frame.aspect)
    return _figure(max(width + 0.7 + room, 5.6), width * frame.aspect + 1.3).subplots()


def _heading(selection: Selection, cells: Array, *more: str) -> dict[str, Any]:
    title = ", ".join([selection.describe(cells), *more])
    return {"title": title, "simulated": selection.simulated}


def _mappable(selection: Selection, variable: str | None) -> str:
    """Check the variable of a map. The default is the ice, or else the first that there is."""
    dataset = selection.dataset
    held = [str(name) for name in dataset.data_vars]
    if variable is None:
        signs = {n: signs_of_origin(n, dataset.variables[n]) for n in _ICE if n in dataset}
        firsts = [*sorted(signs, key=signs.__getitem__), *(n for n in QUANTITIES if n in held)]
        variable = next(iter([*firsts, *held]), "ice_state")  # of the two, the more changed
    if variable not in dataset.variables:
        raise UsageError(
            f"There is no {variable} to map here, only {', '.join(held) or 'coordinates'}. "
            "li.open_record gives all that a record has. Only the refined method makes "
            "ice_probability and, since version 0.3, ice_concentration. A folder of version 0.1 "
            "has no Tb but `tb`."
        )
    if dataset[variable].dtype.kind == "M":
        raise UsageError(f"{variable} holds dates: map them as numbers, such as ice_on_day.")
    return variable


def _labelled(look: Look, array: xr.DataArray) -> Look:
    """What was computed from one of our variables has its attributes, which then mislead."""
    name, said = str(array.name), array.attrs.get("long_name")
    if look.label or name in QUANTITIES:
        return look
    if said is None or any(said == ours.get("long_name") for ours in ALL_ATTRS.values()):
        return look._replace(label=name.replace("_", " ").capitalize())
    units = array.attrs.get("units", "1")
    return look._replace(label=said if units == "1" else f"{said} ({units})")


def _require_one_of(variable: str, known: Collection[str]) -> None:
    if variable not in known:
        raise UsageError(f"Cannot plot {variable!r}: choose from {', '.join(known)}.")
