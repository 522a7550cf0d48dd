"""The weeks around freeze-up and break-up in IMS, and what an average season would say of them."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import date
from typing import ClassVar

import numpy as np

from lakeice_xr import codes
from lakeice_xr.arrays import Array
from lakeice_xr.dates.ice_year import ice_years_of, season_days
from lakeice_xr.readers.ims import maps
from lakeice_xr.validation.ims.reference import unpack

SEASONS = ("all days", "freeze-up", "break-up")
#: A pixel's freeze-up is so many days before each day on which it turns to ice, and as many after.
WINDOW_DAYS = 14
SEASON_NOTE = (
    f"Freeze-up and break-up are the {WINDOW_DAYS} days on either side of each day on which a "
    "pixel turns to ice, or to open water, in IMS. They are the real test, since midwinter and "
    "summer are easy. The average season gives each pixel and day the state that IMS has in most "
    "of the other winters that were scored, and is missing without those. A record must beat it "
    "to tell anything of a single winter."
)


def ims_states(year: int, reference: dict[date, bytes], pixels: int) -> Array:
    """Return the maps of an ice year's `season_days` as codes (pixel, day)."""
    days = season_days(year)
    ims = np.full((days.size, pixels), codes.NO_OBSERVATION, np.uint8)
    for day, packed in reference.items():
        found, row = unpack(packed), ims[(day - days[0].item()).days]
        row[found == maps.ICE], row[found == maps.WATER] = codes.ICE, codes.WATER
    return ims.T


def season_masks(ims: Array, max_gap: int) -> list[Array]:
    """Mark (pixel, day) each of the SEASONS. A switch in a longer gap than `max_gap` is unknown."""
    turns = np.zeros((2, *ims.shape), bool)
    last, age = np.full(len(ims), codes.NO_OBSERVATION), np.zeros(len(ims), int)
    for day, state in enumerate(ims.T):
        seen = state != codes.NO_OBSERVATION
        turned = seen & (last != codes.NO_OBSERVATION) & (state != last) & (age <= max_gap)
        window = slice(max(day - WINDOW_DAYS, 0), day + WINDOW_DAYS)
        for turn, new in zip(turns, (codes.ICE, codes.WATER), strict=True):
            turn[np.flatnonzero(turned & (state == new)), window] = True
        last, age = np.where(seen, state, last), np.where(seen, 0, age + 1)
    return [np.ones(ims.shape, bool), *turns]


@dataclass(frozen=True, eq=False)
class Usual:
    """In how many winters IMS has ice, and in how many water: (2, pixel, days from 1 September)."""

    winters: Array

    #: The vote of a day that no other winter has.
    UNKNOWN: ClassVar[int] = -128

    def votes_beside(self, ims: Array, year: int, counted: Array) -> Array:
        """Return by how many the other winters with ice outnumber those with open water."""
        own = ice_years_of(season_days(year)) == year
        others = self.winters[:, :, : own.sum()] - _ice_and_water(ims[:, own])
        ice, water = others[:, :, counted[own]]
        return np.where(ice + water, ice - water, np.int8(self.UNKNOWN))


def add_winter(usual: Usual | None, year: int, reference: dict[date, bytes], pixels: int) -> Usual:
    """Count one more winter."""
    own = _ice_and_water(
        ims_states(year, reference, pixels)[:, ice_years_of(season_days(year)) == year]
    )
    winters = usual.winters.copy() if usual else np.zeros((2, pixels, 366), np.int8)
    winters[:, :, : own.shape[2]] += own
    return Usual(winters)


def _ice_and_water(ims: Array) -> Array:
    return np.stack([ims == codes.ICE, ims == codes.WATER])
