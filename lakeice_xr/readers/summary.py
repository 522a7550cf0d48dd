"""What one file is and holds, in words."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from lakeice_xr.arrays import Array
from lakeice_xr.errors import GranuleError, UsageError
from lakeice_xr.readers.base import Granule, Pass, Selection, Swath, wants
from lakeice_xr.readers.discovery import search
from lakeice_xr.readers.names import LOOKED_FOR, parse_name
from lakeice_xr.readers.products import PRODUCTS
from lakeice_xr.readers.reading import is_simulated, read
from lakeice_xr.sensors import footprint_km
from lakeice_xr.settings.science import footprint_keys


def describe(path: Path, water: Array | None = None) -> dict[str, str]:
    """Return the facts of a granule by heading, or raise GranuleError with why it is unusable.

    With a map of percent `water`, its footprint is measured too.
    """
    if path.is_dir():
        raise UsageError(f"{path} is a folder. Give one file.")
    if not path.exists() and not path.is_symlink():
        raise UsageError(f"{path} does not exist. Check the path.")
    found = search([str(path)], "both")
    for cause in found.passed_over.values():
        raise GranuleError(path, f"a run passes over it: {cause}")
    if not found.granules:
        raise GranuleError(
            path,
            "a run passes over it, since its name is not that of a granule with 36.5 or 37 GHz H "
            f"in the north. If it was renamed, give it its original name. Runs use {LOOKED_FOR}.",
        )
    swaths = ((granule, read(granule, Selection(overpass="both"))) for granule in found.granules)
    (granule, swath), *others = (pair for pair in swaths if pair[1].scan_time.size)
    product = PRODUCTS[granule.format]
    simulated = is_simulated(granule)
    facts = {
        "File": str(path),
        "Format": product.titles[granule.format] + (", simulated" if simulated else ""),
        "Sensor": granule.sensor + "".join(f"; also {other.sensor}" for other, _ in others),
    }
    if swath.copy_key:
        facts["Time"] = f"{swath.scan_time[0].astype('M8[D]')} (no scan times)"
    else:
        first, last = np.datetime_as_string([swath.scan_time.min(), swath.scan_time.max()], "s")
        facts["Time"] = f"{first} to {last} UTC, {swath.scan_time.size:,} usable scans"
    facts["Pass"] = _pass(granule, swath)
    facts["Samples"] = f"{swath.tb.size:,} valid"
    if swath.spacing_km:
        facts["Samples"] += f", {swath.spacing_km:.4g} km apart"
    if swath.tb.size:
        low, median, high = np.percentile(swath.tb, [0, 50, 100])
        facts["Latitude"] = f"{swath.lat.min():.2f} to {swath.lat.max():.2f}"
        facts["Longitude"] = _longitudes(swath.lon)
        facts["Tb"] = f"{low:.2f} to {high:.2f} K, median {median:.2f} K"
        if water is not None:
            facts["Footprint"] = _footprint(granule, swath, water)
    return facts


def _footprint(granule: Granule, whole: Swath, water: Array) -> str:
    from lakeice_xr.science.footprint import fit_footprint  # numba is slow to import

    taken = whole.footprint_km or footprint_km(granule.sensor)
    one_pass = read(granule, Selection())  # a mean of both passes is smoother than either
    swath = one_pass if one_pass.tb.size else whole
    if (fit := fit_footprint(water, swath.lon, swath.lat, swath.tb)) is None:
        return f"taken as {taken:g} km; the file has too few ice-free shores to measure it on"
    key = footprint_keys(granule.format, granule.sensor)[0]
    text = (
        f"taken as {taken:g} km; {fit.km:.1f} km best fits its shores ({fit.low_km:.1f} to "
        f"{fit.high_km:.1f} km in half of {fit.squares} places)"
    )
    if abs(fit.km / taken - 1) < 0.15 or fit.squares < 20:  # the fit itself may be off by so much
        return text
    return f"{text}. To use that, run with --set gridding.footprint_km.{key}={fit.km:.0f}"


def _pass(granule: Granule, whole: Swath) -> str:
    name = parse_name(Path(granule.path).name)
    letter = name.letter if name else "B"
    if daily_mean := PRODUCTS[granule.format].daily_mean:
        return daily_mean
    if granule.format == "swath" and letter == "B":
        return "not stated, so every run uses it"

    def scans(overpass: Pass) -> int:
        if letter != "B":
            return whole.scan_time.size * wants(overpass, letter, granule.sensor)
        return read(granule, Selection(overpass)).scan_time.size

    total, up, late = whole.scan_time.size, scans("ascending"), scans("afternoon")
    if up not in (0, total):
        return f"both: {up:,} scans ascending, {late:,} in the afternoon or evening"
    direction = "ascending" if up else "descending"
    if late:
        return f"{direction}, afternoon or evening"
    return f"{direction}, morning: a run with the default gridding.overpass passes over it"


def _longitudes(lon: Array) -> str:
    """Return the shortest arc that holds every longitude, eastward."""
    degree = np.floor(lon).astype(np.int16) % 360
    held = np.flatnonzero(np.bincount(degree))
    gaps = np.diff(held, append=held[0] + 360)
    if gaps.max() == 1:
        return "all"
    widest = int(gaps.argmax())
    west = lon[degree == held[(widest + 1) % held.size]].min()
    east = lon[degree == held[widest]].max()
    return f"{west:.2f} to {east:.2f}" + (", across 180" if west > east else "")
