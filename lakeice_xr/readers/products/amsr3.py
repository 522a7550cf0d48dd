"""AMSR3 L1B and L1R, in NetCDF-4."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from lakeice_xr.arrays import Array
from lakeice_xr.readers import hdf5, inflating
from lakeice_xr.readers.base import Granule, Name, Selection, Swath
from lakeice_xr.readers.opening import missing
from lakeice_xr.readers.passes import of_pass
from lakeice_xr.readers.product import Product, half_orbit
from lakeice_xr.readers.scans import AMSR_SAMPLES, Packing, Stored, load
from lakeice_xr.readers.times import Times, from_fields, from_tai93

if TYPE_CHECKING:
    import h5py

#: Each level's Tb, and the ending of its positions' names.
VARIABLES = {"amsr3_l1b": ("Tb_Ch36H", "P36"), "amsr3_l1r": ("Tb_FOV36Ch36H_P89o", "P89o")}
BAD_SCAN = 0b1111_1000  # missing, navigation, attitude, hot load, antenna
BAD_SAMPLE = 0b0000_1100  # geometry, Tb
FILL = 65535


def _name(added: str, stamp: str, letter: str, kind: str, level: str, tail: str) -> Name:
    version = int(tail[-8:] or "0", 36)  # as 01A26250: the version, then the day it was made
    return half_orbit(f"amsr3_l1{level[0].lower()}", "AMSR3", stamp, letter, kind == "S", version)


def read(granule: Granule, selection: Selection, letter: str) -> Swath:
    """Read one granule."""
    name, point = VARIABLES[granule.format]
    with hdf5.opened(granule.path) as file:
        tb = hdf5.dataset(file, name, None, AMSR_SAMPLES)
        count = tb.shape[0]
        lat = inflating.rows(hdf5.dataset(file, f"Latitude_{point}", *tb.shape))
        lon = inflating.rows(hdf5.dataset(file, f"Longitude_{point}", *tb.shape))
        values = inflating.rows(tb)
        quality = hdf5.optional(file, f"{name}_Quality", *tb.shape)
        scan_flag = hdf5.optional(file, "ScanDataQuality", count)

        def unflagged(rows: slice) -> Array:
            if quality is None:
                return values(rows)
            return np.where(quality[rows].astype("u1") & BAD_SAMPLE, np.uint16(FILL), values(rows))

        scale = float(hdf5.attribute(tb, "scale_factor", 0.01 if tb.dtype.kind != "f" else 1))
        time = _time(file, count)
        stored = Stored(
            time,
            lat,
            lon,
            unflagged,
            Packing(scale, float(hdf5.attribute(tb, "add_offset", 0)), (FILL - 1, FILL)),
            good=True if scan_flag is None else scan_flag[...].astype("u1") & BAD_SCAN == 0,
            wanted=letter != "B" or of_pass(granule, selection, time, lat, lon),
        )
        loaded = load(stored, granule, selection)
    return loaded.pick(selection)


def _time(file: h5py.File, count: int) -> Times:
    """Return the scan times. The TAI variable's CF units ignore leap seconds, so are not used."""
    if (seconds := hdf5.optional(file, "ScanTimeTAI93", count)) is not None:
        return from_tai93(seconds[...])
    if (fields := hdf5.optional(file, "ScanTimeUTC", count, 7)) is not None:
        return from_fields(*fields[...].T)
    raise missing("ScanTimeTAI93")


PRODUCT = Product(
    titles={"amsr3_l1r": "AMSR3 L1R (JAXA)", "amsr3_l1b": "AMSR3 L1B (JAXA)"},
    credit="JAXA: https://gportal.jaxa.jp",
    looked_for="AMSR3 L1B and L1R (GGWAM3_*.nc)",
    names={r"GGWAM3_(\d{12})([ADB])\d{3}_([A-Z])1(BTBB|RTBR)\w*?([0-9A-Z]*)(?!\w)": _name},
    siblings=r"GGWAM3_\w+_[A-Z](?:[23]|1[^BR])",
    read=read,
    stated=hdf5.stated,
)
