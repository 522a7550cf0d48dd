"""Simulated winters with a known truth, gridded once and kept, for the accuracy tables."""

from __future__ import annotations

import shutil
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import dask
import numpy as np
import pandas as pd
import xarray as xr
from distributed import Client

import lakeice_xr as li
from lakeice_xr.arrays import Array
from lakeice_xr.grid import GRID
from lakeice_xr.mask import select_pixels
from lakeice_xr.science.retrieval import MIXTURE, Place
from lakeice_xr.science.scores import ice_and_water
from lakeice_xr.simulate import Scene, write_granules
from lakeice_xr.store.record import Record

WORK = Path(__file__).parent / "work" / "accuracy"
METHODS = ("refined", "classic")
INPUTS = ("AMSR", "NSIDC-0001")


def prepare(
    folder: Path,
    days: Array,
    input: str,
    region: Mapping[str, Any],
    regrid: bool = False,
    **scene: Any,
) -> Path:
    """Simulate and grid a `Scene`, unless that is done. `region` holds a bbox or lakes."""
    granules, late = folder / "simulated_granules", days[0] > np.datetime64("2012-07")
    if not (folder / "truth.npz").exists():
        made = Scene(**scene)
        chosen = select_pixels(made.mask, **region)
        cells = made.mask.cells[chosen]
        if input == "AMSR":
            format, sensor = "amsr2_l1r" if late else "amsre_l1r", None
        else:
            format, sensor = "nsidc_0001", "SSMIS-F17" if late else "SSMI-F13"
        write_granules(made, granules, days[0], days[-1], format, cells=cells, sensor=sensor)
        truth = made.concentration(days, cells).astype(np.float32)
        np.savez_compressed(folder / "truth.npz", days=days, concentration=truth)
    if regrid:
        for method in METHODS:
            shutil.rmtree(folder / method, ignore_errors=True)
    options = {"input.simulated": True} | {f"region.{key}": region[key] for key in region}
    li.run(granules, folder / "refined", settings=options, stage="grid", quiet=True)
    return folder


@dataclass(frozen=True)
class Case:
    """A prepared scene: its cube, and its true concentration of ice, both (time, pixel)."""

    folder: Path
    cube: xr.Dataset
    truth: Array

    @classmethod
    def open(cls, folder: Path) -> Case:
        """Read a folder that `prepare` has made."""
        record = Record.open(folder / "refined", "tb")
        domain = record.domain()
        with np.load(folder / "truth.npz") as saved:
            days, truth = saved["days"], saved["concentration"]
        daily = {
            name: (("time", "pixel"), record.read(domain.cells, days, name))
            for name in record.variables
        }
        fixed = dict(zip(("longitude", "latitude"), GRID.lonlat(domain.cells), strict=True))
        fixed |= {"cell": domain.cells, "lake_id": domain.lake_id}
        fixed["water_percent"] = domain.water_percent
        fixed["lake_km2"] = domain.mask.lake_km2(domain.cells)
        coords = {name: ("pixel", values) for name, values in fixed.items()}
        sensors = pd.Series(record.sensors, record.days).reindex(days, fill_value="")
        coords |= {"time": days.astype("M8[s]"), "sensor": ("time", sensors.to_numpy(str))}
        return cls(folder, xr.Dataset(daily, coords), truth)

    @property
    def days(self) -> Array:
        return self.cube["time"].values.astype("M8[D]")

    @property
    def ice(self) -> Array:
        """Where and when more than half of the water is ice."""
        return self.truth > 0.5

    @property
    def observed(self) -> Array:
        return self.cube["tb"].notnull().values

    def true_cover(self) -> pd.DataFrame:
        """Return the percent of each lake's water that is ice: days down, and lake ids across."""
        water, lake = (self.cube[name].values for name in ("water_percent", "lake_id"))
        ice = pd.DataFrame(self.truth.T * water[:, None].astype(float), columns=self.days)
        return (
            100 * ice.groupby(lake).sum().T / pd.Series(water, dtype=float).groupby(lake).sum()
        ).round(3)

    def run(self, method: str) -> Path:
        """Retrieve through the ordinary run, and return the output folder."""
        out, classic = self.folder / method, {"retrieval.method": "classic"}
        lent = (
            {"cache": self.folder / "refined", "settings": classic} if method == "classic" else {}
        )
        li.run(output=out, stage="retrieve", force=True, quiet=True, **lent)
        return out

    def read(self, out: Path, variable: str = "ice_state") -> Array:
        """Return a daily variable (time, pixel) of an output folder."""
        return Record.open(out, "ice").read(self.cube["cell"].values, self.days, variable)

    def cover(self, out: Path) -> pd.DataFrame:
        """Return an output folder's cover of each lake, in the shape of `true_cover`."""
        lakes = np.unique(self.cube["lake_id"]).tolist()
        fraction = li.open_ice(out).lakeice.ice_fraction(lakes)
        return 100 * fraction.to_pandas().reindex(self.days)

    def retrieve(self, method: str = "refined", days: int | None = None) -> xr.Dataset:
        """Retrieve in memory, from all days or from the first `days`."""
        cube = self.cube.isel(time=slice(days))
        names = (*Place._fields, *(MIXTURE if method == "refined" else ()))
        settings = li.RetrievalSettings.model_validate({"method": method})
        return li.retrieve(cube["tb"], settings, **{name: cube[name] for name in names})

    def winter_counts(self, out: Path) -> dict[str, float]:
        """Count what the figures of `winter_figures` are made of, from December to April.

        A pixel-day counts if it was observed. One that was given no state is not found.
        """
        winter = np.isin(pd.DatetimeIndex(self.days).month, (12, 1, 2, 3, 4))
        seen, called = self.observed & winter[:, None], ice_and_water(self.read(out))[0]
        errors = (self.cover(out) - self.true_cover()).to_numpy()[winter]
        return {
            "ice": np.sum(seen & self.ice),
            "found": np.sum(seen & self.ice & called),
            "water": np.sum(seen & ~self.ice),
            "false": np.sum(seen & ~self.ice & called),
            "days": np.isfinite(errors).sum(),
            "all_days": errors.size,
            "squares": np.nansum(errors**2),
        }


#: The titles of `winter_figures`, with their decimals.
WINTER = {
    "rms": ("RMS error of the cover, points", 1),
    "known": ("Days with a cover, %", 0),
    "found": ("Ice found, %", 1),
    "false": ("Water called ice, %", 2),
}


def winter_figures(counts: pd.DataFrame) -> pd.DataFrame:
    """Turn rows of `Case.winter_counts`, or sums of such rows, into scores."""
    return pd.DataFrame(
        {
            "rms": np.sqrt(counts["squares"] / counts["days"]),
            "known": 100 * counts["days"] / counts["all_days"],
            "found": 100 * counts["found"] / counts["ice"],
            "false": 100 * counts["false"] / counts["water"],
        }
    )


def markdown(table: pd.DataFrame, columns: dict[str, tuple[str, int]]) -> str:
    """Return a table's index and some columns, each with a title and a number of decimals."""
    rows = [[*map(str.capitalize, table.index.names), *(title for title, _ in columns.values())]]
    rows.append(["---"] * len(rows[0]))
    for names, row in table.reindex(columns=list(columns)).iterrows():
        cells = (f"{row[key]:.{decimals}f}" for key, (_, decimals) in columns.items())
        labels = names if isinstance(names, tuple) else (names,)
        rows.append([*map(str, labels), *(cell.replace("nan", "") for cell in cells)])
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def one_thread() -> Client:
    """Start a cluster within this process: scenes this small gain nothing from more."""
    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    # Before Python 3.11.9, the worker's profiler can deadlock a process that has other threads.
    dask.config.set({"distributed.worker.profile.enabled": False})
    return Client(n_workers=1, threads_per_worker=1, processes=False, **local)
