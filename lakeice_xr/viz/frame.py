"""The part of the grid that a map shows, with its land, shores, graticule and scale."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgb
from matplotlib.image import AxesImage
from matplotlib.patches import Circle
from matplotlib.transforms import Affine2D
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

from lakeice_xr import codes
from lakeice_xr.arrays import Array
from lakeice_xr.grid import GRID
from lakeice_xr.mask import Mask
from lakeice_xr.mask.credit import credit_shores
from lakeice_xr.viz.style import CLASSES, INK, spell_latitude, spell_longitude

#: A wider map joins cells into squares, so that a lake of one pixel can still be seen.
SQUARES_ACROSS = 340
#: Where the map of a whole mask ends. Farther south, the default settings retrieve no ice.
SOUTHERN_EDGE = 25.0
_EARTH_RADIUS_M = 6_371_000
_STEPS_DEGREES = (0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 30)
_GRATICULE: dict[str, Any] = {"colors": INK, "linewidths": 0.4, "alpha": 0.35, "zorder": 4}


@dataclass(frozen=True)
class Frame:
    """A rectangle of the grid's plane, turned so that north is up, or a disc around the pole.

    The axes' data coordinates are metres in the turned plane.
    """

    longitude: float
    """The meridian that runs straight down from the pole."""
    left: float
    right: float
    bottom: float
    top: float
    polar: bool = False

    @classmethod
    def around(cls, cells: Array, mask: Mask) -> Frame:
        """Return the frame that holds these lake pixels."""
        x, y = _centres(cells)
        longitude = float(np.degrees(np.arctan2(x.mean(), -y.mean())))
        u, v = Affine2D().rotate_deg(-longitude).transform(np.c_[x, y]).T
        size = max(np.ptp(u), np.ptp(v))
        margin = max(0.07 * size, 6 * GRID.cell_m)
        if v.max() + margin < 0 and size < 6e6:
            half_u = max(np.ptp(u), 0.8 * size) / 2 + margin
            half_v = max(np.ptp(v), 0.5 * size) / 2 + margin
            mid_u, mid_v = (u.min() + u.max()) / 2, (v.min() + v.max()) / 2
            return cls(longitude, mid_u - half_u, mid_u + half_u, mid_v - half_v, mid_v + half_v)
        radius = min(np.hypot(x, y).max() + margin, GRID.edge_m)
        if cells.size == mask.cells.size:
            radius = min(radius, -float(GRID.project(0, SOUTHERN_EDGE)[1]))
        return cls(0, -radius, radius, -radius, radius, polar=True)

    @property
    def aspect(self) -> float:
        """Height over width."""
        return (self.top - self.bottom) / (self.right - self.left)

    @property
    def block(self) -> int:
        """The side, in cells, of the squares that are drawn."""
        size = max(self.right - self.left, self.top - self.bottom)
        return max(1, round(size / GRID.cell_m / SQUARES_ACROSS))

    @cached_property
    def turn(self) -> Affine2D:
        """From the grid's x and y to data coordinates."""
        return Affine2D().rotate_deg(-self.longitude)

    def position(self, cells: Array) -> Array:
        """Return the data coordinates (pixel, 2) of cells' centres."""
        return self.turn.transform(np.c_[_centres(cells)])

    def lonlat(self, u: Any, v: Any) -> tuple[Array, Array]:
        """Return the longitude and latitude at data coordinates."""
        return GRID.unproject(*self.turn.inverted().transform(np.c_[u, v]).T)

    @cached_property
    def window(self) -> tuple[Array, Array]:
        """The rows and columns that cover the frame in whole squares, perhaps off the grid."""
        corners = [(u, v) for u in (self.left, self.right) for v in (self.bottom, self.top)]
        x, y = self.turn.inverted().transform(corners).T
        square = GRID.cell_m * self.block
        rows, cols = (
            np.arange(int(d.min() // square) * self.block, int(d.max() // square + 1) * self.block)
            for d in (GRID.edge_m - y, x + GRID.edge_m)
        )
        return rows, cols

    @property
    def shape(self) -> tuple[int, int]:
        """The number of squares down and across the window."""
        return self.window[0].size // self.block, self.window[1].size // self.block

    def squares(self, cells: Array) -> Array:
        """Return the flat index of each cell's square, or -1 outside the window."""
        row = (cells // GRID.size - self.window[0][0]) // self.block
        col = (cells % GRID.size - self.window[1][0]) // self.block
        inside = (row >= 0) & (row < self.shape[0]) & (col >= 0) & (col < self.shape[1])
        return np.where(inside, row * self.shape[1] + col, -1)

    def holds(self, cells: Array) -> Array:
        """Mark the cells that lie in the frame."""
        u, v = self.position(cells).T
        if self.polar:
            return np.hypot(u, v) < self.right  # type: ignore[no-any-return]
        return (self.left < u) & (u < self.right) & (self.bottom < v) & (v < self.top)  # type: ignore[no-any-return]

    def shows_ocean(self, mask: Mask) -> bool:
        rows, cols = (np.clip(index[:: self.block], 0, GRID.size - 1) for index in self.window)
        cells = rows[:, None] * GRID.size + cols
        return bool(self.holds(cells[mask.ocean[np.ix_(rows, cols)]]).any())

    def show(self, ax: Axes, image: Array, **options: Any) -> AxesImage:
        """Draw an image that covers the window."""
        options = {"interpolation": "nearest", "origin": "upper", "aspect": "equal"} | options
        artist = ax.imshow(
            image, extent=self._extent, transform=self.turn + ax.transData, **options
        )
        artist.set_mouseover(False)  # a toolbar would show its RGBA
        room = 0.06 * self.right if self.polar else 0  # for the labels around a disc
        ax.set_xlim(self.left - room, self.right + room)
        ax.set_ylim(self.bottom - room, self.top + room)
        self._clip(ax, artist)
        return artist

    def draw(self, ax: Axes, mask: Mask) -> None:
        """Draw land and ocean below the lakes (zorder 2), and shores and graticule above."""
        step = max(1, self.block // 3)
        rows, cols = (np.clip(index[step // 2 :: step], 0, GRID.size - 1) for index in self.window)
        ocean = mask.ocean[np.ix_(rows, cols)]
        ground = np.array([to_rgb(CLASSES[code][1]) for code in (codes.LAND, codes.OCEAN)])
        self.show(ax, np.rint(ground * 255).astype("u1")[ocean.astype(int)], zorder=0)
        if self.block == 1:
            squares = self.squares(mask.cells)
            water = ocean.copy()
            water.flat[squares[squares >= 0]] = True
            width = np.clip(40 * GRID.cell_m / (self.right - self.left), 0.2, 0.5)
            self._outline(ax, water, linewidths=width, zorder=3)
        else:
            self._outline(ax, ocean, linewidths=0.25, alpha=0.55, zorder=1)
        ax.grid(False)
        if self.polar:
            self._polar_graticule(ax)
        else:
            self._graticule(ax)
            self._scale_bar(ax)
        credit_shores(ax, mask)
        ax.format_coord = self._spell_position  # type: ignore[assignment]

    @property
    def _extent(self) -> tuple[float, float, float, float]:
        rows, cols = self.window
        x = np.array([cols[0], cols[-1] + 1]) * GRID.cell_m - GRID.edge_m
        y = GRID.edge_m - np.array([rows[-1] + 1, rows[0]]) * GRID.cell_m
        return x[0], x[1], y[0], y[1]

    def _clip(self, ax: Axes, artist: Any) -> None:
        artist.set_in_layout(False)
        if self.polar:
            artist.set_clip_path(Circle((0, 0), self.right, transform=ax.transData))

    def _outline(self, ax: Axes, water: Array, **style: Any) -> None:
        """Draw the cell edges between water and land, as one line broken by NaN."""
        left, right, bottom, top = self._extent
        down, across = np.argwhere(np.diff(water, axis=1)), np.argwhere(np.diff(water, axis=0))
        starts = np.r_[np.add(down, (0, 1)), np.add(across, (1, 0))]
        ends = np.r_[down, across] + 1
        row, col = np.stack([starts, ends, np.full(starts.shape, np.nan)], 1).reshape(-1, 2).T
        x = left + col * (right - left) / water.shape[1]
        y = top + row * (bottom - top) / water.shape[0]
        line = self.turn.transform(np.c_[x, y])
        self._lines(ax, [line], colors=INK, capstyle="round", gid="shores", **style)

    def _lines(self, ax: Axes, lines: Any, **style: Any) -> None:
        self._clip(ax, ax.add_collection(LineCollection(lines, **style), autolim=False))

    def _line(self, lon: Any, lat: Any) -> Array:
        return self.turn.transform(np.c_[GRID.project(*np.broadcast_arrays(lon, lat))])

    def _graticule(self, ax: Axes) -> None:
        """Label meridians along the bottom edge, and parallels along the left."""
        u, v = np.meshgrid(
            np.linspace(self.left, self.right, 99), np.linspace(self.bottom, self.top, 99)
        )
        lon, lat = (values.reshape(u.shape) for values in self.lonlat(u.ravel(), v.ravel()))
        lon = (lon - self.longitude + 180) % 360 - 180 + self.longitude
        meridians, parallels = _round_values(lon, lon[0]), _round_values(lat, lat[:, 0])
        along = np.linspace(lon.min(), lon.max(), 99)
        lines = [self._line(value, [lat.min(), lat.max()]) for value in meridians]
        lines += [self._line(along, value) for value in parallels]
        self._lines(ax, lines, gid="graticule", **_GRATICULE)
        for axis, values, edge, places, spell in (
            (ax.xaxis, meridians, lon[0], u[0], spell_longitude),
            (ax.yaxis, parallels, lat[v[:, 0] <= 0, 0], v[v[:, 0] <= 0, 0], spell_latitude),
        ):
            values = values[(values > edge[0]) & (values < edge[-1])]
            axis.set_ticks(np.interp(values, edge, places), [spell(value) for value in values])
        ax.tick_params(labelsize="small", length=2)

    def _polar_graticule(self, ax: Axes) -> None:
        edge = float(self.lonlat(self.right, 0)[1][0])
        step = 15 if edge < 50 else 5
        meridians, parallels = range(-180, 180, 30), np.arange(90 - step, edge, -step)
        lines = [self._line(lon, [edge, 90 - step]) for lon in meridians]
        lines += [self._line(np.arange(361), lat) for lat in parallels]
        self._lines(ax, lines, gid="graticule", **_GRATICULE)
        text: dict[str, Any] = {"fontsize": "x-small", "ha": "center", "va": "center"}
        for lon in meridians:
            place = self._line(lon, edge)[0]
            angle = (lon + 90) % 180 - 90
            outward = 7 * place / self.right
            label = spell_longitude(lon)
            ax.annotate(label, place, outward, textcoords="offset points", rotation=angle, **text)
        for lat in parallels:
            u, v = self._line(-172, lat)[0]  # over the Pacific, clear of lakes
            ax.text(u, v, spell_latitude(lat), clip_on=True, zorder=5, **text)
        ax.add_patch(Circle((0, 0), self.right, fill=False, color=INK, linewidth=0.8, zorder=5))
        ax.set_axis_off()

    def _scale_bar(self, ax: Axes) -> None:
        middle = (self.top + self.bottom) / 2
        lat = float(self.lonlat(0, middle)[1][0])
        stretch = abs(middle) / (_EARTH_RADIUS_M * np.cos(np.radians(lat)))  # along a parallel
        most = (self.right - self.left) / stretch / 4000
        km = max(n * 10**power for power in range(4) for n in (1, 2, 5) if n * 10**power <= most)
        bar = AnchoredSizeBar(
            ax.transData,
            km * 1000 * stretch,
            f"{km} km",
            "lower left",
            color=INK,
            frameon=False,
            label_top=True,
            borderpad=0.6,
            size_vertical=(self.top - self.bottom) / 250,
            fontproperties={"size": "x-small"},
        )
        ax.add_artist(bar)

    def _spell_position(self, u: float, v: float) -> str:
        lon, lat = self.lonlat(u, v)
        return f"{spell_latitude(lat[0], '.2f')} {spell_longitude(lon[0], '.2f')}"


def _centres(cells: Array) -> tuple[Array, Array]:
    return GRID.x[cells % GRID.size], GRID.y[cells // GRID.size]


def _round_values(degrees: Array, labelled: Array) -> Array:
    """Return round values that span `degrees`, of which a few fall within `labelled`."""
    step = next((s for s in _STEPS_DEGREES if np.ptp(labelled) / s <= 5), _STEPS_DEGREES[-1])
    return (np.arange(np.ceil(degrees.min() / step), degrees.max() / step) * step).round(1)
