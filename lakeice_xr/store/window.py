"""The Tb that one year's retrieval sees: the year itself, and margins from its neighbours."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from lakeice_xr.files import digest
from lakeice_xr.science.calendar import Days, year_days
from lakeice_xr.settings import RetrievalSettings
from lakeice_xr.store.documents import Recipe
from lakeice_xr.store.folder import Folder
from lakeice_xr.store.recipes import recipe_change
from lakeice_xr.store.year import YearStore


def context_days(year: int, settings: RetrievalSettings) -> Days:
    """Return the days on which a year's maps depend, through the test or through outages."""
    outage = settings.max_outage_days
    return year_days(year, max(settings.days_before, outage), max(settings.days_after, outage))


@dataclass(frozen=True)
class Window:
    """The stores of a year's context."""

    days: Days
    stores: dict[int, YearStore]

    @classmethod
    def open(cls, folder: Folder, year: int, settings: RetrievalSettings, recipe: Recipe) -> Window:
        """Open the year in the cube, and its neighbours as they were gridded with `recipe`."""
        days, stores = context_days(year, settings), {}
        for other in range(days[0].item().year, days[-1].item().year + 1):
            store = folder.store("tb", other)
            if other != year:
                store = _neighbour(folder, year, other, store, recipe, settings.method == "refined")
            if store:
                stores[other] = store
        return cls(days, stores)

    @cached_property
    def _ends(self) -> tuple[str, str]:
        return str(self.days[0]), str(self.days[-1])

    def holds(self, day: str) -> bool:
        return self._ends[0] <= day <= self._ends[1]

    def fingerprints(self) -> dict[str, str]:
        """Return, by year, a fingerprint of the Tb in the context."""
        observed = {
            str(year): {day: key for day, key in store.days.items() if self.holds(day)}
            for year, store in self.stores.items()
        }
        return {year: digest(days) for year, days in observed.items() if days}


def _neighbour(
    folder: Folder, owner: int, year: int, cube: YearStore | None, recipe: Recipe, needs_land: bool
) -> YearStore | None:
    """Return the cube's store, unless only one that is set aside has the right settings.

    A margin store of formats 1 to 3 serves as it did then, until a run moves it into the cube.
    """

    def fitting(paths: Iterable[Path]) -> Iterator[YearStore]:
        stores = filter(None, (YearStore.open(path, "tb", year) for path in paths))
        return (store for store in stores if not recipe_change(store, recipe, needs_land))

    paths = folder.aside_stores(year)
    margins = [path for path in paths if path.parent.parent.name == "margins"]
    for store in fitting(path for path in margins if path.parent.name == str(owner)):
        if store.manifest["in_place_of"] == (cube and cube.checksum):
            return store
    if cube and not recipe_change(cube, recipe, needs_land):
        return cube
    return next(fitting(path for path in paths if path not in margins), cube)


def changed_tb(folder: Folder, ice: YearStore) -> list[str]:
    """Return the years whose Tb in `folder` is no longer what an ice store was made from.

    An imported year has no Tb, and one whose Tb was deleted has none to differ from.
    """
    made_from: dict[str, Any] | None = ice.recipe.get("tb")
    if made_from is None or ice.year not in folder.years("tb"):
        return []
    settings = RetrievalSettings.model_validate(ice.recipe["retrieval"])
    now = Window.open(folder, ice.year, settings, ice.recipe).fingerprints()
    return sorted(year for year in now | made_from if now.get(year) != made_from.get(year))
