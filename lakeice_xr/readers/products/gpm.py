"""GPM Level 1C of AMSR-E, AMSR2, SSM/I and SSMIS: HDF5 up to V07, NetCDF-4 from V08."""

from __future__ import annotations

import re
from datetime import date, datetime, timedelta
from typing import TYPE_CHECKING

import numpy as np

from lakeice_xr.arrays import Array
from lakeice_xr.readers import hdf5, inflating
from lakeice_xr.readers.base import MARGIN, Granule, Name, Selection, Swath
from lakeice_xr.readers.opening import Unusable, Vacant
from lakeice_xr.readers.passes import of_pass
from lakeice_xr.readers.product import ByRange, Product, Retired, sensor_of
from lakeice_xr.readers.scans import Packing, Stored, load
from lakeice_xr.readers.times import from_fields
from lakeice_xr.sensors import SENSORS

if TYPE_CHECKING:
    import h5py

#: By instrument: the group, its samples a scan and channels, and the place of 36.5 or 37 GHz H.
LAYOUTS = {
    "AMSR": ("S4", 243, 2, 1),
    "AMSR2": ("S4", 243, 2, 1),
    "SSMIS": ("S2", 90, 2, 1),
    "SSMI": ("S1", 64, 5, 4),
}
TIME_FIELDS = ("Year", "Month", "DayOfMonth", "Hour", "Minute", "Second", "MilliSecond")
TRACK = ("SClatitude", "SClongitude")
#: These quality codes leave our channel usable: if it is among the missing, it holds fill.
ONE_CHANNEL_MISSING, CHANNELS_MISSING = -4, -5
#: An unphysical Tb, and the sensors' own faults from -100 down, may be of any channel.
BAD_TB, OWN_FAULTS = -2, -100
#: One of those, which F17 has carried on every sample since 13 April 2016.
SSMIS_37V_FAILED = -127
#: By instrument, the scans of an orbit.
_SCANS = {"AMSR": 3936, "AMSR2": 3955, "SSMIS": 3218, "SSMI": 1612}
_CHUNK_BYTES, _COMPRESSED_SHARE = 2**20, 0.6
_BLOCK_BYTES, _METADATA_BLOCKS = 2**17, 6


def _name(added: str, region: str, platform: str, instrument: str, day: str, *rest: str) -> Name:
    first, last, orbit, version = rest
    sensor = sensor_of(platform, instrument)
    start, end = (datetime.fromisoformat(f"{day}T{clock}") for clock in (first, last))
    if end < start:
        end += timedelta(days=1)
    rank = (int(not orbit), -int(version, 36))
    key = f"{sensor}_1C_{day}_{orbit or first + last}"
    return Name("gpm_1c", sensor, start - MARGIN, end + MARGIN, key, rank, "B")


def read(granule: Granule, selection: Selection, letter: str) -> Swath:
    """Read one granule."""
    group, samples, channels, channel = LAYOUTS[granule.sensor.split("-")[0]]
    with hdf5.opened(granule.path) as file:
        if "EmptyGranule=EMPTY" in str(hdf5.attribute(file, "FileHeader")):
            raise Vacant("its producer marks it as empty")
        tc = hdf5.dataset(file, f"{group}/Tc", None, None, channels)
        _check_channel(tc, channel)
        count, width = tc.shape[:2]
        if not count * width:
            raise Vacant("it holds no scans")
        lat = inflating.rows(hdf5.dataset(file, f"{group}/Latitude", count, width))
        lon = inflating.rows(hdf5.dataset(file, f"{group}/Longitude", count, width))
        time = from_fields(
            *(hdf5.dataset(file, f"{group}/ScanTime/{name}", count)[...] for name in TIME_FIELDS)
        )
        quality = inflating.rows(hdf5.dataset(file, f"{group}/Quality", count, width))
        values = inflating.rows(tc)
        north, east = (
            np.full(count, np.nan) if data is None else data[...]
            for data in (hdf5.optional(file, f"{group}/SCstatus/{name}", count) for name in TRACK)
        )

        def unflagged(rows: slice) -> Array:
            code, every = quality(rows), values(rows)
            tb = every[..., channel].astype(np.float32)
            if (flagged := code < 0).any():
                tb[flagged] = _spared(code[flagged], every[flagged], channel, granule.sensor)
            return tb

        wanted = of_pass(granule, selection, time, lat, lon, (north, east))
        stored = Stored(
            time, lat, lon, unflagged, Packing(), wanted=wanted, track=(north, east), width=samples
        )
        loaded = load(stored, granule, selection)
    return loaded.pick(selection)


def _spared(code: Array, tc: Array, channel: int, sensor: str) -> Array:
    """Return the Tb of flagged samples: NaN, unless the flag is about another channel."""
    others = np.delete(tc, channel, axis=1)
    another_failed = ~((others >= 50) & (others <= 350)).all(axis=1)
    spared = (code == ONE_CHANNEL_MISSING) | (code == CHANNELS_MISSING)
    spared |= ((code == BAD_TB) | (code <= OWN_FAULTS)) & another_failed
    if sensor.startswith("SSMIS"):
        spared |= code == SSMIS_37V_FAILED
    return np.where(spared, tc[:, channel], np.nan)


def _check_channel(tc: h5py.Dataset, channel: int) -> None:
    """Refuse a file whose own list of channels has another one in our place."""
    listed = re.findall(r"([\d.]+)\s*GHz\s+([VH])-Pol", str(hdf5.attribute(tc, "LongName")))
    if len(listed) == tc.shape[2]:
        frequency, polarization = listed[channel]
        if polarization != "H" or not 36 <= float(frequency) <= 37:
            raise Unusable(
                f"{tc.name} holds {frequency} GHz {polarization} where 36.5 or 37 GHz H belongs",
                "Check that the file has its original name, or use version 07.",
            )


def _bytes_to_read(sensor: str, lon: Array, lat: Array, overpass: str) -> int:
    """Three arrays are read in whole chunks, for the part of the orbit that spans the latitudes."""
    instrument = sensor.split("-")[0]
    _, samples, channels, _ = LAYOUTS[instrument]
    arrays = _SCANS[instrument] * samples * 4 * (2 + channels)
    share = (np.ptp(lat) + 5) / 360 * (2 if overpass == "both" else 1)
    chunks = min(3 * _CHUNK_BYTES + share * arrays, arrays)
    return int(chunks * _COMPRESSED_SHARE) + _METADATA_BLOCKS * _BLOCK_BYTES


_ARCHIVE = {"AMSR-E": "GPM_1CAQUAAMSRE", "AMSR2": "GPM_1CGCOMW1AMSR2"} | {
    s: "GPM_1C{1}{0}".format(*s.split("-")) for s in sorted(SENSORS) if s.startswith("SSMI")
}
_STILL_FLYING = ("AMSR2", "SSMIS-F16", "SSMIS-F17", "SSMIS-F18")
_V07_ENDED = "Version 07 of GPM 1C ends on 1 March 2026. Version 08 goes on: leave out --version."
_REPLACED = "Versions of GPM 1C before 07 are retired. Leave out --version to get 07 or 08."

PRODUCT = Product(
    titles={"gpm_1c": "GPM Level 1C"},
    credit="NASA GPM: https://gpm.nasa.gov/data",
    looked_for="GPM 1C of AMSR, SSM/I and SSMIS (1C.*)",
    names={
        # PPS writes a subset's region after the level, as in 1C-CS-Alaska.
        r"1C(?P<added>[-_ (][^.]*|)\.(\w+)\.(AMSR[E2]|SSMIS?)\.[\w-]+\."
        r"(\d{8})-S(\d{6})-E(\d{6})(?:\.(\d+))?\.V(\d\d[A-Z])": _name
    },
    siblings=r"^(?:1[AB]|[23][A-C])[.-]",
    read=read,
    stated=hdf5.stated,
    archive=_ARCHIVE,
    by_range=ByRange(_BLOCK_BYTES, _bytes_to_read),
    retired=(
        *(Retired(name, date(2026, 3, 1), _V07_ENDED, 7) for name in _STILL_FLYING),
        *(Retired(name, date.min, _REPLACED, n) for name in _ARCHIVE for n in range(1, 7)),
    ),
)
