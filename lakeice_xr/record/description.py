"""What a Dataset says of itself beyond its values: its mask, its settings and how it was made.

It travels as text in the attributes of ``x``. That coordinate stays with any variable that is taken
from the Dataset, outlasts every way of joining two, and is saved with it. A coordinate of its own
would stop xarray from putting two records side by side, or joining one to an earlier release's.
"""

from __future__ import annotations

import base64
import json
import warnings
import zlib
from collections import ChainMap
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any, TypedDict

import numpy as np
import xarray as xr

from lakeice_xr.arrays import Array
from lakeice_xr.errors import LakeIceError, UsageError
from lakeice_xr.grid import Box
from lakeice_xr.mask import Mask
from lakeice_xr.mask.builtin import builtin_mask, gshhg_mask
from lakeice_xr.record.extent import Extent
from lakeice_xr.science.calendar import Days
from lakeice_xr.settings import Settings, describe_years, load_settings, parse_years
from lakeice_xr.store.domain import Domain, domain_from_bytes
from lakeice_xr.store.folder import Folder
from lakeice_xr.store.origin import inputs_of, made_from
from lakeice_xr.store.record import Record
from lakeice_xr.store.schema import FORMAT
from lakeice_xr.variables import ESTIMATES

_TEXT, _MASK, _FOLDER = "lakeice_description", "lakeice_mask", "lakeice_folder"
_BUILT_IN = {"default": builtin_mask, "gshhg": gshhg_mask}
_LOST = (
    "This Dataset has lost the attributes of its coordinate x, which hold its lake mask, its "
    "settings and any label 'simulated'. Put them back with "
    "dataset.x.attrs.update(original.x.attrs), or for a file of version 0.4 or earlier with "
    "dataset.attrs.update(original.attrs)."
)


class Made(TypedDict):
    """How one calendar year was made."""

    made_with: dict[str, Any]
    """As `YearStore.made_with` gives it."""
    inputs: list[str]
    """The formats of its granules."""
    refined: bool
    """Whether its ice is dated by the rules of the refined method."""
    estimates: list[str]


@dataclass(frozen=True, eq=False)
class Description:
    """The description of a Dataset. The defaults are those of one that has none."""

    mask: Mask = field(default_factory=builtin_mask)
    simulated: bool = False
    settings: Settings = field(default_factory=Settings)
    """Only the sections for retrieval, export and phenology are carried."""
    years: dict[int, Made] = field(default_factory=dict)
    cells: Array | None = None
    """The lake pixels that were chosen."""
    box: Box | None = None
    """Where the Dataset lay. If it now reaches farther, another has been joined to it."""
    mapped: Days | None = None
    """The days that have a map, if they are known."""
    retrieved: str = ""
    """A fingerprint of the arrays that `retrieve` returned, by which they are known unchanged."""
    folder: Folder | None = None
    """Where it was opened, for the diagnosis of a pixel. This is never saved."""

    @classmethod
    def of_record(cls, record: Record, folder: Folder) -> Description:
        """Describe a cube that was opened through `folder`."""
        settings = load_settings(None, remembered=folder.remembered())
        years = {
            year: Made(
                made_with=store.made_with,
                inputs=inputs_of(folder, store),
                refined=store.has_refined_rules,
                estimates=[name for name in ESTIMATES if name in store.variables],
            )
            for year, store in record.stores.items()
        }
        mapped = record.mapped if record.kind == "ice" else None
        mask, cells = record.domain().mask, record.region
        return cls(mask, record.simulated, settings, years, cells, mapped=mapped, folder=folder)

    @classmethod
    def of(cls, dataset: xr.Dataset) -> Description:
        """Read a Dataset's description."""
        found = _places(dataset)
        if _TEXT not in found:
            if "lake_id" in dataset.coords:
                warnings.warn(f"{_LOST} Until then, the defaults are used.", stacklevel=2)
            return cls()
        said = json.loads(found[_TEXT])
        if said["format"] > FORMAT:
            raise LakeIceError("This Dataset was made by a newer lakeice_xr. Upgrade lakeice_xr.")
        if said["mask"] not in _BUILT_IN and _MASK not in found:
            raise UsageError(_LOST)
        mask = _BUILT_IN[said["mask"]]() if said["mask"] in _BUILT_IN else _decode(found[_MASK])
        mapped = said["mapped"] and _unpacked(said["mapped"]).astype("datetime64[D]")
        return cls(
            mask,
            said["simulated"],
            load_settings(None, remembered=said["settings"]),
            {year: made for some, made in said["years"].items() for year in parse_years(some)},
            mask.cells if said["cells"] == "all" else _unpacked(said["cells"]),
            (slice(*said["rows"]), slice(*said["columns"])),
            mapped,
            said["retrieved"],
            found.get(_FOLDER),
        )

    @property
    def made_from(self) -> str:
        """The products and methods behind its ice, in words."""
        years = [(made["inputs"], made["made_with"]) for made in self.years.values()]
        return made_from(years, self.simulated)

    def attach(self, dataset: xr.Dataset) -> xr.Dataset:
        """Return a Dataset with this description, and with its present place as the `box`."""
        name = next((name for name, mask in _BUILT_IN.items() if _same(mask(), self.mask)), "own")
        attrs = {_TEXT: self._text(name, Extent(dataset).box)}
        dataset = dataset.assign_attrs(attrs)  # for a user who replaces the coordinates
        attrs |= {_MASK: _encode(self.mask)} if name == "own" else {}
        x = dataset.variables["x"]
        x.attrs |= attrs
        # `xr.where` drops the attributes of coordinates, but it keeps their encoding.
        x.encoding = {**x.encoding, **attrs, _FOLDER: self.folder}
        return dataset

    def _text(self, mask: str, box: Box) -> str:
        sections = {"retrieval", "export", "phenology"}
        settings = self.settings.model_dump(mode="json", include=sections, exclude_defaults=True)
        settings.setdefault("retrieval", {})["method"] = self.settings.retrieval.method
        alike: dict[str, list[int]] = {}
        for year, made in sorted(self.years.items()):
            alike.setdefault(json.dumps(made, sort_keys=True), []).append(year)
        is_all = self.cells is None or np.array_equal(self.cells, self.mask.cells)
        said = {
            "format": FORMAT,
            "simulated": self.simulated,
            "mask": mask,
            "settings": settings,
            "retrieved": self.retrieved,
            "years": {describe_years(same): json.loads(made) for made, same in alike.items()},
            "rows": [box[0].start, box[0].stop],
            "columns": [box[1].start, box[1].stop],
            "mapped": None if self.mapped is None else _packed(self.mapped.astype(np.int64)),
            "cells": "all" if is_all else _packed(self.cells),
        }
        return json.dumps(said)


def is_described(dataset: xr.Dataset) -> bool:
    return _TEXT in _places(dataset)


def _places(dataset: xr.Dataset) -> ChainMap[Any, Any]:
    x = dataset.variables["x"]
    return ChainMap(x.attrs, x.encoding, dataset.attrs)


def _packed(numbers: Any) -> str:
    """Return ascending numbers, most of which follow each other, as short text."""
    steps = np.diff(numbers, prepend=0).astype("<i4")
    return base64.b64encode(zlib.compress(steps.tobytes())).decode()


def _unpacked(text: str) -> Array:
    return np.frombuffer(zlib.decompress(base64.b64decode(text)), "<i4").cumsum(dtype=np.int64)


def _same(a: Mask, b: Mask) -> bool:
    arrays = ("cells", "water_percent", "lake_id", "ocean")
    equal = (np.array_equal(getattr(a, name), getattr(b, name)) for name in arrays)
    return (a.source, a.names) == (b.source, b.names) and all(equal)


@lru_cache(maxsize=2)
def _encode(mask: Mask) -> str:
    everything = Domain(replace(mask, water=None), np.ones(mask.cells.size, bool))
    return base64.b64encode(everything.to_bytes()).decode()


def _decode(text: str) -> Mask:
    return domain_from_bytes(base64.b64decode(text)).mask
