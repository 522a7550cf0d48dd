"""All years of one cube, read as vectors of lake pixels."""

from __future__ import annotations

import json
import os
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from lakeice_xr.arrays import Array
from lakeice_xr.errors import LakeIceError, StoreError
from lakeice_xr.science.calendar import Days, year_days, years_of
from lakeice_xr.settings import describe_years, load_settings, parse_years
from lakeice_xr.store.domain import Domain
from lakeice_xr.store.folder import Folder
from lakeice_xr.store.missing import MissingTb, how_to_restore
from lakeice_xr.store.recipes import gridding_change
from lakeice_xr.store.shards import BLOCK_DAYS
from lakeice_xr.store.window import changed_tb
from lakeice_xr.store.year import Shard, YearStore
from lakeice_xr.variables import VARIABLES, Kind

Years = str | int | Iterable[int] | None


@dataclass(frozen=True)
class Span:
    """Some days of a daily variable and their shards: small enough to hand to a task."""

    variable: str
    length: int
    pieces: tuple[tuple[Shard, slice | Array, slice | Array], ...]
    """Each shard, its steps that are wanted, and their places among the days."""

    @classmethod
    def of(cls, stores: dict[int, YearStore], variable: str, days: Days) -> Span:
        years = years_of(days)
        blocks, steps = np.divmod((days - days.astype("datetime64[Y]")).astype(int), BLOCK_DAYS)
        pieces = []
        for year, block in sorted(set(zip(years.tolist(), blocks.tolist(), strict=True))):
            if year in stores:
                places = np.flatnonzero((years == year) & (blocks == block))
                shard = stores[year].shard(variable, block)
                pieces.append((shard, _as_slice(steps[places]), _as_slice(places)))
        return cls(variable, days.size, tuple(pieces))

    def pin(self, folder: Path) -> Span:
        """Return the same days, from links in `folder`: see `Shard.pin`."""
        pieces = ((shard.pin(folder), steps, places) for shard, steps, places in self.pieces)
        return replace(self, pieces=tuple(pieces))

    def read(self, cells: Array) -> Array:
        """Return values or codes (pixel, day). Where no store has them, NaN or not retrieved."""
        layout = VARIABLES[self.variable]
        stored = np.full((cells.size, self.length), layout.fill, layout.dtype)
        for shard, steps, places in self.pieces:
            stored[:, places] = shard.read(cells)[:, steps]
        return layout.unpack(stored)


def _as_slice(index: Array) -> slice | Array:
    return slice(int(index[0]), int(index[-1]) + 1) if (np.diff(index) == 1).all() else index


@dataclass(frozen=True)
class Record:
    """The whole years of a folder's Tb or ice cube."""

    folder: Folder
    kind: Kind
    stores: dict[int, YearStore]

    @classmethod
    def open(cls, out: str | os.PathLike[str], kind: Kind, years: Years = None) -> Record:
        """Open the years that hold data. Sizes are checked now, and contents as they are read."""
        folder = Folder.open(out)
        folder = folder.tb_owner if kind == "tb" else folder
        wanted = None if years is None else parse_years(years)
        stage, stores = "grid" if kind == "tb" else "retrieve", {}
        for year in folder.years(kind):
            if (wanted is None or year in wanted) and (store := folder.store(kind, year)):
                store.check(deep=False)
                stores[year] = store
        remedy = f"`lakeice run --output {folder.quoted}` makes it"
        if folder.marker().get("imported"):
            remedy = f"`lakeice import DIR --output {folder.quoted}` or li.write_record makes it"
        unfinished = [y for y in folder.unfinished(stage) if y not in stores]
        for year in unfinished:
            if wanted is not None and year in wanted:
                raise StoreError(f"the {stage} stage of {year} is unfinished: {remedy} whole.")
        hidden = any(store.hidden for store in stores.values())
        stores = {year: store for year, store in stores.items() if store.days}
        if not stores:
            cube = "Tb" if kind == "tb" else "ice states"
            which = f" among {years}" if wanted else ""
            why = _why_empty(folder, kind, wanted, hidden) or f"{remedy}."
            raise LakeIceError(f"{folder.path} holds no whole year of {cube}{which}: {why}")
        record = cls(folder, kind, stores)
        doubts = record._doubts()
        if unfinished and wanted is None:
            doubts.append(f"the unfinished years {unfinished} are left out")
        for doubt in doubts:
            warnings.warn(f"{doubt}: see `lakeice status {folder.quoted}`", stacklevel=3)
        return record

    def _doubts(self) -> list[str]:
        recipes = [store.recipe for store in self.stores.values()]
        keys = ("pixels", "retrieval")
        mixed = [key for key in keys if any(r.get(key) != recipes[0].get(key) for r in recipes)]
        gridded = [store for store in self.stores.values() if "gridding" in store.recipe]
        griddings = [store.recipe["gridding"] for store in gridded]
        if gridded and all(any(gridding_change(s, one) for s in gridded) for one in griddings):
            mixed.append("gridding")
        methods = {json.dumps([r.get("refined"), r.get("user")], sort_keys=True) for r in recipes}
        if "retrieval" not in mixed and len(methods) > 1:
            mixed.append("retrieval")
        words = " and ".join(mixed).replace("pixels", "region")
        doubts = [f"the years differ in their {words} settings"] if mixed else []
        if self.kind == "ice":
            try:
                owner = self.folder.tb_owner
                stale = [year for year, store in self.stores.items() if changed_tb(owner, store)]
            except LakeIceError:  # the states stay readable when their Tb is not
                stale = []
            doubts += [f"the ice states of {stale} are older than their Tb"] if stale else []
        return doubts

    @cached_property
    def days(self) -> Days:
        """Every day of the stored years, from the record's first observed day to its last."""
        days = np.concatenate([year_days(year) for year in self.stores])
        return days[(days >= self.mapped[0]) & (days <= self.mapped[-1])]  # type: ignore[no-any-return]

    @cached_property
    def mapped(self) -> Days:
        """The days that have a map or, in a cube of Tb, an observation."""
        return np.array(sorted(day for s in self.stores.values() for day in s.days), "M8[D]")

    @cached_property
    def region(self) -> Array:
        """The pixels of the last year's mask that were worked on in any year."""
        years = {store.manifest["domain"]: year for year, store in self.stores.items()}
        worked = np.concatenate([self.domain(year).cells for year in years.values()])
        cells = self.domain().mask.cells
        return cells[np.isin(cells, worked, kind="table")]

    @property
    def sensors(self) -> Array:
        """The sensor of each of `days`, or an empty string."""
        known = {day: name for store in self.stores.values() for day, name in store.sensors.items()}
        return np.array([known.get(day, "") for day in self.days.astype(str).tolist()])

    @property
    def variables(self) -> list[str]:
        """The variables that any of the years holds. In the other years they read as NaN."""
        held = {name for store in self.stores.values() for name in store.variables}
        return [name for name in VARIABLES if name in held]

    @property
    def simulated(self) -> bool:
        return any(store.manifest["simulated"] for store in self.stores.values())

    def made_with(self, years: Iterable[int] | None = None) -> str:
        """Return as JSON what all or some years were made with, under keys such as "2003-2007"."""
        alike: dict[str, list[int]] = {}
        for year in sorted(self.stores.keys() & set(self.stores if years is None else years)):
            alike.setdefault(json.dumps(self.stores[year].made_with), []).append(year)
        by_years = {describe_years(same): json.loads(text) for text, same in alike.items()}
        return json.dumps(by_years, sort_keys=True)

    def domain(self, year: int | None = None) -> Domain:
        """Return the mask and region of one year, by default the last."""
        return self.folder.domain(self.stores[year or max(self.stores)].manifest["domain"])

    def read(self, cells: Any, days: Days | None = None, variable: str | None = None) -> Array:
        """Return a daily variable (day, pixel): by default Tb or ice states, on all `days`."""
        variable = variable or ("tb" if self.kind == "tb" else "ice_state")
        days = self.days if days is None else np.asarray(days, "datetime64[D]")
        return Span.of(self.stores, variable, days).read(np.asarray(cells)).T

    def level(self, variable: str, year: int, cells: Any) -> Array:
        """Return one year's threshold or reference level of lake pixels."""
        return self.stores[year].shard(variable, 0).read(np.asarray(cells))[:, 0]


def _why_empty(folder: Folder, kind: Kind, wanted: list[int] | None, hidden: bool) -> str:
    """Say why a cube has none of the wanted years, if a plain run would not make them."""
    if kind == "tb" and folder.marker().get("imported"):
        return "a written or imported record has only ice states."
    if hidden:
        return "gridding.sensors, input.periods or input.skip_dates hides all its days."
    settings = load_settings(None, remembered=folder.remembered())
    lost = MissingTb(folder, folder.tb_owner, settings).years()
    if any(wanted is None or year in wanted for year in lost):
        return f"the Tb is missing from the cube. {how_to_restore(folder.tb_owner)}"
    gridded = folder.tb_owner.years("tb")
    if wanted and (held := folder.years(kind)) and set(wanted).isdisjoint({*held, *gridded}):
        return f"its years are {describe_years(held)}."
    return ""
