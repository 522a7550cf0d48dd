"""The three steps from swaths to a record, and `run` as the same three with a memory.

=================  ===================  ===================================================
Step               The work in a task   What `run` adds, in the stage of that name
=================  ===================  ===================================================
`grid_swaths`      `grid_day`           Grid: stores the Tb, and grids only what is new
`retrieve`         `retrieve_pixels`    Retrieve: stores the ice, and redoes only stale years
`write_record`     Export, Phenology    nothing: these are the same two stages
=================  ===================  ===================================================

xarray and numba are imported late, since the command line needs neither.
"""

from __future__ import annotations

import time
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from lakeice_xr.errors import UsageError
from lakeice_xr.settings import RetrievalSettings
from lakeice_xr.stages.context import settings_and_domain
from lakeice_xr.stages.export import Export
from lakeice_xr.stages.given import context_of_dataset
from lakeice_xr.stages.grid import Grid
from lakeice_xr.stages.grid.catalog import Catalog
from lakeice_xr.stages.grid.inputs import search_inputs
from lakeice_xr.stages.phenology import Phenology
from lakeice_xr.stages.retrieve import Retrieve
from lakeice_xr.stages.stage import Stage, Work
from lakeice_xr.workflow.arguments import Lakes, PathLike, Paths, as_path, overrides_of
from lakeice_xr.workflow.driver import choose_cluster
from lakeice_xr.workflow.plan import Plan
from lakeice_xr.workflow.progress import Reporter
from lakeice_xr.workflow.summary import Summary, summarise

if TYPE_CHECKING:
    import xarray as xr


def stages_of(work: Work) -> list[Stage]:
    """Return the stages of `run`, each knowing the one that it reads from."""
    tb = Grid(work)
    ice = Retrieve(work, tb)
    return [tb, ice, Export(work, ice), Phenology(work, ice)]


def grid_swaths(
    input: Paths | None = None,
    *,
    years: str | int | Iterable[int] | None = None,
    bbox: Sequence[float] | None = None,
    lake: Lakes | None = None,
    mask: PathLike | None = None,
    config: PathLike | None = None,
    settings: Mapping[str, Any] | None = None,
    strict: bool = False,
) -> xr.Dataset:
    """Put the brightness temperatures (Tb) of satellite files on the 5 km grid, lazily.

    Nothing is written, and a day's files are read only when that day is computed.

    Parameters
    ----------
    input
        Folders, files or globs of granules.
    years, bbox, lake, mask, config, settings
        As for `run`.
    strict
        Raise an error on a damaged granule. By default it is skipped with a warning.

    Returns
    -------
    xarray.Dataset
        ``tb``, ``tb_lake``, ``tb_land`` and ``footprint_water`` on (time, y, x), as `open_record`
        has them. The days are those that the granules' names cover. With `years`, they include
        the days before and after on which the retrieval of those years depends. The coordinate
        ``is_margin`` marks those, and `retrieve` and `write_record` leave them out.

    Examples
    --------
    >>> cube = li.grid_swaths("demo/simulated_granules", lake="Great Bear")
    >>> cube.tb.dims
    ('time', 'y', 'x')
    >>> week = cube.sel(time=slice("2003-11-20", "2003-11-26")).compute()  # reads only these days
    """
    from lakeice_xr.stages.grid.lazy import lazy_cube

    overrides = overrides_of(settings, input, bbox, lake, mask, years=years)
    chosen, domain, notes = settings_and_domain(as_path(config), overrides)
    found, doubts = search_inputs(chosen)
    for text in (*notes, *doubts):
        warnings.warn(text, stacklevel=2)
    return lazy_cube(Catalog(chosen, found), domain, chosen, strict)


def retrieve(
    tb: xr.Dataset | xr.DataArray, settings: RetrievalSettings | None = None, **of_series: Any
) -> xr.Dataset:
    """Find each day's ice, one calendar year at a time.

    Parameters
    ----------
    tb
        A Dataset as `grid_swaths` and `open_record` return it, or any part of one. The result is
        then lazy, and has the values that `run` gives for the same days.

        Or a DataArray of 36.5 GHz H brightness temperature [K], NumPy or dask, with a ``time``
        dimension of at most one value a day. Dates may be missing or unordered. NaN, and values
        that cannot be kelvin, are unobserved. A ``sensor`` coordinate along time is respected.
        It gets the classic method, unless `footprint_water` or `tb_lake` is given.
    settings
        The method and its parameters. Default: those that a Dataset was made with, or refined.
    latitude, longitude
        Each pixel's position in degrees north and east. This and the arguments below go only with
        a DataArray. A rule of the method that needs one of them is skipped without it.
    water_percent, lake_km2
        The percent of water in each pixel, and the area of the whole lake that it is part of.
    tb_land, footprint_water
        The Tb of the land around in kelvin, and water's share of the footprint, from 0 to 1.
    tb_lake
        The Tb of the lake alone. By default it is worked out from the two above.

    Returns
    -------
    xarray.Dataset
        ``ice_state`` has the codes of the maps, in which ice is 0. The result of a Dataset also
        has ``ice``, which is 1 for ice, 0 for open water and NaN where unknown. ``threshold``,
        ``water_reference`` and ``ice_reference`` are in kelvin, for each ``year``. The refined
        method adds ``ice_concentration``, the ice's share of the water, and ``ice_probability``,
        the chance that this is over a half. The attribute ``method`` says which method was used.

    Examples
    --------
    Find the ice of a whole lake again:

    >>> ice = li.retrieve(li.open_record("demo", "Great Bear"))
    >>> float(ice.ice.sel(time="2004-03").mean().round(2))
    1.0

    Find it in a made-up series, which jumps from water to ice on 1 December:

    >>> days = pd.date_range("2010-09-01", "2011-02-28", name="time")
    >>> tb = xr.DataArray(np.where(days < "2010-12-01", 135.0, 220.0), [days])
    >>> state = li.retrieve(tb).ice_state  # 1 is open water, and 0 is ice
    >>> state.sel(time=["2010-11-30", "2010-12-01"]).values.tolist()
    [1, 0]
    """
    import xarray as xr

    from lakeice_xr.science import retrieval
    from lakeice_xr.stages.retrieve.lazy import lazy_ice

    if not isinstance(settings, RetrievalSettings | None):
        raise UsageError("Give the settings as in li.RetrievalSettings(method='classic').")
    if not isinstance(tb, xr.Dataset):
        return retrieval.retrieve(tb, settings, **of_series)
    if of_series:
        raise UsageError(f"A Dataset has its own {min(of_series)}: leave it out, or pass tb alone.")
    return lazy_ice(tb, settings)


def write_record(
    ice: xr.Dataset,
    output: PathLike,
    *,
    method: str | None = None,
    config: PathLike | None = None,
    settings: Mapping[str, Any] | None = None,
    workers: int | None = None,
    force: bool = False,
    quiet: bool = False,
) -> Summary:
    """Compute a Dataset's ice, and write it as an output folder with daily maps and ice dates.

    Parameters
    ----------
    ice
        It has ``ice`` (1, 0, or NaN where unknown) or ``ice_state`` on (time, y, x), and perhaps
        ``ice_probability`` and ``ice_concentration``. No other variable is stored.
    output
        A new folder, or one that this function has written.
    method
        A few words on your method, which the maps and the report repeat. The record calls its
        method "user" in any case, unless `ice` is just as `retrieve` returned it.
    force
        Replace the years that the folder already has. The Dataset must then have all of their
        days and pixels.
    config, settings, workers, quiet
        As for `run`. Of the settings, only [export], [phenology] and [cluster] matter.

    Returns
    -------
    Summary
        What was done, as `run` returns it.

    Examples
    --------
    >>> lake = li.open_record("demo", "Great Bear").sel(time="2003-12")
    >>> mine = (lake.tb_lake > 180).where(lake.tb_lake.notnull()).to_dataset(name="ice")
    >>> small = {"export.extent": "region"}
    >>> done = li.write_record(mine, "simple", method="Tb over 180 K", settings=small, quiet=True)
    >>> done.years["export"]
    [2003]
    """
    from lakeice_xr.record.selection import Selection
    from lakeice_xr.stages.writing import Writing

    started, selection = time.monotonic(), Selection(ice).without_margins()
    context = context_of_dataset(selection, output, as_path(config), settings or {})
    work = Work(context, (Writing.name, Export.name, Phenology.name), force)
    states = Writing(work, selection, method)
    plan = Plan(work, [states, Export(work, states), Phenology(work, states)])
    with Reporter(quiet) as reporter:
        worked = plan.execute(choose_cluster(context.settings.cluster, workers, None), reporter)
    return summarise(plan, worked, time.monotonic() - started)
