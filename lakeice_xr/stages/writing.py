"""A Dataset's ice to ice stores, in place of gridding and retrieval."""

from __future__ import annotations

import math
import shutil
import warnings
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, cast

import dask.array as da
import numpy as np

from lakeice_xr import codes
from lakeice_xr.arrays import Array
from lakeice_xr.errors import UsageError
from lakeice_xr.record.selection import Selection, on_days
from lakeice_xr.record.states import Ice, IceReader, fingerprint
from lakeice_xr.record.vectors import daily_column, objects
from lakeice_xr.science.calendar import Days, mapped_days, year_days, years_of
from lakeice_xr.science.scores import ice_and_water
from lakeice_xr.sensors import SENSORS
from lakeice_xr.settings import describe_years
from lakeice_xr.stages.job import Job, Step
from lakeice_xr.stages.stage import Stage, Work
from lakeice_xr.store.documents import Recipe
from lakeice_xr.store.domain import load_domain
from lakeice_xr.store.ice import Part, commit_ice, stage_levels, stage_states
from lakeice_xr.store.locks import Locks
from lakeice_xr.store.shards import BLOCK_DAYS
from lakeice_xr.store.year import YearStore
from lakeice_xr.text import counted
from lakeice_xr.variables import ESTIMATES, LEVELS, VARIABLES

#: A year in which no pixel has one of these is not worth storing.
_ANSWERS = (
    codes.ICE,
    codes.WATER,
    codes.ICE_ALL_YEAR,
    codes.WATER_ALL_YEAR,
    codes.NOT_RETRIEVABLE,
)


@dataclass(frozen=True)
class _Staged:
    """A year whose shards wait for the other years."""

    parts: list[Part]
    sensors: dict[str, str]
    ice: Ice
    """Without its arrays."""
    erased: int = 0
    """The pixel-days that have ice or open water in the year's present store, and here neither."""


class Writing(Stage):
    """No year is replaced until all are staged, since the Dataset may be read from these stores."""

    name, makes = "write", "the ice states"

    def __init__(self, work: Work, selection: Selection, method: str | None) -> None:
        super().__init__(work)
        self._selection, self._method, self._reader = selection, method, IceReader.of(selection)
        retrieved = selection.description.retrieved
        self._is_ours = not method and retrieved == fingerprint(selection.dataset) != ""
        self._staged: dict[int, _Staged] = {}
        work.years = np.unique(years_of(selection.days)).tolist()

    def check(self) -> None:
        there = sorted(set(self.folder.years("ice")).intersection(self.work.years))
        if there and not self.work.force:
            raise UsageError(
                f"{self.folder.path} already holds ice of {describe_years(there)}, which may be "
                "the only copy. Choose a new folder, or replace those years with force=True."
            )
        for year in there:
            if lost := self._would_lose(year):
                raise UsageError(
                    f"A calendar year is replaced whole, and {self.folder.path} has {lost} of "
                    f"{year} that the Dataset lacks. Choose a new folder, or write a Dataset that "
                    "has all of them."
                )

    def _would_lose(self, year: int) -> str:
        if (store := self.folder.whole_store("ice", year)) is None:
            return ""
        if days := store.days.keys() - set(self._selection.days.astype(str)):
            return counted(len(days), "day")
        cells = self.folder.domain(store.manifest["domain"]).cells
        pixels = np.setdiff1d(cells, self.context.domain.cells).size
        return counted(pixels, "lake pixel") if pixels else ""

    def steps(self, locks: Locks, earlier: list[Step]) -> list[Step]:
        self.work.cleanup.callback(self._clear_staging)
        staging = Step(self.name, None, self._job)
        return [Step(self.name, y, partial(self._commit, y), (staging,)) for y in self.work.years]

    def _clear_staging(self) -> None:
        for year in self.work.years:
            shutil.rmtree(self.folder.staging(self.name, year), ignore_errors=True)

    def _job(self) -> Job:
        selection, cells = self._selection, self.context.domain.cells
        daily = {name: selection.vectors(name, cells, lazy=True) for name in self._reader.signs}
        daily |= {"sensor": selection.sensors, "has_map": selection.has_map}
        years = da.concatenate([self._lazily_staged(year, daily) for year in self.work.years])
        return Job(years.to_delayed().ravel().tolist(), self._take)

    def _lazily_staged(self, year: int, daily: dict[str, Any]) -> da.Array:
        selection, years = self._selection, self.work.years
        steps = selection.steps_around(year_days(year))
        arrays = {name: _one_block(one[steps]) for name, one in daily.items()}
        for name in LEVELS if self._is_ours else ():
            of_year = Selection(selection.dataset[[name]].sel(year=year))
            arrays[name] = of_year.vectors(name, self.context.domain.cells)
        stage = partial(
            _stage_year,
            names=list(arrays),
            days=selection.days[steps],
            year=year,
            known=selection.description.mapped,
            goes_on=(year - 1 in years, year + 1 in years),
            max_outage=selection.description.settings.retrieval.max_outage_days,
            reader=self._reader,
            staging=self.folder.staging(self.name, year),
            domain_path=self.context.domain_path,
            stored=self.folder.whole_store("ice", year),
        )
        return objects(stage, *arrays.values(), name="store_ice")

    def _take(self, results: list[Array]) -> None:
        staged = zip(self.work.years, (result.item() for result in results), strict=True)
        self._staged = {year: one for year, one in staged if one.parts}
        if not self._staged:
            raise UsageError("The Dataset has no ice or open water at any lake pixel on any day.")
        texts = [text for one in self._staged.values() for text in one.ice.warnings]
        for name in ESTIMATES:
            years = [y for y, one in self._staged.items() if name not in one.ice.estimates]
            if years and name in self._reader.signs:
                texts.append(
                    f"{name} of {describe_years(years)} is not stored, since it belongs to other "
                    "ice states than the Dataset now has, or to only a part of the year."
                )
        texts += [
            f"The Dataset has no value for {counted(one.erased, 'pixel-day')} of {year} that had "
            f"ice or open water in {self.folder.path}. They become unknown, because force=True "
            "replaces a year whole. To keep stored values, fill in your Dataset with "
            "`combine_first` before you write it."
            for year, one in self._staged.items()
            if one.erased
        ]
        for text in dict.fromkeys(texts):
            warnings.warn(text, stacklevel=6)
        if kept := sorted(set(self.folder.years("ice")) - set(self._staged)):
            self.work.notes.append(f"The folder keeps its earlier ice of {describe_years(kept)}.")

    def _commit(self, year: int) -> Job | None:
        if (staged := self._staged.get(year)) is None:
            return None
        made = self._selection.description.years.get(year)
        recipe: dict[str, Any] = dict(made["made_with"]) if made else {}
        if not self._is_ours:
            ours = {key: recipe.pop(key) for key in ("retrieval", "refined") if key in recipe}
            recipe["user"] = recipe.get("user", {"changes": ours} if ours else {})
            recipe["user"] = {} if staged.ice.from_ice else recipe["user"]
            recipe["user"] |= {"method": self._method} if self._method else {}
        recipe["pixels"] = self.context.domain.pixels_key
        manifest = self.context.contents(cast(Recipe, recipe), staged.sensors)
        manifest["simulated"] = self._selection.simulated
        manifest["inputs"] = made["inputs"] if made else []
        manifest["refined_rules"] = staged.ice.refined
        staging = self.folder.staging(self.name, year)
        return Job([], lambda _: commit_ice(self.folder, year, manifest, staged.parts, staging))

    def report(self, years: list[int]) -> str:
        whose = "" if self._is_ours else ", as the result of a method of your own"
        return f"Stored the ice of {describe_years(years)}{whose}."


def _one_block(daily: Any) -> da.Array:
    """Half floats hold every code, and the estimates more finely than they are stored."""
    if daily.ndim == 1:
        return daily_column(daily)
    return da.asarray(daily).rechunk((BLOCK_DAYS, -1), method="tasks").astype("f2").rechunk(-1)  # type: ignore[no-any-return]


def _stage_year(
    *arrays: Array,
    names: list[str],
    days: Days,
    year: int,
    known: Days | None,
    goes_on: tuple[bool, bool],
    max_outage: int,
    reader: IceReader,
    staging: Path,
    domain_path: Path,
    stored: YearStore | None,
) -> _Staged:
    """Stage a year. `known` days had a map in the record that the Dataset was opened from.

    `goes_on` tells whether the Dataset has the year before, and the year after.
    """
    given, whole = dict(zip(names, arrays, strict=True)), year_days(year)
    values = {name: on_days(given[name], days, whole) for name in reader.signs}
    said = np.isin(whole, days[given["has_map"][:, 0]])
    ice, named = reader.read(values, whole, said), days[given["sensor"][:, 0] != ""]
    # Codes of a whole year also fill its other days, so they count only if no sensor is named.
    seen = (
        ice_and_water(ice.states)
        if not named.size
        else (ice.states == codes.ICE, ice.states == codes.WATER)
    )
    stated = (seen[0] | seen[1]).any(1) & ice.mapped
    # As in a run, a long outage has no maps, nor have the days before and after the record.
    observed = np.r_[goes_on[0], stated | np.isin(whole, named), goes_on[1]]
    mapped = mapped_days(observed, max_outage)[1:-1] | np.isin(
        whole, whole[:0] if known is None else known
    )
    mapped &= ice.mapped
    light = ice._replace(states=ice.states[:0].copy(), estimates=dict.fromkeys(ice.estimates, said))
    if not (mapped & np.isin(ice.states, _ANSWERS).any(1)).any():
        return _Staged([], {}, light)

    states = np.where(ice.states < 0, codes.NOT_RETRIEVED, ice.states).astype(np.uint8)
    states[~np.isin(whole, days)] = codes.NO_OBSERVATION
    cells, parts = load_domain(domain_path).cells, []
    for block, start in enumerate(range(0, whole.size, BLOCK_DAYS)):
        own = slice(start, start + BLOCK_DAYS)
        estimates = {n: VARIABLES[n].pack(e[own].astype("f4")) for n, e in ice.estimates.items()}
        parts.append(
            stage_states(staging, year, block, states[own], mapped[own], cells, **estimates)
        )
    if levels := {name: given[name][0] for name in LEVELS if name in given}:
        parts.append(stage_levels(staging, levels, cells))
    of_days = zip(days.astype(str).tolist(), given["sensor"].flat, strict=True)
    sensors = {
        day: str(name) if name in SENSORS else "OTHER"
        for day, name in of_days
        if name and np.datetime64(day) in whole[mapped]
    }
    return _Staged(parts, sensors, light, _erased(stored, states, cells) if stored else 0)


def _erased(stored: YearStore, states: Array, cells: Array) -> int:
    """Count the stored pixel-days of ice or open water that `states` (day, pixel) leave unknown."""
    blocks = range(math.ceil(len(states) / BLOCK_DAYS))
    before = np.hstack([stored.shard("ice_state", block).read(cells) for block in blocks])
    had, has = (np.logical_or(*ice_and_water(one)) for one in (before.T[: len(states)], states))
    return int((had & ~has).sum())
