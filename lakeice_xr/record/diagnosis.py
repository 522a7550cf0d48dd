"""The diagnosis of a pixel of a Dataset.

A year's retrieval needs Tb that a selection may have dropped, and that `open_ice` never had. So
a pixel that is still as its folder has it is diagnosed from there, and any other from its own Tb.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from lakeice_xr.arrays import Array
from lakeice_xr.dates.ice_year import ice_years_of
from lakeice_xr.errors import LakeIceError, UsageError
from lakeice_xr.record.cuts import cut_pixel
from lakeice_xr.record.pixel import (
    diagnose_pixel,
    diagnose_series,
    diagnose_winter,
    joined_winter,
    with_changes,
)
from lakeice_xr.record.selection import Selection
from lakeice_xr.science.calendar import Days, year_days, years_of
from lakeice_xr.settings import RetrievalSettings
from lakeice_xr.store.folder import Folder
from lakeice_xr.store.record import Record
from lakeice_xr.variables import MIXTURE, VARIABLES, Kind


def pixel_steps(
    selection: Selection, cell: int, year: int | None, ice_year: int | None, changes: dict[str, Any]
) -> xr.Dataset:
    """Return a pixel's steps in a winter or a year. A selection of several days in it cuts them."""
    period_of: Callable[[Days], Array]
    diagnose: Callable[..., xr.Dataset]
    if ice_year is None:
        period_of, diagnose, word = years_of, diagnose_pixel, "year"
    elif year is None:
        year, period_of, diagnose, word = ice_year, ice_years_of, diagnose_winter, "ice year"
    else:
        raise UsageError("Give either year, for a calendar year, or ice_year, for a winter.")
    days, folder = selection.days, selection.description.folder
    year = selection.year(year, period_of(days), word)
    if folder and (stored := _stored_days(selection, folder, cell, year)) is not None:
        steps, stored = diagnose(folder, cell, year, changes), stored[period_of(stored) == year]
        is_cut = days.size > 1 and ((stored < days.min()) | (stored > days.max())).any()
        return steps.sel(time=slice(days.min(), days.max())) if is_cut else steps
    if "tb" not in selection.dataset:
        cause = "is not in a folder that can be opened"
        if folder and folder.exists():
            cause = f"differs from what {folder.path} holds"
        raise UsageError(
            f"This pixel {cause}, and the Dataset has no Tb of its own to diagnose. Use what "
            "li.open_record or li.grid_swaths returns."
        )
    years = np.unique(years_of(days[period_of(days) == year])).tolist()
    parts = {one: _from_own_tb(selection, cell, one, changes) for one in years}
    return parts[year] if ice_year is None else joined_winter(parts, year)


def default_winter(selection: Selection) -> int | None:
    """Return the last winter of those with the most days, or None within one calendar year."""
    if np.ptp(years_of(selection.days)) == 0:
        return None
    return selection.year(None, ice_years_of(selection.days))


def _stored_days(selection: Selection, folder: Folder, cell: int, year: int) -> Days | None:
    """Return the folder's days around a year, if it has the same values of the pixel there."""
    cells, days = np.array([cell]), selection.days[np.abs(years_of(selection.days) - year) <= 1]
    names = [n for n, row in VARIABLES.items() if row.dim == "time" and n in selection.dataset]
    kinds: set[Kind] = {VARIABLES[name].cube for name in names} or {"ice"}
    try:
        with warnings.catch_warnings(action="ignore"):
            records = {k: Record.open(folder.path, k, np.unique(years_of(days))) for k in kinds}
    except LakeIceError:  # it has been moved, or its Tb deleted
        return None
    for name in names:
        stored = records[VARIABLES[name].cube].read(cells, days, name)
        if not np.array_equal(selection.values(name, cells, days), stored, equal_nan=True):
            return None
    return records[min(kinds)].days


def _from_own_tb(selection: Selection, cell: int, year: int, changes: dict[str, Any]) -> xr.Dataset:
    about, dataset = selection.description, selection.dataset
    used = about.years[year]["made_with"].get("retrieval") if year in about.years else None
    settings = RetrievalSettings.model_validate(used) if used else about.settings.retrieval
    settings = with_changes(settings, changes)
    steps = selection.steps_around(year_days(year, settings.days_before, settings.days_after))
    pixel = cut_pixel(selection, cell)
    pixel = (pixel if "time" in pixel.dims else pixel.expand_dims("time")).isel(time=steps)
    names = [name for name in ("tb", *MIXTURE, "ice_state") if name in dataset]
    pixel = pixel[names].assign_coords(time=selection.days[steps].astype("M8[s]")).compute()
    pixel = pixel.drop_vars(set(pixel.coords) - {"time", "sensor"})
    series = {name: pixel[name] for name in names if name != "ice_state"}
    found = diagnose_series(series, year, settings, selection.mask, cell, selection.simulated)
    if "ice_state" in pixel:
        held = pixel["ice_state"].reset_coords(drop=True).reindex(time=found["time"])
        found["stored_state"] = held.where(found["ice_state"].notnull())
    return found
