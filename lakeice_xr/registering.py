"""Giving xarray objects their `.lakeice`, whether xarray is imported before this package or after.

xarray takes half a second to import, which most commands and workers can do without.
"""

from __future__ import annotations

import sys
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any


def register_with_xarray() -> None:
    """Register the accessors now if xarray is there, and otherwise when it is imported."""
    if "xarray" in sys.modules:
        _register(sys.modules["xarray"])
    else:
        sys.meta_path.insert(0, _XarrayFinder())


def _register(xarray: ModuleType) -> None:
    xarray.register_dataset_accessor("lakeice")(_accessor)
    xarray.register_dataarray_accessor("lakeice")(_accessor)


def _accessor(data: Any) -> Any:
    from lakeice_xr.accessor import accessor_of

    return accessor_of(data)


class _XarrayFinder:
    """Finds xarray as Python would, and has its import end with the registration."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path) if name == "xarray" else None
        if spec and spec.loader:
            load = spec.loader.exec_module

            def load_and_register(module: ModuleType) -> None:
                load(module)
                _register(module)

            spec.loader.exec_module = load_and_register  # type: ignore[method-assign]
        return spec
