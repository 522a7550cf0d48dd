"""`li.phenology`: a record's ice dates and trends, as xarray and pandas objects."""

from __future__ import annotations

import os
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from lakeice_xr.dates.ice_year import winter_name
from lakeice_xr.errors import UsageError
from lakeice_xr.mask import find_lake
from lakeice_xr.record.winters import Seasons, Winters
from lakeice_xr.science.calendar import DAY
from lakeice_xr.stages.job import DONE
from lakeice_xr.stages.phenology.tables import lakes_table, trends_table
from lakeice_xr.stages.phenology.tasks import files_verdict
from lakeice_xr.stages.phenology.year_result import YearResult, analyse, results_of
from lakeice_xr.store.domain import Domain
from lakeice_xr.store.record import Record
from lakeice_xr.text import counted

if TYPE_CHECKING:
    import xarray as xr

    from lakeice_xr.record.description import Description


def phenology(output: str | os.PathLike[str] | xr.Dataset) -> Phenology:
    """Return the ice dates and trends of an output folder, or of a Dataset.

    A folder's files are made first if they are not current, unless it is read-only. To change
    their settings, use ``li.run(output=output, stage="phenology", settings=...)``.

    A Dataset needs ``ice`` or ``ice_state``. It is dated with the settings that it carries, and
    nothing is written.

    Returns
    -------
    Phenology
        Its ``lakes`` and ``trends`` are tables, and its ``pixels`` has the maps of dates.

    Examples
    --------
    >>> found = li.phenology("demo")
    >>> bear = found.lakes.query("lake_name == 'Great Bear Lake' and ice_year == 2004")
    >>> bear["freeze_onset"].dt.month_name().item()
    'November'
    """
    from lakeice_xr.record.cover import SelectedWinters
    from lakeice_xr.record.description import Description
    from lakeice_xr.record.selection import Selection
    from lakeice_xr.workflow.run import run

    if not isinstance(output, str | os.PathLike):
        selection = Selection(output)
        about = partial(replace, selection.description, mask=selection.mask)
        return Phenology(SelectedWinters(selection, selection.cells()), about)
    record = Record.open(output, "ice")
    seasons = Seasons.of(record)
    describe, files = partial(Description.of_record, record, record.folder), record.folder.phenology
    if files_verdict(record, seasons.settings) != DONE:
        if not os.access(files if files.exists() else record.folder.path, os.W_OK):
            return Phenology(seasons, describe)
        run(output=record.folder.path, stage="phenology")
    return Phenology(seasons, describe, files / "pixels.nc")


class Phenology:
    """Ice dates and trends, each worked out on first use. A folder has the same in its files."""

    def __init__(
        self,
        winters: Winters,
        describe: Callable[[], Description] | None = None,
        maps: Path | None = None,
    ) -> None:
        self._winters, self._describe, self._maps = winters, describe, maps

    def __repr__(self) -> str:
        years, lakes = self._winters.years, np.unique(self._winters.domain.lake_id).size
        simulated = " (simulated)" if self._winters.simulated else ""
        span = " to ".join(dict.fromkeys(map(winter_name, (years[0], years[-1]))))
        return (
            f"<Phenology{simulated} of {counted(lakes, 'lake')}, winters {span}: "
            ".pixels, .lakes, .trends, .ice_cover(lake)>"
        )

    @cached_property
    def _results(self) -> list[YearResult]:
        if isinstance(winters := self._winters, Seasons):
            return results_of(winters)
        return [analyse(winters, year) for year in winters.years]

    @cached_property
    def pixels(self) -> xr.Dataset:
        """The pixels' dates as lazy maps (ice_year, y, x), and each as a number, `<date>_day`."""
        from lakeice_xr.results import date_maps  # GDAL is slow to import

        assert self._describe
        winters, about = self._winters, self._describe()
        if self._maps:
            encoded = date_maps.opened(self._maps)
        else:
            results = self._results
            if isinstance(winters, Seasons):  # whose results hold only what the tables need
                results = [analyse(winters, year) for year in winters.years]
            encoded = date_maps.made(winters.domain, results, winters.simulated)
            encoded.attrs["made_from"] = winters.made_from(*winters.years)
        return date_maps.for_users(
            encoded, winters.domain, replace(about, simulated=winters.simulated)
        )

    @cached_property
    def lakes(self) -> pd.DataFrame:
        """A row per lake and ice year, as in lakes.csv."""
        return lakes_table(self._winters, self._results)

    @cached_property
    def trends(self) -> pd.DataFrame:
        """A row per lake and variable, as in trends.csv."""
        return trends_table(self._winters, self._results)

    def ice_fraction(self, lake: str | int | None = None) -> xr.DataArray:
        """Return the daily ice fraction of one lake (time), or of all (time, lake_id).

        It runs from 0 to 1, and is NaN where it is unknown. `lake` is a name or an id.
        """
        return self.ice_cover(lake)["ice_fraction"]

    def ice_cover(self, lake: str | int | None = None) -> xr.Dataset:
        """Return `ice_fraction` with its band, ``ice_fraction_low`` and ``ice_fraction_high``."""
        from lakeice_xr.record.cover import ice_cover

        domain, mapped = self._winters.domain, self._winters.mapped
        if lake is not None:
            own = domain.mask.lake_id == find_lake(domain.mask, lake)
            domain = Domain(domain.mask, domain.selected & own)
        if not domain.cells.size:
            raise UsageError(
                f"The lake {lake!r} lies outside the region. `.lakes` lists the lakes."
            )
        days = np.arange(mapped[0], mapped[-1] + DAY)
        cover = ice_cover(self._winters, domain, days, days.astype("datetime64[s]"))
        names = [domain.mask.names.get(id_, "") for id_ in cover["lake_id"].values.tolist()]
        cover = cover.assign_coords(lake_name=("lake_id", names))
        return cover if lake is None else cover.isel(lake_id=0)
