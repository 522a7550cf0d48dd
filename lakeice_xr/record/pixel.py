"""One pixel of an output folder, retrieved again from the Tb and the settings that it had."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from lakeice_xr.arrays import Array
from lakeice_xr.dates.ice_year import ice_year_start
from lakeice_xr.errors import LakeIceError, UsageError
from lakeice_xr.grid import GRID
from lakeice_xr.kernels import numbers
from lakeice_xr.mask import Mask
from lakeice_xr.mask.naming import lake_name
from lakeice_xr.science.calendar import Days, year_days, years_of
from lakeice_xr.settings import RetrievalSettings, Settings, load_settings, validated
from lakeice_xr.settings.science import CLASSIC_ONLY, REFINED_ONLY
from lakeice_xr.store.folder import Folder
from lakeice_xr.store.missing import how_to_restore
from lakeice_xr.store.record import Span
from lakeice_xr.store.window import Window, changed_tb
from lakeice_xr.variables import ATTRS, ESTIMATES, MIXTURE, Kind

#: What `diagnose` takes of a pixel's coordinates.
_PLACE = {
    "latitude": "lat",
    "longitude": "lon",
    "water_percent": "water_percent",
    "lake_km2": "lake_km2",
}


def pixel_coords(mask: Mask, cell: int, simulated: bool) -> dict[str, Any]:
    """Return scalar coordinates that say which lake pixel a series is of."""
    index = int(np.searchsorted(mask.cells, cell))
    lon, lat = GRID.lonlat(cell)
    coords = {
        "lat": ((), lat, {"standard_name": "latitude", "units": "degrees_north"}),
        "lon": ((), lon, {"standard_name": "longitude", "units": "degrees_east"}),
        "lake_id": ((), mask.lake_id[index], ATTRS["lake_id"]),
        "lake_name": lake_name(mask, int(mask.lake_id[index])),
        "water_percent": ((), mask.water_percent[index], ATTRS["water_percent"]),
        "lake_km2": ((), mask.lake_km2(cell), {"long_name": "area of the lake", "units": "km2"}),
    }
    return coords | ({"simulated": True} if simulated else {})


def settings_used(folder: Folder, year: int) -> RetrievalSettings:
    """Return the settings that a year was retrieved with, or else would be."""
    if folder.marker().get("imported"):
        raise LakeIceError(
            f"{folder.path} is a written or imported record: it holds ice states but no Tb, so "
            "the test behind them cannot be shown. A diagnosis needs a folder made by `lakeice "
            "run`, or the Dataset of li.grid_swaths."
        )
    if ice := folder.store("ice", year):
        return RetrievalSettings.model_validate(ice.recipe["retrieval"])
    return _remembered(folder)


def _remembered(folder: Folder) -> RetrievalSettings:
    return load_settings(None, remembered=folder.remembered()).retrieval


def winter_settings(folder: Folder, ice_year: int) -> RetrievalSettings:
    """Return the settings of an ice year's later calendar year, or else of its earlier."""
    return settings_used(folder, ice_year if ice_year in folder.years("ice") else ice_year - 1)


def retrieve_command(folder: Folder, wanted: Mapping[str, Any]) -> list[str]:
    """Return the words of the command that retrieves a folder again, with these settings."""
    remembered = _remembered(folder)
    words = ["lakeice", "retrieve", "--output", str(folder.path)]
    for name, value in wanted.items():
        if value != getattr(remembered, name):
            words += ["--set", f"retrieval.{name}={str(value).lower()}"]
    return words


def diagnose_pixel(folder: Folder, cell: int, year: int, changes: Mapping[str, Any]) -> xr.Dataset:
    """Return the steps of `diagnose`, with `changes` to the settings, and ``stored_state``."""
    settings = with_changes(settings_used(folder, year), changes)
    owner, ice = folder.tb_owner, folder.store("ice", year)
    if (own_tb := owner.store("tb", year)) is None:
        raise LakeIceError(
            f"{owner.path} holds no Tb of {year}, which a diagnosis needs. {how_to_restore(owner)}"
        )
    made = (ice or own_tb).manifest
    window = Window.open(owner, year, settings, made["recipe"])
    domain = (folder if ice else owner).domain(made["domain"])
    if cell not in domain.cells:
        raise LakeIceError(f"This pixel lies outside the region that was worked on in {year}.")
    if ice and changed_tb(owner, ice):
        warnings.warn(
            f"the Tb has changed since {year} was retrieved, so the diagnosis may differ from the "
            f"stored state: see `lakeice status {folder.quoted}`",
            stacklevel=4,
        )
    if ice and settings.method == "refined" and ice.revision not in (None, numbers.REVISION):
        warnings.warn(
            f"{year} was retrieved by revision {ice.revision} of the refined method and this "
            f"diagnosis by revision {numbers.REVISION}, so it may differ from the stored state: "
            f"`lakeice run {folder.quoted}` renews the year",
            stacklevel=4,
        )

    cells, days = np.array([cell]), year_days(year, settings.days_before, settings.days_after)
    series = _series(window, cells, days, settings.method)
    steps = diagnose_series(series, year, settings, domain.mask, cell, made["simulated"])
    if ice:
        own, stored = years_of(days) == year, Span.of({year: ice}, "ice_state", days).read(cells)[0]
        steps["stored_state"] = ("time", np.where(own, stored, np.nan))
        for name in steps.keys() & ESTIMATES:  # as stored: a day without a map has none
            steps[name][own & ~np.isin(days.astype(str), list(ice.days))] = np.nan
    return steps


def diagnose_series(
    series: Mapping[str, xr.DataArray],
    year: int,
    settings: RetrievalSettings,
    mask: Mask,
    cell: int,
    simulated: bool,
) -> xr.Dataset:
    """Return the steps of `diagnose` for a lake pixel's ``tb`` and, if refined, its mixture."""
    from lakeice_xr.science.diagnosis import diagnose  # numba is slow to import

    coords = pixel_coords(mask, cell, simulated)
    given: dict[str, Any] = {name: float(coords[coord][1]) for name, coord in _PLACE.items()}
    given |= series
    return diagnose(year=year, settings=settings, **given).assign_coords(coords)


def with_changes(stored: RetrievalSettings, changes: Mapping[str, Any]) -> RetrievalSettings:
    """Apply changes. As in a run, a setting that only classic uses brings that method."""
    tree = stored.model_dump() | dict(changes)
    if tree["method"] == "refined" and (keys := [key for key in changes if key in CLASSIC_ONLY]):
        if "method" in changes:
            raise UsageError(f"Only the classic method uses {keys[0]}: leave it or `method` out.")
        tree["method"] = "classic"
        warnings.warn(f"using the classic method, since only that has {keys[0]}", stacklevel=5)
    elif tree["method"] == "classic" and (keys := [key for key in changes if key in REFINED_ONLY]):
        raise UsageError(f"Only the refined method uses {keys[0]}: give method='refined' too.")
    return validated(Settings, {"retrieval": tree}).retrieval


def _series(window: Window, cells: Array, days: Days, method: str) -> dict[str, xr.DataArray]:
    """Return the variables of the Tb cube that a method takes."""
    names = ["tb", *(MIXTURE if method == "refined" else ())]
    for store in window.stores.values():
        if not set(names) <= set(store.variables):
            raise UsageError(
                f"The Tb of {store.year} lacks the land's, which the refined method needs. A run "
                "with --set retrieval.method=refined grids it again from the granules."
            )
    sensors = {day: s for store in window.stores.values() for day, s in store.sensors.items()}
    coords = {
        "time": days.astype("datetime64[s]"),
        "sensor": ("time", [sensors.get(day, "") for day in days.astype(str).tolist()]),
    }
    values = {name: Span.of(window.stores, name, days).read(cells)[0] for name in names}
    return {name: xr.DataArray(values[name], coords, "time", attrs=ATTRS[name]) for name in names}


def diagnose_winter(
    folder: Folder, cell: int, ice_year: int, changes: Mapping[str, Any]
) -> xr.Dataset:
    """Return a pixel's steps from 1 September to 31 August, each day as its own year found it.

    The levels and ``critical_t`` are along time, as they change at New Year. Where the record
    lacks one of the two years, the other's margin stands in, with no state.
    """
    days = np.arange(ice_year_start(ice_year), ice_year_start(ice_year + 1))
    years = _years_with(folder, "ice", cell, days) or _years_with(folder, "tb", cell, days)
    parts = {year: diagnose_pixel(folder, cell, year, changes) for year in years or [ice_year]}
    return joined_winter(parts, ice_year)


def joined_winter(years: Mapping[int, xr.Dataset], ice_year: int) -> xr.Dataset:
    """Join the steps of one or both calendar years of an ice year."""
    parts = [part.sel(time=str(year)) if len(years) > 1 else part for year, part in years.items()]
    steps = xr.concat(parts, "time", data_vars="all", coords="minimal", compat="override")
    steps = steps.sel(time=slice(f"{ice_year - 1}-09", f"{ice_year}-08"))
    refined = any(part.attrs.get("method") == "refined" for part in parts)
    return steps.assign_attrs(ice_year=ice_year, method="refined" if refined else "classic")


def _years_with(folder: Folder, kind: Kind, cell: int, days: Days) -> list[int]:
    """Return the years of `days` whose store has some of those days, and this pixel."""
    folder = folder.tb_owner if kind == "tb" else folder
    return [
        year
        for year in np.unique(years_of(days)).tolist()
        if (store := folder.store(kind, year))
        and not store.days.keys().isdisjoint(days.astype(str).tolist())
        and cell in folder.domain(store.manifest["domain"]).cells
    ]
