"""The Tb that one year's retrieval sees: the year itself, and margins from its neighbours."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from lakeice_xr.files import digest
from lakeice_xr.science.calendar import Days, year_days
from lakeice_xr.settings import RetrievalSettings
from lakeice_xr.store.folder import Folder
from lakeice_xr.store.year import YearStore


def context_days(year: int, settings: RetrievalSettings) -> Days:
    """Return the days on which a year's maps depend, through the test or through outages."""
    outage = settings.max_outage_days
    return year_days(year, max(settings.days_before, outage), max(settings.days_after, outage))


def neighbour_store(folder: Folder, owner: int, year: int) -> YearStore | None:
    """Return the store from which `owner` takes days of `year`.

    A run of some years grids their margins aside, where the cube lacks them or is behind, and
    leaves other years alone. Such a margin serves until the cube's own year is next written.
    """
    store = folder.store("tb", year)
    margin = YearStore.open(folder.margin_path(owner, year), "tb", year)
    if margin and margin.manifest["in_place_of"] == (store and store.checksum):
        return margin
    return store


@dataclass(frozen=True)
class Window:
    """The stores of a year's context."""

    days: Days
    stores: dict[int, YearStore]

    @classmethod
    def open(cls, folder: Folder, year: int, settings: RetrievalSettings) -> Window:
        days = context_days(year, settings)
        stores = {}
        for other in range(days[0].item().year, days[-1].item().year + 1):
            store = (
                folder.store("tb", year) if other == year else neighbour_store(folder, year, other)
            )
            if store:
                stores[other] = store
        return cls(days, stores)

    def observed(self, store: YearStore) -> dict[str, str]:
        """Return the fingerprints of a store's observed days in the context."""
        first, last = str(self.days[0]), str(self.days[-1])
        return {day: key for day, key in store.days.items() if first <= day <= last}

    def fingerprints(self) -> dict[str, str]:
        """Return, by year, a fingerprint of the Tb in the context."""
        observed = {str(year): self.observed(store) for year, store in self.stores.items()}
        return {year: digest(days) for year, days in observed.items() if days}


def changed_tb(folder: Folder, ice: YearStore) -> list[str]:
    """Return the years whose Tb in `folder` is no longer what an ice store was made from.

    An imported year has no Tb, and one whose Tb was deleted has none to differ from.
    """
    made_from: dict[str, Any] | None = ice.recipe.get("tb")
    if made_from is None or ice.year not in folder.years("tb"):
        return []
    settings = RetrievalSettings.model_validate(ice.recipe["retrieval"])
    now = Window.open(folder, ice.year, settings).fingerprints()
    return sorted(year for year in now | made_from if now.get(year) != made_from.get(year))
