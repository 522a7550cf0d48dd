"""What one command works with: its folder, its settings and its lake pixels."""

from __future__ import annotations

import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from lakeice_xr.errors import LakeIceError, StoreError, UsageError
from lakeice_xr.mask import Mask, select_pixels
from lakeice_xr.mask.load import GSHHG, load_mask, with_water
from lakeice_xr.mask.naming import region_name
from lakeice_xr.readers import PRODUCTS
from lakeice_xr.sensors import SENSORS
from lakeice_xr.settings import Settings, expanded, load_settings
from lakeice_xr.settings.method import with_method
from lakeice_xr.settings.model import RegionSettings
from lakeice_xr.settings.science import REFINED_ONLY, footprint_keys
from lakeice_xr.store.documents import Contents, Recipe
from lakeice_xr.store.domain import Domain
from lakeice_xr.store.folder import Folder
from lakeice_xr.store.missing import MissingTb
from lakeice_xr.store.recipes import OTHER_PIXELS, recipe_change
from lakeice_xr.store.year import YearStore

#: The sections that shape the Tb cube, and so belong to the folder that owns it.
_CUBE_SECTIONS = ("input", "region", "gridding")


@dataclass(frozen=True)
class Context:
    """Everything that is fixed before any stage is planned."""

    folder: Folder
    tb_folder: Folder
    """The folder itself, unless it borrows another's cache."""
    settings: Settings
    previous: Settings
    """What the folder remembered before this command."""
    domain: Domain
    imported: bool
    """The folder's ice was imported or written from a Dataset, so it has no Tb."""
    notes: tuple[str, ...] = ()
    """What the user should be told about how the settings were understood."""

    @classmethod
    def load(cls, config: Path | None, overrides: Mapping[str, Any]) -> Context:
        """Resolve the settings. Nothing is written."""
        given = overrides.get("output")
        output = expanded(given) if given else load_settings(config, overrides).output
        if output is None:
            raise UsageError("no output folder: give OUT, --output, or `output` in the settings")
        folder = Folder(output.absolute())
        _require_nameable(folder.path)
        folder.require_ours()
        marker = folder.marker()
        remembered = marker.get("settings", {})
        previous = load_settings(None, remembered=remembered)
        settings = load_settings(config, overrides, remembered)
        _require_known_products(settings)
        _require_nameable(settings.cache, settings.region.mask, *settings.input.paths)
        imported = bool(marker.get("imported"))

        tb_folder = folder
        if settings.cache is not None:
            tb_folder = _lender(folder, settings.cache)
            lent = load_settings(None, remembered=tb_folder.remembered())
            _require_same_cube(settings, previous, lent, tb_folder)
            shared = {name: getattr(lent, name) for name in _CUBE_SECTIONS}
            settings = settings.model_copy(update=shared | {"cache": tb_folder.path})
            domain = tb_folder.domain(tb_folder.marker()["domain"])
        else:
            domain = _domain(folder, settings.region, previous.region, imported)
        if imported:
            return cls(folder, tb_folder, settings, previous, domain, imported)

        has_water = domain.mask.water is not None
        settings, notes = with_method(settings, config, overrides, remembered, has_water)
        if settings.retrieval.method == "refined" and not has_water:
            if tb_folder != folder:
                raise UsageError(
                    f"the cache {tb_folder.path} was gridded without the land around the lakes, "
                    "which the refined method needs. Regrid it from its granules with `lakeice run "
                    f"--output {tb_folder.quoted} --set retrieval.method=refined`, or use classic."
                )
            domain = Domain(with_water(domain.mask), domain.selected)
        return cls(folder, tb_folder, settings, previous, domain, imported, notes)

    @property
    def grids(self) -> bool:
        """Tell whether this folder makes its own Tb cube."""
        return self.tb_folder == self.folder and not self.imported

    @property
    def recipe(self) -> Recipe:
        """What the values of Tb depend on, besides their granules."""
        recipe = Recipe(pixels=self.domain.pixels_key, gridding=self.settings.gridding.recipe)
        if water := self.domain.water_key:
            recipe["water"] = water
        return recipe

    @property
    def needs_land(self) -> bool:
        """Tell whether the method needs the Tb of the land around the lakes."""
        return self.settings.retrieval.method == "refined"

    @property
    def missing(self) -> MissingTb:
        return MissingTb(self.folder, self.tb_folder, self.settings)

    def contents(self, recipe: Recipe, sensors: dict[str, str]) -> Contents:
        """Return what a manifest says of a store that is made now."""
        simulated = self.settings.input.simulated
        return Contents(domain=self.domain.key, simulated=simulated, recipe=recipe, sensors=sensors)

    def describes(self, store: YearStore) -> bool:
        """Tell whether what a manifest says, beyond what the values depend on, still holds."""
        said = store.manifest["domain"], store.manifest["simulated"]
        return said == (self.domain.key, self.settings.input.simulated)

    def other_description(self, store: YearStore) -> str:
        """Say what has changed, where `describes` is false."""
        simulated = self.settings.input.simulated
        if store.manifest["domain"] == self.domain.key:
            return f"input.simulated changed to {str(simulated).lower()}"
        with suppress(StoreError):
            old, new = self.tb_folder.domain(store.manifest["domain"]), self.domain
            if old.pixels_key == new.pixels_key or old.mask.source != new.mask.source:
                return "the lake mask changed"
            before, now = (region_name(domain.mask, domain.cells) for domain in (old, new))
            if before != now:
                return f"the region changed from {before} to {now}"
        return OTHER_PIXELS

    def other_recipe(self, store: YearStore) -> str:
        """Say why a Tb store cannot serve this command; empty if it can."""
        change = recipe_change(store, self.recipe, self.needs_land)
        return self.other_description(store) if change == OTHER_PIXELS else change

    @property
    def domain_path(self) -> Path:
        return self.folder.domain_path(self.domain.key)

    def remember(self) -> None:
        """Keep the settings for later commands."""
        settings = self.settings.model_dump(mode="json", exclude={"output"})
        # The refined method's defaults belong to its revision, so only changes to them are kept.
        changed = self.settings.retrieval.model_dump(exclude_defaults=True)
        for key in set(REFINED_ONLY).difference(changed):
            del settings["retrieval"][key]
        if self.settings.gridding.sensors == SENSORS:  # so that a later release's are used too
            del settings["gridding"]["sensors"]
        settings["cluster"] = self.settings.cluster.model_dump(
            mode="json", exclude_unset=True, exclude={"scheduler"}
        )
        self.folder.remember(settings, self.domain, self.imported)

    def command(self, stage: str, year: int | None = None) -> str:
        """Return a command line for a message."""
        folder = self.tb_folder if stage == "grid" else self.folder
        return f"`lakeice {stage} --output {folder.quoted}{f' --years {year}' if year else ''}`"


def settings_and_domain(
    config: Path | None, overrides: Mapping[str, Any]
) -> tuple[Settings, Domain, tuple[str, ...]]:
    """Return what a new folder would work with, and notes on how the settings were understood."""
    settings, notes = with_method(load_settings(config, overrides), config, overrides, {}, True)
    _require_known_products(settings)
    if not settings.input.paths:
        raise UsageError("There is no input: give granules, or input.paths in the settings.")
    mask, region = load_mask(settings.region.mask), settings.region
    return settings, Domain(mask, select_pixels(mask, lakes=region.lakes, bbox=region.bbox)), notes


def _require_known_products(settings: Settings) -> None:
    known = {key for format in PRODUCTS for s in SENSORS for key in footprint_keys(format, s)}
    for key in sorted(settings.gridding.footprint_km.keys() - known):
        raise UsageError(
            f"setting gridding.footprint_km: {key!r} is not a product. Choose from "
            f"{', '.join(PRODUCTS)}. A sensor may follow, as in gpm_1c_amsr2."
        )


def settings_in(output: Path, config: Path | None, overrides: Mapping[str, Any]) -> Settings:
    """Return the settings that a command on a folder would have, without needing its inputs."""
    folder = Folder.open(expanded(output))
    remembered, has_water = folder.remembered(), True
    if key := _kept_key(folder):
        with suppress(StoreError):
            has_water = folder.domain(key).mask.water is not None
    settings = load_settings(config, overrides, remembered)
    _require_known_products(settings)
    return with_method(settings, config, overrides, remembered, has_water)[0]


def _require_nameable(*paths: Path | str | None) -> None:
    for path in filter(None, paths):
        try:
            os.fsencode(path)
        except UnicodeEncodeError:
            raise UsageError(
                f"the path {path} has letters that this system's locale lacks. Set PYTHONUTF8=1."
            ) from None


def _domain(
    folder: Folder, region: RegionSettings, previous: RegionSettings, imported: bool
) -> Domain:
    """Return the region's lake pixels.

    A folder keeps the built-in mask that it began with, so that an upgrade never regrids it. A
    mask file is read again while it is there, as the user may have changed it.
    """

    def on(mask: Mask) -> Domain:
        return Domain(mask, select_pixels(mask, lakes=region.lakes, bbox=region.bbox))

    key, kept = _kept_key(folder), None
    built_in = region.mask in (None, GSHHG)
    gone = region.mask is not None and not built_in and not region.mask.exists()
    if key and region == previous and (imported or gone):
        return folder.domain(key)
    if key:
        with suppress(StoreError):
            kept = folder.domain(key)
    if kept and region.mask == previous.mask:
        mask = load_mask(region.mask, kept.mask)
        return kept if mask is kept.mask and region == previous else on(mask)

    # The folder's own mask may be the one that is now named, or one whose copy is damaged.
    paths = (None, GSHHG) if key and not kept and region.mask is None else (region.mask,)
    for path in paths if key else ():
        mask = load_mask(path)
        with suppress(UsageError):
            for domain in (on(mask), on(replace(mask, water=None))):
                if domain.key == key:
                    return domain
    return on(load_mask(region.mask))


def _kept_key(folder: Folder) -> str | None:
    """Return the folder's domain: the marker's, or that of its last year if that was emptied."""
    if key := folder.marker().get("domain"):
        return key
    for year in folder.years("tb")[-1:]:
        with suppress(StoreError):
            if store := folder.store("tb", year):
                return store.manifest["domain"]
    return None


def _lender(folder: Folder, path: Path) -> Folder:
    if path.name == "cache" and not Folder(path).exists():
        path = path.parent
    if not Folder(path).exists():
        raise LakeIceError(
            f"the cache {path} is not an output folder of lakeice. If it has moved, give its new "
            "place with --cache."
        )
    lender = Folder.open(path).tb_owner
    if folder.years("tb") or lender.path.resolve() == folder.path.resolve():
        raise UsageError(
            f"{folder.path} has a Tb cube of its own: use --cache with a new output folder"
        )
    return lender


def _require_same_cube(given: Settings, previous: Settings, lent: Settings, lender: Folder) -> None:
    for name in _CUBE_SECTIONS:
        if getattr(given, name) not in (getattr(previous, name), getattr(lent, name)):
            raise UsageError(
                f"the [{name}] settings differ from those of the cache {lender.path}, which is "
                "only read. Leave them out, or change them in that folder."
            )
