"""The context of a folder whose ice is given to it, as maps or as a Dataset, and has no Tb."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from lakeice_xr.errors import StoreError, UsageError
from lakeice_xr.science.calendar import years_of
from lakeice_xr.settings import expanded, load_settings
from lakeice_xr.stages.context import Context
from lakeice_xr.stages.importing.archive import Archive
from lakeice_xr.store.domain import Domain
from lakeice_xr.store.folder import Folder

if TYPE_CHECKING:
    from lakeice_xr.record.selection import Selection

_SECTIONS = ("phenology", "export", "cluster")


def context_of_import(
    archive: Archive,
    years: list[int],
    folder: Folder,
    mask: Path | None,
    config: Path | None,
    overrides: Mapping[str, Any],
) -> Context:
    """Return the context of an import, whose lake pixels the maps decide. Nothing is written."""
    _require_room(folder, written=False)
    # Years that were imported earlier count too, so that the order of imports changes nothing.
    earlier = set(folder.years("ice")) - set(years)
    sampled = sorted({*years, *(earlier & archive.years.keys())})
    notes: list[str] = []
    own = None
    if key := folder.marker().get("domain"):
        with suppress(StoreError):  # a damaged copy is made again
            own = folder.domain(key).mask
    domain = archive.domain(sampled, mask, notes, own)
    _require_same_pixels(folder, earlier, domain, f"the maps in {archive.path}")
    return _context(folder, domain, config, overrides, folder.remembered(), notes)


def context_of_dataset(
    selection: Selection,
    output: str | os.PathLike[str],
    config: Path | None,
    overrides: Mapping[str, Any],
) -> Context:
    """Return the context of `write_record`. A new folder begins with the Dataset's settings."""
    folder = Folder(expanded(output).absolute())
    _require_room(folder, written=True)
    if idle := [key for key in overrides if key.partition(".")[0] not in _SECTIONS]:
        raise UsageError(
            f"The setting {idle[0]} has no effect on ice that has been found. Give it to "
            "li.grid_swaths or li.retrieve."
        )
    domain = selection.domain(selection.cells())
    domain = Domain(replace(domain.mask, water=None), domain.selected)
    earlier = set(folder.years("ice")).difference(years_of(selection.days).tolist())
    _require_same_pixels(folder, earlier, domain, "the Dataset's maps")
    carried = selection.description.settings.model_dump(mode="json", include={*_SECTIONS[:2]})
    return _context(folder, domain, config, overrides, folder.remembered() or carried, [])


def _require_room(folder: Folder, written: bool) -> None:
    """Refuse a folder whose ice has come in another way."""
    folder.require_ours()
    held = []
    for year in folder.years("ice"):
        with suppress(StoreError):
            held.append(folder.store("ice", year))
    if (folder.marker() and not folder.marker()["imported"]) or folder.years("tb"):
        what = "a retrieved record"
    elif any(store and store.is_written != written for store in held):
        what = "an imported record" if written else "a record that li.write_record wrote"
    else:
        return
    raise UsageError(f"{folder.path} holds {what}, which this would overwrite. Use a new folder.")


def _require_same_pixels(folder: Folder, years: Iterable[int], domain: Domain, new: str) -> None:
    for store in filter(None, (folder.store("ice", year) for year in sorted(years))):
        if not np.array_equal(
            folder.domain(store.manifest["domain"]).mask.cells, domain.mask.cells
        ):
            raise UsageError(
                f"{new} have other lake pixels than those of {store.year} in {folder.path}. Use a "
                "new folder."
            )


def _context(
    folder: Folder,
    domain: Domain,
    config: Path | None,
    overrides: Mapping[str, Any],
    remembered: Mapping[str, Any],
    notes: list[str],
) -> Context:
    previous = load_settings(None, remembered=folder.remembered())
    given = load_settings(config, overrides, remembered)
    settings = previous.model_copy(update={name: getattr(given, name) for name in _SECTIONS})
    return Context(folder, folder, settings, previous, domain, True, tuple(notes))
