"""How far the truth may lie from the refined method's cover and dates.

The numbers are set so that the bounds hold the truth nine times in ten on simulated Tb.
`python -m benchmarks.bounds` measures that, on other winters than they were set on.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lakeice_xr.arrays import Array
from lakeice_xr.dates.doubt import REACH_DAYS
from lakeice_xr.kernels.jit import kernel

#: A concentration between this and 1 minus this is partial.
_PARTIAL = 0.03
_STEADY_DAYS = 120


class Allowance(NamedTuple):
    """The errors that are allowed for."""

    level: float
    """A great lake's cover f may be wrong by this times the square root of f (1 - f)."""
    small_level: float
    """What a lake of one pixel adds to that, since it is mostly all ice or all water."""
    days: tuple[float, float, float, float]
    """A lake of one pixel may have frozen so much earlier or later, and thawed earlier or later."""
    unsteady_days: float
    """What it adds to each of those if its ice is `_unsteady`."""
    unsteady_level: float
    """The share of its cover by which any one day may then be wrong, too."""
    power: float
    """All but `level` and `drift` are divided by a lake's number of pixels to this power."""
    drift: float
    """A pixel's dates may be wrong by this times the square of its days of partial ice, too."""

    def slack(self, pixels: Array, cover: Array) -> Array:
        """Return the `days` (4, lake) for lakes of so many pixels, from their cover (lake, day)."""
        days = np.array(self.days)[:, None] + self.unsteady_days * _unsteady(cover)
        return np.rint(days * self._shrinking(pixels)).astype(np.int16)  # type: ignore[no-any-return]

    def pixel_slack(self, pixels_in_lake: Array, concentration: Array | None) -> Array:
        """Return the `days` (4, pixel), with those for ice that comes and goes."""
        if concentration is None:
            return np.zeros((4, pixels_in_lake.size), np.int16)
        partial = ((concentration > _PARTIAL) & (concentration < 1 - _PARTIAL)).sum(1)
        more = np.ceil(self.drift * partial**2).clip(max=REACH_DAYS)
        return self.slack(pixels_in_lake, concentration) + more.astype(np.int16)  # type: ignore[no-any-return]

    def around(self, fraction: Array, pixels: Array) -> Array:
        """Return the least and the greatest cover (lake, day), if its timing is right."""
        level = self.level + self.small_level * self._shrinking(pixels)[:, None]
        reach = level * np.sqrt((fraction * (1 - fraction)).clip(0))
        return np.stack([fraction - reach, fraction + reach]).clip(0, 1)

    def daily_error(self, fraction: Array, pixels: Array) -> Array:
        """Return by how much more the cover may be wrong on a single day, which moves no date."""
        return (self.unsteady_level * self._shrinking(pixels) * _unsteady(fraction))[
            :, None
        ] * fraction  # type: ignore[no-any-return]

    def _shrinking(self, pixels: Array) -> Array:
        return np.maximum(pixels, 1) ** -self.power  # type: ignore[no-any-return]


def _unsteady(cover: Array) -> Array:
    """Return 1 for a winter that is never frozen over, down to 0 for one that long is.

    A small lake's partial ice tends to read as none or all, so only its short season gives it away.
    """
    return np.maximum(1 - (cover >= 1 - _PARTIAL).sum(1) / _STEADY_DAYS, 0)  # type: ignore[no-any-return]


#: Thin new ice is hard to see, so a freeze-up is more often found too late than too early.
AMSR = Allowance(0.12, 1.25, (6, 2, 2, 1), 13, 1.0, 0.39, 0.01)
#: A wide footprint also gives a small lake the dates of its larger neighbours.
WIDE_FOOTPRINT = Allowance(0.2, 0.7, (32, 2, 11, 15), 32, 1.5, 0.38, 0.004)
#: States without a concentration are taken at their word, so their bounds show only the gaps.
NONE = Allowance(0, 0, (0, 0, 0, 0), 0, 0, 0, 0)


@kernel
def widen(bounds: Array, seen: Array, slack: Array, band: Array) -> None:
    """Fill `band` (2, lake, day) with the extremes of `bounds` within each lake's `slack` in time.

    Where the slack ends on a day that was not `seen`, it goes on to the next that was.
    """
    size = bounds.shape[2]
    for lake in range(bounds.shape[1]):
        early_freeze, late_freeze, early_thaw, late_thaw = slack[:, lake]
        for side, back, ahead in ((0, late_freeze, early_thaw), (1, late_thaw, early_freeze)):
            own = bounds[side, lake]
            for day in range(size):
                first, last, extreme = max(day - back, 0), min(day + ahead, size - 1), own[day]
                while first > 0 and not (seen[lake, first] or np.isnan(own[first])):
                    first -= 1
                while last < size - 1 and not (seen[lake, last] or np.isnan(own[last])):
                    last += 1
                for value in own[first : last + 1]:
                    if value > extreme if side else value < extreme:  # never with a NaN
                        extreme = value
                band[side, lake, day] = extreme
