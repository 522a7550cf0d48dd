"""JAXA's L1B and L1R in HDF5: AMSR2, and AMSR-E reprocessed into the same layout."""

from __future__ import annotations

import re
from functools import partial

import h5py
import numpy as np

from lakeice_xr.readers import hdf5
from lakeice_xr.readers.base import Granule, Selection, Swath
from lakeice_xr.readers.opening import Unusable
from lakeice_xr.readers.scans import AMSR_SAMPLES, Array, Packing, Stored, load, on_earth
from lakeice_xr.readers.times import from_tai93

TB_L1B = "Brightness Temperature (36.5GHz,H)"
TB_L1R = "Brightness Temperature (res36,36.5GHz,H)"
#: Neighbouring 89 GHz footprints are 0.0008 rad apart; a pair far wider holds a bad position.
MAX_PAIR_RADIANS = 0.005


def read(granule: Granule, selection: Selection, letter: str) -> Swath:
    """Read one granule."""
    resampled = granule.format.endswith("l1r")
    with hdf5.opened(granule.path) as file:
        tb = hdf5.dataset(file, TB_L1R if resampled else TB_L1B, None, AMSR_SAMPLES)
        count = tb.shape[0]
        lat, lon = (
            hdf5.dataset(file, f"{name} of Observation Point for 89A", count, 2 * AMSR_SAMPLES)
            for name in ("Latitude", "Longitude")
        )
        time = from_tai93(hdf5.dataset(file, "Scan Time", count)[...])
        packing = Packing(float(hdf5.attribute(tb, "SCALE FACTOR", 0.01)), 0, (0, 65534, 65535))
        if resampled:
            first, locate = 0, _odd_footprints
        else:
            along, across = _parameter(file, "A1"), _parameter(file, "A2")
            first, locate = int(along > 0.5), partial(coregister, along=along, across=across)  # type: ignore[assignment]
        lat_rows = hdf5.rows(lat)
        stored = Stored(
            time,
            lat_rows,
            lon.__getitem__,
            tb.__getitem__,
            packing,
            wanted=hdf5.wanted_scans(granule, selection, letter, time, lat_rows, lon.__getitem__),
            columns=slice(first, None, 2),
            locate=locate,
        )
        loaded = load(stored, granule, selection)
    return loaded.pick(selection)


def _odd_footprints(lat: Array, lon: Array, index: Array) -> tuple[Array, Array]:
    """L1R is resampled to the 1st, 3rd, 5th... footprint of the 89 GHz A horn."""
    return lat.take(2 * index), lon.take(2 * index)


def _parameter(file: h5py.File, which: str) -> float:
    """Return the 36 GHz entry of a list like ``6G-1.16934,...,36G--0.05469``."""
    name = f"CoRegistrationParameter{which}"
    match = re.search(r"\b36G-\s*([-+]?\d*\.?\d+)\s*(?:,|$)", str(hdf5.attribute(file, name, "")))
    if not match or abs(float(match[1])) > 2:
        raise Unusable(
            f"the attribute {name} has no usable 36 GHz value, so samples cannot be placed",
            "Download the whole granule again, or use L1R.",
        )
    return float(match[1])


def coregister(
    lat: Array, lon: Array, index: Array, *, along: float, across: float
) -> tuple[Array, Array]:
    """Place 36 GHz samples, each from its pair of 89 GHz footprints p and q.

    With t the angle from p to q, a sample lies `along` x t from p toward q, and then `across` x t
    to the left. Turning the globe until p is on the meridian 0 saves half the sines and cosines.
    """
    lat_p, lon_p, lat_q, lon_q = (a.take(2 * index + i) for i in (0, 1) for a in (lat, lon))
    with np.errstate(invalid="ignore", divide="ignore"):
        north_p, north_q = np.radians(lat_p, dtype="f8"), np.radians(lat_q, dtype="f8")
        turn = np.radians(np.subtract(lon_q, lon_p, dtype="f8"))
        px, pz, ring = np.cos(north_p), np.sin(north_p), np.cos(north_q)
        qx, qy, qz = ring * np.cos(turn), ring * np.sin(turn), np.sin(north_q)
        # For t under MAX_PAIR_RADIANS, sin(a t) / sin(t) = a to a few centimetres on the ground.
        cos_t = px * qx + pz * qz
        own = 1 - along * cos_t - (along**2 + across**2) * (1 - cos_t)
        x = own * px + along * qx - across * pz * qy
        y = along * qy + across * (pz * qx - px * qz)
        z = own * pz + along * qz + across * px * qy
        north = np.degrees(np.arctan2(z, np.sqrt(x * x + y * y)))
        east = lon_p + np.degrees(np.arctan2(y, x))
    east[east < -180] += 360
    valid = on_earth(lat_p, lon_p) & on_earth(lat_q, lon_q) & (cos_t > np.cos(MAX_PAIR_RADIANS))
    north[~valid] = np.nan
    return north, east
