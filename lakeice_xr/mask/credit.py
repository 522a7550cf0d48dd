"""The credit that a picture of a mask's lakes must carry."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from lakeice_xr.mask.model import Mask

if TYPE_CHECKING:
    from matplotlib.axes import Axes

OSM_CREDIT = "© OpenStreetMap contributors"


def credit_shores(ax: Axes, mask: Mask) -> None:
    """Name OpenStreetMap in a corner of a map, as its licence demands if the lakes are its own."""
    if "OpenStreetMap" in mask.source:
        box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.7, "pad": 0.8}
        place: dict[str, Any] = {"xycoords": "axes fraction", "textcoords": "offset points"}
        text: dict[str, Any] = {"ha": "right", "va": "top", "fontsize": 5.5}
        credit = ax.annotate(OSM_CREDIT, (1, 1), (-2, -2), bbox=box, zorder=7, **place, **text)
        credit.set_in_layout(False)
