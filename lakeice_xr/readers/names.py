"""What a file's name tells: its format, sensor, time span, pass and version."""

from __future__ import annotations

import re
from collections.abc import Callable
from datetime import datetime, timedelta
from typing import NamedTuple

from lakeice_xr.readers.base import Pass
from lakeice_xr.sensors import SENSORS

LOOKED_FOR = (
    "AMSR-E L2A (AMSR_E_L2A_BrightnessTemperatures_*.hdf), JAXA L1B and L1R (GW1AM2_*.h5, "
    "PM1AME_*.h5, GGWAM3_*.nc), GPM 1C of AMSR, SSM/I and SSMIS (1C.*), CETB 36H and 37H "
    "(NSIDC-0630-*.nc, NSIDC0630_*.nc) and your own swaths (swath_*.nc, or any NetCDF file given "
    "by its own path), each also as .gz"
)

#: Each format's title, best first: the two inputs of NSIDC-0726 lead.
TITLES = {
    "ae_l2a": "AMSR-E L2A (NSIDC AE_L2A)",
    "amsr2_l1r": "AMSR2 L1R (JAXA)",
    "amsre_l1r": "AMSR-E L1R (JAXA)",
    "amsr3_l1r": "AMSR3 L1R (JAXA)",
    "amsr2_l1b": "AMSR2 L1B (JAXA)",
    "amsre_l1b": "AMSR-E L1B (JAXA)",
    "amsr3_l1b": "AMSR3 L1B (JAXA)",
    "gpm_1c": "GPM Level 1C",
    "swath": "user's swath",
    "cetb": "CETB daily grid (NSIDC-0630)",
}
ORDER = {format: place for place, format in enumerate(TITLES)}

#: Overlap scans come up to 45 s before the time in a name, which is itself cut to the minute.
MARGIN = timedelta(minutes=3)
HALF_ORBIT = timedelta(minutes=57)
#: A near-real-time file holds whatever one contact with a ground station brought down.
DOWNLINK = timedelta(hours=4)
REST_OF_DAY = timedelta(days=1, milliseconds=-1)


class Name(NamedTuple):
    """The fields of a `Granule` that come from its name, and its pass."""

    format: str
    sensor: str
    start: datetime
    end: datetime
    orbit: str
    rank: tuple[int, ...]
    letter: str
    """A ascending, D descending, M morning, E evening, or B where only the contents tell."""


def wants(overpass: Pass, letter: str, sensor: str) -> bool:
    """Tell whether a file with this pass letter can hold any of the chosen pass."""
    if overpass == "both" or letter == "B":
        return True
    # Of all these satellites, only F08 crossed the equator northward in the morning.
    flipped = sensor == "SSMI-F08"
    if overpass in ("afternoon", "morning"):
        afternoon = letter == "E" if letter in "ME" else (letter == "A") != flipped
        return afternoon == (overpass == "afternoon")
    ascending = letter == "A" if letter in "AD" else (letter == "E") != flipped
    return ascending == (overpass == "ascending")


def _time(day: str, clock: str = "0000") -> datetime:
    return datetime.fromisoformat(f"{day}T{clock}")


def _half_orbit(
    format: str, sensor: str, stamp: str, letter: str, standard: bool, version: int
) -> Name:
    time = _time(stamp[:8], stamp[8:])
    end = time + (HALF_ORBIT if standard and letter != "B" else DOWNLINK)
    rank = (ORDER[format], int(not standard), -version)
    return Name(format, sensor, time - MARGIN, end, f"{sensor}_{stamp}{letter}", rank, letter)


def _ae_l2a(maturity: str, version: str, stamp: str, letter: str) -> Name:
    number = int(version) + 100 * (maturity == "V")  # validated, after beta and transitional
    return _half_orbit("ae_l2a", "AMSR-E", stamp, letter, True, number)


def _jaxa(mission: str, stamp: str, letter: str, kind: str, level: str, version: str) -> Name:
    prefix, sensor = ("amsr2", "AMSR2") if mission == "GW1AM2" else ("amsre", "AMSR-E")
    format = f"{prefix}_l1{level.lower()}"
    return _half_orbit(format, sensor, stamp, letter, kind == "SG", int(version, 36))


def _amsr3(stamp: str, letter: str, kind: str, level: str, tail: str) -> Name:
    version = int(tail[-8:] or "0", 36)  # as 01A26250: the version, then the day it was made
    return _half_orbit(f"amsr3_l1{level[0].lower()}", "AMSR3", stamp, letter, kind == "S", version)


def _sensor(platform: str, instrument: str) -> str:
    sensor = {"AMSRE": "AMSR-E", "AMSR2": "AMSR2"}.get(instrument, f"{instrument}-{platform}")
    if sensor not in SENSORS:
        raise ValueError(sensor)
    return sensor


def _gpm(
    platform: str, instrument: str, day: str, first: str, last: str, orbit: str | None, version: str
) -> Name:
    sensor = _sensor(platform, instrument)
    start, end = _time(day, first), _time(day, last)
    if end < start:
        end += timedelta(days=1)
    rank = (ORDER["gpm_1c"], int(orbit is None), -int(version, 36))
    key = f"{sensor}_1C_{day}_{orbit or first + last}"
    return Name("gpm_1c", sensor, start - MARGIN, end + MARGIN, key, rank, "B")


def _cetb(sensor: str, day: datetime, letter: str, km: str, version: str, subset: str) -> Name:
    major, minor = map(int, version.split("."))
    rank = (ORDER["cetb"], round(float(km) * 1000), -(100 * major + minor))
    key = f"{sensor}_CETB_{day.date()}{letter}{subset}"
    if major == 1 and letter in "ME" and sensor.startswith("AMSR"):
        letter = "B"  # the hours that M and E stand for were moved between releases
    return Name("cetb", sensor, day, day + REST_OF_DAY, key, rank, letter)


def _cetb_1(
    before: str, km: str, platform: str, instrument: str, date: str, letter: str, *rest: str
) -> Name:
    version, after = rest
    day = datetime(int(date[:4]), 1, 1) + timedelta(days=int(date[4:]) - 1)
    if day.year != int(date[:4]):
        raise ValueError(date)
    return _cetb(_sensor(platform, instrument), day, letter, km, version, before + after)


def _cetb_2(
    before: str, km: str, platform: str, instrument: str, letter: str, date: str, *rest: str
) -> Name:
    version, after = rest
    return _cetb(_sensor(platform, instrument), _time(date), letter, km, version, before + after)


def user_swath(sensor: str, start: datetime, end: datetime, tag: str, letter: str = "B") -> Name:
    """Describe a user's swath."""
    key = f"{sensor}_swath_{start.isoformat()}_{tag}"
    return Name("swath", sensor, start, end, key, (ORDER["swath"], 0, 0), letter)


def _swath(sensor: str, first: str, last: str, tag: str) -> Name:
    start = datetime.fromisoformat(first)
    end = datetime.fromisoformat(last) + timedelta(milliseconds=999)
    if end < start:
        raise ValueError(last)
    return user_swath(sensor, start, end, tag, tag[-1] if tag[-2:] in ("_A", "_D") else "B")


# Subsetting tools put their own words before and after a CETB name.
_BEFORE, _AFTER = r"((?:[^.].*[-_.])?)", r"((?:[-_.].*?)??)\.nc4?"
_GRID = r"EASE2_[NT](\d+(?:\.\d+)?)km"
_PATTERNS: dict[Callable[..., Name], str] = {
    _ae_l2a: r"AMSR_E_L2A_BrightnessTemperatures_([A-Z])(\d\d)_(\d{12})_([AD])\.hdf",
    _jaxa: r"(GW1AM2|PM1AME)_(\d{12})_\d{3}([ADB])_L1([A-Z]{2})([BR])TBR\w([0-9A-Za-z]{7})\.h5",
    _amsr3: r"GGWAM3_(\d{12})([ADB])\d{3}_([A-Z])1(BTBB|RTBR)\w*?([0-9A-Z]*)\.nc",
    _gpm: r"1C\.(\w+)\.(AMSR[E2]|SSMIS?)\.[\w-]+\.(\d{8})-S(\d{6})-E(\d{6})(?:\.(\d+))?"
    r"\.V(\d\d[A-Z])\.(?:HDF5|h5|nc4?|RT-H5|RT-NC)",
    _swath: rf"swath_({'|'.join(SENSORS)})_(\d{{8}}T\d{{6}})_(\d{{8}}T\d{{6}})((?:_.*)?)\.nc",
    _cetb_1: rf"{_BEFORE}NSIDC-0(?:630|763)-{_GRID}-(\w+)_(\w+)-(\d{{7}})-3[67]H-([MEAD])-"
    rf"[\w-]+?-v(\d+\.\d+){_AFTER}",
    _cetb_2: rf"{_BEFORE}NSIDC0630_[A-Z]+_{_GRID}_([A-Z0-9]+)_([A-Z0-9]+)_([MEAD])_3[67]H_"
    rf"(\d{{8}})(?:_\d+)?_v(\d+\.\d+){_AFTER}",
}
_ANY = re.compile(
    "(?:{})(?:\\.gz)?".format("|".join(f"({pattern})" for pattern in _PATTERNS.values())), re.ASCII
)


def _parsers() -> dict[int | None, tuple[Callable[..., Name], slice]]:
    """Map each alternative's outer group to its parser and its own groups."""
    parsers: dict[int | None, tuple[Callable[..., Name], slice]] = {}
    outer = 1
    for parser, pattern in _PATTERNS.items():
        count = re.compile(pattern).groups
        parsers[outer] = (parser, slice(outer, outer + count))
        outer += count + 1
    return parsers


_PARSERS = _parsers()
#: The producers' other products and channels, which must not be taken for a user's own file.
AGENCY = re.compile(r"AMSR_|GW1AM2_|PM1AME_|GGWAM3_|[123][A-C][.-]|.*NSIDC-?0\d{3}")


def parse_name(name: str) -> Name | None:
    """Return what a file name tells, or None if it is not a granule's."""
    match = _ANY.fullmatch(name)
    if match is None:
        return None
    parser, groups = _PARSERS[match.lastindex]
    try:
        return parser(*match.groups()[groups])
    except (ValueError, OverflowError):  # no such date or sensor
        return None
