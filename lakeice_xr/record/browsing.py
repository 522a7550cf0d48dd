"""A record read a day, a lake or a pixel at a time, as the explorer and the report do."""

from __future__ import annotations

import os
import warnings
from contextlib import suppress
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from lakeice_xr import codes
from lakeice_xr.arrays import Array
from lakeice_xr.dates.ice_year import ice_years_of
from lakeice_xr.errors import LakeIceError, UsageError
from lakeice_xr.mask import find_lake, lake_table, nearest_pixel
from lakeice_xr.mask.naming import lake_name
from lakeice_xr.record.cover import ice_cover
from lakeice_xr.record.lazy import open_ice
from lakeice_xr.record.selection import Selection
from lakeice_xr.record.winters import Seasons
from lakeice_xr.science.calendar import DAY, Days
from lakeice_xr.store.folder import Folder
from lakeice_xr.store.record import Record

#: So many of a lake's pixels tell how much of it is frozen, well enough to choose a day.
_SAMPLE = 500
#: Lakes that a message names.
_LISTED = 6


class Browser(Selection):
    """The whole of an output folder's ice states, with its Tb where that is still there."""

    def __init__(self, output: str | os.PathLike[str]) -> None:
        super().__init__(open_ice(output))
        self.folder = Folder.open(output)
        with warnings.catch_warnings(action="ignore"):  # they have just been given
            self.record = Record.open(output, "ice")
        #: The days that have a map.
        self.mapped = self.record.mapped

    @cached_property
    def imported(self) -> bool:
        return any(store.method is None for store in self.record.stores.values())

    @cached_property
    def has_tb(self) -> bool:
        """Whether the folder is one that grids, or that borrows another's Tb."""
        return not self.folder.marker().get("imported")

    @cached_property
    def period(self) -> Days:
        """Every day from the first to the last, those of years that the record lacks too."""
        return np.arange(self.days[0], self.days[-1] + DAY)

    @cached_property
    def lakes(self) -> pd.DataFrame:
        """`lake_table` of the record's lakes by id, the largest first, each with a ``label``."""
        table = lake_table(self.mask).set_index("lake_id")
        table = table[table.index.isin(self.lake_ids(self.region))]
        labels = pd.Series([lake_name(self.mask, id_) for id_ in table.index], table.index)
        namesakes = labels + " (" + table.index.astype(str) + ")"
        return table.assign(label=labels.mask(labels.duplicated(keep=False), namesakes))

    @cached_property
    def sources(self) -> dict[str, Record]:
        """The cube of each daily variable that the folder has."""
        records = [self.record]
        with suppress(LakeIceError):  # imported, or its Tb was deleted
            records.append(Record.open(self.folder.path, "tb"))
        return {name: record for record in records for name in record.variables}

    def read(self, variable: str, cells: Array, days: Days) -> Array:
        """Return a variable (day, pixel) straight from the stores."""
        return self.sources[variable].read(cells, days, variable)

    def find(self, text: str) -> int:
        """Return the record's lake that has this label, name or id, or alone has it in its name."""
        if (labelled := self.lakes.index[self.lakes["label"].str.lower() == text.lower()]).size:
            return int(labelled[0])
        with suppress(UsageError):
            if (lake_id := find_lake(self.mask, text)) in self.lakes.index:
                return lake_id
        anywhere = lake_table(self.mask, text)["lake_id"]
        found = self.lakes[self.lakes.index.isin(anywhere)]
        if found.empty:
            raise self._absent(lake_name(self.mask, int(anywhere.iloc[0])))
        if len(found) > 1:
            more = ", ..." * (len(found) > _LISTED)
            listed = ", ".join(found["label"].iloc[:_LISTED]) + more
            raise UsageError(f"{len(found)} lakes have {text!r} in their name: {listed}.")
        return int(found.index[0])

    def middle(self, lake_id: int) -> int:
        """Return the pixel in the middle of a lake, or the record's nearest to it."""
        cells, lake = self.cells(lake_id), self.lakes.loc[lake_id]
        return int(cells[nearest_pixel(cells, lake.lat, lake.lon, np.inf)])

    def winter(self, ice_year: int) -> Days:
        """Return the days of an ice year that have a map."""
        return self.mapped[ice_years_of(self.mapped) == ice_year]  # type: ignore[no-any-return]

    @cached_property
    def last_winter(self) -> int:
        """The last whole ice year, or else the one with the most maps."""
        return self.year(None, ice_years_of(self.mapped))

    def cover(self, lake_id: int, ice_year: int | None = None) -> xr.Dataset:
        """Return a lake's `ice_cover` as the tables have it, in one ice year or in all."""
        days = self.period if ice_year is None else self.days[ice_years_of(self.days) == ice_year]
        domain, time = self.domain(self.cells(lake_id)), days.astype("datetime64[ns]")
        return ice_cover(self.seasons, domain, days, time).isel(lake_id=0)

    @cached_property
    def seasons(self) -> Seasons:
        return Seasons.of(self.record)

    def representative_days(self, cells: Array, ice_year: int) -> Days:
        """Return well-observed days on which the lakes freeze, are most frozen, and thaw.

        A winter that shows less gives fewer, down to one.
        """
        days = self.winter(ice_year)
        states = self.record.read(cells[:: cells.size // _SAMPLE + 1], days)
        ice, water = ((states == code).sum(axis=1) for code in (codes.ICE, codes.WATER))
        seen = ice + water
        if not ice.any():
            return days[np.flatnonzero(seen == seen.max())[-1:]]
        fullest = np.flatnonzero(ice - water == (ice - water)[ice > 0].max())
        peak = fullest[fullest.size // 2]
        share = ice / np.maximum(seen, 1)
        unlike = np.abs(share - share[peak] / 2) + 1 - seen / seen.max()
        # Of equals, as where a lake froze overnight, the day nearest to the ice.
        before = [peak - 1 - unlike[:peak][::-1].argmin()] if peak else []
        after = [peak + 1 + unlike[peak + 1 :].argmin()] if peak + 1 < days.size else []
        return days[[*before, peak, *after]]
