"""How well two sets of states or dates agree."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lakeice_xr import codes

#: Where there is ice, and where there is open water.
IceAndWater = tuple[NDArray[np.bool_], NDArray[np.bool_]]


def ice_and_water(states: NDArray[Any]) -> IceAndWater:
    """Return where codes say ice and where open water, whether retrieved or assumed."""
    ice = (states == codes.ICE) | (states == codes.ICE_ALL_YEAR)
    return ice, (states == codes.WATER) | (states == codes.WATER_ALL_YEAR)


def is_assumed(states: NDArray[Any]) -> NDArray[np.bool_]:
    """Mark the codes of a whole year's ice or open water, which may also fill unobserved days."""
    return (states == codes.ICE_ALL_YEAR) | (states == codes.WATER_ALL_YEAR)  # type: ignore[no-any-return]


def ice_of(states: NDArray[Any], observed: NDArray[np.bool_]) -> NDArray[np.float32]:
    """Return 1 for ice, 0 for open water, and NaN where neither was `observed`."""
    ice, water = ice_and_water(states)
    return np.where((ice | water) & observed, ice, np.float32(np.nan))


def daily_cases(record: IceAndWater, reference: IceAndWater) -> dict[str, NDArray[np.bool_]]:
    """Return where a record agrees with a reference, has false ice, and has missed ice.

    Where either has no state, none of the three holds.
    """
    (ice, water), (seen_ice, seen_water) = record, reference
    return {
        "agree": (ice & seen_ice) | (water & seen_water),
        "false_ice": ice & seen_water,
        "missed_ice": water & seen_ice,
    }


def errors(values: ArrayLike, reference: ArrayLike) -> dict[str, float]:
    """Return n, bias (values minus reference), mae and Pearson's r where both are finite.

    r needs three pairs, and a spread in each.
    """
    both = np.stack([np.ravel(values), np.ravel(reference)]).astype(float)
    both = both[:, np.isfinite(both).all(0)]
    difference, n = both[0] - both[1], both.shape[1]
    return {
        "n": n,
        "bias": difference.mean() if n else np.nan,
        "mae": np.abs(difference).mean() if n else np.nan,
        "r": np.corrcoef(both)[0, 1] if n > 2 and np.ptp(both, axis=1).all() else np.nan,
    }


def correlations(values: ArrayLike, reference: ArrayLike, lake: ArrayLike) -> tuple[float, Any]:
    """Return Pearson's r within lakes: of all together, and of each in the order of `np.unique`.

    Each lake loses its own mean, so only the differences between its winters count. A lake needs
    three pairs.
    """
    both = np.stack([np.ravel(values), np.ravel(reference)]).astype(float)
    names, lake = np.unique(np.ravel(lake), return_inverse=True)
    paired = np.isfinite(both).all(0)
    paired &= np.bincount(lake, paired, names.size)[lake] > 2
    both, lake = both[:, paired], lake[paired]
    count = np.bincount(lake, minlength=names.size)
    a, b = (own - np.bincount(lake, own, names.size)[lake] / count[lake] for own in both)
    sums = np.stack([np.bincount(lake, own, names.size) for own in (a * b, a * a, b * b)])
    sums = np.column_stack([sums.sum(1), sums])
    spread = np.sqrt(sums[1] * sums[2])
    r = np.divide(sums[0], spread, np.full(spread.shape, np.nan), where=spread > 1e-6)
    return float(r[0]), r[1:]
