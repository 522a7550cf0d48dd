"""What a Dataset says of itself beyond its values: its mask, its settings and how it was made.

All of it travels as text on the coordinate ``in_region``, so that it stays with any variable that
is taken from the Dataset, and is saved with it. It is not a coordinate's value, because xarray
would then refuse to put two records side by side.
"""

from __future__ import annotations

import base64
import json
import re
from collections import ChainMap
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any, TypedDict

import numpy as np
import xarray as xr

from lakeice_xr.errors import LakeIceError, UsageError
from lakeice_xr.mask import Mask
from lakeice_xr.mask.builtin import builtin_mask, gshhg_mask
from lakeice_xr.readers.names import format_of
from lakeice_xr.settings import Settings, describe_years, load_settings, parse_years
from lakeice_xr.store.domain import Domain, domain_from_bytes
from lakeice_xr.store.folder import Folder
from lakeice_xr.store.record import Record
from lakeice_xr.store.schema import FORMAT
from lakeice_xr.store.sources import used_files
from lakeice_xr.store.year import YearStore

_TEXT, _MASK, _FOLDER = "lakeice_description", "lakeice_mask", "lakeice_folder"
_BUILT_IN = {"default": builtin_mask, "gshhg": gshhg_mask}
_LOST = (
    "This Dataset has lost the attributes of its coordinate 'in_region', which hold its lake mask "
    "and its settings. Put them back with .assign_coords(in_region=original.in_region)."
)


class Made(TypedDict):
    """How one calendar year was made."""

    made_with: dict[str, Any]
    """As `YearStore.made_with` gives it."""
    inputs: list[str]
    """The formats of its granules."""
    refined: bool
    """Whether its ice is dated by the rules of the refined method."""


@dataclass(frozen=True, eq=False)
class Description:
    """The description of a Dataset. The defaults are those of one that has none."""

    mask: Mask = field(default_factory=builtin_mask)
    simulated: bool = False
    settings: Settings = field(default_factory=Settings)
    """Only the sections for retrieval, export and phenology are carried."""
    years: dict[int, Made] = field(default_factory=dict)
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
                inputs=_inputs(folder, store),
                refined=store.has_refined_rules,
            )
            for year, store in record.stores.items()
        }
        return cls(record.domain().mask, record.simulated, settings, years, folder=folder)

    @classmethod
    def of(cls, dataset: xr.Dataset) -> Description:
        """Read a Dataset's description."""
        region = dataset.coords.get("in_region")
        places = () if region is None else (region.attrs, region.encoding)
        found = ChainMap[Any, Any](*places, dataset.attrs, dataset.encoding)
        if _TEXT not in found:
            if region is not None:
                raise UsageError(_LOST)
            return cls()
        said = json.loads(found[_TEXT])
        if said["format"] > FORMAT:
            raise LakeIceError("This Dataset was made by a newer lakeice_xr. Upgrade lakeice_xr.")
        if said["mask"] not in _BUILT_IN and _MASK not in found:
            raise UsageError(_LOST)
        return cls(
            _BUILT_IN[said["mask"]]() if said["mask"] in _BUILT_IN else _decode(found[_MASK]),
            said["simulated"],
            load_settings(None, remembered=said["settings"]),
            {year: made for some, made in said["years"].items() for year in parse_years(some)},
            said["retrieved"],
            found.get(_FOLDER),
        )

    def attach(self, dataset: xr.Dataset) -> xr.Dataset:
        """Return a Dataset with this description."""
        name = next((name for name, mask in _BUILT_IN.items() if _same(mask(), self.mask)), "own")
        attrs = {_TEXT: self._text(name)}
        dataset = dataset.assign_attrs(attrs)
        dataset.encoding = {**dataset.encoding, _FOLDER: self.folder}
        if "in_region" in dataset.coords:
            region = dataset.variables["in_region"]
            attrs |= {_MASK: _encode(self.mask)} if name == "own" else {}
            region.attrs |= attrs
            # `xr.where` drops the attributes of coordinates, but it keeps their encoding.
            region.encoding = {**region.encoding, **attrs, _FOLDER: self.folder}
        return dataset

    def _text(self, mask: str) -> str:
        sections = {"retrieval", "export", "phenology"}
        settings = self.settings.model_dump(mode="json", include=sections, exclude_defaults=True)
        settings.setdefault("retrieval", {})["method"] = self.settings.retrieval.method
        alike: dict[str, list[int]] = {}
        for year, made in sorted(self.years.items()):
            alike.setdefault(json.dumps(made, sort_keys=True), []).append(year)
        said = {
            "format": FORMAT,
            "simulated": self.simulated,
            "mask": mask,
            "settings": settings,
            "retrieved": self.retrieved,
            "years": {describe_years(same): json.loads(made) for made, same in alike.items()},
        }
        return json.dumps(said)


def _inputs(folder: Folder, store: YearStore) -> list[str]:
    """Return the formats of the granules behind a year, as far as the folder still tells."""
    if "inputs" in store.manifest:
        return store.manifest["inputs"]
    with suppress(LakeIceError):
        if tb := folder.tb_owner.store("tb", store.year):
            # Names that differ only in their times and orbits need be parsed only once.
            unlike = {re.sub(r"\d{5,}", "", file): file for file in used_files(tb)}
            return sorted(set(map(format_of, unlike.values())))
    return []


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
