"""A record, read one ice year at a time."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Protocol

import numpy as np

from lakeice_xr.arrays import Array
from lakeice_xr.dates.ice_year import ice_years_of, season_days
from lakeice_xr.errors import UsageError
from lakeice_xr.mask import Mask, find_lake
from lakeice_xr.science.calendar import Days, years_of
from lakeice_xr.settings.phenology import PhenologySettings
from lakeice_xr.store.domain import Domain
from lakeice_xr.store.folder import Folder
from lakeice_xr.store.observed import with_gaps
from lakeice_xr.store.origin import MadeWith, Origin, inputs_of, made_from
from lakeice_xr.store.record import Record, Span
from lakeice_xr.variables import ESTIMATES

if TYPE_CHECKING:
    from lakeice_xr.dates.rules import Season


class Winters(Protocol):
    """Ice that is read one ice year at a time, from a folder's stores or from a Dataset."""

    @property
    def domain(self) -> Domain: ...
    @property
    def mapped(self) -> Days: ...
    @property
    def years(self) -> list[int]: ...
    @property
    def settings(self) -> PhenologySettings: ...
    @property
    def simulated(self) -> bool: ...
    def read(self, year: int, cells: Array) -> Season: ...
    def origin(self, year: int) -> Origin: ...
    def made_from(self, *years: int) -> str:
        """Name the products and methods behind some ice years."""


def calendar_years(mapped: Days, *ice_years: int) -> list[int]:
    """Return the calendar years in which some ice years have maps."""
    return np.unique(years_of(mapped[np.isin(ice_years_of(mapped), ice_years)])).tolist()  # type: ignore[no-any-return]


def _estimates(record: Record, ice_year: int) -> dict[str, Span]:
    """Return the ESTIMATES that the record has throughout an ice year.

    Classic and imported years have none, and years of version 0.2 lack the concentration. To have
    a probability at all, even one without values, selects the refined rules.
    """
    stores = [record.stores[year] for year in (ice_year - 1, ice_year) if year in record.stores]
    if not all(store.has_refined_rules for store in stores):
        return {}
    names = ESTIMATES if all(ESTIMATES[1] in store.variables for store in stores) else ESTIMATES[:1]
    return {name: Span.of(record.stores, name, season_days(ice_year)) for name in names}


@dataclass(frozen=True, eq=False)
class Seasons:
    """The `Winters` of a folder's stores. It holds no pixels, so tasks can carry it."""

    folder: Folder
    domain_keys: tuple[str, ...]
    """The years' domains, the latest last."""
    mapped: Days
    spans: dict[int, Span]
    estimates: dict[int, dict[str, Span]]
    """By ice year and name. They are empty unless all of the year's states are refined."""
    settings: PhenologySettings
    simulated: bool
    origins: dict[int, Origin]
    lake_ids: tuple[int, ...] | None = None
    """The lakes that `domain` is cut to, if any."""

    @classmethod
    def of(cls, record: Record, settings: PhenologySettings | None = None) -> Seasons:
        """By default the settings are those that the record's folder remembers."""
        stores = [record.stores[year] for year in sorted(record.stores)]
        mapped = record.mapped
        spans = {
            year: Span.of(record.stores, "ice_state", season_days(year))
            for year in np.unique(ice_years_of(mapped)).tolist()
        }
        estimates = {year: _estimates(record, year) for year in spans}
        keys = tuple(dict.fromkeys(store.manifest["domain"] for store in reversed(stores)))[::-1]
        if settings is None:
            settings = PhenologySettings(**record.folder.remembered().get("phenology", {}))
        origins, sensors, of_day = {}, record.sensors, ice_years_of(record.days)
        for year in spans:
            made_with = (record.stores[y].made_with for y in calendar_years(mapped, year))
            origins[year] = Origin.of(sensors[of_day == year].tolist(), made_with)
        simulated = record.simulated
        return cls(record.folder, keys, mapped, spans, estimates, settings, simulated, origins)

    def only(self, *years: int) -> Seasons:
        """Return a light copy that can read just these ice years."""
        spans = {year: span for year, span in self.spans.items() if year in years}
        return replace(self, spans=spans, estimates={year: self.estimates[year] for year in spans})

    def as_refined(self) -> Seasons:
        """Return a copy that takes the states as refined, for maps that lack the probability."""
        estimates = {
            year: self.estimates[year] or {"ice_probability": Span("ice_probability", s.length, ())}
            for year, s in self.spans.items()
        }
        return replace(self, estimates=estimates)

    def like(self, other: Seasons) -> Seasons:
        """Return a copy that uses the concentration only in winters where `other` has one too."""
        estimates = {year: dict(held) for year, held in self.estimates.items()}
        for year, held in estimates.items():
            if "ice_concentration" not in other.estimates.get(year, {}):
                held.pop("ice_concentration", None)
        return replace(self, estimates=estimates)

    def of_lakes(self, lakes: str | int | Iterable[str | int] | None) -> Seasons:
        """Return a copy that is cut to some lakes, by name or id. None stands for all."""
        if lakes is None:
            return self
        ids = []
        for lake in (
            lakes if isinstance(lakes, Iterable) and not isinstance(lakes, str) else [lakes]
        ):
            ids.append(find_lake(self.mask, lake))
            if ids[-1] not in self.domain.lake_id:
                raise UsageError(
                    f"the lake {lake!r} lies outside the region of {self.folder.path}. "
                    f"`lakeice dates {self.folder.quoted}` shows the lakes that it holds."
                )
        if not ids:
            raise UsageError("the list of lakes is empty: name one, or give None for all")
        return replace(self, lake_ids=tuple(ids))

    @cached_property
    def domain(self) -> Domain:
        """The latest year's mask, with every pixel of it that any year worked on."""
        *earlier, latest = map(self.folder.domain, self.domain_keys)
        selected = [np.isin(latest.mask.cells, domain.cells) for domain in earlier]
        worked = np.any([latest.selected, *selected], 0)
        if self.lake_ids is not None:
            worked &= np.isin(latest.mask.lake_id, self.lake_ids)
        return Domain(latest.mask, worked)

    @property
    def mask(self) -> Mask:
        return self.domain.mask

    @property
    def years(self) -> list[int]:
        return list(self.spans)

    def read(self, year: int, cells: Array) -> Season:
        from lakeice_xr.dates.rules import Calendar, Season  # planning needs no numba

        calendar = Calendar.of(year, self.mapped)
        held = self.estimates[year]
        chance, share = (held[name].read(cells) if name in held else None for name in ESTIMATES)
        states = with_gaps(self.spans[year].read(cells), self.folder, cells, calendar.days)
        return Season(states, calendar, self.settings, chance, share, self.origins[year].coarse)

    def origin(self, year: int) -> Origin:
        return self.origins[year]

    def made_from(self, *years: int) -> str:
        return made_from(
            (self._made[y] for y in calendar_years(self.mapped, *years)), self.simulated
        )

    @cached_property
    def _made(self) -> dict[int, tuple[list[str], MadeWith]]:
        """By calendar year. It is read late, since an older store does not list its inputs."""
        years = np.unique(years_of(self.mapped)).tolist()
        stores = {year: self.folder.store("ice", year) for year in years}
        return {
            year: (inputs_of(self.folder, store), store.made_with) if store else ([], {})
            for year, store in stores.items()
        }
