"""Print how often the dates' ranges and the cover's band hold the truth, and how trends are tested.

It uses the simulated scenes of `benchmarks.accuracy`, and those of `benchmarks.great_lakes` if it
is given GLERL's tables. The bounds were set on the seeds 1, 2 and 5 to 8, and on the winters 2004,
2005, 2009 and 2010, so none of those is among the defaults.
"""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import lakeice_xr as li
from benchmarks import accuracy, great_lakes, scenes
from benchmarks.scenes import INPUTS, METHODS, WORK, Case, markdown, one_thread
from lakeice_xr.arrays import Array
from lakeice_xr.dates.crossings import chart_dates
from lakeice_xr.dates.ice_year import (
    COVER,
    ENDS,
    LAKE_DATES,
    MISSING,
    PIXEL_DATES,
    ice_year_start,
    ice_years_of,
    season_days,
)
from lakeice_xr.dates.rules import Calendar, Season
from lakeice_xr.dates.trend import trend, with_many_tests
from lakeice_xr.grid import GRID
from lakeice_xr.mask import load_mask, select_pixels
from lakeice_xr.settings.phenology import PhenologySettings
from lakeice_xr.simulate import made_up_cover

DAY = np.timedelta64(1, "D")
BOUNDS = {
    "lake_held": ("Lake dates held, %", 0),
    "lake_width": ("Their range, days", 0),
    "pixel_held": ("Pixel dates held, %", 0),
    "pixel_width": ("Their range, days", 0),
    "cover_held": ("Cover held, %", 0),
    "cover_width": ("Its band, points", 0),
}
P_VALUES = ("p_value", "p_with_autocorrelation", "p_with_changes", "p_with_many_lakes")
#: The made-up records: their winters, the spread of a true date, and how many each lake has.
WINTERS, SPREAD_DAYS, RECORDS = 22, 8, 100


def smaller_lakes(work: Path, seed: int, input: str) -> Case:
    """Simulate and grid partial, drifting ice on Sweden's lakes, unless that is done."""
    rng, cover = np.random.default_rng(seed), {}
    mask = load_mask()
    district = mask.lake_id[select_pixels(mask, bbox=accuracy.DISTRICTS["maritime"])]
    ids, sizes = np.unique(district, return_counts=True)
    for lake in ids[sizes >= 3].tolist():
        first, days = np.datetime64("2004-01-01") + rng.integers(35) * DAY, rng.integers(30, 100)
        winter = made_up_cover(first, days, rng.uniform(0.3, 1.4), rng.integers(2), seed + lake)
        cover[lake] = winter.clip(0, 1)
    folder, region = work / f"smaller-{input}-{seed}", {"lakes": list(cover)}
    world = {"seed": seed, "cover": cover, "climate": "maritime"}
    return Case.open(scenes.prepare(folder, accuracy.DAYS, input, region, **world))


def compared(case: Case, out: Path) -> Iterator[pd.DataFrame]:
    """Yield a row for each date, and for each day on which a lake's cover is not plain."""
    year, found, settings = int(ice_years_of(case.days[0])), li.phenology(out), PhenologySettings()
    days, start = season_days(year), ice_year_start(year)
    truth = case.true_cover().reindex(days, fill_value=0)
    lakes = found.lakes.query(f"ice_year == {year}").set_index("lake_id")
    true = pd.DataFrame(
        {name: own[0] for name, own in chart_dates(truth[lake].to_numpy(), settings).items()}
        for lake in lakes.index
    )
    for name in LAKE_DATES:
        low, high = ((lakes[f"{name}_{end}"] - start) / DAY for end in ENDS)
        rows = _rows("lake", true[name].to_numpy(), low, high, 1)
        yield rows.assign(
            date=name, lake=lakes.index, error=lakes[f"{name}_day"].values - true[name]
        )

    cover = 100 * found.ice_cover().reindex(time=days).transpose("time", "lake_id")
    ours, low, high = (cover[name].values for name in COVER)
    changing = (np.maximum(ours, truth) > 5) & (np.minimum(ours, truth) < 95)
    yield _rows("cover", truth.values[changing], low[changing], high[changing], 0)

    states = np.ones((case.truth.shape[1], days.size), int)
    states[:, np.isin(days, case.days)] = ~case.ice.T
    true = Season(states, Calendar.of(year, days), settings).pixel_dates()
    row, col = np.divmod(case.cube["cell"].values, GRID.size)
    places = {"y": xr.DataArray(GRID.y[row]), "x": xr.DataArray(GRID.x[col])}
    maps = found.pixels.sel(ice_year=year).load().sel(places)
    for name in PIXEL_DATES:
        low, high = ((maps[f"{name}_{end}"].values - start) / DAY for end in ENDS)
        yield _rows("pixel", np.where(true[name] == MISSING, np.nan, true[name]), low, high, 1)


def _rows(what: str, truth: Array, low: Array, high: Array, unit: int) -> pd.DataFrame:
    low, high = np.ravel(low), np.ravel(high)
    held = 100.0 * ((low - 0.005 <= truth) & (truth <= high + 0.005))
    table = pd.DataFrame({"held": held, "width": high - low + unit})
    return table.where(pd.Series(np.isfinite(truth + low)), axis=0).assign(what=what)


def significant(dates: pd.DataFrame) -> pd.DataFrame:
    """Return the percent of made-up records whose p is under 0.05.

    Each has true dates of its own, plus the errors that one lake's freeze onset had in the scenes:
    with NSIDC-0001 in the first half of its winters, and with AMSR in the second.
    """
    rng, years = np.random.default_rng(0), np.arange(WINTERS)
    errors = dates.query("date == 'freeze_onset' and method == 'refined'").dropna(subset="error")
    drawn = [
        np.hstack(
            [
                rng.choice(lake["error"][lake["input"] == i], (RECORDS, WINTERS // 2))
                for i in INPUTS[::-1]
            ]
        )
        for _, lake in errors.groupby("lake")
        if lake["input"].nunique() == 2
    ]
    rows = {}
    for memory, slope, changed in (
        (0, 0, 0),
        (0.3, 0, 0),
        (0, 0, 1),
        (0.3, 0, 1),
        (0, 1, 0),
        (0, 1, 1),
    ):
        true = rng.normal(0, SPREAD_DAYS, np.vstack(drawn).shape)
        for year in years[1:]:
            true[:, year] = memory * true[:, year - 1] + np.sqrt(1 - memory**2) * true[:, year]
        values = (true + slope * years + changed * np.vstack(drawn)).round()
        found = trend(years, values, changed * (years >= WINTERS // 2))
        tests = [getattr(found, name) for name in P_VALUES[:3]]
        tests.append(with_many_tests(found.p_with_changes))
        rows[slope, memory, "yes" if changed else "no"] = 100 * (np.array(tests) < 0.05).mean(1)
    names = ["true trend, days a year", "autocorrelation", "change of sensor"]
    return pd.DataFrame(rows, P_VALUES).T.rename_axis(names)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.bounds", description=__doc__)
    parser.add_argument("ground", type=Path, nargs="?", help="the folder of GLERL's tables")
    parser.add_argument("--work", type=Path, default=WORK)
    parser.add_argument("--seeds", type=int, nargs="+", default=[3, 4])
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=METHODS)
    given = parser.parse_args()
    work, tables = given.work.absolute(), []

    def cases(input: str) -> Iterator[tuple[str, Case]]:
        for scene in accuracy.SCENES:
            if scene not in accuracy.NO_ICE and (
                input == "AMSR" or scene not in accuracy.AMSR_ONLY
            ):
                ice = "drifts, Great Lakes" if scene in accuracy.PACKS else "one long winter"
                yield from ((ice, accuracy.prepare(work, scene, s, input)) for s in given.seeds)
        for seed in (seed + more for more in (0, 10) for seed in given.seeds):
            yield "drifts, smaller lakes", smaller_lakes(work, seed, input)
        for winter in great_lakes.WINTERS if given.ground else ():
            yield "drifts, Great Lakes", great_lakes.prepare(given.ground, work, winter, input)

    with one_thread():
        for input in INPUTS:
            for ice, case in cases(input):
                print(f"{case.folder.name} ...", flush=True)
                for method in given.methods:
                    parts = compared(case, case.run(method))
                    tables += [part.assign(method=method, ice=ice, input=input) for part in parts]
    table = pd.concat(tables, ignore_index=True)
    groups = table.groupby(["method", "ice", "input", "what"], sort=False)
    figures = groups.agg(held=("held", "mean"), width=("width", "median")).unstack("what")
    figures.columns = [f"{what}_{figure}" for figure, what in figures.columns]
    print(f"\nSimulated Tb:\n\n{markdown(figures, BOUNDS)}")
    dates = table.query("what == 'lake'")
    each = dates.groupby(["method", "ice", "input", "date"])["held"].agg(["mean", "count"])
    print(f"\nSimulated Tb, each of a lake's dates:\n\n{each.round().to_string()}")
    shares = markdown(significant(dates), {name: (f"`{name}`", 1) for name in P_VALUES})
    print(f"\nMade-up records of {WINTERS} winters, percent significant:\n\n{shares}")


if __name__ == "__main__":
    main()
