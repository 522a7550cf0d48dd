"""Matching ground sites to a record's lakes and pixels."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pandas as pd
from pyproj import Geod

from lakeice_xr.grid import GRID
from lakeice_xr.mask import Mask, nearest_pixel
from lakeice_xr.mask.lakes import is_common_name, lake_or_none
from lakeice_xr.store.domain import Domain

MATCHED = "matched"
NO_CELL = -1
#: How far a site may lie from a lake pixel, unless the user says.
_NEAR_KM = 5.0
#: How far from a site on the shore a pixel of open lake may lie.
_OFFSHORE_KM = 25.0


def match_sites(
    sites: pd.DataFrame,
    domain: Domain,
    max_km: float | None,
    min_water_percent: float,
    chosen: str | None = None,
) -> pd.DataFrame:
    """Add status, lake_id, lake_name, cell, water_percent and distance_km to the sites.

    A site with a position gets a lake and a pixel of it; one with only a name, a lake. A name that
    many lakes have is not enough, unless the user has `chosen` it.
    """
    rows: list[dict[str, Any]] = [
        {"status": "no position, and other lakes have that name too: add lat and lon"}
        if np.isnan(site.lat) and site.name != chosen and is_common_name(site.name)
        else _match(site.name, site.lat, site.lon, domain, max_km, min_water_percent)
        for site in sites.itertuples()
    ]
    columns = ["status", "lake_id", "cell", "water_percent", "distance_km"]
    found = pd.DataFrame(rows, sites.index, columns).fillna({"cell": NO_CELL})
    found.insert(2, "lake_name", [domain.mask.names.get(row.get("lake_id", 0), "") for row in rows])
    found["lake_id"] = pd.array([row.get("lake_id") for row in rows], "Int64")
    return sites.join(found.astype({"cell": int, "water_percent": float, "distance_km": float}))


def _nearest(mask: Mask, name: str, lat: float, lon: float, max_km: float | None) -> int | None:
    """Return the nearest lake pixel. With no `max_km`, the named lake's may be beyond a bay."""
    pixel = nearest_pixel(mask.cells, lat, lon, max_km or _NEAR_KM)
    if pixel is not None or max_km or nearest_pixel(mask.cells, lat, lon, _OFFSHORE_KM) is None:
        return pixel
    lake = None if name.isdecimal() else lake_or_none(mask, re.split(r" - |[(,]", name)[0])
    own = np.flatnonzero(mask.lake_id == lake)
    near = nearest_pixel(mask.cells[own], lat, lon, _OFFSHORE_KM) if own.size else None
    return None if near is None else int(own[near])


def _match(
    name: str,
    lat: float,
    lon: float,
    domain: Domain,
    max_km: float | None,
    min_water_percent: float,
) -> dict[str, Any]:
    # The whole mask is searched, lest a site fall to a neighbour of its own lake.
    mask = domain.mask
    if np.isnan(lat):
        if (lake := lake_or_none(mask, name)) is None:
            return {"status": "no position, and not the name of one lake"}
    elif (pixel := _nearest(mask, name, lat, lon, max_km)) is None:
        return {"status": f"no lake pixel within {max_km or _NEAR_KM:g} km"}
    else:
        lake = int(mask.lake_id[pixel])
    own = np.flatnonzero(domain.lake_id == lake)
    if not own.size or not (np.isnan(lat) or domain.selected[pixel]):
        return {"status": "outside the record's region", "lake_id": lake}
    if np.isnan(lat):
        return {"status": MATCHED, "lake_id": lake}
    pure = own[domain.water_percent[own] >= min_water_percent]
    near = nearest_pixel(domain.cells[pure], lat, lon, max(max_km or 0, _OFFSHORE_KM))
    cell = mask.cells[pixel] if near is None else domain.cells[pure[near]]
    east, north = map(float, GRID.lonlat(cell))
    metres = Geod(ellps="WGS84").inv(lon, lat, east, north)[2]
    return {
        "status": MATCHED,
        "lake_id": lake,
        "cell": cell,
        "water_percent": mask.water_percent[np.searchsorted(mask.cells, cell)],
        "distance_km": round(metres / 1000, 1),
    }
