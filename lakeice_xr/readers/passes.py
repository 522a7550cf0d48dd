"""Choosing a pass scan by scan, in a file that holds more than half an orbit."""

from __future__ import annotations

import numpy as np

from lakeice_xr.arrays import Array
from lakeice_xr.readers.base import Granule, Selection, wants
from lakeice_xr.readers.scans import Flags, Rows, on_earth
from lakeice_xr.readers.times import Times
from lakeice_xr.sensors import radiometer


def of_pass(
    granule: Granule,
    selection: Selection,
    time: Times,
    lat: Rows,
    lon: Rows,
    track: tuple[Array, Array] | None = None,
) -> Flags | bool:
    """Tell which scans are of the chosen pass.

    The direction comes from `track`, the satellite's position, and where that is fill from the
    scans' own. DMSP orbits drift by hours, so their local time is measured and not looked up.
    """
    if selection.overpass == "both" or not time.size:
        return True
    northward = wants(selection.overpass, "A", granule.sensor)
    drifts = selection.overpass in ("afternoon", "morning") and radiometer(granule.sensor).drifts
    slope = np.full(time.size, np.nan)
    hour = None
    if track is not None:
        slope = _slope(time, np.where(np.abs(track[0]) <= 90, track[0], np.nan))
        if drifts and on_earth(*track).all():
            hour = _node_hour(time, *track, slope)
    if (drifts and hour is None) or np.isnan(slope).any():
        north, east = lat(np.s_[:]), lon(np.s_[:])
        slope = _completed(slope, time, north, east)
        hour = _node_hour(time, *_middles(north, east), slope) if drifts else None
    if hour is not None:
        northward = (hour >= 12) == (selection.overpass == "afternoon")
    if np.isnan(slope).all():
        return True  # a lone scan, or no position at all
    return ((slope > 0) == northward) & ~np.isnan(slope)


def _middle_first(width: int) -> Array:
    return np.argsort(np.abs(np.arange(width) - width // 2), kind="stable")


def _middles(lat: Array, lon: Array) -> tuple[Array, Array]:
    """Return each scan's middle position or, in a cut, the one nearest to it."""
    order, placed = _middle_first(lat.shape[1]), on_earth(lat, lon)
    at = np.arange(len(lat)), order[placed[:, order].argmax(axis=1)]
    return np.where(placed[at], lat[at], np.nan), lon[at]


def _completed(slope: Array, time: Times, lat: Array, lon: Array) -> Array:
    """Fill in unknown slopes from the middle of the scans or, in a cut, from what is left."""
    placed = on_earth(lat, lon)
    unknown = np.isnan(slope) & placed.any(axis=1) & ~np.isnat(time)
    for column in _middle_first(lat.shape[1]):
        if (placed[:, column] & unknown).any():
            own = _slope(time, np.where(placed[:, column], lat[:, column], np.nan))
            slope = np.where(unknown, own, slope)
            unknown &= np.isnan(slope)
            if not unknown.any():
                break
    return slope


def _slope(time: Times, lat: Array) -> Array:
    """Return the change of latitude toward each scan's nearer neighbour, so never over a gap."""
    slope = np.full(lat.size, np.nan)
    known = np.flatnonzero(~np.isnan(lat) & ~np.isnat(time))
    if known.size > 1:
        step = np.diff(lat[known])
        gap = np.diff(time[known]) / np.timedelta64(1, "s")
        step, gap = step * np.sign(gap), np.where(gap == 0, np.inf, np.abs(gap))
        forward = np.r_[gap, np.inf] <= np.r_[np.inf, gap]
        slope[known] = np.where(forward, np.r_[step, 0], np.r_[0, step])
    return slope


def _node_hour(time: Times, lat: Array, lon: Array, slope: Array) -> float | None:
    """Return the local solar time at which a DMSP orbit crosses the equator northward."""
    use = (np.abs(lat) < 70) & ~np.isnan(slope) & ~np.isnat(time)
    if not use.any():
        return None
    hours = (time[use] - time[use].astype("M8[D]")) / np.timedelta64(1, "h")
    local = np.radians(hours * 15 + lon[use])
    from_node = np.arcsin(np.tan(np.radians(lat[use])) / np.tan(np.radians(98.8)))
    node = np.where(slope[use] > 0, local - from_node, local + from_node + np.pi)
    return float(np.degrees(np.angle(np.exp(1j * node).sum())) / 15 % 24)
