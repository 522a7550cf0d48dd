"""A Dataset's ice as a lazy Dataset: a call of `retrieve_pixels` for each year and pixel chunk."""

from __future__ import annotations

import warnings
from dataclasses import replace
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr

from lakeice_xr.arrays import Array
from lakeice_xr.errors import UsageError
from lakeice_xr.record.description import Made
from lakeice_xr.record.layout import on_grid, signs_of_origin
from lakeice_xr.record.placing import placed
from lakeice_xr.record.selection import Selection, on_days
from lakeice_xr.record.states import fingerprint
from lakeice_xr.record.vectors import daily_column, objects, scatter, uniform
from lakeice_xr.science.calendar import Days, mapped_days, year_days, years_of
from lakeice_xr.science.retrieval import require_kelvin
from lakeice_xr.science.scores import ice_of
from lakeice_xr.science.unmixing import lake_tb
from lakeice_xr.settings import RetrievalSettings
from lakeice_xr.settings.science import numbers_of, recipe_of
from lakeice_xr.stages.retrieve import pixels, tasks
from lakeice_xr.store.domain import Domain
from lakeice_xr.store.schema import global_attrs
from lakeice_xr.store.window import context_days
from lakeice_xr.variables import ESTIMATES, LEVELS, MIXTURE, VARIABLES

#: The lake's Tb where the user has changed what it follows from, and where nothing shows a change.
_OLD_LAKE, _SAME_LAKE = "old tb_lake", "same tb_lake"
#: In a footprint, rounding makes the lake's Tb differ by less than this from what the others give.
_ROUNDING_K = 1.0


def lazy_ice(cube: xr.Dataset, settings: RetrievalSettings | None) -> xr.Dataset:
    """Return the ice of a Dataset's lake pixels, on its own days, rows and columns."""
    if "tb" not in cube or not {"x", "y"} <= cube.coords.keys():
        raise UsageError(
            "li.retrieve takes a Dataset with 'tb' on our grid, as li.grid_swaths and "
            "li.open_record return. For any other series, pass a DataArray, such as cube['tb']."
        )
    selection = Selection(cube)
    about, domain = selection.description, selection.domain(selection.cells())
    settings = settings or about.settings.retrieval
    if settings.method == "refined" and "tb_lake" not in cube and "footprint_water" not in cube:
        warnings.warn("the Dataset has no Tb but 'tb', so it gets the classic method", stacklevel=3)
        settings = settings.model_copy(update={"method": "classic"})
    names = [n for n in ("tb", *MIXTURE * (settings.method == "refined")) if n in cube]
    require_kelvin(str(cube["tb"].attrs.get("units", "K")))
    signs = {name: signs_of_origin(name, cube.variables[name]) for name in names}
    if "footprint_water" in signs and signs.get("tb_lake", 0) > min(signs.values()):
        names = [name if name != "tb_lake" else _OLD_LAKE for name in names]
    elif [signs.get(name) for name in ("tb", *MIXTURE)] == [2] * 4:
        names = [name if name != "tb_lake" else _SAME_LAKE for name in names]
    tb = {
        name: da.asarray(selection.vectors(name.split()[-1], domain.cells, lazy=True))
        for name in names
    }

    own = selection.without_margins()
    years = np.unique(years_of(own.days)).tolist()
    by_year = [_year(selection, tb, domain, year, settings) for year in years]
    vectors = {name: da.concatenate([year[name] for year in by_year]) for name in by_year[0]}
    steps = np.searchsorted(np.concatenate([year_days(y) for y in years]), own.days)
    vectors = {name: one if name in LEVELS else _take(one, steps) for name, one in vectors.items()}
    coords = own.dataset.coords.to_dataset().drop_dims("year", errors="ignore")
    ice = _with_maps(coords, vectors, selection, domain)
    ice = ice.assign_coords(year=years)

    made = {year: _made(about.years.get(year), settings) for year in years}
    about = replace(about, years=made, cells=domain.cells, mapped=None, folder=None)
    used = about.settings.model_copy(update={"retrieval": settings})
    about = replace(about, settings=used, retrieved=fingerprint(ice))
    attrs = cube.attrs | global_attrs("ice", selection.simulated)
    return about.attach(ice.assign_attrs(attrs, method=settings.method, made_from=about.made_from))


def _take(vectors: da.Array, steps: Array) -> da.Array:
    """Slicing, where it will do, keeps the chunks as they are."""
    consecutive = (np.diff(steps) == 1).all()
    return vectors[steps[0] : steps[-1] + 1] if consecutive else vectors[steps]  # type: ignore[no-any-return]


def _year(
    selection: Selection,
    tb: dict[str, da.Array],
    domain: Domain,
    year: int,
    settings: RetrievalSettings,
) -> dict[str, da.Array]:
    """Return a year's variables (step, pixel)."""
    steps = selection.steps_around(context_days(year, settings))
    days, chunks = selection.days[steps], (-1, tasks.PIXEL_CHUNK)
    sensors = daily_column(selection.sensors[steps])
    window = {name: one[steps].rechunk(chunks, method="tasks") for name, one in tb.items()}
    found = objects(
        partial(_retrieve, names=list(window), days=days, year=year, settings=settings),
        da.from_array(domain.place(), chunks=chunks),
        sensors,
        *window.values(),
        name="mtt",
    )
    has_values = da.isfinite(window["tb"]).any(axis=1, keepdims=True)
    size, widths = year_days(year).size, window["tb"].chunks[1]
    mark = partial(_mapped, days=days, year=year, settings=settings)
    has_map = da.map_blocks(mark, sensors, has_values, chunks=(size, 1), meta=has_values._meta)

    def variable(name: str) -> da.Array:
        shape = ((1 if name in LEVELS else size,), widths)
        meta = np.empty((0, 0), "i2" if name == "ice_state" else "f4")
        return da.map_blocks(_unpack, found, has_map, name, chunks=shape, meta=meta)  # type: ignore[no-any-return]

    names = ("ice", "ice_state", *ESTIMATES * (settings.method == "refined"), *LEVELS)
    return {name: variable(name) for name in names}


def _retrieve(
    place: Array,
    sensors: Array,
    *values: Array,
    names: list[str],
    days: Days,
    year: int,
    settings: RetrievalSettings,
) -> dict[str, Array]:
    window = year_days(year, settings.days_before, settings.days_after)
    tb = {name: on_days(own, days, window).T for name, own in zip(names, values, strict=True)}
    require_kelvin("K", tb["tb"])
    seen = tb["tb"] > 0  # to blank a day in `tb` alone is enough
    if settings.method == "refined":
        land = tb.get("tb_land", np.full_like(tb["tb"], np.nan))
        share = tb.get("footprint_water", np.ones_like(land))
        lake = tb["tb_lake"] if "tb_lake" in tb else lake_tb(tb["tb"], share, land)
        if _OLD_LAKE in tb:  # it still tells where the lake cannot be seen
            lake = np.where(np.isnan(tb[_OLD_LAKE]), np.nan, lake_tb(tb["tb"], share, land, 0))
        if _SAME_LAKE in tb:
            _require_fit(lake := tb[_SAME_LAKE], lake_tb(tb["tb"], share, land, 0), share)
        mixture = zip(MIXTURE, (lake, land, share), strict=True)
        tb = {name: np.where(seen, own, np.float32(np.nan)) for name, own in mixture}
    named = pd.Series(_names(sensors, np.isfinite(values[0]).any(1)), days)
    of_window = named.reindex(window, fill_value="").tolist()
    found = pixels.retrieve_pixels(tb, of_window, place, year, settings, numbers_of(settings))
    return found | {"observed": seen[:, years_of(window) == year]}


def _require_fit(given: Array, derived: Array, share: Array) -> None:
    """A change in place, or a shift, leaves no sign of which variable was changed."""
    if ((np.abs(given - derived) * share > _ROUNDING_K) & (given < 300)).any():
        raise UsageError(
            "tb_lake no longer follows from tb, tb_land and footprint_water, and nothing shows "
            "which you changed. If it was one of those three, use .drop_vars('tb_lake'). If it "
            "was tb_lake, use cube.assign(tb_lake=cube.tb_lake + 0), which marks it as your own."
        )


def _names(sensors: Array, has_values: Any) -> Array:
    """Return each day's sensor. A day that has values but names none gets that of another day."""
    names = pd.Series([name or None for name in sensors.flat])
    nearest = names.ffill().bfill().fillna("OTHER")
    return names.fillna(nearest.where(has_values, "")).to_numpy(str)


def _mapped(
    sensors: Array, has_values: Array, *, days: Days, year: int, settings: RetrievalSettings
) -> Array:
    context = context_days(year, settings)
    observed = np.isin(context, days[_names(sensors, has_values[:, 0]) != ""])
    own = years_of(context) == year
    return (mapped_days(observed, settings.max_outage_days) & observed[own].any())[own, None]


def _unpack(found: Array, has_map: Array, name: str) -> Array:
    if name == "ice":
        return ice_of(_unpack(found, has_map, "ice_state"), has_map & found.item()["observed"].T)
    values = VARIABLES[name].unpack(found.item()[name])
    if name in LEVELS:
        return values[None]
    return np.where(has_map, values.T, np.float32(np.nan)) if name in ESTIMATES else values.T


def _with_maps(
    coords: xr.Dataset, vectors: dict[str, da.Array], selection: Selection, domain: Domain
) -> xr.Dataset:
    extent = selection.extent
    one_day: dict[str, Any] = {} if "time" in coords.dims else {"time": 0}
    ground = domain.background[np.ix_(extent.rows, extent.cols)]
    blank, maps = uniform(ground.shape), {}
    for name, own in vectors.items():
        data = scatter(own, *extent.places(domain.cells), ground if name == "ice_state" else blank)
        variable = on_grid(name, ("year" if name in LEVELS else "time", "y", "x"), data)
        maps[name] = extent.shaped(variable).isel(one_day, missing_dims="ignore")
    return placed(coords.assign(maps))


def _made(cube: Made | None, settings: RetrievalSettings) -> Made:
    gridding = {k: v for k, v in cube["made_with"].items() if k == "gridding"} if cube else {}
    return Made(
        made_with=gridding | recipe_of(settings),
        inputs=cube["inputs"] if cube else [],
        refined=settings.method == "refined",
        estimates=list(ESTIMATES * (settings.method == "refined")),
    )
