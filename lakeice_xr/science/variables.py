"""CF descriptions of the product's variables."""

from typing import Any

import numpy as np

from lakeice_xr import codes

#: What is kept for each pixel and year.
LEVELS = ("threshold", "water_reference", "ice_reference")

ATTRS: dict[str, dict[str, Any]] = {
    "tb": {
        "standard_name": "brightness_temperature",
        "long_name": "36.5 GHz horizontally polarised brightness temperature",
        "units": "K",
    },
    "ice_state": {
        "long_name": "lake ice state",
        "flag_values": np.array(list(codes.MEANINGS), np.int16),
        "flag_meanings": " ".join(codes.MEANINGS.values()),
    },
    "threshold": {"long_name": "Tb at or above which the pixel is ice", "units": "K"},
    "water_reference": {"long_name": "reference Tb of open water", "units": "K"},
    "ice_reference": {"long_name": "reference Tb of ice", "units": "K"},
    "water_percent": {"long_name": "share of the cell that is lake, or 0", "units": "percent"},
    "lake_id": {"long_name": "lake id, or 0"},
}
