"""AU_SI12: a day of AMSR on the northern 12.5 km grid, in HDF-EOS5, with no chunks or filters."""

from __future__ import annotations

from collections.abc import Mapping
from datetime import date
from functools import cache
from pathlib import Path

import h5py
import numpy as np
from numpy.typing import ArrayLike

from lakeice_xr.arrays import Array
from lakeice_xr.readers.products.au_si12 import COLUMNS, GRID, GROUP, ROWS
from lakeice_xr.simulate.formats.scans import NOTICE, writing

_CHANNELS = [f"{ghz}{polarization}" for ghz in (18, 23, 36, 89) for polarization in "HV"]
_FIELDS = [*_CHANNELS, "ICECON", "ICEDIFF"]


@cache
def positions() -> tuple[Array, Array]:
    """Return the latitude and longitude of each cell's centre."""
    return GRID.positions(*np.indices((ROWS, COLUMNS)))


def write(
    folder: Path, day: date, tb: Mapping[str, ArrayLike], *, every_field: bool = False
) -> Path:
    """Write a day from the kelvin of some of ASC, DSC and DAY, with NaN for fill.

    With `every_field`, the other channels and the south are there too, but hold only fill. The file
    then has the real size, and its metadata is scattered as in a real one.
    """
    path = folder / f"AMSR_U{2 if day.year > 2011 else 'E'}_L3_SeaIce12km_B04_{day:%Y%m%d}.he5"
    north, south = (GROUP, "NH", (ROWS, COLUMNS)), (GROUP.replace("Np", "Sp"), "SH", (664, 632))
    with writing(path) as aside, h5py.File(aside, "w", locking=False) as file:
        file.attrs["Simulated"] = np.bytes_(NOTICE)
        for group, hemisphere, shape in (north, south) if every_field else (north,):
            for field in _FIELDS if every_field else ["36H"]:
                for passes in ("ASC", "DAY", "DSC") if every_field else tb:
                    name = f"{group}/Data Fields/SI_12km_{hemisphere}_{field}_{passes}"
                    data = file.create_dataset(name, shape, "i4", fill_time="never")
                    data.attrs.update(scale_factor=[0.1], _FillValue=np.zeros(1, "i4"))
                    data[-1] = 0  # gives the array its place in the file
                    if group == GROUP and field == "36H" and passes in tb:
                        data[...] = np.rint(np.nan_to_num(np.asarray(tb[passes], float)) * 10)
            for name, values in zip(("lat", "lon"), positions(), strict=True):
                file[f"{group}/{name}"] = (
                    values.astype("f4") if group == GROUP else np.zeros(shape, "f4")
                )
    return path
