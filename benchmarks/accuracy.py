"""Print the accuracy tables of docs/accuracy.md: both methods, on simulated Tb over real lakes.

A scene is an ice year over one district, seen by AMSR-E or as NSIDC-0001. Its granules, cube and
truth are kept in WORK, so a second run only retrieves and scores again.
"""

from __future__ import annotations

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.ndimage import minimum_filter1d

from benchmarks import scenes
from benchmarks.scenes import INPUTS, METHODS, WINTER, WORK, Case, markdown, one_thread
from lakeice_xr.simulate import made_up_cover, score

#: For each climate, a box (west, south, east, north) with both large and narrow lakes.
DISTRICTS = {
    "boreal": (25.0, 60.9, 31.5, 63.0),  # Päijänne, Saimaa and the north of Ladoga
    "tundra": (-103.0, 62.2, -96.0, 64.7),  # Dubawnt, Yathkyed and their neighbours
    "plateau": (85.0, 30.3, 91.5, 32.3),  # Nam Co, Siling Co and their neighbours
    "maritime": (12.0, 57.7, 17.5, 59.9),  # Vänern, Vättern and Mälaren
    "humid": (115.5, 28.7, 121.0, 32.0),  # Tai, Chao and Poyang
}
#: The dry climate lies over a lake whose normal winter does not rule ice out.
DRY_LAKE = "Great Salt Lake"
#: Made-up winters of pack ice: the first day, the days, the greatest cover, and the break-ups.
PACKS = {"drifting": ("2003-12-20", 115, 0.95, 2), "brief": ("2004-01-20", 35, 0.7, 0)}
PACK_LAKE = "Ontario"
NO_ICE = ("humid", "dry")
SCENES = (*DISTRICTS, "dry", *PACKS)
#: These lie south of the grid of NSIDC-0001.
AMSR_ONLY = ("plateau", "humid", "dry")

DAYS = np.arange("2003-09-01", "2004-09-01", dtype="M8[D]")
#: A growing record is retrieved once in so many days.
UPDATE_DAYS = 3
#: A lake counts as frozen whole from this many days after it froze until as many before it opens.
SETTLED_DAYS = 10
#: The printed columns, with their decimals.
FREEZING = {
    **{name: (f"Right, {name}", 1) for name in score.FOOTPRINTS},
    "first": ("First ice, days", 1),
    "last": ("Last ice, days", 1),
    "undated": ("No dates, %", 1),
    "switches": ("Switches", 2),
    "brier": ("Brier", 3),
    "newest": ("Newest map", 1),
    "newest_freezing": ("Newest, in freeze-up", 1),
    "whole": ("Frozen whole", 1),
}
PEAK = {"peak": ("Greatest cover, %", 0)}
PACK = WINTER | PEAK | {"true_peak": ("Truly, %", 0)}
OPEN = {"ice": ("Ice, % of days", 2), "water": ("Open water, % of days", 1)} | PEAK


def prepare(work: Path, scene: str, seed: int, input: str = "AMSR", regrid: bool = False) -> Case:
    """Simulate and grid a scene, unless that is done."""
    if scene in PACKS:
        cover = {PACK_LAKE: made_up_cover(*PACKS[scene], seed)}
        region, world = {"lakes": [PACK_LAKE]}, {"cover": cover}
    else:
        region = {"lakes": [DRY_LAKE]} if scene == "dry" else {"bbox": DISTRICTS[scene]}
        world = {"climate": scene}
    folder = work / f"{scene}-{input}-{seed}"
    return Case.open(scenes.prepare(folder, DAYS, input, region, regrid, seed=seed, **world))


def newest(case: Case, method: str) -> dict[str, float]:
    """Return the percent of observed pixels that the last map of a growing record has right.

    The record grows from 1 September until a week after the cover is 99 % of its greatest.
    The freeze-up is the part of that time from 1 % on.
    """
    cover = case.ice.mean(axis=1)
    start, end = (int((cover >= share * cover.max()).argmax()) for share in (0.01, 0.99))
    days = np.arange(0, end + 8, UPDATE_DAYS)
    days = days[case.observed[days].any(axis=1)]
    maps = [case.retrieve(method, day + 1)["ice_state"].values[-1] for day in days]
    right, seen = score.called(np.array(maps)) == case.ice[days], case.observed[days]
    return {
        "newest": 100 * right[seen].mean(),
        "newest_freezing": 100 * right[seen & (days >= start)[:, None]].mean(),
    }


def measure(case: Case, scene: str, method: str) -> dict[str, float]:
    """Retrieve a prepared scene through the ordinary run, and score it."""
    out = case.run(method)
    probability = case.read(out, "ice_probability") if method == "refined" else None
    found = score.figures(
        case.read(out), case.ice, case.cube["footprint_water"].values, probability
    )
    cover, truth = case.cover(out), case.true_cover()
    largest = case.cube["lake_id"].to_series().mode()[0]
    found |= {"peak": cover[largest].max(), "true_peak": truth[largest].max()}
    if scene in PACKS:
        return found | dict(scenes.winter_figures(pd.DataFrame([case.winter_counts(out)])).iloc[0])
    if scene in NO_ICE:
        return found
    whole = cover.to_numpy()[minimum_filter1d(truth, 2 * SETTLED_DAYS + 1, axis=0) == 100]
    return found | newest(case, method) | {"whole": 100 * np.mean(whole[np.isfinite(whole)] >= 95)}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.accuracy", description=__doc__)
    parser.add_argument("--work", type=Path, default=WORK)
    parser.add_argument("--seeds", type=int, nargs="+", default=[3, 4])
    parser.add_argument("--scenes", "--climates", nargs="+", choices=SCENES, default=SCENES)
    parser.add_argument("--inputs", nargs="+", choices=INPUTS, default=INPUTS)
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=METHODS)
    parser.add_argument("--regrid", action="store_true", help="after a change to the gridding")
    given = parser.parse_args()
    wanted = [
        (scene, input, seed)
        for input in given.inputs
        for scene in given.scenes
        for seed in given.seeds
        if input == "AMSR" or scene not in AMSR_ONLY
    ]
    rows = []
    with one_thread():
        for scene, input, seed in wanted:
            print(f"{scene}, {input}, seed {seed} ...", flush=True)
            case = prepare(given.work.absolute(), scene, seed, input, given.regrid)
            for method in given.methods:
                names = {"scene": scene, "input": input, "seed": seed, "method": method}
                rows.append(names | measure(case, scene, method))
    table = pd.DataFrame(rows)
    print(f"\nSimulated Tb, each scene:\n{table.round(3).to_string(index=False, na_rep='')}")
    packs, no_ice = table["scene"].isin(PACKS), table["scene"].isin(NO_ICE)
    for chosen, columns in ((~packs & ~no_ice, FREEZING), (packs, PACK), (no_ice, OPEN)):
        if chosen.any():
            means = table[chosen].groupby(["scene", "input", "method"], sort=False).mean()
            print(f"\nSimulated Tb, means over seeds:\n\n{markdown(means, columns)}")


if __name__ == "__main__":
    main()
