"""Searching the inputs, and saying what is amiss with them."""

from __future__ import annotations

import os
from pathlib import Path

from lakeice_xr.errors import UsageError
from lakeice_xr.readers import ARCHIVE_NAMES, LOOKED_FOR, Found, search
from lakeice_xr.settings import Settings
from lakeice_xr.store.folder import OWNED, Folder
from lakeice_xr.text import counted, listing

NOTHING = Found([], {}, 0)
PASSED_OVER = Path("reports", "passed_over.csv")
_MOST_NAMED = 10


def kept_folders(folder: Folder | None) -> list[Path]:
    """Return where --keep-granules puts each product. Every run takes these for inputs."""
    if folder is None:
        return []
    top = Path(os.path.normpath(folder.kept_granules))
    return [top / collection for collection in ARCHIVE_NAMES.values()]


def search_inputs(
    settings: Settings, folder: Folder | None = None, earlier: tuple[str, ...] = ()
) -> tuple[Found, list[str]]:
    """Return what the inputs hold, and a text on each thing that may be missing from that.

    `earlier` are the inputs that the output `folder` has had before.
    """
    paths = settings.input.paths
    kept = [str(place) for place in kept_folders(folder) if place.is_dir()]
    found = search([*paths, *kept], settings.gridding.overpass)
    owned = [str(folder.path / name) for name in (*OWNED, "logs")] if folder else []
    ours = tuple(f"{place}{os.sep}" for place in (*owned, *kept))
    passed_over = {
        path: why for path, why in found.passed_over.items() if not path.startswith(ours)
    }
    given = set(paths)
    places = {
        g.path if g.path in given else g.path[: g.path.rfind(os.sep) + 1] for g in found.granules
    }
    whole = found if len(paths) == 1 and not found.granules else None
    warnings = [text for path in paths if (text := _emptiness(path, places, whole, earlier))]
    if passed_over:
        rest = f" A run lists all in {folder.path / PASSED_OVER}." if folder else ""
        warnings.append(
            f"Passed over {counted(len(passed_over), 'file')} that may hold granules."
            f"{rest if len(passed_over) > _MOST_NAMED else ''}\n{listing(passed_over, _MOST_NAMED)}"
        )
    return Found(found.granules, passed_over, found.other_pass), warnings


def _emptiness(path: str, places: set[str], found: Found | None, earlier: tuple[str, ...]) -> str:
    """Refuse a mistyped input. Of one that was used before, say so if nothing is left in it.

    `places` are the granules that are inputs themselves, and the folders of the others. `found`
    is what this input holds, if that is known.

    Gridded granules may be deleted, but a lost mount looks just the same, even as an empty folder.
    """
    below = path.rstrip(os.sep) + os.sep
    if path in places or any(place.startswith(below) for place in places):
        return ""
    alone = found or search([path], "both")
    if alone.granules or alone.other_pass:
        return ""
    exists = Path(path).exists()
    if path not in earlier:
        if not (exists or alone.passed_over):
            is_glob = not set("*?[").isdisjoint(path)
            raise UsageError(
                f"the input {path} matches no granule. Looked for {LOOKED_FOR}"
                if is_glob
                else f"the input {path} does not exist. Give a folder, a file or a quoted glob."
            )
        return f"The input {path} holds no granule."
    return (
        f"The input {path} {'holds no granule' if exists else 'is not there'}. What was gridded is "
        "kept. If it has moved, give --input; if it is a lost mount, mount it and run again; if "
        "its granules were deleted for good, `--set input.paths=[]` forgets it."
    )
