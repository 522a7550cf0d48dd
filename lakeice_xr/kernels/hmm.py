"""The forward-backward algorithm for one pixel's days. The model itself comes in tables.

A hidden state is a surface together with a weather. There are LANES surfaces, of which the first
is open water, and the weather is fair or stormy. The two change independently.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from lakeice_xr.arrays import Array
from lakeice_xr.kernels import classes
from lakeice_xr.kernels.jit import helper
from lakeice_xr.kernels.lanes import LANES, load, spread, store, total

FAIR, STORM = range(2)
#: Rows of `Model.surfaces`.
CONCENTRATION, IS_ICE, IS_WATER, IS_SPARSE, START = range(5)
#: The result has the first two of those rows, and then the probability of water in fair weather.
FAIR_WATER = 2


class Model(NamedTuple):
    """The tables of the model, whose kinds of day and of observation are those of `classes`."""

    surfaces: Array
    """(row, surface): what each surface is, and its probability before a series starts."""
    densities: Array
    """(kind of observation, weather, surface): how likely that observation is."""
    changes: Array
    """(kind of day, 2, surface, surface): the daily chances from and to, and their transpose."""
    clear: Array
    """(kind of observation): the probability of no cloud, given open water in fair weather."""

    def packed(self) -> Array:
        """Return the tables end to end, as they are handed to the gufunc."""
        tables = np.concatenate([table.ravel() for table in self], dtype=np.float32)
        assert tables.size == PACKED_SIZE
        return tables


class Days(NamedTuple):
    """What the model is told of one pixel. Each array has a value for every day."""

    observation: Array
    kind_of_day: Array
    """These two index the model's tables."""
    season: Array
    """From 0 to 1. It scales the chance that open water takes on any ice."""
    shore_ice: Array
    """It is added to a cover under a half."""
    storm_starts: Array
    storm_lasts: float


_DENSITIES_AT = (START + 1) * LANES
_CHANGES_AT = _DENSITIES_AT + (classes.UNOBSERVED + 1) * 2 * LANES
_CLEAR_AT = _CHANGES_AT + int(np.prod([axis.size for axis in classes.DAYS])) * 2 * LANES * LANES
PACKED_SIZE = _CLEAR_AT + classes.UNOBSERVED


@helper
def unpacked(tables: Array) -> Model:
    """Return the model in packed tables. Its tables stay flat, which is all that `load` needs."""
    return Model(
        tables[:_DENSITIES_AT],
        tables[_DENSITIES_AT:_CHANGES_AT],
        tables[_CHANGES_AT:_CLEAR_AT],
        tables[_CLEAR_AT:],
    )


@helper
def _times_matrix(vectors: Array, table: Array, start: int) -> tuple[Any, Any]:
    """Multiply both rows of `vectors` by the matrix that begins at a row of `table`."""
    fair = storm = spread(0)
    for surface in range(LANES):
        row = load(table, start + surface)
        fair = fair + row * spread(vectors[FAIR, surface])
        storm = storm + row * spread(vectors[STORM, surface])
    return fair, storm


@helper
def forward(model: Model, days: Days, start: int, stop: int, so_far: Array) -> None:
    """Fill `so_far` (day, weather, surface) with each state's probability, given the days up to it.

    It goes from `start`, before which it is already filled, up to `stop`.
    """
    surfaces, densities, changes, _ = model
    observation, kind_of_day, season, _, storm_starts, storm_lasts = days
    now, water = np.empty((2, LANES), np.float32), load(surfaces, IS_WATER)
    lasts, not_lasts = spread(storm_lasts), spread(1 - storm_lasts)

    fair, storm = load(surfaces, START), spread(0)
    if start:
        fair, storm = load(so_far, 2 * (start - 1) + FAIR), load(so_far, 2 * (start - 1) + STORM)
    for day in range(start, stop):
        starts, not_starts = spread(storm_starts[day]), spread(1 - storm_starts[day])
        store(now, FAIR, fair * not_starts + storm * not_lasts)
        store(now, STORM, fair * starts + storm * lasts)
        # Out of season, most of the open water is held back from the day's changes.
        held_fair, held_storm = now[FAIR, 0] * (1 - season[day]), now[STORM, 0] * (1 - season[day])
        now[FAIR, 0], now[STORM, 0] = now[FAIR, 0] * season[day], now[STORM, 0] * season[day]
        fair, storm = _times_matrix(now, changes, 2 * kind_of_day[day] * LANES)
        fair = (fair + water * spread(held_fair)) * load(densities, 2 * observation[day] + FAIR)
        storm = (storm + water * spread(held_storm)) * load(densities, 2 * observation[day] + STORM)
        scale = spread(1 / total(fair + storm))
        fair, storm = fair * scale, storm * scale
        store(so_far, 2 * day + FAIR, fair)
        store(so_far, 2 * day + STORM, storm)


@helper
def backward(model: Model, days: Days, start: int, stop: int, so_far: Array, out: Array) -> None:
    """Fill `out` (3, day) with the concentration, and the probabilities of ice and of fair water.

    It goes from `stop`, after which no day may be observed, back to `start`.
    """
    surfaces, densities, changes, _ = model
    observation, kind_of_day, season, shore_ice, storm_starts, storm_lasts = days
    now, water = np.empty((2, LANES), np.float32), load(surfaces, IS_WATER)
    lasts, not_lasts = spread(storm_lasts), spread(1 - storm_lasts)

    fair = storm = spread(1)
    informed = False
    for day in range(stop - 1, start - 1, -1):
        in_fair = load(so_far, 2 * day + FAIR) * fair
        both = in_fair + load(so_far, 2 * day + STORM) * storm
        scale = spread(1 / total(both))
        ice = load(surfaces, CONCENTRATION) + load(surfaces, IS_SPARSE) * spread(shore_ice[day])
        out[CONCENTRATION, day] = total(both * scale * ice)
        out[IS_ICE, day] = total(both * scale * load(surfaces, IS_ICE))
        out[FAIR_WATER, day] = total(in_fair * scale * water)
        informed |= observation[day] != classes.UNOBSERVED
        if not informed:  # the days after the last observation tell nothing of those before
            continue
        store(now, FAIR, fair * scale * load(densities, 2 * observation[day] + FAIR))
        store(now, STORM, storm * scale * load(densities, 2 * observation[day] + STORM))
        a, b = _times_matrix(now, changes, (2 * kind_of_day[day] + 1) * LANES)
        held = water * spread(1 - season[day])
        free = spread(1) + water * spread(-1) + water * spread(season[day])
        a, b = a * free + held * spread(now[FAIR, 0]), b * free + held * spread(now[STORM, 0])
        starts, not_starts = spread(storm_starts[day]), spread(1 - storm_starts[day])
        fair, storm = a * not_starts + b * starts, a * not_lasts + b * lasts
