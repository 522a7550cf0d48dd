"""One day's granules to vectors of lake pixels. This runs on the workers."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from lakeice_xr.arrays import Array
from lakeice_xr.files import digest
from lakeice_xr.readers import PRODUCTS
from lakeice_xr.science.gridding import idw
from lakeice_xr.settings import GriddingSettings
from lakeice_xr.stages.grid.catalog import Granules
from lakeice_xr.stages.grid.reach import near_pixels, unmixer_of, wanted
from lakeice_xr.stages.grid.samples import Samples, read_day
from lakeice_xr.store.domain import Domain
from lakeice_xr.store.sources import Reading, Source, Versions
from lakeice_xr.variables import VARIABLES


@dataclass
class GriddedDay:
    """A day's values, and what they came from."""

    day: str
    versions: Versions
    """Of each sensor that was tried. Only the last can have values."""
    values: dict[str, Array]
    """By variable, per pixel and as stored; empty if no pixel has a Tb."""


def grid_day(
    day: str,
    granules: dict[str, Granules],
    domain: Domain,
    settings: GriddingSettings,
    read_in_subprocess: bool = False,
) -> GriddedDay:
    """Grid a UTC day from the first of some sensors that gives any lake pixel a Tb.

    With `read_in_subprocess`, each granule is first tried in a process of its own.
    """
    versions: Versions = {}

    def attempt(some: Granules) -> tuple[list[Reading], dict[str, Array]]:
        near = partial(wanted, domain)
        readings, samples = read_day(day, some, settings, near, read_in_subprocess)
        gridded = _grid(samples, domain, settings) if samples else {}
        return readings, gridded if gridded and not np.isnan(gridded["tb"]).all() else {}

    for sensor, own in granules.items():
        readings, gridded = attempt(own)
        means = {
            one: granule for one, granule in own.items() if PRODUCTS[granule.format].daily_mean
        }
        if not gridded and 0 < len(means) < len(own):  # they stood back for swaths over land alone
            swaths = (reading for reading in readings if reading.identity not in means)
            unused = [r._replace(outcome="unused") if r.outcome == "used" else r for r in swaths]
            readings, gridded = attempt(means)
            readings = [*unused, *readings]
        versions[sensor] = Source(readings=tuple(readings))
        if not gridded:
            continue
        if calibration := settings.calibration.get(sensor):
            for name in gridded.keys() - {"footprint_water"}:
                gridded[name] = calibration.slope * gridded[name] + calibration.offset_k
        values = {name: VARIABLES[name].pack(vector) for name, vector in gridded.items()}
        key = digest(b"".join([*values.values(), sensor.encode()]))  # type: ignore[list-item]
        versions[sensor] = Source(key, readings=tuple(readings))
        return GriddedDay(day, versions, values)
    return GriddedDay(day, versions, {})


def _grid(samples: Samples, domain: Domain, settings: GriddingSettings) -> dict[str, Array]:
    lon, lat, tb = samples.lon, samples.lat, samples.tb
    resample = partial(
        idw,
        pixels=domain.lonlat,
        radius_km=samples.radius_km,
        neighbours=settings.neighbours,
        min_distance_m=settings.min_distance_m,
    )
    unmixer = unmixer_of(domain, samples.footprint_km)
    if unmixer is None:
        return {"tb": resample(lon, lat, [tb])[0]}
    close = near_pixels(domain, samples.radius_km)(lat, lon)
    share, land = unmixer.survey(lon, lat, tb, close)
    tb, share = resample(lon[close], lat[close], [tb[close], share])
    land[np.isnan(tb)] = np.nan
    lake = unmixer.lake(tb, share, land)
    return {"tb": tb, "tb_lake": lake, "tb_land": land, "footprint_water": share}
