"""The classes into which days and observations are sorted, to look them up in the model's tables.

Each array holds the middles of its classes. A value belongs to the nearest.
"""

from __future__ import annotations

import numpy as np

from lakeice_xr.arrays import Array
from lakeice_xr.kernels.jit import helper

LAND_K = np.arange(195.0, 281, 5)
TB_K = np.arange(70.0, 301, 2)
NOISE_K = 2.5 * 1.25 ** np.arange(16)
#: How far the season of break-up has come.
SPRING = np.linspace(0, 1, 3)
#: From 0 for a great lake to 1 for a small one.
SMALLNESS = np.linspace(0, 1, 5)
#: Whether the sensor's footprint is wide.
WIDE = np.arange(2.0)

#: The axes of the table of changes, the slowest first.
DAYS = WIDE, SMALLNESS, SPRING, LAND_K
#: The kind of observation that follows all others.
UNOBSERVED = LAND_K.size * NOISE_K.size * TB_K.size

_VARIANCE_EDGES = NOISE_K[:-1] * NOISE_K[1:]


@helper
def clipped(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


@helper
def _nearest(middles: Array, value: float) -> int:
    place = (value - middles[0]) * (1 / (middles[1] - middles[0]))
    # NaN gets the first class too. Nothing checks an index into the tables later.
    return int(min(place, middles.size - 1.0) + 0.5) if place > 0 else 0


@helper
def observation(land: float, variance: float, tb: float) -> int:
    """Return the kind of an observation, from the land's Tb, the noise squared, and the lake's."""
    noise = 0
    for edge in _VARIANCE_EDGES:
        noise += variance > edge
    return (_nearest(LAND_K, land) * NOISE_K.size + noise) * TB_K.size + _nearest(TB_K, tb)


@helper
def kind_of_day(wide: float, smallness: float, spring: float, land: float) -> int:
    """Return the kind of a day, on which the chances of change depend."""
    lake = int(wide) * SMALLNESS.size + _nearest(SMALLNESS, smallness)
    return (lake * SPRING.size + _nearest(SPRING, spring)) * LAND_K.size + _nearest(LAND_K, land)
