"""The phenology of a selection, by the same rules and settings as the folder's tables."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from lakeice_xr import codes
from lakeice_xr.arrays import Array
from lakeice_xr.dates.ice_year import ice_years_of
from lakeice_xr.dates.rules import Calendar, Lakes, Season
from lakeice_xr.errors import UsageError
from lakeice_xr.record.pixel import lake_name
from lakeice_xr.record.selection import Selection
from lakeice_xr.record.winters import estimates_of
from lakeice_xr.science.calendar import Days
from lakeice_xr.science.scores import ice_and_water
from lakeice_xr.settings import load_settings
from lakeice_xr.variables import ESTIMATES


def mapped_days(selection: Selection) -> Days:
    """Return the selected days that have a map."""
    selection.require("ice_state")
    held = [day for store in selection.record.stores.values() for day in store.days]
    days = np.intersect1d(selection.days, np.array(held, "datetime64[D]"))
    if not days.size:
        raise UsageError("All the selected days lie in an outage of the record: select others.")
    return days


def season(selection: Selection, cells: Array, year: int) -> Season:
    """Return one ice year of some pixels. Days that are not selected count as unobserved."""
    calendar = Calendar.of(year, mapped_days(selection))
    settings = load_settings(None, remembered=selection.folder.remembered()).phenology
    states, stored = selection.states(cells, calendar.days).T, estimates_of(selection.record, year)
    if not stored:
        return Season(states, calendar, settings)
    probability, concentration = (
        selection.values(name, cells, calendar.days).T
        if name in stored and name in selection.dataset
        else None
        for name in ESTIMATES
    )
    if concentration is not None and _were_changed(states, probability, concentration):
        concentration = None
    if probability is None:  # a user who has dropped it still has refined states
        probability = np.full(states.shape, np.nan, np.float32)
    return Season(states, calendar, settings, probability, concentration)


def _were_changed(states: Array, probability: Array | None, concentration: Array) -> bool:
    """Tell whether the user has changed or masked the states alone. The cover then follows them."""
    # The retrieval never gives the less likely state, nor withholds one that is certain. A
    # concentration can lie further on the wrong side of a half, as it is a mean.
    estimate, slack = (concentration, 0.25) if probability is None else (probability, 0.01)
    ice, water = ice_and_water(states)
    opposed = (ice & (estimate < 0.5 - slack)) | (water & (estimate > 0.5 + slack))
    withheld = (states == codes.NOT_RETRIEVED) & (np.abs(estimate - 0.5) > 0.49)
    return bool((opposed | withheld).any())


def _lake_years(selection: Selection, cells: Array) -> Iterator[tuple[Calendar, Lakes]]:
    for year in np.unique(ice_years_of(mapped_days(selection))).tolist():
        pixels = season(selection, cells, year)
        yield (
            pixels.calendar,
            pixels.lakes(selection.lake_ids(cells), selection.water_percent(cells)),
        )


def ice_fraction(selection: Selection, cells: Array) -> xr.DataArray:
    """Return the ice fraction (time, lake_id) on the selected days."""
    days, ids = selection.days, np.unique(selection.lake_ids(cells))
    values = np.full((days.size, ids.size), np.nan, np.float32)
    for calendar, lakes in _lake_years(selection, cells):
        here = ice_years_of(days) == calendar.year
        values[here] = lakes.fraction[:, (days[here] - calendar.days[0]).astype(int)].T
    coords: dict[str, Any] = {
        "time": selection.dataset["time"].variable.set_dims("time"),
        "lake_id": ids,
        "lake_name": ("lake_id", [lake_name(selection.mask, id_) for id_ in ids.tolist()]),
    }
    long_name = "lake ice fraction" + (" (simulated)" if selection.record.simulated else "")
    attrs = {"long_name": long_name, "units": "1"}
    return xr.DataArray(values, coords, ("time", "lake_id"), "ice_fraction", attrs)


def lake_dates(selection: Selection, cells: Array) -> pd.DataFrame:
    """Return one lake's columns of lakes.csv by ice year, with dates as days from 1 September."""
    rows = {
        calendar.year: {name: values[0] for name, values in lake.dates().items()}
        for calendar, lake in _lake_years(selection, cells)
    }
    return pd.DataFrame.from_dict(rows, orient="index")
