"""Simulate Tb on observed ice, retrieve it, and validate against the same observations.

    python scripts/observed_ice.py GROUND WORK

GROUND holds GLERL's glerl_superior_daily.txt and the GLRIPD table liag_freeze_thaw_table.csv.
The ice dates are real and the brightness temperatures are not, so the figures test the software
on real seasons. They do not measure its accuracy on real lakes.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

import lakeice_xr as li
from lakeice_xr.mask import find_lake, load_mask
from lakeice_xr.settings import parse_years
from lakeice_xr.simulate.cover import cover_from_dates
from lakeice_xr.simulate.granules import write_granules
from lakeice_xr.simulate.scene import Scene
from lakeice_xr.tables import read_ground

GLERL, GLRIPD = "glerl_superior_daily.txt", "liag_freeze_thaw_table.csv"
SUPERIOR = "Superior"
#: GLRIPD's site on each lake.
SITES = {
    "Baikal": "NG1",
    "Inari": "JK26",
    "Kallavesi": "JK02",
    "Oulujärvi": "JK01",
    "Päijänne": "JK05",
    "Saimaa": "JK25",
}
#: Inari's site is up a bay, 5.6 km from the nearest lake pixel.
SITE_KM = 10
SHIFT_DAYS = 10
#: Names the winters and lakes whose granules a folder holds.
STAMP = "simulated.txt"


def experiment(ground, work, winters, lakes):
    """Return the validations by title. Each of SITES freezes and thaws whole, on its dates."""
    seasons = read_ground(ground / GLRIPD).seasons.dropna(subset=["ice_on", "ice_off"])
    sites = {lake: SITES[lake] for lake in lakes if lake != SUPERIOR}
    seasons = seasons[seasons["site"].isin(sites.values()) & seasons["ice_year"].isin(winters)]
    cover = {
        lake: cover_from_dates(seasons.loc[seasons["site"] == site, ["ice_on", "ice_off"]].values)
        for lake, site in sites.items()
    }
    if SUPERIOR in lakes:
        cover[SUPERIOR] = read_ground(ground / GLERL).cover.set_index("date")["percent"] / 100

    mask, granules, out = load_mask(), work / "simulated_granules", work / "out"
    cells = mask.cells[np.isin(mask.lake_id, [find_lake(mask, lake) for lake in lakes])]
    first, last = f"{winters[0] - 1}-09-01", f"{winters[-1]}-08-31"
    if not (work / STAMP).exists():
        write_granules(Scene(mask, cover=cover), granules, first, last, "amsre_l1r", cells=cells)
        (work / STAMP).write_text(repr((winters, lakes)), encoding="utf-8")
    li.run(granules, out, lake=lakes, settings={"input.simulated": True}, stage="grid")
    for stage in ("retrieve", "phenology"):
        li.run(output=out, stage=stage, force=True)

    found = {"GLERL": li.validate(out, ground / GLERL)} if SUPERIOR in lakes else {}
    if not sites:
        return found
    for title, days in (("GLRIPD", 0), (f"GLRIPD, {SHIFT_DAYS} days later", SHIFT_DAYS)):
        table = work / f"glripd_plus_{days}.csv"
        shifted = {name: seasons[name] + pd.Timedelta(days=days) for name in ("ice_on", "ice_off")}
        seasons.assign(**shifted).to_csv(table, index=False)
        found[title] = li.validate(out, table, max_km=SITE_KM)
    return found


def by_lake(found):
    """Return each site's days in agreement, its dates' mean absolute errors, and those lacking."""
    pairs = found.pairs.dropna(subset="ground")
    errors = pairs["error_days"].abs().groupby([pairs["site"], pairs["date"]]).mean().unstack()
    lacking = pairs["record"].isna().groupby(pairs["site"]).sum().rename("dates_lacking")
    winters = pairs.groupby("site")["ice_year"].nunique().rename("winters")
    agree = found.sites.set_index("site")["agree"]
    table = pd.concat([winters, agree, errors, lacking], axis=1)
    return table.rename({site: lake for lake, site in SITES.items()}).sort_index().round(1)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("ground", type=Path, help=f"the folder with {GLERL} and {GLRIPD}")
    parser.add_argument("work", type=Path, help="a new or empty folder, or that of the same run")
    lakes = [SUPERIOR, *SITES]
    parser.add_argument("--lakes", nargs="+", choices=lakes, default=lakes)
    parser.add_argument("--winters", type=parse_years, default="2003-2007")
    arguments = parser.parse_args()
    stamp, wanted = arguments.work / STAMP, repr((arguments.winters, arguments.lakes))
    same = stamp.exists() and stamp.read_text(encoding="utf-8") == wanted
    if any(arguments.work.glob("*")) and not same:
        parser.error(f"{arguments.work} holds something else: give a new or empty folder")
    results = experiment(arguments.ground, arguments.work, arguments.winters, arguments.lakes)
    for title, found in results.items():
        print(f"\n== Simulated Tb on observed ice: {title} ==\n{found}\nPlot: {found.save()[0]}")
        if title == "GLRIPD":
            print(f"By lake, in percent and days:\n{by_lake(found).to_string()}")


if __name__ == "__main__":
    main()
