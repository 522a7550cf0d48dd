"""Which samples a region needs. Each answer takes a while to work out, so a process keeps it."""

from __future__ import annotations

from functools import lru_cache

from lakeice_xr.readers import POSITION_SLACK_KM
from lakeice_xr.science.near import NearLakes, Sites
from lakeice_xr.science.unmixing import Unmixer
from lakeice_xr.store.domain import Domain


@lru_cache(maxsize=4)
def unmixer_of(domain: Domain, footprint_km: float) -> Unmixer | None:
    """Return what takes the land out of footprints, if the mask has a map of water."""
    mask = domain.mask
    if mask.water is None:
        return None
    return Unmixer(mask.water, mask.ocean, domain.cells, footprint_km)


@lru_cache(maxsize=4)
def near_pixels(domain: Domain, radius_km: float) -> NearLakes:
    """Return what picks the samples over the pixels."""
    return NearLakes((*domain.lonlat, radius_km))


@lru_cache(maxsize=4)
def wanted(domain: Domain, radius_km: float, footprint_km: float) -> NearLakes:
    """Return what picks the samples to read: those over the pixels, and over the land around."""
    sites: list[Sites] = [(*domain.lonlat, radius_km)]
    if unmixer := unmixer_of(domain, footprint_km):
        sites.append(unmixer.land_sites())
    return NearLakes(*((lon, lat, reach + POSITION_SLACK_KM) for lon, lat, reach in sites))
