"""Print the Great Lakes' tables of docs/accuracy.md: simulated Tb on GLERL's observed ice cover.

GROUND holds GLERL's tables of the four lakes. The cover is real and the brightness temperatures
are not, so the figures are not the accuracy on these lakes.
"""

from __future__ import annotations

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

import lakeice_xr as li
from benchmarks import scenes
from benchmarks.scenes import INPUTS, METHODS, WINTER, WORK, Case, markdown, one_thread
from lakeice_xr.dates.crossings import chart_dates
from lakeice_xr.dates.ice_year import LAKE_DATES, ice_year_start, season_days
from lakeice_xr.settings.phenology import PhenologySettings
from lakeice_xr.tables import read_ground

TABLES = {
    "Superior": "glerl_superior_daily.txt",
    "Huron": "glerl_huron_charts.csv",
    "Michigan": "glerl_michigan_charts.csv",
    "Ontario": "glerl_ontario_charts.csv",
}
#: Three severe winters, two middling and two mild. The method was adjusted on 2007, 2014 and 2016.
WINTERS = (2003, 2006, 2007, 2013, 2014, 2015, 2016)
#: This winter is simulated with no ice at all.
OPEN_WINTER = 2008
DIFFERENCES = {"n": ("Pairs", 0), "mean": ("Mean, days", 1), "absolute": ("Mean size, days", 1)}


def prepare(ground: Path, work: Path, winter: int, input: str) -> Case:
    """Simulate and grid September to June of a winter, unless that is done."""
    share = 0 if winter == OPEN_WINTER else 0.01
    cover = {
        lake: share * read_ground(ground / name).cover.set_index("date")["percent"]
        for lake, name in TABLES.items()
    }
    days = np.arange(f"{winter - 1}-09-01", f"{winter}-07-01", dtype="M8[D]")
    folder, region = work / f"great_lakes-{input}-{winter}", {"lakes": list(TABLES)}
    return Case.open(scenes.prepare(folder, days, input, region, seed=winter, cover=cover))


def dates(case: Case, out: Path, winter: int) -> pd.DataFrame:
    """Return a row for each lake and date: found and true, in days since 1 September."""
    table, truth = li.phenology(out).lakes.query(f"ice_year == {winter}"), case.true_cover()
    rows = []
    for found in table.to_dict("records"):
        percent = truth[found["lake_id"]].reindex(season_days(winter), fill_value=0).to_numpy()
        true = chart_dates(percent, PhenologySettings())
        rows += [
            {
                "lake": found["lake_name"],
                "date": name,
                "day": (found[name] - pd.Timestamp(ice_year_start(winter))) / pd.Timedelta(days=1),
                "reason": found[f"{name}_reason"],
                "doubted": bool(found[f"{name}_doubt"]),
                "true": true[name][0],
                "true_peak": percent.max(),
            }
            for name in LAKE_DATES
        ]
    return pd.DataFrame(rows)


def differences(found: pd.DataFrame) -> pd.DataFrame:
    """Compare the inputs' dates with each other and with the truth, by date and over all dates."""
    days = found.pivot(index=["date", "winter", "lake"], columns="input", values=["day", "true"])
    pairs = {f"{input} minus truth": days["day", input] - days["true", input] for input in INPUTS}
    pairs["NSIDC-0001 minus AMSR"] = days["day", "NSIDC-0001"] - days["day", "AMSR"]
    rows = {
        (title, date): {"n": some.count(), "mean": some.mean(), "absolute": some.abs().mean()}
        for title, apart in pairs.items()
        for date, some in (*((name, apart[name]) for name in LAKE_DATES), ("all", apart))
    }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis(["difference", "date"])


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.great_lakes", description=__doc__)
    parser.add_argument("ground", type=Path, help=f"the folder of {', '.join(TABLES.values())}")
    parser.add_argument("--work", type=Path, default=WORK)
    parser.add_argument("--winters", type=int, nargs="+", default=WINTERS)
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=METHODS)
    given = parser.parse_args()
    counts, tables = [], []
    with one_thread():
        for winter in (*given.winters, OPEN_WINTER):
            for input in INPUTS:
                print(f"{winter}, {input} ...", flush=True)
                case = prepare(given.ground, given.work.absolute(), winter, input)
                for method in given.methods:
                    out, names = case.run(method), {"input": input, "method": method}
                    counts.append(names | {"winter": winter} | case.winter_counts(out))
                    tables.append(dates(case, out, winter).assign(**names, winter=winter))
    each = pd.DataFrame(counts).set_index(["input", "method", "winter"]).sort_index()
    together = each.drop(OPEN_WINTER, level="winter").groupby(["input", "method"]).sum()
    for title, table in (("each winter", each), ("the winters with ice together", together)):
        print(f"\nSimulated Tb, {title}:\n\n{markdown(scenes.winter_figures(table), WINTER)}")
    for method, found in pd.concat(tables).groupby("method"):
        print(f"\nSimulated Tb, the {method} method's dates:\n")
        print(markdown(differences(found[found["winter"] != OPEN_WINTER]), DIFFERENCES))
        severe = found.query("date == 'freeze_onset' and true_peak > 50")
        missed = (severe["reason"] == "did_not_freeze").sum()
        print(f"Of {len(severe)} winters that pass 50 %, {missed} are said not to freeze.")
        false = found[(found["winter"] == OPEN_WINTER) & found["day"].notna()]
        print(
            f"Without ice there are {len(false)} dates, {false['doubted'].sum()} of them doubted."
        )


if __name__ == "__main__":
    main()
