"""`Dataset.lakeice`: lakes, pixels and plots by name and position.

Matplotlib and numba are imported only by the methods that need them.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from lakeice_xr.errors import UsageError
from lakeice_xr.record.cuts import cut_lake, cut_pixel
from lakeice_xr.record.diagnosis import default_winter, pixel_steps
from lakeice_xr.record.selection import NEAR_KM, Lake, Selection

if TYPE_CHECKING:
    from matplotlib.animation import FuncAnimation
    from matplotlib.axes import Axes


def accessor_of(data: xr.Dataset | xr.DataArray) -> LakeIceAccessor | MapAccessor:
    """Return what `.lakeice` is."""
    return LakeIceAccessor(data) if isinstance(data, xr.Dataset) else MapAccessor(data)


class MapAccessor:
    """The method of a DataArray on our grid."""

    def __init__(self, array: xr.DataArray) -> None:
        self._array = array

    def plot_map(
        self, date: Any = None, lake: Lake | None = None, *, ax: Axes | None = None, **look: Any
    ) -> Axes:
        """Map its values on the lakes, with north up. The arguments are as for a Dataset.

        Examples
        --------
        >>> lake = li.open_record("demo", "Great Bear")
        >>> ax = lake.tb_lake.mean("time").lakeice.plot_map(label="Mean Tb (K)")
        """
        name = str(self._array.name or "value")
        dataset = self._array.drop_vars(name, errors="ignore").to_dataset(name=name)
        return LakeIceAccessor(dataset).plot_map(date, lake, variable=name, ax=ax, **look)


class LakeIceAccessor:
    """Methods of any Dataset on our grid, such as `open_record` and `retrieve` return.

    A `lake` is a name or an id, as `lakeice lakes` lists them. A lake, position or date may be left
    out where the selection holds only one. An ice year ends on 31 August of the year of its name.
    """

    def __init__(self, dataset: xr.Dataset) -> None:
        self._dataset = dataset

    @property
    def _selection(self) -> Selection:
        return Selection(self._dataset)  # anew, as a Dataset can be changed in place

    def at(self, lat: float, lon: float, *, max_km: float = NEAR_KM) -> xr.Dataset:
        """Return the lake pixel nearest to a position, lazily; an error beyond `max_km`.

        The coordinates ``lat``, ``lon``, ``lake_name`` and ``water_percent`` say which it is.

        Examples
        --------
        >>> pixel = li.open_record("demo").lakeice.at(lat=66.0, lon=-120.6)
        >>> pixel.lake_name.item()
        'Great Bear Lake'
        """
        selection = self._selection
        return cut_pixel(selection, selection.cell(lat, lon, max_km))

    def lake(self, name: Lake) -> xr.Dataset:
        """Return the box around a lake, lazily.

        Other lakes in the box are blanked: their state is 3 (not retrieved), and all else NaN.

        Examples
        --------
        >>> bear = li.open_cube("demo").lakeice.lake("Great Bear")
        >>> bear.sizes["x"] < 100
        True
        """
        return cut_lake(self._selection, name)

    def ice_fraction(self, lake: Lake | Sequence[Lake] | None = None) -> xr.DataArray:
        """Return the daily share of ice, 0 to 1, and NaN where it is unknown.

        It is (time) for one lake, and (time, lake_id) for a list of lakes or for a selection that
        holds several. The rules and settings are those of the phenology tables. It follows
        whichever of ``ice`` and ``ice_state`` you have changed.

        Examples
        --------
        >>> cover = li.open_record("demo").lakeice.ice_fraction("Great Bear")
        >>> round(cover.sel(time="2004-03-01").item(), 1)
        1.0
        """
        return self.ice_cover(lake)["ice_fraction"]

    def ice_cover(self, lake: Lake | Sequence[Lake] | None = None) -> xr.Dataset:
        """Return `ice_fraction` with its band, ``ice_fraction_low`` and ``ice_fraction_high``.

        Examples
        --------
        >>> table = li.open_record("demo").lakeice.ice_cover("Great Bear").to_dataframe()
        """
        from lakeice_xr.record.cover import selected_cover

        selection = self._selection
        if lake is None or np.ndim(lake) == 0:
            cover = selected_cover(selection, selection.cells(lake))  # type: ignore[arg-type]
            cover = cover.squeeze("lake_id") if cover.sizes["lake_id"] == 1 else cover
        elif parts := [selection.cells(one) for one in lake]:  # type: ignore[union-attr]
            cover = selected_cover(selection, np.unique(np.concatenate(parts)))
            cover = cover.sel(lake_id=[selection.lake_ids(cells)[0] for cells in parts])
        else:
            raise UsageError("The list of lakes is empty.")
        return cover if "time" in self._dataset.dims else cover.squeeze("time")

    def diagnose(
        self,
        lat: float | None = None,
        lon: float | None = None,
        year: int | None = None,
        *,
        ice_year: int | None = None,
        **settings: Any,
    ) -> xr.Dataset:
        """Redo one pixel's retrieval, and return its steps as `li.diagnose` does.

        It sees the Tb and the settings that the year was retrieved with, so ``ice_state`` equals
        ``stored_state``, unless `settings` changes some, as in ``min_jump_k=20``. Give a calendar
        `year`, or `ice_year` for a whole winter, in which the threshold and the references then
        vary with time. The default is the year with the most selected days, or the last of several.

        Examples
        --------
        >>> steps = li.open_record("demo").lakeice.diagnose(66.0, -120.6, ice_year=2004)
        """
        selection = self._selection
        return pixel_steps(selection, selection.cell(lat, lon), year, ice_year, settings)

    def plot_diagnosis(
        self,
        lat: float | None = None,
        lon: float | None = None,
        year: int | None = None,
        *,
        ice_year: int | None = None,
        axes: Sequence[Axes] | None = None,
        **settings: Any,
    ) -> list[Axes]:
        """Plot why a pixel was called ice. The arguments are those of `diagnose`.

        By default it shows a winter, unless the selection lies within one calendar year. On the
        result of `diagnose` or of `li.diagnose`, it plots that result.

        Examples
        --------
        >>> axes = li.open_record("demo").lakeice.plot_diagnosis(lat=66.0, lon=-120.6)
        """
        from lakeice_xr.viz import plots

        if "change_point" not in self._dataset:
            if year is None and ice_year is None:
                ice_year = default_winter(self._selection)
            steps = self.diagnose(lat, lon, year, ice_year=ice_year, **settings)
            return plots.plot_diagnosis(steps, axes)
        if settings or any(given is not None for given in (lat, lon, year, ice_year)):
            raise UsageError("This is a finished diagnosis: plot it without a pixel or settings.")
        return plots.plot_diagnosis(self._dataset, axes)

    def plot_map(
        self,
        date: Any = None,
        lake: Lake | None = None,
        *,
        variable: str | None = None,
        ax: Axes | None = None,
        label: str | None = None,
        cmap: Any = None,
        vmin: float | None = None,
        vmax: float | None = None,
    ) -> Axes:
        """Map any variable on the lakes, with north up: by default the ice, or else the Tb.

        One that has no time, such as a mean, needs no `date`. `label` names the colour bar, and
        `cmap`, `vmin` and `vmax` are as in matplotlib.

        Examples
        --------
        >>> ax = li.open_record("demo").lakeice.plot_map("2003-11-20", "Great Bear")
        """
        from lakeice_xr.viz import plots
        from lakeice_xr.viz.maps import Look

        look = Look(label, cmap, vmin, vmax)
        return plots.plot_map(self._selection, date, lake, ax, variable, look)

    def plot_dates(
        self,
        variable: str = "ice_on",
        ice_year: int | None = None,
        lake: Lake | None = None,
        *,
        ax: Axes | None = None,
    ) -> Axes:
        """Map ``ice_on``, ``ice_off``, ``first_ice``, ``last_ice`` or ``ice_days``.

        The default is the ice year with the most selected days, or the last of several.

        Examples
        --------
        >>> ax = li.open_record("demo").lakeice.plot_dates("ice_off", 2004, "Great Bear")
        """
        from lakeice_xr.viz import plots

        return plots.plot_dates(self._selection, variable, ice_year, lake, ax)

    def plot_ice_fraction(self, lake: Lake | None = None, *, ax: Axes | None = None) -> Axes:
        """Plot a lake's ice cover, with a row for each ice year and a column for each day.

        Examples
        --------
        >>> ax = li.open_record("demo").lakeice.plot_ice_fraction("Great Bear")
        """
        from lakeice_xr.viz import plots

        return plots.plot_ice_fraction(self._selection, lake, ax)

    def plot_trend(
        self, lake: Lake | None = None, variable: str = "ice_cover_days", *, ax: Axes | None = None
    ) -> Axes:
        """Plot a variable of trends.csv by ice year, with Sen's slope and its 95 % interval.

        Examples
        --------
        The demo has only one winter, so its plot says that there is no trend.

        >>> ax = li.open_record("demo").lakeice.plot_trend("Great Bear", "ice_days")
        """
        from lakeice_xr.viz import plots

        return plots.plot_trend(self._selection, lake, variable, ax)

    def animate(
        self,
        lake: Lake | None = None,
        ice_year: int | None = None,
        *,
        step_days: int = 3,
        variable: str | None = None,
    ) -> FuncAnimation:
        """Return an ice year's maps as an animation, which plays in a notebook or can be saved.

        Examples
        --------
        >>> film = li.open_record("demo").lakeice.animate("Great Bear", step_days=90)
        >>> film.save("winter.gif", writer="pillow")
        """
        from lakeice_xr.viz import plots

        return plots.animate(self._selection, lake, ice_year, step_days, variable)
