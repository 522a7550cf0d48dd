"""A Dataset's ice, read a winter at a time, and the lakes' cover and dates that follow from it."""

from __future__ import annotations

import warnings
from typing import Any

import dask
import numpy as np
import pandas as pd
import xarray as xr

from lakeice_xr.arrays import Array
from lakeice_xr.dates.ice_year import ice_years_of, season_days
from lakeice_xr.dates.rules import Calendar, Season
from lakeice_xr.record.dense import SMALL
from lakeice_xr.record.pixel import lake_name
from lakeice_xr.record.selection import Selection, on_days
from lakeice_xr.record.states import Ice, IceReader
from lakeice_xr.record.winters import Winters
from lakeice_xr.science.calendar import Days
from lakeice_xr.store.domain import Domain
from lakeice_xr.variables import ESTIMATES


class SelectedWinters:
    """The `Winters` of some pixels of a Dataset. Days that it lacks count as unobserved."""

    def __init__(self, selection: Selection, cells: Array) -> None:
        self._selection, self._reader = selection, IceReader.of(selection)
        self.domain = selection.domain(cells)
        self.settings = selection.description.settings.phenology
        self.simulated = selection.simulated
        self._last: tuple[int, Ice] | None = None
        self._loaded: dict[str, Array] | None = None
        has_map = selection.has_map
        if selection.is_from_granules and cells.size * selection.days.size <= SMALL:
            # All at once, or the granules would be gridded again for each winter.
            self._loaded, has_map = dask.compute(self._vectors(slice(None)), has_map)
        self.mapped = selection.mapped_days(has_map)
        self.years: list[int] = np.unique(ice_years_of(self.mapped)).tolist()

    def _vectors(self, steps: slice) -> dict[str, Any]:
        cells = self.domain.cells
        return {name: self._selection.vectors(name, cells, steps) for name in self._reader.signs}

    def ice(self, year: int) -> Ice:
        """Return the ice of all the pixels on the `season_days` of an ice year."""
        if self._last is None or self._last[0] != year:
            days = season_days(year)
            steps = slice(None) if self._loaded else self._selection.steps_around(days)
            (vectors,) = dask.compute(self._loaded or self._vectors(steps))
            held = self._selection.days[steps]
            values = {name: on_days(own, held, days) for name, own in vectors.items()}
            self._last = year, self._reader.read(values, days, np.isin(days, self.mapped))
            for text in self._last[1].warnings:
                warnings.warn(text, stacklevel=5)
        return self._last[1]

    def read(self, year: int, cells: Array) -> Season:
        ice, own = self.ice(year), np.searchsorted(self.domain.cells, cells)
        calendar = Calendar.of(year, np.union1d(self.mapped, season_days(year)[ice.mapped]))
        states = ice.states.T[own]
        probability, concentration = (
            ice.estimates[name].T[own] if name in ice.estimates else None for name in ESTIMATES
        )
        if ice.refined and probability is None:
            probability = np.full(states.shape, np.nan, np.float32)
        return Season(states, calendar, self.settings, probability, concentration)


def ice_fraction(winters: Winters, domain: Domain, days: Days, time: Any) -> xr.DataArray:
    """Return the ice fraction (time, lake_id) of a domain's lakes. `time` labels the `days`."""
    ids = np.unique(domain.lake_id)
    values = np.full((days.size, ids.size), np.nan, np.float32)
    for year in winters.years:
        season = winters.read(year, domain.cells)
        fraction = season.lakes(domain.lake_id, domain.water_percent).fraction
        here = ice_years_of(days) == year
        values[here] = fraction[:, (days[here] - season.calendar.days[0]).astype(int)].T
    names = [lake_name(domain.mask, id_) for id_ in ids.tolist()]
    coords = {"time": time, "lake_id": ids, "lake_name": ("lake_id", names)}
    long_name = "lake ice fraction" + (" (simulated)" if winters.simulated else "")
    attrs = {"long_name": long_name, "units": "1"}
    return xr.DataArray(values, coords, ("time", "lake_id"), "ice_fraction", attrs)


def selected_fraction(selection: Selection, cells: Array) -> xr.DataArray:
    """Return the ice fraction of some pixels' lakes, on the Dataset's own time axis."""
    winters, time = SelectedWinters(selection, cells), selection.dataset["time"].variable
    return ice_fraction(winters, winters.domain, selection.days, time.set_dims("time"))


def lake_dates(winters: Winters) -> pd.DataFrame:
    """Return one lake's columns of lakes.csv by ice year, with dates as days from 1 September."""
    domain, rows = winters.domain, {}
    for year in winters.years:
        lake = winters.read(year, domain.cells).lakes(domain.lake_id, domain.water_percent)
        rows[year] = {name: values[0] for name, values in lake.dates().items()}
    return pd.DataFrame.from_dict(rows, orient="index")
