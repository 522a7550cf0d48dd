"""Which method of retrieval a command means."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from lakeice_xr.settings.load import load_settings
from lakeice_xr.settings.model import Settings
from lakeice_xr.settings.science import REFINED_ONLY, RetrievalSettings


def with_method(
    settings: Settings,
    config: Path | None,
    overrides: Mapping[str, Any],
    remembered: Mapping[str, Any],
    has_water: bool,
) -> tuple[Settings, tuple[str, ...]]:
    """Return the settings that were loaded from these sources with their method, and notes on it.

    A folder whose mask has no map of all water stays classic until refined is named.
    """
    given = load_settings(config, overrides, {**remembered, "retrieval": {}}).retrieval
    method, notes = settings.retrieval.method if has_water else "classic", []
    if "method" in given.model_fields_set:
        method, default = given.method, RetrievalSettings()
        idle = [key for key in given.classic_keys if getattr(given, key) != getattr(default, key)]
        if idle and method == "refined":
            notes.append(f"The refined method does not use retrieval.{', '.join(idle)}.")
    elif given.classic_keys:
        method = "classic"
        notes.append(
            f"Using the classic method, since retrieval.{given.classic_keys[0]} is set and no "
            "method is named. For refined, set retrieval.method=refined."
        )
    idle = [key for key in REFINED_ONLY if getattr(given, key) != getattr(RetrievalSettings(), key)]
    if idle and method == "classic":
        notes.append(f"The classic method does not use retrieval.{', '.join(idle)}.")
    retrieval = settings.retrieval.model_copy(update={"method": method})
    return settings.model_copy(update={"retrieval": retrieval}), tuple(notes)
