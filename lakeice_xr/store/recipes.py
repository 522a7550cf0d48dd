"""How what a store was made with differs from what is wanted now."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import product
from typing import Any

from pydantic import BaseModel

from lakeice_xr.readers import PRODUCTS
from lakeice_xr.readers.names import format_of
from lakeice_xr.settings import GriddingSettings
from lakeice_xr.store.documents import Recipe, Section
from lakeice_xr.store.sources import read_sources
from lakeice_xr.store.year import YearStore

OTHER_PIXELS = "the region or the mask changed"
LACKS_LAND = "the refined method needs the land around the lakes, which this cube lacks"


def changes(stored: Mapping[str, Any], current: BaseModel) -> str:
    """Describe how settings differ from stored ones; empty if they do not."""
    old = type(current).model_validate(stored).model_dump()
    new = current.model_dump()
    return ", ".join(
        f"{key} changed" + f" from {old[key]} to {value}" * (not isinstance(value, dict | tuple))
        for key, value in new.items()
        if old[key] != value
    )


def gridding_change(store: YearStore, wanted: Section) -> str:
    """Say how the gridding of a store's values differs from `wanted`; empty if it does not.

    The list of sensors only chooses among days. A calibration counts only for its own sensor, and a
    footprint only for its own product.
    """
    held = {*store.sensors.values(), *(s for sensors in store.hidden.values() for s in sensors)}

    def essence(section: Section) -> Section:
        calibration = {s: c for s, c in section.get("calibration", {}).items() if s in held}
        rest = {k: v for k, v in section.items() if k not in ("sensors", "footprint_km")}
        return rest | {"calibration": calibration}

    then, now = store.recipe["gridding"], GriddingSettings.model_validate(essence(wanted))
    found = [changes(essence(then), now)]
    if then.get("footprint_km") != wanted.get("footprint_km"):
        both = [GriddingSettings.model_validate(section) for section in (then, wanted)]
        for format, sensor in product(sorted(_formats(store)), sorted(held)):
            old, new = (one.footprint_of(format, sensor) or "its own" for one in both)
            found += [f"footprint_km of {format} changed from {old} to {new}"] * (old != new)
    return ", ".join(filter(None, dict.fromkeys(found)))


def _formats(store: YearStore) -> set[str]:
    """Return the products behind a store, its hidden days included; all, if it does not say."""
    if "tb" not in store.variables:
        return set(store.manifest.get("inputs") or PRODUCTS)
    versions = (source for day in read_sources(store).values() for source in day.values())
    return {format_of(reading.identity.file) for source in versions for reading in source.used}


def recipe_change(store: YearStore, wanted: Recipe, needs_land: bool) -> str:
    """Say why a Tb store cannot serve as one that was made with `wanted`; empty if it can."""
    if store.recipe["pixels"] != wanted["pixels"]:
        return OTHER_PIXELS
    if needs_land and "water" not in store.recipe:
        return LACKS_LAND
    if "water" in store.recipe and store.recipe["water"] != wanted.get("water"):
        return "the mask's map of water changed"
    return gridding_change(store, wanted["gridding"])
