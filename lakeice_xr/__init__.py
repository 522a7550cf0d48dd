"""Daily lake ice maps of the Northern Hemisphere from passive microwave swaths.

The names in ``__all__`` are the public interface. They are imported on first use, so that the
command line starts at once.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from lakeice_xr._version import __version__
from lakeice_xr.environment import do_without_hdf5_locks
from lakeice_xr.errors import LakeIceError
from lakeice_xr.registering import register_with_xarray

if TYPE_CHECKING:
    from lakeice_xr.cluster.session import start_cluster
    from lakeice_xr.readers import write_swath
    from lakeice_xr.record.lazy import open_cube, open_ice, open_record
    from lakeice_xr.results.phenology import phenology
    from lakeice_xr.science.diagnosis import diagnose
    from lakeice_xr.settings import RetrievalSettings
    from lakeice_xr.validation.comparison import compare
    from lakeice_xr.validation.validate import validate
    from lakeice_xr.viz.explore import explore
    from lakeice_xr.workflow.importing import import_archive
    from lakeice_xr.workflow.run import run
    from lakeice_xr.workflow.steps import grid_swaths, retrieve, write_record

_HOMES = {
    "RetrievalSettings": "settings",
    "compare": "validation.comparison",
    "diagnose": "science.diagnosis",
    "explore": "viz.explore",
    "grid_swaths": "workflow.steps",
    "import_archive": "workflow.importing",
    "open_cube": "record.lazy",
    "open_ice": "record.lazy",
    "open_record": "record.lazy",
    "phenology": "results.phenology",
    "retrieve": "workflow.steps",
    "run": "workflow.run",
    "start_cluster": "cluster.session",
    "validate": "validation.validate",
    "write_record": "workflow.steps",
    "write_swath": "readers",
}

__all__ = [
    "LakeIceError",
    "RetrievalSettings",
    "__version__",
    "compare",
    "diagnose",
    "explore",
    "grid_swaths",
    "import_archive",
    "open_cube",
    "open_ice",
    "open_record",
    "phenology",
    "retrieve",
    "run",
    "start_cluster",
    "validate",
    "write_record",
    "write_swath",
]

do_without_hdf5_locks()
register_with_xarray()


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
