"""From a granule's stored arrays to its valid samples: the steps that all swath formats share.

`load` reads the scans that can matter while the file is open. `pick` needs no file and no lock,
and converts only the samples near a lake.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lakeice_xr.arrays import Array
from lakeice_xr.readers.base import Granule, Selection, Swath
from lakeice_xr.readers.opening import Unusable, Vacant
from lakeice_xr.readers.probes import SWATH_REACH_KM, follows, in_reach, runs
from lakeice_xr.readers.times import Times

Flags = NDArray[np.bool_]
#: Reads a range of scans.
Rows = Callable[[slice], Array]
#: Gives the exact positions of some samples, from `lat`, `lon` and flat indices of `tb`.
Locate = Callable[[Array, Array, Array], tuple[Array, Array]]

AMSR_SAMPLES = 243
#: So few are quicker read than searched.
FEW_SCANS = 128
_SECOND = np.timedelta64(1, "s")


@dataclass(frozen=True)
class Packing:
    """How stored numbers become kelvin."""

    scale: float = 1.0
    offset: float = 0.0
    fills: tuple[float, ...] = ()

    def kelvin(self, raw: Array) -> NDArray[np.float32]:
        """Return Tb, with NaN for fills."""
        with np.errstate(over="ignore", invalid="ignore"):
            exact = raw if self.scale == 1 else raw * np.float64(self.scale)
            tb = (exact + np.float64(self.offset) if self.offset else exact).astype(np.float32)
        for fill in self.fills:
            tb[raw == fill] = np.nan
        return tb


@dataclass(frozen=True)
class Stored:
    """An open granule, as its format's module describes it."""

    time: Times
    lat: Rows
    lon: Rows
    tb: Rows
    """Stored values, with a fill wherever the file flags a sample as bad."""
    packing: Packing
    good: Flags | bool = True
    """Scans that the file does not flag as bad."""
    wanted: Flags | bool = True
    """Scans of the chosen pass."""
    columns: slice = field(default_factory=lambda: slice(None))
    """The columns of `lat` and `lon` that lie at or near the samples."""
    locate: Locate | None = None
    first_sample: int = 0
    track: tuple[Array, Array] | None = None
    """The satellite's latitude and longitude at each scan."""
    width: int | None = AMSR_SAMPLES
    """The samples in a whole scan; None if the rows are not known to be a satellite's scans."""


@dataclass(frozen=True)
class _Run:
    """Consecutive scans in memory."""

    rows: slice
    lat: Array
    lon: Array
    tb: Array


@dataclass(frozen=True)
class Loaded:
    """The scans that can matter."""

    stored: Stored
    runs: list[_Run]
    usable: Flags
    """For every scan of the granule."""

    def pick(self, selection: Selection) -> Swath:
        """Return the valid samples that may lie near a lake."""
        numbers, whole = np.cumsum(self.usable) - 1, np.zeros_like(self.usable)
        parts = []
        for run in self.runs:
            whole[run.rows] = self._uncut(run)
            parts.append(self._samples(run, numbers[run.rows], selection))
        scan, lat, lon, tb = (
            _joined([part[i] for part in parts], dtype)
            for i, dtype in enumerate((np.intp, np.float64, np.float64, np.float32))
        )
        if lon.size and lon.max() > 180:
            lon[lon > 180] -= 360
        return Swath(self.stored.time[self.usable], scan, lat, lon, tb, whole=whole[self.usable])

    def _samples(self, run: _Run, numbers: Array, selection: Selection) -> tuple[Array, ...]:
        stored, (count, width) = self.stored, run.tb.shape
        lat, lon = (a[:, stored.columns] for a in (run.lat, run.lon))
        index = selection.near(lat, lon) if selection.near else np.arange(run.tb.size)
        per_scan = np.diff(np.searchsorted(index, np.arange(count + 1) * width))
        scan, tb = numbers.repeat(per_scan), stored.packing.kelvin(run.tb.take(index))
        if stored.locate:
            lat, lon = stored.locate(run.lat, run.lon, index)
        else:
            lat, lon = lat.take(index), lon.take(index)
        keep = (tb >= selection.min_tb_k) & (tb <= selection.max_tb_k) & on_earth(lat, lon)
        if not (usable := self.usable[run.rows]).all():
            keep &= usable.repeat(per_scan)
        if stored.first_sample:
            keep &= index >= (np.arange(count) * width + stored.first_sample).repeat(per_scan)
        found = (scan, lat, lon, tb)
        return found if keep.all() else tuple(values[keep] for values in found)

    def _uncut(self, run: _Run) -> Flags | bool:
        """Tell the scans that no subsetter has cropped or blanked. A lone fill is no cut."""
        stored, width = self.stored, run.tb.shape[1]
        if stored.width is None or width < stored.width:
            return False
        left = np.arange(9) * (width - 2) // 8
        pairs = np.stack([left, left + 1])
        lat, lon = (a[:, stored.columns][:, pairs] for a in (run.lat, run.lon))
        placed = on_earth(lat, lon)
        return np.asarray((placed[:, 0] | placed[:, 1]).all(axis=1))


def _joined(parts: list[Array], dtype: type) -> Array:
    if len(parts) == 1:
        return parts[0].astype(dtype, copy=False)
    return np.concatenate([np.empty(0, dtype), *parts], dtype=dtype)


def on_earth(lat: Array, lon: Array) -> Flags:
    """Tell real positions from fills, of which exactly (0, 0) is one."""
    return (np.abs(lat) <= 90) & (lon >= -180) & (lon <= 360) & ((lat != 0) | (lon != 0))


def load(stored: Stored, granule: Granule, selection: Selection) -> Loaded:
    """Read the scans that can matter, or raise Unusable if the granule has no valid sample."""
    sound = _timely(stored.time, granule) & stored.good
    if not sound.any():
        raise Vacant("every scan is flagged as bad")
    usable = sound & stored.wanted
    unread = usable.copy()
    loaded = []
    for rows in _needed(stored, usable, selection):
        loaded.append(_load(stored, rows, usable, selection))
        unread[rows] = False
    # A file of fills is reported as empty even if it lies far from the lakes.
    days = stored.time.astype("M8[D]")
    for day in np.unique(days[unread]):
        on_day = days == day
        if not (usable & on_day & ~unread).any():
            _find_data(stored, unread & on_day, usable, selection)
    if not usable.any():
        other = sound & np.logical_not(stored.wanted)
        _find_data(stored, other.copy(), other, selection)
        if not other.any():
            raise Vacant("it holds no valid sample: each Tb or position is fill or out of range")
    return Loaded(stored, loaded, usable)


def _needed(stored: Stored, usable: Flags, selection: Selection) -> list[slice]:
    """Return the ranges of scans that may hold a usable sample near a lake."""
    if not usable.any():
        return []
    rows, distance_km = _span(usable), getattr(selection.near, "distance_km", None)
    if distance_km is None or stored.width is None or rows.stop - rows.start <= FEW_SCANS:
        return [rows]

    def probe(scans: slice) -> tuple[Array, Array]:
        lat, lon = stored.lat(scans)[:, stored.columns], stored.lon(scans)[:, stored.columns]
        trusted = on_earth(lat, lon) & usable[scans, None]
        return np.where(trusted, lat, np.nan), np.where(trusted, lon, np.nan)

    # Steps count without their sign, as a file may be joined from pieces in any order.
    seconds = np.zeros(usable.size)
    seconds[np.flatnonzero(usable)[1:]] = np.abs(np.diff(stored.time[usable]) / _SECOND)
    seconds, parts = seconds.cumsum(), [rows]
    if stored.track is not None:  # it costs next to nothing, while a probe may inflate a chunk
        known = on_earth(*stored.track) & usable
        lat, lon = (np.where(known, values, np.nan) for values in stored.track)
        close = (distance_km(lat, lon) <= SWATH_REACH_KM) & usable
        row = int((known & close if (known & close).any() else known).argmax())  # read anyway
        if known[row] and follows((lat, lon), seconds, row, probe):
            parts = runs(close)
    found = (rows for part in parts for rows in in_reach(probe, distance_km, seconds, part))
    return [_span(usable[part], part.start) for part in found if usable[part].any()]


def _find_data(stored: Stored, among: Flags, usable: Flags, selection: Selection) -> None:
    """Unmark the empty scans `among` some, as far as is needed to tell whether any is left."""
    if among.any():
        rows = _span(among)
        _load(stored, slice(rows.start, rows.start + 1), usable, selection)
        if not usable[rows.start]:
            _load(stored, rows, usable, selection)


def _timely(time: Times, granule: Granule) -> Flags:
    """Tell which scans lie in the span that the name gives. A stray time costs only its scan."""
    if not time.size:
        raise Vacant("it holds no scans")
    known = time[~np.isnat(time)]
    if not known.size:
        raise Vacant("every scan time is fill")
    inside = (time >= np.datetime64(granule.start)) & (time <= np.datetime64(granule.end))
    if not inside.any() or known.size - inside.sum() > max(2, known.size // 50):
        first, last = np.datetime_as_string([known.min(), known.max()], "s")
        raise Unusable(
            f"its scans, from {first} to {last}, contradict the time in its name",
            "Give the file its original name, or download it again.",
        )
    return inside


def _span(flags: Flags, offset: int = 0) -> slice:
    rows = np.flatnonzero(flags) + offset
    return slice(int(rows[0]), int(rows[-1]) + 1)


def _load(stored: Stored, rows: slice, usable: Flags, selection: Selection) -> _Run:
    """Read some scans, and unmark the empty ones, which would hide their copies in other files."""
    lat, lon, tb = stored.lat(rows), stored.lon(rows), stored.tb(rows)
    low, high = plausible(selection)

    def valid(where: Any) -> Flags:
        kelvin = stored.packing.kelvin(tb[where])
        placed = on_earth(lat[:, stored.columns][where], lon[:, stored.columns][where])
        return (kelvin >= low) & (kelvin <= high) & placed

    filled = valid(np.s_[:, tb.shape[1] // 2])
    doubtful = np.flatnonzero(~filled & usable[rows])
    if doubtful.size:
        filled[doubtful] = valid(doubtful).any(axis=1)
    usable[rows] &= filled
    return _Run(rows, lat, lon, tb)


def plausible(selection: Selection) -> tuple[float, float]:
    """Return the range of Tb that shows a file to hold data, however narrow the user's is."""
    return min(selection.min_tb_k, Selection.min_tb_k), max(selection.max_tb_k, Selection.max_tb_k)
