"""JAXA's L1B and L1R in HDF5: AMSR2, and AMSR-E reprocessed into the same layout."""

from __future__ import annotations

import re
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from lakeice_xr.arrays import Array
from lakeice_xr.readers import hdf5, inflating
from lakeice_xr.readers.base import Granule, Name, Selection, Swath
from lakeice_xr.readers.opening import Unusable
from lakeice_xr.readers.passes import of_pass
from lakeice_xr.readers.product import Product, half_orbit
from lakeice_xr.readers.scans import AMSR_SAMPLES, Locate, Packing, Stored, load, on_earth
from lakeice_xr.readers.times import from_tai93

if TYPE_CHECKING:
    import h5py

TB_L1B = "Brightness Temperature (36.5GHz,H)"
TB_L1R = "Brightness Temperature (res36,36.5GHz,H)"
#: Neighbouring 89 GHz footprints are 0.0008 rad apart; a pair far wider holds a bad position.
MAX_PAIR_RADIANS = 0.005
RADIAN = np.float32(np.pi / 180)


def _name(
    added: str, mission: str, stamp: str, letter: str, kind: str, level: str, version: str
) -> Name:
    prefix, sensor = ("amsr2", "AMSR2") if mission == "GW1AM2" else ("amsre", "AMSR-E")
    format = f"{prefix}_l1{level.lower()}"
    return half_orbit(format, sensor, stamp, letter, kind == "SG", int(version, 36))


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
        first, locate = (0, _odd_footprints) if resampled else _coregistration(file)
        lat_rows, lon_rows = inflating.rows(lat), inflating.rows(lon)
        stored = Stored(
            time,
            lat_rows,
            lon_rows,
            inflating.rows(tb),
            packing,
            wanted=letter != "B" or of_pass(granule, selection, time, lat_rows, lon_rows),
            columns=slice(first, None, 2),
            locate=locate,
        )
        loaded = load(stored, granule, selection)
    return loaded.pick(selection)


def _odd_footprints(lat: Array, lon: Array, index: Array) -> tuple[Array, Array]:
    """L1R is resampled to the 1st, 3rd, 5th... footprint of the 89 GHz A horn."""
    doubled = 2 * index
    return lat.take(doubled), lon.take(doubled)


def _coregistration(file: h5py.File) -> tuple[int, Locate]:
    """Return which of a pair of footprints is nearer the sample, and what places it exactly."""
    along, across = _parameter(file, "A1"), _parameter(file, "A2")
    return int(along > 0.5), partial(coregister, along=along, across=across)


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
    to the left. Only offsets from p are computed, east and north, so single precision is exact to
    centimetres, at the pole too; and for such small angles, sin(a t) = a sin(t).
    """
    lat_p, lon_p, lat_q, lon_q = (a.take(2 * index + i) for i in (0, 1) for a in (lat, lon))
    with np.errstate(invalid="ignore", over="ignore"):
        turn = lon_q.astype(np.float64) - lon_p
        turn = (turn - 360 * np.rint(turn / 360)).astype(np.float32) * RADIAN
        sin_p, cos_p = np.sin(lat_p * RADIAN), np.cos(lat_p * RADIAN)
        cos_q, rise = np.cos(lat_q * RADIAN), (lat_q - lat_p) * RADIAN
        bend = 2 * cos_q * np.sin(turn / 2) ** 2
        q_east, q_north = cos_q * np.sin(turn), rise + sin_p * bend
        east, north = along * q_east - across * q_north, along * q_north + across * q_east
        outward = cos_p - north * sin_p  # from the Earth's axis, in the plane of p's meridian
        shift = np.arctan2(east, outward)
        north -= 2 * sin_p * np.sqrt(outward**2 + east**2) * np.sin(shift / 2) ** 2
        valid = rise**2 + 2 * cos_p * bend < MAX_PAIR_RADIANS**2
    valid &= on_earth(lat_p, lon_p) & on_earth(lat_q, lon_q)
    lat = np.where(valid, lat_p.astype(np.float64) + north / RADIAN, np.nan)
    lon = lon_p.astype(np.float64) + shift / RADIAN
    lon[lon < -180] += 360
    return lat, lon


PRODUCT = Product(
    titles={
        "amsr2_l1r": "AMSR2 L1R (JAXA)",
        "amsre_l1r": "AMSR-E L1R (JAXA)",
        "amsr2_l1b": "AMSR2 L1B (JAXA)",
        "amsre_l1b": "AMSR-E L1B (JAXA)",
    },
    credit="JAXA: https://gportal.jaxa.jp",
    looked_for="JAXA L1B and L1R (GW1AM2_*.h5, PM1AME_*.h5)",
    names={r"(GW1AM2|PM1AME)_(\d{12})_\d{3}([ADB])_L1([A-Z]{2})([BR])TBR\w([0-9A-Za-z]{7})": _name},
    siblings=r"(?:GW1AM2|PM1AME)_\w+_(?:L[23]|L1..ADN)",
    read=read,
    stated=hdf5.stated,
)
