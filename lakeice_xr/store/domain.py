"""The mask and the chosen region, kept in the cache so that tasks carry only a path."""

from __future__ import annotations

import io
import json
import zipfile
import zlib
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path

import numpy as np

from lakeice_xr import codes
from lakeice_xr.arrays import Array
from lakeice_xr.errors import StoreError
from lakeice_xr.files import digest, write_bytes
from lakeice_xr.grid import GRID
from lakeice_xr.mask.model import Mask
from lakeice_xr.store.schema import FIRST_VARIABLES
from lakeice_xr.variables import VARIABLES


@dataclass(frozen=True, eq=False)
class Domain:
    """A mask, and which of its lake pixels are worked on. The vectors are of those pixels."""

    mask: Mask
    selected: Array

    @cached_property
    def cells(self) -> Array:
        return self.mask.cells[self.selected].astype("<i8")  # type: ignore[no-any-return]

    @cached_property
    def water_percent(self) -> Array:
        return self.mask.water_percent[self.selected]  # type: ignore[no-any-return]

    @cached_property
    def lake_id(self) -> Array:
        return self.mask.lake_id[self.selected]  # type: ignore[no-any-return]

    @cached_property
    def lonlat(self) -> tuple[Array, Array]:
        return GRID.lonlat(self.cells)

    def place(self) -> Array:
        """Return the pixels' latitude, longitude, water percent and lake's area, as four rows."""
        return np.stack([*self.lonlat[::-1], self.water_percent, self.mask.lake_km2(self.cells)])

    @cached_property
    def background(self) -> Array:
        """The map (y, x) before any retrieval: ocean, land, and lakes as not retrieved."""
        image = np.where(self.mask.ocean, np.int16(codes.OCEAN), np.int16(codes.LAND))
        image.flat[self.mask.cells] = codes.NOT_RETRIEVED
        image.flags.writeable = False
        return image

    @cached_property
    def pixels_key(self) -> str:
        """A fingerprint of what gridding depends on."""
        return digest(self.cells.tobytes())

    @cached_property
    def water_key(self) -> str | None:
        """A fingerprint of what the land correction depends on; None where there is none."""
        water = self.mask.water
        return None if water is None else digest(water.tobytes() + self._ocean_bits.tobytes())

    @property
    def tb_variables(self) -> list[str]:
        """What is gridded on this domain."""
        names = [name for name, variable in VARIABLES.items() if variable.cube == "tb"]
        return FIRST_VARIABLES["tb"] if self.mask.water is None else names

    @property
    def _ocean_bits(self) -> Array:
        return np.packbits(self.mask.ocean)

    @cached_property
    def key(self) -> str:
        """A fingerprint of everything."""
        return digest(b"".join(array.tobytes() for array in self._arrays().values()))

    def _arrays(self) -> dict[str, Array]:
        text = json.dumps({"names": sorted(self.mask.names.items()), "source": self.mask.source})
        return {
            "cells": self.mask.cells.astype("<i8"),
            "water_percent": self.mask.water_percent.astype("u1"),
            "lake_id": self.mask.lake_id.astype("<i8"),
            "selected": self.selected.astype(bool),
            "ocean": self._ocean_bits,
            "text": np.frombuffer(text.encode(), "u1"),
        } | ({} if self.mask.water is None else {"water": self.mask.water})

    def to_bytes(self) -> bytes:
        """Return the domain as it is stored."""
        buffer = io.BytesIO()
        # As np.savez_compressed, whose level of compression takes three times as long.
        with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            for name, array in self._arrays().items():
                with archive.open(f"{name}.npy", "w") as file:
                    np.save(file, array)
        return buffer.getvalue()

    def save(self, path: Path) -> None:
        """Write the domain under `path`, whose stem is its key, unless it stands there whole."""
        try:
            _read(path)
        except StoreError:
            write_bytes(path, self.to_bytes())


@lru_cache(maxsize=2)
def domain_from_bytes(data: bytes) -> Domain:
    """Return a stored domain. The same bytes give the same object, on which other caches rest."""
    with np.load(io.BytesIO(data)) as saved:
        text = json.loads(saved["text"].tobytes())
        mask = Mask(
            cells=saved["cells"],
            water_percent=saved["water_percent"],
            lake_id=saved["lake_id"],
            names=dict(text["names"]),
            ocean=np.unpackbits(saved["ocean"]).view(bool).reshape(GRID.shape),
            source=text["source"],
            water=saved.get("water"),
        )
        return Domain(mask, saved["selected"])


def _read(path: Path) -> Domain:
    try:
        domain = domain_from_bytes(path.read_bytes())
        if domain.key == path.stem:
            return domain
    except (FileNotFoundError, EOFError, KeyError, ValueError, zipfile.BadZipFile, zlib.error):
        pass
    raise StoreError(
        f"{path}, the record's copy of its lake mask, is missing or damaged. Restore it from a "
        "backup, or let `lakeice run` (`lakeice import` for an imported record) write it again."
    )


#: Each process reads a domain once. The file's name is its checksum, so it cannot go stale.
load_domain = lru_cache(maxsize=2)(_read)


def check_domain(path: Path) -> None:
    """Raise a StoreError unless the file is whole."""
    _read(path)
