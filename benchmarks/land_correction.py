"""Draw docs/images/land_correction.png from the boreal scene of `benchmarks.accuracy`."""

from __future__ import annotations

import argparse
from pathlib import Path

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from benchmarks.accuracy import DAYS, prepare
from benchmarks.scenes import WORK, Case, one_thread
from lakeice_xr import codes
from lakeice_xr.arrays import Array
from lakeice_xr.mask import load_mask, select_pixels
from lakeice_xr.simulate import score
from lakeice_xr.viz import style

LAKE = "Päijänne"
PICTURE = Path(__file__).parents[1] / "docs" / "images" / "land_correction.png"
SERIES = {
    "tb_land": ("Land nearby", style.OCHRE),
    "tb": ("Footprint: lake and land mixed", style.GREY),
    "tb_lake": ("Lake alone, with the land taken out", style.BLUE),
}


def draw(case: Case) -> Figure:
    """Draw the pixel of `LAKE` that has the median share of water in its footprint."""
    mask = load_mask()
    on_lake = np.isin(case.cube["cell"], mask.cells[select_pixels(mask, lakes=[LAKE])])
    share = case.cube["footprint_water"].mean("time").values
    pixel = np.flatnonzero(on_lake)[share[on_lake].argsort()[on_lake.sum() // 2]]

    figure = Figure(figsize=(10, 4.8), layout="constrained")
    above, below = figure.subplots(2, sharex=True, height_ratios=(3.4, 1))
    for name, (label, colour) in SERIES.items():
        series = case.cube[name].isel(pixel=pixel).dropna("time")
        above.plot(series["time"], series, color=colour, linewidth=1.3, label=label)
    above.set_ylabel("Tb, 36.5 GHz H (K)")
    above.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, frameon=False, borderaxespad=0)
    title = f"A pixel of a narrow lake ({LAKE}), whose footprint is {share[pixel]:.0%} water"
    style.set_heading(above, title.replace("%", " %"), simulated=True, pad=26)
    above.spines[["top", "right"]].set_visible(False)

    rows = {"Truth": np.where(case.ice[:, pixel], codes.ICE, codes.WATER)}
    for method in ("refined", "classic"):
        rows[method.capitalize()] = case.retrieve(method)["ice_state"].values[:, pixel]
    _draw_states(below, rows, case.ice[:, pixel])
    return figure


def _draw_states(ax: Axes, rows: dict[str, Array], ice: Array) -> None:
    states = score.through_gaps(np.column_stack(list(rows.values()))).T
    start, end = dates.date2num(DAYS[[0, -1]])
    extent = (start, end + 1, len(rows) - 0.5, -0.5)
    ax.imshow(style.colours_of(states), aspect="auto", interpolation="nearest", extent=extent)
    ax.set_yticks(range(len(rows)), list(rows))
    ax.xaxis.set_major_formatter(dates.DateFormatter("%b"))
    right = 100 * (score.called(states.T) == ice[:, None]).mean(axis=0)
    for row in range(1, len(rows)):
        ax.axhline(row - 0.5, color=style.GREY, linewidth=1)
        label = f"{right[row]:.0f} % right"
        ax.text(1.01, row, label, transform=ax.get_yaxis_transform(), va="center")
    style.legend_below(ax, style.class_handles(np.unique(states)), 22, ncols=4, frameon=False)


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.land_correction", description=__doc__
    )
    parser.add_argument("--work", type=Path, default=WORK)
    with one_thread():
        case = prepare(parser.parse_args().work.absolute(), "boreal", 1)
    options = {"dpi": 110, "bbox_inches": "tight", "metadata": {"Description": "Simulated data"}}
    draw(case).savefig(PICTURE, **options)


if __name__ == "__main__":
    main()
