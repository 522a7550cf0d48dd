"""Tables as people save them: Tb series, and ice observed from the ground or on charts."""

from lakeice_xr.tables.ground import Ground, read_ground
from lakeice_xr.tables.series import read_series

__all__ = ["Ground", "read_ground", "read_series"]
