"""Inverse-distance gridding by comparing pixels with samples one by one."""

import numpy as np

EARTH_M = 6370997.0


def brute_force_idw(lon, lat, tb, pixel_lon, pixel_lat, radius_km, neighbours=8):
    order = np.argsort(lat)
    lon, lat, tb = (np.asarray(a, float)[order] for a in (lon, lat, tb))
    lon, lat, pixel_lon, pixel_lat = map(np.radians, (lon, lat, pixel_lon, pixel_lat))
    band = 1.01 * radius_km * 1000 / EARTH_M
    starts, stops = np.searchsorted(lat, pixel_lat - band), np.searchsorted(lat, pixel_lat + band)
    gridded = np.full(len(pixel_lon), np.nan)
    for i, near in enumerate(map(slice, starts, stops)):
        across = (
            np.cos(lat[near]) * np.cos(pixel_lat[i]) * np.sin((lon[near] - pixel_lon[i]) / 2) ** 2
        )
        haversine = np.sin((lat[near] - pixel_lat[i]) / 2) ** 2 + across
        distance = 2 * EARTH_M * np.arcsin(np.sqrt(np.minimum(haversine, 1)))
        inside = np.flatnonzero(distance <= radius_km * 1000)
        if inside.size:
            nearest = inside[np.argsort(distance[inside])[:neighbours]]
            weights = np.maximum(distance[nearest], 1) ** -2.0
            gridded[i] = np.average(tb[near][nearest], weights=weights)
    return gridded
