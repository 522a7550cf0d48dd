"""AMSR-E L2A (NSIDC's AE_L2A), in HDF-EOS2."""

from __future__ import annotations

from datetime import date

import numpy as np

from lakeice_xr.readers import hdf4
from lakeice_xr.readers.base import Granule, Name, Selection, Swath
from lakeice_xr.readers.opening import Unusable
from lakeice_xr.readers.product import Product, Retired, half_orbit
from lakeice_xr.readers.scans import AMSR_SAMPLES, Flags, Packing, Stored, load
from lakeice_xr.readers.times import Times, from_tai93

#: Its siblings, Res.1 to Res.3, are smoothed to the footprints of lower frequencies.
TB = "36.5H_Res.4_TB_(not-resampled)"
CHANNELS, CHANNEL_36H = 12, 9
SCAN_MS = 1499.9


def _name(added: str, maturity: str, version: str, stamp: str, letter: str) -> Name:
    number = int(version) + 100 * (maturity == "V")  # validated, after beta and transitional
    return half_orbit("ae_l2a", "AMSR-E", stamp, letter, standard=True, version=number)


def read(granule: Granule, selection: Selection, letter: str) -> Swath:
    """Read one granule."""
    with hdf4.opened(granule.path) as file:
        tb = file.array(TB, None, AMSR_SAMPLES)
        count = hdf4.shape(tb)[0]
        if not count:
            raise Unusable("it holds no scans")
        scale = hdf4.attribute(tb, "SCALE FACTOR", "SCALE_FACTOR", "scale_factor", default=0.01)
        offset = hdf4.attribute(tb, "OFFSET", "add_offset", default=327.68)
        stored = Stored(
            _time(file, count),
            file.rows(file.array("Latitude", count, AMSR_SAMPLES)),
            file.rows(file.array("Longitude", count, AMSR_SAMPLES)),
            file.rows(tb),
            Packing(float(str(np.float32(scale))), float(str(np.float32(offset))), (-32768,)),
            good=_good(file, count),
            first_sample=selection.edge_samples,
        )
        loaded = load(stored, granule, selection)
    return loaded.pick(selection)


def _time(file: hdf4.File, count: int) -> Times:
    """Return the scan times or, where the file has none, count them from its stated start."""
    seconds = file.column("Time", count)
    if seconds is not None and not np.isnat(time := from_tai93(seconds)).all():
        return time
    date, clock = (hdf4.attribute(file.sd, f"RangeBeginning{part}") for part in ("Date", "Time"))
    try:
        start = np.datetime64(f"{date}T{clock}".rstrip("Z"), "ms")
    except ValueError:
        raise Unusable("it has no scan times: 'Time' is missing or fill") from None
    return start + np.rint(np.arange(count) * SCAN_MS).astype("m8[ms]")


def _good(file: hdf4.File, count: int) -> Flags:
    """Apply the summary bit of the scan's flag and of this channel's; the others only advise."""
    good = np.ones(count, bool)
    if (scan := file.column("Scan_Quality_Flag", count)) is not None:
        good &= scan % 2 == 0
    if (channel := file.optional("Channel_Quality_Flag_6_to_52", count, CHANNELS)) is not None:
        good &= channel.get()[:, CHANNEL_36H] % 2 == 0
    return good


PRODUCT = Product(
    titles={"ae_l2a": "AMSR-E L2A (NSIDC AE_L2A)"},
    credit="Remote Sensing Systems, distributed by NSIDC: https://nsidc.org/data/ae_l2a",
    looked_for="AMSR-E L2A (AMSR_E_L2A_BrightnessTemperatures_*.hdf)",
    names={r"AMSR_E_L2A_BrightnessTemperatures_([A-Z])(\d\d)_(\d{12})_([AD])": _name},
    siblings=r"AMSR_(?!E_L2A)",
    read=read,
    stated=hdf4.stated,
    retired=tuple(
        Retired("AE_L2A", date.min, f"Version {n} of AE_L2A has been succeeded by version 4.", n)
        for n in (1, 2, 3)
    ),
    archive={"AE_L2A": "AE_L2A"},
)
