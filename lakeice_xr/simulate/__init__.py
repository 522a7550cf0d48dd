"""Simulated granules with a known truth, for the demo, the tests and the benchmarks."""

from lakeice_xr.simulate.climate import CLIMATES
from lakeice_xr.simulate.cover import cover_from_dates, made_up_cover
from lakeice_xr.simulate.granules import Radiometer, write_granules
from lakeice_xr.simulate.orbit import orbit_of
from lakeice_xr.simulate.scene import Scene

__all__ = [
    "CLIMATES",
    "Radiometer",
    "Scene",
    "cover_from_dates",
    "made_up_cover",
    "orbit_of",
    "write_granules",
]
