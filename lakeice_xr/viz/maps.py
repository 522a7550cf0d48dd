"""Maps of ice states, and of any quantity per lake pixel."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colorbar import Colorbar
from matplotlib.colors import ListedColormap, Normalize, to_rgba

from lakeice_xr import codes
from lakeice_xr.arrays import Array
from lakeice_xr.grid import GRID
from lakeice_xr.mask import Mask
from lakeice_xr.variables import ESTIMATES
from lakeice_xr.viz.frame import Frame
from lakeice_xr.viz.style import (
    WATER_TO_ICE,
    class_handles,
    colours_of,
    legend_below,
    set_heading,
    stamp_simulated,
    swatch,
)

#: Lakes of the mask for which no value was given.
OTHER_LAKES = ("Other lakes", "#8f8c84")
#: In a colour that no scale holds.
NO_VALUE = ("No value", "#00a878")
#: The labels of our own variables that are mapped in shades.
QUANTITIES = {
    "ice_probability": "Probability of ice",
    "ice_concentration": "Ice concentration",
    "tb": "Tb, 36.5 GHz H (K)",
    "tb_lake": "Tb of the lake alone (K)",
    "tb_land": "Tb of the nearby land (K)",
    "footprint_water": "Water's share of the footprint",
}
_USUAL_TB_K = (120, 280)


class LakeMap:
    """A base map on some axes, framed around `cells`, whose lake pixels can be painted."""

    def __init__(
        self, ax: Axes, mask: Mask, cells: Array, simulated: bool, frame: Frame | None = None
    ) -> None:
        self.ax, self.frame = ax, frame or Frame.around(cells, mask)
        self.frame.draw(ax, mask)
        if simulated:
            stamp_simulated(ax)
        squares = self.frame.squares(cells)
        self._inside = squares >= 0
        self._squares, self._square_of = np.unique(squares[self._inside], return_inverse=True)
        others = np.setdiff1d(self.frame.squares(mask.cells), [-1, *self._squares])
        has_others = self.frame.holds(np.setdiff1d(mask.cells, cells)).any()
        # What a legend must add to the painted lakes' own entries.
        self.others = [swatch(*OTHER_LAKES)] if has_others else []
        self.ground = [codes.LAND] + [codes.OCEAN] * self.frame.shows_ocean(mask)
        side = self.frame.block * GRID.cell_m / 1000
        self.note = f"Lakes are drawn in squares of {side:g} km" if self.frame.block > 1 else None
        self._rgba = np.zeros((*self.frame.shape, 4), np.float32)
        self._rgba.reshape(-1, 4)[others] = to_rgba(OTHER_LAKES[1])
        self.image = self.frame.show(ax, self._rgba, zorder=2)

    def paint_states(self, states: Array) -> None:
        """Give each square the commonest of its pixels' codes."""
        self._paint(colours_of(self._commonest(np.asarray(states, float))))

    def paint_values(self, values: Array, scale: Any, blanks: Array | None = None) -> None:
        """Give each square its pixels' mean, or with none their commonest RGBA of `blanks`."""
        values = np.asarray(values, float)[self._inside]
        known = np.isfinite(values)
        counts = np.bincount(self._square_of, known)
        means = np.bincount(self._square_of, np.where(known, values, 0)) / np.maximum(counts, 1)
        blank = np.array(to_rgba(NO_VALUE[1]))
        if blanks is not None:
            colours, kind = np.unique(blanks, axis=0, return_inverse=True)
            blank = colours[self._commonest(kind.ravel())]
        self._paint(np.where(counts[:, None] > 0, scale.to_rgba(means), blank))

    def add_legend(self, handles: list[Any], ncols: int = 3, **options: Any) -> None:
        """Put a legend below the map, with a note where lakes are drawn larger than they are."""
        if not (handles := handles + self.others):
            return
        legend_below(
            self.ax,
            handles,
            0 if self.frame.polar else 18,
            ncols=ncols,
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            title=self.note,
            title_fontsize="x-small",
            **options,
        )

    def add_class_legend(self, shown: Array, ncols: int = 3, **options: Any) -> None:
        """Add the legend of the codes in `shown`, land, and ocean if there is any."""
        self.add_legend(class_handles([*np.unique(shown), *self.ground]), ncols, **options)

    def add_bar(self, scale: ScalarMappable, label: str, shown: Array) -> Colorbar:
        """Put a colour bar beside the map, with arrows where `shown` goes beyond its ends."""
        low, high = scale.get_clim()
        beyond = (shown < low).any() + 2 * (shown > high).any()
        bounds = (1.03, 0.15, 0.03, 0.7) if self.frame.polar else (1.03, 0, 0.035, 1)
        place = self.ax.inset_axes(bounds)
        extend = ("neither", "min", "max", "both")[beyond]
        bar = self.ax.figure.colorbar(scale, place, extend=extend)
        bar.set_label(label, fontsize="small", labelpad=8)
        place.tick_params(labelsize="small")
        return bar

    def _commonest(self, values: Array) -> Array:
        kinds, kind = np.unique(values[self._inside], return_inverse=True)
        votes = np.zeros((self._squares.size, kinds.size), int)
        np.add.at(votes, (self._square_of, kind), 1)
        return kinds[votes.argmax(axis=1)]  # type: ignore[no-any-return]

    def _paint(self, colours: Array) -> None:
        self._rgba.reshape(-1, 4)[self._squares] = colours
        self.image.set_data(self._rgba)


def draw_states(
    ax: Axes,
    mask: Mask,
    cells: Array,
    states: Array,
    *,
    title: str = "",
    simulated: bool = False,
    legend: bool = True,
) -> LakeMap:
    """Draw one code for each of the lake pixels `cells`, on a map that just holds them.

    For panels that share a legend, pass ``legend=False`` and use `style.class_handles`.
    """
    lakes = LakeMap(ax, mask, cells, simulated)
    lakes.paint_states(states)
    if legend:
        lakes.add_class_legend(states)
    set_heading(ax, title)
    return lakes


def draw_values(
    ax: Axes,
    mask: Mask,
    cells: Array,
    values: Array,
    *,
    label: str,
    blanks: Mapping[tuple[str, str], Array],
    title: str = "",
    simulated: bool = False,
    ncols: int = 3,
) -> Colorbar | None:
    """Draw a date or a count of days for each lake pixel, and return the colour bar if any has one.

    `blanks` says why pixels have none: by legend name and colour, which pixels it is true of.
    """
    lakes = LakeMap(ax, mask, cells, simulated)
    colours = np.zeros((cells.size, 4))
    handles: list[Artist] = []
    for (name, colour), which in blanks.items():
        if which.any():
            colours[which] = to_rgba(colour)
            handles.append(swatch(name, colour))
    scale = ScalarMappable(_middle(values, fence=True), _bright("viridis"))
    lakes.paint_values(values, scale, colours)
    lakes.add_legend(handles, ncols)
    set_heading(ax, title)
    return lakes.add_bar(scale, label, values) if np.isfinite(values).any() else None


class Look(NamedTuple):
    """What a user has chosen of a colour bar."""

    label: str | None = None
    cmap: Any = None
    vmin: float | None = None
    vmax: float | None = None


def painter(lakes: LakeMap, variable: str, shown: Array, look: Look) -> Callable[[Array], None]:
    """Give a map the key to all the values in `shown`, and return what paints a day of them."""
    if variable == "ice_state":
        lakes.add_class_legend(shown)
        return lakes.paint_states
    scale = scale_of(variable, shown)
    scale.set_clim(look.vmin, look.vmax)
    scale.set_cmap(look.cmap or scale.get_cmap())
    lakes.add_legend([swatch(*NO_VALUE)] * bool(np.isnan(shown).any()))
    if np.isfinite(shown).any():
        lakes.add_bar(scale, look.label or QUANTITIES.get(variable, variable), shown)
    return partial(lakes.paint_values, scale=scale)


def scale_of(variable: str, shown: Array | None = None) -> ScalarMappable:
    """Return the colours of a variable. Unless it is a share, they are fitted to `shown`."""
    is_share = shown is None or not ((shown < 0) | (shown > 1)).any()
    if variable in ("ice", *ESTIMATES) and is_share:
        return ScalarMappable(Normalize(0, 1), WATER_TO_ICE)
    if variable == "footprint_water" and is_share:
        return ScalarMappable(Normalize(0, 1), "YlGnBu")
    if shown is None:
        return ScalarMappable(Normalize(*_USUAL_TB_K), _bright("magma"))
    if variable in QUANTITIES:
        return ScalarMappable(_middle(shown), _bright("magma"))
    # The green of a missing value is not among these colours.
    return ScalarMappable(_middle(shown, least=0), _bright("plasma"))


def _middle(values: Array, fence: bool = False, least: float = 4) -> Normalize:
    """Span the middle 98 % of the values, and no less than `least`.

    With `fence`, far outliers are left out too.
    """
    known = values[np.isfinite(values)]
    low, q1, q3, high = np.percentile(known if known.size else 0, [1, 25, 75, 99], method="nearest")
    if fence:  # a few shore pixels that are months off would leave a whole lake in one colour
        reach = max(2 * (q3 - q1), 7)
        low, high = max(low, q1 - reach), min(high, q3 + reach)
    room = max(0, (least or float(high == low)) - (high - low)) / 2
    return Normalize(low - room, high + room)


def _bright(name: str) -> ListedColormap:
    """Return a colour map without its near-black end."""
    return ListedColormap(colormaps[name](np.linspace(0.15, 1, 256)))
