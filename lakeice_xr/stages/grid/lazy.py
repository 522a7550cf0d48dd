"""Granules as a lazy Dataset, in which each day is one call of `grid_day`."""

from __future__ import annotations

import uuid
from contextlib import suppress
from functools import partial

import dask.array as da
import numpy as np
import xarray as xr
from distributed import warn

from lakeice_xr.arrays import Array
from lakeice_xr.errors import GranuleError, LakeIceError, UsageError
from lakeice_xr.grid import GRID
from lakeice_xr.readers.reading import is_simulated
from lakeice_xr.record.description import Description, Made
from lakeice_xr.record.layout import lake_dataset, on_grid, tight_box, with_positions
from lakeice_xr.record.vectors import objects, scatter, uniform
from lakeice_xr.science.calendar import Days, year_days, years_of
from lakeice_xr.sensors import SENSORS
from lakeice_xr.settings import GriddingSettings, Settings, parse_years
from lakeice_xr.stages.grid import daily
from lakeice_xr.stages.grid.catalog import Catalog, Granules
from lakeice_xr.store.domain import Domain, domain_from_bytes
from lakeice_xr.store.window import context_days
from lakeice_xr.variables import VARIABLES

_NAME = np.array(SENSORS).dtype
_MARGIN = {"long_name": "1 on a day that is only there for the sake of another year"}


def lazy_cube(catalog: Catalog, domain: Domain, settings: Settings, strict: bool) -> xr.Dataset:
    """Return the Tb of a domain's pixels, laid out as `open_record` does. No Tb is read."""
    days = _days(catalog, settings)
    plans = [(day, catalog.on(day)) for day in days.astype(str).tolist()]
    gridded = objects(
        partial(_grid, settings=settings.gridding, strict=strict),
        _as_blocks("granules", plans),
        _as_blocks("domain", [domain.to_bytes()]),
        name="grid",
    )
    box, pixels = tight_box(domain.cells), domain.cells.size
    rows, cols = np.divmod(domain.cells, GRID.size) - np.array([[box[0].start], [box[1].start]])
    blank, variables = uniform(tuple(part.stop - part.start for part in box)), {}
    for name in domain.tb_variables:
        maps = scatter(gridded, rows, cols, blank, partial(_values, name, pixels))
        variables[name] = on_grid(name, ("time", "y", "x"), maps)
    sensors = gridded.map_blocks(_sensor, drop_axis=1, meta=np.empty(0, _NAME))
    made = _made(catalog, days, settings)
    about = Description(domain.mask, _is_simulated(catalog, settings), settings, made, domain.cells)
    cube = lake_dataset("tb", variables, days, sensors, box, about)
    if settings.years is not None:
        is_margin = ~np.isin(years_of(days), parse_years(settings.years))
        cube = cube.assign_coords(is_margin=("time", is_margin.astype("i1"), _MARGIN))
    return with_positions(cube, box)


def _days(catalog: Catalog, settings: Settings) -> Days:
    """Return the days from the first granule to the last, without the years that have none."""
    named = np.array(catalog.days, "datetime64[D]")
    if settings.years is not None:
        years = catalog.years.intersection(parse_years(settings.years))
        windows = [context_days(year, settings.retrieval) for year in years]
        named = named[np.isin(named, np.concatenate(windows))] if years else named[:0]
    if not named.size:
        which = f" for {settings.years}" if settings.years else ""
        raise UsageError(f"There is no usable input{which}. {catalog.describe_search()}")
    days = np.concatenate([year_days(year) for year in np.unique(years_of(named)).tolist()])
    return days[(days >= named[0]) & (days <= named[-1])]  # type: ignore[no-any-return]


def _made(catalog: Catalog, days: Days, settings: Settings) -> dict[int, Made]:
    """Which granules give samples is not known yet, so every format among them is named."""
    made_with = {"gridding": settings.gridding.recipe}
    formats: dict[int, set[str]] = {}
    for day in days.astype(str).tolist():
        granules = (granule for own in catalog.on(day).values() for granule in own.values())
        formats.setdefault(int(day[:4]), set()).update(granule.format for granule in granules)
    return {
        year: Made(made_with=made_with, inputs=sorted(some), refined=False, estimates=[])
        for year, some in formats.items()
    }


def _is_simulated(catalog: Catalog, settings: Settings) -> bool:
    """Unless the settings say, ask the first granule, in which the simulator leaves a notice."""
    if "simulated" not in settings.input.model_fields_set:
        granules = next(iter(catalog.on(catalog.days[0]).values()))
        with suppress(GranuleError, OSError):  # it is reported when its day is read
            return is_simulated(next(iter(granules.values())))
    return settings.input.simulated


def _as_blocks(name: str, items: list[tuple[str, dict[str, Granules]]] | list[bytes]) -> da.Array:
    array = np.fromiter(items, object, len(items))[:, None]
    return da.from_array(array, chunks=1, name=f"{name}-{uuid.uuid4().hex}")  # type: ignore[no-any-return]


def _grid(plan: Array, domain: Array, settings: GriddingSettings, strict: bool) -> daily.GriddedDay:
    day, granules = plan.item()
    gridded = daily.grid_day(day, granules, domain_from_bytes(domain.item()), settings)
    for sensor, source in gridded.versions.items():
        for identity, _, outcome, cause in source.readings:
            fault = f"{granules[sensor][identity].path}: {cause}"
            if outcome == "unread" or (cause and strict):
                raise LakeIceError(fault)
            if cause:
                warn(f"Skipped {fault}")  # from a worker, it reaches the user's own process
    return gridded


def _values(name: str, pixels: int, gridded: Array) -> Array:
    values = gridded.item().values
    return (
        VARIABLES[name].unpack(values[name])[None] if values else np.full((1, pixels), np.nan, "f4")
    )


def _sensor(gridded: Array) -> Array:
    versions = gridded.item().versions
    return np.array([next((s for s, source in versions.items() if source.key), "")], _NAME)
