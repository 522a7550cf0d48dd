"""A Dataset's ice, read a winter at a time, and the lakes' cover and dates that follow from it."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from typing import Any

import dask
import numpy as np
import xarray as xr

from lakeice_xr import codes
from lakeice_xr.arrays import Array
from lakeice_xr.dates.ice_year import COVER, ice_years_of, season_days
from lakeice_xr.dates.rules import Calendar, Season
from lakeice_xr.mask.naming import lake_name
from lakeice_xr.record.dense import SMALL
from lakeice_xr.record.selection import Selection, on_days
from lakeice_xr.record.states import Ice, IceReader
from lakeice_xr.record.winters import Winters, calendar_years
from lakeice_xr.science.calendar import Days, years_of
from lakeice_xr.science.scores import is_assumed
from lakeice_xr.store.domain import Domain
from lakeice_xr.store.origin import MadeWith, Origin, made_from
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
        self._users_own: dict[int, bool] = {}
        daily = selection.has_map, selection.sensors
        if selection.is_from_granules and cells.size * selection.days.size <= SMALL:
            # All at once, or the granules would be gridded again for each winter.
            self._loaded, daily = dask.compute(self._vectors(slice(None)), daily)
        has_map, self._sensors = dask.compute(*daily)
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
            ice = self._reader.read(values, days, np.isin(days, self.mapped))
            for text in ice.warnings:
                warnings.warn(text, stacklevel=5)
            ice.states[is_assumed(ice.states) & self._unseen(values, days)] = codes.NO_OBSERVATION
            self._last, self._users_own[year] = (year, ice), ice.from_ice
        return self._last[1]

    def _unseen(self, values: dict[str, Array], days: Days) -> Array:
        """Mark (day, pixel) what is known not to have been observed."""
        named = self._selection.days[self._sensors != ""]
        if "ice" in values:
            return np.isnan(values["ice"])  # type: ignore[no-any-return]
        return (~np.isin(days, named) & np.isin(years_of(days), years_of(named)))[:, None]  # type: ignore[no-any-return]

    def origin(self, year: int) -> Origin:
        sensors = self._sensors[ice_years_of(self._selection.days) == year]
        return Origin.of(sensors, (made_with for _, made_with in self._made(year)))

    def made_from(self, *years: int) -> str:
        return made_from((made for year in years for made in self._made(year)), self.simulated)

    def _made(self, year: int) -> Iterator[tuple[list[str], MadeWith]]:
        """Yield the inputs and the settings of an ice year's calendar years."""
        if year not in self._users_own:
            self.ice(year)
        is_changed = len(set(self._reader.signs.values())) > 1  # one was changed, and not the rest
        for made in map(self._selection.description.years.get, calendar_years(self.mapped, year)):
            made_with = made["made_with"] if made else {}
            if not made or self._users_own[year]:
                made_with = {"user": {}}
            elif is_changed and "user" not in made_with:
                made_with = {"user": {"changes": made_with} if "retrieval" in made_with else {}}
            yield made["inputs"] if made else [], made_with

    def read(self, year: int, cells: Array) -> Season:
        ice, own = self.ice(year), np.searchsorted(self.domain.cells, cells)
        calendar = Calendar.of(year, np.union1d(self.mapped, season_days(year)[ice.mapped]))
        states = ice.states.T[own]
        probability, concentration = (
            ice.estimates[name].T[own] if name in ice.estimates else None for name in ESTIMATES
        )
        if ice.refined and probability is None:
            probability = np.full(states.shape, np.nan, np.float32)
        coarse = self.origin(year).coarse
        return Season(states, calendar, self.settings, probability, concentration, coarse)


def ice_cover(winters: Winters, domain: Domain, days: Days, time: Any) -> xr.Dataset:
    """Return the ice fraction (time, lake_id) of a domain's lakes, with its band.

    `time` labels the `days`.
    """
    ids = np.unique(domain.lake_id)
    values = np.full((3, days.size, ids.size), np.nan, np.float32)
    for year in np.intersect1d(winters.years, ice_years_of(days)).tolist():
        season = winters.read(year, domain.cells)
        lakes = season.lakes(domain.lake_id, domain.water_percent)
        here = ice_years_of(days) == year
        steps = (days[here] - season.calendar.days[0]).astype(int)
        values[:, here] = np.stack([lakes.fraction, *lakes.band()])[:, :, steps].transpose(0, 2, 1)
    names = [lake_name(domain.mask, id_) for id_ in ids.tolist()]
    label = " (simulated)" if winters.simulated else ""
    variables = {
        name: (("time", "lake_id"), own, {"long_name": long_name + label, "units": "1"})
        for (name, long_name), own in zip(COVER.items(), values, strict=True)
    }
    return xr.Dataset(variables, {"time": time, "lake_id": ids, "lake_name": ("lake_id", names)})


def selected_cover(selection: Selection, cells: Array) -> xr.Dataset:
    """Return the `ice_cover` of some pixels' lakes, on the Dataset's own time axis."""
    winters, time = SelectedWinters(selection, cells), selection.dataset["time"].variable
    return ice_cover(winters, winters.domain, selection.days, time.set_dims("time"))
