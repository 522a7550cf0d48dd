"""Made-up climates, and the weather of a day in them. Days are counted from 1970."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from lakeice_xr.arrays import Array
from lakeice_xr.errors import UsageError
from lakeice_xr.simulate.fields import Fields

YEAR_DAYS = 365.2425
#: The coldest day is 20 January, so many days after 1 January and after 1 September.
_COLDEST, _COLDEST_IN_ICE_YEAR = 19, 141
_LATITUDES = (0, 25, 40, 50, 60, 70, 80, 90)


@dataclass(frozen=True)
class Climate:
    """Air, ground and water. The defaults stand for the whole hemisphere."""

    mean_c: float | tuple[float, ...] = (27, 22, 11, 3, -3, -11, -18, -20)
    """The year's mean air temperature: one for everywhere, or one for each of `_LATITUDES`."""
    swing_c: float | tuple[float, ...] = (1, 7, 14, 18, 20, 21, 19, 17)
    """From that mean to midsummer, and to midwinter."""
    spell_c: float = 4.0
    """Standard deviation of warm and cold spells in midwinter; half of it in midsummer."""
    sun_c: float = 4.0
    """How much warmer than the day's air the ground is at the overpass."""
    emissivity: float = 0.94
    """Of ground without snow."""
    snow_k: float = 32.0
    """What a winter's dry snow takes off the land's Tb, on average."""
    ice_snow: float = 1.0
    """How much of the ice gets snow."""
    humidity: float = 1.0
    """Water vapour, relative to that of boreal air of the same temperature."""
    cloudy: float = 0.2
    """Share of days with cloud that holds enough water to show."""
    storms: float = 3.0
    """A year, of five to nine days each."""
    thaws: float = 2.0
    """From November to March, of two to six days each."""
    ponds: float = 0.02
    """Share of the land under ponds that no map knows, on average."""
    freeze_days: float = 12.0
    """From the start of frost to the freeze-up of a small lake."""
    melt_days: float = 10.0
    """From the end of frost to the break-up of thin ice."""

    def seasons(self, lat: Array) -> tuple[Array, Array]:
        """Return the mean and the swing at each latitude."""
        mean, swing = (
            np.interp(lat, _LATITUDES, np.broadcast_to(values, len(_LATITUDES)))
            for values in (self.mean_c, self.swing_c)
        )
        return mean, swing

    def frost(self, lat: Array) -> tuple[Array, Array]:
        """Return when the usual air falls below 0 C and rises again, in days from 1 September."""
        mean, swing = self.seasons(lat)
        half = np.arccos((mean / swing).clip(-1, 1)) * YEAR_DAYS / (2 * np.pi)
        return _COLDEST_IN_ICE_YEAR - half, _COLDEST_IN_ICE_YEAR + half


CLIMATES = {
    "boreal": Climate(1, 16, emissivity=0.95, snow_k=25),
    "tundra": Climate(-11, 21, emissivity=0.93, snow_k=42, cloudy=0.17, thaws=1, ponds=0.04),
    "plateau": Climate(
        -1,
        11,
        spell_c=2.5,
        sun_c=13,
        emissivity=0.89,
        snow_k=10,
        ice_snow=0.25,
        humidity=0.5,
        cloudy=0.12,
        storms=2,
        thaws=1,
        ponds=0.003,
        freeze_days=40,
        melt_days=-10,
    ),
    "maritime": Climate(
        4.5, 10.5, spell_c=3, sun_c=3, snow_k=15, humidity=1.2, cloudy=0.3, storms=5, thaws=4
    ),
    "humid": Climate(
        18, 10, spell_c=3, emissivity=0.93, humidity=1.4, cloudy=0.3, storms=5, thaws=0
    ),
    # Dry ground emits so little that this land looks frozen all winter, and nothing freezes.
    "dry": Climate(
        14, 11, spell_c=2.5, sun_c=3, emissivity=0.84, humidity=0.9, thaws=0, ponds=0.003
    ),
}


def climate_of(name: str | None) -> Climate:
    """Return the climate of a name, or with None the one that follows latitude."""
    if name is not None and name not in CLIMATES:
        raise UsageError(f"{name!r} is not a climate: choose from {', '.join(CLIMATES)}")
    return Climate() if name is None else CLIMATES[name]


class Weather(NamedTuple):
    """One day at some positions."""

    air_c: Array
    wind: Array
    """In standard deviations from the usual."""
    storm: Array
    """From 0 outside one to 1 within."""
    opacity: Array
    """The share of the surface's Tb that vapour and cloud replace with their own."""


def weather(climate: Climate, fields: Fields, lat: Array, day: int) -> Weather:
    """Return a day's weather at the positions of `fields`."""
    air, thaw = air_and_thaw(climate, fields, lat, day)
    storm = _event(fields, "storm", day, climate.storms / YEAR_DAYS, 5, 9)
    overcast = 0.9 * fields("cloud", 250, day / 1.7) + 0.44 * fields("showers", 30, day)
    cloud = 0.3 * (overcast + ndtri(climate.cloudy)).clip(0)
    cloud += (0.32 * storm + 0.15 * thaw) * (1 + 0.35 * overcast).clip(0.3)
    liquid = np.interp(air, (-25, 0, 12), (0.2, 0.7, 1))  # cold cloud is mostly ice, and clear
    vapour = 0.045 * climate.humidity * np.exp(0.065 * (air - 10))
    opacity = 1 - (1 - vapour) * np.exp(-cloud * liquid)
    return Weather(air, fields("wind", 250, day) + 2 * storm, storm, opacity)


def air_and_thaw(
    climate: Climate, fields: Fields, lat: Array, day: ArrayLike
) -> tuple[Array, Array]:
    """Return the air's temperature, and how far a thaw has set in (0 to 1)."""
    day = np.asarray(day)
    mean, swing = climate.seasons(lat)
    cold = np.cos(2 * np.pi * (day - _COLDEST) / YEAR_DAYS)
    spell = 0.85 * fields("spell", 600, day / 4.3) + 0.53 * fields("long spell", 1500, day / 19)
    air = mean - swing * cold + climate.spell_c * (0.75 + 0.25 * cold) * spell
    thaw = _event(fields, "thaw", day, climate.thaws / 150, 2, 6) * (cold > 0.25)
    return air + thaw * (3 - air).clip(0), thaw


def _event(
    fields: Fields, name: str, day: ArrayLike, per_day: float, shortest: int, longest: int
) -> Array:
    """Return from 0 to 1 where a kind of event rages. Each block of 20 days may hold one."""
    block, within = np.divmod(day, 20)
    length = shortest + _roll(fields.seed, f"{name} length", block, longest - shortest + 1)
    start = _roll(fields.seed, f"{name} start", block, 21 - length)
    running = (start <= within) & (within < start + length)
    if not (per_day and running.any()):
        return np.zeros(fields.row.size)
    reach = fields(name, 800, block) + ndtri(20 * per_day)
    return running * (0.5 + 3 * reach).clip(0, 1)  # type: ignore[no-any-return]


def _roll(seed: int, name: str, block: Array, sides: Array | int) -> Array:
    """Return for each block a whole number below `sides`, the same all over the globe."""
    origin = np.zeros(np.size(block))
    return (Fields(seed, origin, origin)(name, 1, block) * 1e4).astype(int) % sides
