"""A simulated AMSR2 orbit as the GPM archive stores it: six groups, in chunks of about 1 MiB.

The arrays are those of a real file, each with shuffle and zlib. Each one's metadata lies beside its
values, and so the metadata is scattered through the file. Only the group S4 holds the scene.
"""

from __future__ import annotations

import math
from dataclasses import replace
from pathlib import Path

import deflate
import h5py
import numpy as np

from lakeice_xr.arrays import Array
from lakeice_xr.simulate.formats import Scans, gpm
from lakeice_xr.simulate.formats.scans import with_midpoints
from lakeice_xr.simulate.orbit import HalfOrbit, Orbit

CHUNK_BYTES = 2**20
_FILTERS = {"shuffle": True, "compression": "gzip"}
#: Compressed chunks, by array. The groups that no reader opens share those of the first orbit.
Packed = dict[str, tuple[Array, int, list[bytes]]]
_other_groups: dict[int, dict[str, Packed]] = {}


def write(folder: Path, orbit: Orbit, up: HalfOrbit, tb_up: Array, tb_down: Array) -> Path:
    """Write an ascending half orbit and the descending one after it, without their overlap."""
    halves, own = (
        (up, up._replace(number=up.number + 1, ascending=False)),
        slice(orbit.overlap, -orbit.overlap),
    )
    tracks = [orbit.track(half) for half in halves]
    parts = [(*one, tb[: one.time.size]) for one, tb in zip(tracks, (tb_up, tb_down), strict=True)]
    scans = Scans(*(np.concatenate([a[own], b[own]]) for a, b in zip(*parts, strict=True)), True)
    nadir = [replace(orbit, cone_deg=0.001, samples=2).track(half) for half in halves]
    north, east = (np.concatenate([one[axis][own, 0] for one in nadir]) for axis in (1, 2))
    path = gpm.write(folder, scans, version=7, track=(north, east))
    with h5py.File(path) as file:
        attrs, long_name, arrays = dict(file.attrs), file["S4/Tc"].attrs["LongName"], {}
        file["S4"].visititems(
            lambda name, item: arrays.update({name: item[...]} if hasattr(item, "shape") else {})
        )
    own = _packed(arrays | _unread_arrays(scans.lat, scans.lon))
    if (count := scans.time.size) not in _other_groups:
        lat, lon = with_midpoints(scans.lat), with_midpoints(scans.lon)
        tc = np.concatenate([arrays["Tc"], arrays["Tc"][::-1]], axis=1)
        wide = {"Latitude": lat, "Longitude": lon, "Tc": tc, "Quality": np.zeros(lat.shape, "i1")}
        high = _packed(arrays | wide | _unread_arrays(lat, lon))
        _other_groups[count] = {"S1": own, "S2": own, "S3": own, "S5": high, "S6": high}
    with h5py.File(path, "w") as file:
        file.attrs.update(attrs)
        for group, packed in sorted((_other_groups[count] | {"S4": own}).items()):
            for name, (values, rows, chunks) in packed.items():
                shape = (rows, *values.shape[1:])
                data = file.create_dataset(
                    f"{group}/{name}", values.shape, values.dtype, None, chunks=shape, **_FILTERS
                )
                for attribute in ("CodeMissingValue", "DimensionNames", "Units", "units"):
                    data.attrs[attribute] = np.bytes_("simulated")
                if name == "Tc":
                    data.attrs["LongName"] = long_name
                for number, chunk in enumerate(chunks):
                    data.id.write_direct_chunk((number * rows, 0, 0)[: values.ndim], chunk)
    return path


def _unread_arrays(lat: Array, lon: Array) -> dict[str, Array]:
    count = len(lat)
    along = np.linspace(0, 1, count)
    return {
        "incidenceAngle": (55 + 0.3 * np.sin(np.radians(lat)))[..., None].astype("f4"),
        "incidenceAngleIndex": np.ones((count, 2), "i1"),
        "sunGlintAngle": np.abs(lat)[..., None].astype("i1"),
        "sunLocalTime": ((lon / 15 + 1.65 * along[:, None]) % 24).astype("f4"),
        "SCstatus/FractionalGranuleNumber": along,
        "SCstatus/SCaltitude": (705 + 10 * np.sin(4 * np.pi * along)).astype("f4"),
        "SCstatus/SCorientation": np.zeros(count, "i2"),
        "ScanTime/DayOfYear": np.ones(count, "i2"),
        "ScanTime/SecondOfDay": along * 5932,
    }


def _packed(arrays: dict[str, Array]) -> Packed:
    packed = {}
    for name, values in sorted(arrays.items()):
        rows = min(math.ceil(CHUNK_BYTES / values[0].nbytes), len(values))
        padded = np.zeros((-(-len(values) // rows) * rows, *values.shape[1:]), values.dtype)
        padded[: len(values)] = values
        shuffled = (
            chunk.reshape(-1, 1).view("u1").T.tobytes()
            for chunk in np.split(padded, len(padded) // rows)
        )
        packed[name] = values, rows, [bytes(deflate.zlib_compress(one, 1)) for one in shuffled]
    return packed
