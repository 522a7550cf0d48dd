"""The variables of the two cubes: a row each, from which storing and opening follow."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from lakeice_xr import codes
from lakeice_xr.arrays import Array

Kind = Literal["tb", "ice"]


@dataclass(frozen=True)
class Variable:
    """One gridded variable: what it means, and how it is stored."""

    cube: Kind
    dim: Literal["time", "year"]
    dtype: str
    fill: float
    step: float | None
    """The value of one stored unit; None where values are stored as they are."""
    units: str | None
    long_name: str

    def pack(self, values: Array) -> Array:
        """Turn values, NaN where missing, into what is stored. The fill is an end of the range."""
        if self.step is None:
            return values.astype(self.dtype)
        low, high = (1, np.iinfo(self.dtype).max) if self.fill == 0 else (0, self.fill - 1)
        steps = np.clip(np.rint(values / self.step), low, high)
        return np.where(np.isnan(values), self.fill, steps).astype(self.dtype)

    def unpack(self, stored: Array) -> Array:
        """Turn what is stored into float32 with NaN, or into int16 codes."""
        if self.units is None:
            return np.where(stored == self.fill, np.int16(codes.NOT_RETRIEVED), stored)
        if self.step is None:
            return stored
        values = stored.astype(np.float32)
        values /= np.float32(1 / self.step)
        np.copyto(values, np.nan, where=stored == self.fill)
        return values


# The states' fill is not 0, which means ice. A share has 250 steps, so that 0 and 1 are exact.
VARIABLES = {
    name: Variable(*row)  # type: ignore[arg-type]
    for name, *row in (
        ("tb", "tb", "time", "<u2", 0, 0.01, "K",
         "36.5 GHz horizontally polarised brightness temperature"),
        ("tb_lake", "tb", "time", "<u2", 0, 0.1, "K", "Tb of the lake, with the land taken out"),
        ("tb_land", "tb", "time", "<u2", 0, 0.25, "K", "Tb of the nearest land"),
        ("footprint_water", "tb", "time", "u1", 255, 0.004, "1", "water's share of the footprint"),
        ("ice_state", "ice", "time", "u1", 255, None, None, "lake ice state"),
        ("ice_probability", "ice", "time", "u1", 255, 0.004, "1", "probability of ice"),
        ("ice_concentration", "ice", "time", "u1", 255, 0.004, "1",
         "ice concentration: the share of the pixel's water that is ice"),
        ("threshold", "ice", "year", "<f4", np.nan, None, "K",
         "Tb midway between the references. It decides the ice only under the classic method"),
        ("water_reference", "ice", "year", "<f4", np.nan, None, "K", "reference Tb of open water"),
        ("ice_reference", "ice", "year", "<f4", np.nan, None, "K", "reference Tb of ice"),
    )
}  # fmt: skip

#: What the refined method takes, in the order of its kernel.
MIXTURE = ("tb_lake", "tb_land", "footprint_water")
METHOD_INPUTS = {"classic": ("tb",), "refined": MIXTURE}
#: What the refined method finds for each day, beside the state.
ESTIMATES = ("ice_probability", "ice_concentration")
#: What is kept for each pixel and year.
LEVELS = tuple(name for name, variable in VARIABLES.items() if variable.dim == "year")

#: CF attributes, of the variables and of the mask's coordinates.
ATTRS: dict[str, dict[str, Any]] = {
    name: {"long_name": variable.long_name} | ({"units": variable.units} if variable.units else {})
    for name, variable in VARIABLES.items()
} | {
    "water_percent": {"long_name": "share of the cell that is lake, or 0", "units": "percent"},
    "lake_id": {"long_name": "lake id, or 0"},
}
ATTRS["tb"]["standard_name"] = "brightness_temperature"
ATTRS["ice_state"] |= {
    "flag_values": np.array(list(codes.MEANINGS), np.int16),
    "flag_meanings": " ".join(codes.MEANINGS.values()),
}
