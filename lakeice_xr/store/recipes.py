"""How what a store was made with differs from what is wanted now."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from pydantic import BaseModel

from lakeice_xr.settings import GriddingSettings
from lakeice_xr.store.documents import Recipe, Section
from lakeice_xr.store.year import YearStore

LACKS_LAND = "the refined method needs the land around the lakes, which this cube lacks"


def changes(stored: Mapping[str, Any], current: BaseModel) -> str:
    """Describe how settings differ from stored ones; empty if they do not."""
    old = type(current).model_validate(stored).model_dump()
    new = current.model_dump()
    return ", ".join(
        f"{key} changed" if isinstance(value, dict | tuple) else f"{key} {old[key]} -> {value}"
        for key, value in new.items()
        if old[key] != value
    )


def gridding_change(store: YearStore, wanted: Section) -> str:
    """Say how the gridding of a store's values differs from `wanted`; empty if it does not.

    The list of sensors only chooses among days, and a calibration counts only for its own sensor.
    """
    held = {*store.sensors.values(), *(s for sensors in store.hidden.values() for s in sensors)}

    def essence(section: Section) -> Section:
        calibration = {s: c for s, c in section.get("calibration", {}).items() if s in held}
        return {k: v for k, v in section.items() if k != "sensors"} | {"calibration": calibration}

    now = GriddingSettings.model_validate(essence(wanted))
    return changes(essence(store.recipe["gridding"]), now)


def recipe_change(store: YearStore, wanted: Recipe, needs_land: bool) -> str:
    """Say why a Tb store cannot serve as one that was made with `wanted`; empty if it can."""
    if store.recipe["pixels"] != wanted["pixels"]:
        return "the region or the mask changed"
    if needs_land and "water" not in store.recipe:
        return LACKS_LAND
    if "water" in store.recipe and store.recipe["water"] != wanted.get("water"):
        return "the mask's map of water changed"
    return gridding_change(store, wanted["gridding"])
