"""How large each part of an output folder is, and whether it can be made again."""

from __future__ import annotations

from rich.filesize import decimal

from lakeice_xr.files import size_below
from lakeice_xr.stages.context import Context
from lakeice_xr.store.missing import orphaned_maps

_PRECIOUS = "DO NOT DELETE."


def describe_sizes(context: Context, days: int, without_granules: int) -> list[str]:
    """Return a line for each part that there is. `days` counts those of the Tb cube."""
    folder, cache = context.folder, context.folder.path / "cache"
    cube = [folder.store_path("tb", year) for year in folder.years("tb")]
    tb = "It can be made again only while its granules are kept."
    if without_granules:
        tb = f"{_PRECIOUS} {without_granules:,} of its {days:,} days have no granules on disk."
    derived = "A run makes them again."
    if context.missing.years():
        derived = f"{_PRECIOUS} Some of their Tb is missing."
    maps = f"{_PRECIOUS} Some were not made from this cube." if orphaned_maps(folder) else derived
    states = (
        f"{_PRECIOUS} They were imported or written from a Dataset."
        if context.imported
        else derived
    )
    parts = [
        ("cache/tb", cube, f"The Tb cube. {tb}"),
        ("cache/margins", [cache / "margins"], f"Tb that has yet to join the cube. {_PRECIOUS}"),
        ("cache/tb/aside", [folder.aside], "Tb of other settings. It may be the only copy."),
        (
            "cache/tb/discarded",
            [folder.discarded],
            "Tb that was damaged or deleted. Nothing uses it.",
        ),
        ("cache/domains", [cache / "domains"], f"The lake mask of the stores. {_PRECIOUS}"),
        ("cache/ice", [cache / "ice", folder.ice_dates], f"The ice states. {states}"),
        ("geotiff", [folder.geotiff], f"The daily maps. {maps}"),
        ("phenology", [folder.phenology], f"The ice dates. {derived}"),
        ("granules", [folder.kept_granules], "Granules that were kept."),
        ("cache/staging", [cache / "staging"], "Work that a run will go on with."),
        ("cache/downloads", [cache / "downloads"], "Downloads that a run will go on with."),
        ("logs", [folder.path / "logs"], "The workers' logs. They may be deleted."),
    ]
    sizes = ((name, sum(map(size_below, paths)), text) for name, paths, text in parts)
    lines = [f"{name:<19}{decimal(size):>9}  {text}" for name, size, text in sizes if size]
    return [*lines, f"`lakeice clean {folder.quoted}` frees what can be made again from the cube."]
