"""One day's granules to its samples, each counted once. This runs on the workers."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from lakeice_xr.arrays import Array
from lakeice_xr.errors import EmptyGranuleError, GranuleError
from lakeice_xr.readers import PRODUCTS, read
from lakeice_xr.readers.base import Granule, Near, Selection, Swath
from lakeice_xr.readers.repeats import Seen
from lakeice_xr.sensors import footprint_km, is_coarse
from lakeice_xr.settings import GriddingSettings
from lakeice_xr.stages.grid.crash_guard import try_in_subprocess
from lakeice_xr.store.sources import Identity, Reading

#: Takes the gridding radius and the footprint's width, in km, and returns what picks the samples.
Wanted = Callable[[float, float], Near]
#: The gridding radius and the footprint's width, in km.
Sizes = tuple[float, float]


@dataclass(frozen=True)
class Samples:
    """One sensor's samples of one day."""

    lon: Array
    lat: Array
    tb: Array
    radius_km: float
    """Farthest sample that counts for a pixel."""
    footprint_km: float


def read_day(
    day: str,
    granules: dict[Identity, Granule],
    settings: GriddingSettings,
    wanted: Wanted,
    read_in_subprocess: bool = False,
) -> tuple[list[Reading], Samples | None]:
    """Read one sensor's granules for a UTC day, and say what came of each."""
    sizes: Sizes | None = None
    seen, readings, samples, has_passes = Seen(), [], [], False
    for identity, granule in granules.items():
        reading = partial(Reading, identity, granule.orbit)
        daily_mean = PRODUCTS[granule.format].daily_mean
        if daily_mean and has_passes:
            cause = "a duplicate: this sensor's swaths of the same day are used in its place"
            readings.append(reading("duplicate", cause))
            continue
        try:
            if read_in_subprocess:
                try_in_subprocess(granule, settings.overpass)
            swath, own = read_near(granule, settings, wanted, sizes)
        except GranuleError as error:
            empty = isinstance(error, EmptyGranuleError)
            readings.append(reading("empty" if empty else "damaged", error.cause))
            continue
        except OSError as error:
            readings.append(reading("unread", f"cannot be read: {error.strerror or error}"))
            continue
        keep, duplicate = seen.claim(granule, swath)
        if duplicate:
            readings.append(reading("duplicate", "a duplicate: other files hold its samples"))
            continue
        today = swath.scan_time.astype("datetime64[D]") == np.datetime64(day)
        if not today.all():
            keep = today[swath.scan] if keep is None else keep & today[swath.scan]
        columns = [a if keep is None else a[keep] for a in (swath.lon, swath.lat, swath.tb)]
        readings.append(reading("used" if columns[0].size else "unused"))
        if columns[0].size:
            samples.append(columns)
            has_passes, sizes = has_passes or not daily_mean, own
    if sizes is None:
        return readings, None
    lon, lat, tb = (np.concatenate(column) for column in zip(*samples, strict=True))
    return readings, Samples(lon, lat, tb, *sizes)


def read_near(
    granule: Granule, settings: GriddingSettings, wanted: Wanted, so_far: Sizes | None = None
) -> tuple[Swath, Sizes]:
    """Read the samples in reach of a lake, again if the file has another radius or footprint.

    `so_far` are the sizes of the day's earlier granules. A user's swath that states no footprint
    takes theirs.
    """
    usual = footprint_km(granule.sensor)
    radius = settings.coarse_radius_km if is_coarse(granule.sensor) else settings.radius_km
    if so_far:
        radius, usual = so_far[0], so_far[1] if granule.format == "swath" else usual
    chosen = settings.footprint_of(granule.format, granule.sensor)
    sizes = radius, chosen or granule.footprint_km or usual
    while True:
        selection = Selection(
            overpass=settings.overpass,
            min_tb_k=settings.min_tb_k,
            max_tb_k=settings.max_tb_k,
            edge_samples=settings.edge_samples,
            near=wanted(*sizes),
        )
        swath = read(granule, selection)
        own = max(sizes[0], swath.spacing_km or 0), chosen or swath.footprint_km or sizes[1]
        if own == sizes:
            return swath, sizes
        sizes = own
