"""`lakeice validate --ground`: a record scored against ice observed from the shore or on charts."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lakeice_xr.dates.ice_year import LAKE_DATES, ice_year_start, winter_name
from lakeice_xr.errors import LakeIceError, UsageError
from lakeice_xr.grid import GRID
from lakeice_xr.mask.lakes import describe_lakes
from lakeice_xr.record.winters import Seasons
from lakeice_xr.science.scores import correlations, errors
from lakeice_xr.store.record import Record, Years
from lakeice_xr.tables import Ground
from lakeice_xr.tables.writing import one_line
from lakeice_xr.validation.pairs import NO_EVENT, Pairs, pair_up
from lakeice_xr.validation.printing import R_WITHIN, as_csv, as_png, save_files, section
from lakeice_xr.validation.sites import MATCHED, NO_CELL, match_sites

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CASES = ["agree", "false_ice", "missed_ice"]
_DATES = ["ice_on", "ice_off", *LAKE_DATES]
_SCORES = ["date", "of", "pixels", "n", "bias", "mae", "r", "missed", "false", "unknown"]
_SCORES += ["r_within"]
_SITES_NAMED = 20
_PAIRS = ["site", "ice_year", "date", "of", "pixels", "ground", "record"]
_PAIRS += ["ground_reason", "record_reason"]


@dataclass(frozen=True, repr=False, eq=False)
class Validation:
    """A record against the ground. Printing it gives the report. Errors are record minus ground."""

    days: pd.DataFrame
    """The days counted, and the percent of them in agreement, of false ice and of missed ice."""
    dates: pd.DataFrame
    """Bias, mean absolute error and r of each kind of date, in days."""
    cover: pd.DataFrame
    """The same of each lake's daily ice cover, in percent, if the ground has that."""
    pairs: pd.DataFrame
    """Each date on the ground and in the record, and the error."""
    sites: pd.DataFrame
    """Every site of the table, and what it was matched to or why not."""
    notes: list[str]
    simulated: bool
    _cover_pairs: pd.DataFrame
    _ground: Path
    _reports: Path
    _made_from: str

    def __repr__(self) -> str:
        lines = [
            *self.notes,
            *section("Days (agree, false_ice and missed_ice in percent):", self.days),
            *section("Dates, record minus ground in days:", self.dates),
        ]
        if len(self.dates):
            lines.append(
                "  missed: the record has no such event. false: the ground has none. unknown: the "
                "record cannot tell."
            )
            lines.append(R_WITHIN)
        lines += section("Ice cover, record minus ground in percent:", self.cover)
        return "\n".join(lines)

    def plot(self) -> Figure:
        """Return scatter plots of the dates and of the ice cover."""
        from lakeice_xr.validation.scatter import draw_scatter

        return draw_scatter(self.pairs, self._cover_pairs, self._ground.name, self.simulated)

    def save(self, folder: str | os.PathLike[str] | None = None, force: bool = False) -> list[Path]:
        """Write the plot, and the tables that have rows. By default they go to OUT/reports."""
        stem = f"validate_{self._ground.stem}"
        files = {f"{stem}.png": as_png(self.plot(), self._made_from)}
        for name in ("days", "dates", "cover", "pairs", "sites"):
            if len(table := getattr(self, name)):
                files[f"{stem}_{name}.csv"] = as_csv(table, self.simulated, self._made_from)
        return save_files(folder or self._reports, files, force or not folder)


def against_ground(
    output: str | os.PathLike[str],
    ground: str | os.PathLike[str],
    table: Ground,
    years: Years,
    max_km: float | None,
    lake: str | None = None,
) -> Validation:
    """Score a record against the `table` of the file `ground`. `lake` is the user's own choice."""
    if max_km is not None and not 0 < max_km <= 100:
        raise UsageError(f"--max-km must be over 0 and at most 100, not {max_km}")
    seasons = Seasons.of(Record.open(output, "ice", years))
    least = seasons.settings.min_water_percent
    sites = match_sites(_sites(table), seasons.domain, max_km, least, lake)
    found = pair_up(seasons, table, sites[sites["status"] == MATCHED])
    days = pd.DataFrame(found.days, columns=["site", "of", "pixels", *_CASES])
    days = days[days[_CASES].sum(axis=1) > 0]
    pairs = pd.DataFrame(found.dates, columns=_PAIRS)
    told = pairs["record_reason"].isin(["", *NO_EVENT])
    idle = (sites["status"] == MATCHED) & ~sites.index.isin([*days["site"], *pairs["site"][told]])
    sites.loc[idle, "status"] = "nothing observed while the record has states"

    statuses = sites["status"].value_counts()
    counts = [f"Sites: {len(sites)}", *(f"  {n:>5} {status}" for status, n in statuses.items())]
    if MATCHED not in statuses:
        winters = " to ".join(dict.fromkeys(winter_name(seasons.years[end]) for end in (0, -1)))
        raise LakeIceError(
            f"no site of {ground} can be set against {output}, which has the winters {winters}. "
            "Check the years, the lakes' names and the longitudes' signs, or raise --max-km.\n"
            + "\n".join(counts)
        )
    notes = [f"Record: {seasons.folder.path}", f"Ground: {ground}"]
    notes += [f"  {note}" for note in table.notes] + counts + _matches(seasons, sites)
    notes += _cautions(seasons, sites)
    cover = _cover(found)
    return Validation(
        _day_scores(days),
        _date_scores(pairs),
        pd.DataFrame(
            [{"site": s} | errors(c["record"], c["ground"]) for s, c in cover.groupby("site")]
        ),
        _with_dates(pairs),
        _site_scores(sites, days),
        notes,
        seasons.simulated,
        cover,
        Path(ground),
        seasons.folder.path / "reports",
        seasons.made_from(*seasons.years),
    )


def _sites(ground: Ground) -> pd.DataFrame:
    if len(ground.seasons):
        return ground.seasons.groupby("site")[["name", "lat", "lon"]].first()
    names = pd.Index(ground.cover["name"].unique(), name="site")
    return pd.DataFrame({"name": names, "lat": np.nan, "lon": np.nan}, names)


def _matches(seasons: Seasons, sites: pd.DataFrame) -> list[str]:
    """Say which lake each site was scored on. Those that were found by name alone come first."""
    matched = sites[sites["status"] == MATCHED]
    shown = matched.sort_values("lat", na_position="first", kind="stable").iloc[:_SITES_NAMED]
    lakes, lines = describe_lakes(seasons.mask, shown["lake_id"].tolist()), ["Scored on:"]
    for (site, lat), lake in zip(shown["lat"].items(), lakes, strict=True):
        lines.append(one_line(f"  {site}: {lake}") + ", by its name alone" * bool(pd.isna(lat)))
    more = f"  And {len(matched) - len(shown):,} more, which the table of sites lists."
    return lines + [more] * (len(matched) > len(shown))


def _cautions(seasons: Seasons, sites: pd.DataFrame) -> list[str]:
    lakes = sites.loc[sites["status"] == MATCHED, "lake_id"].unique().to_numpy(int)
    cut = np.intersect1d(lakes, seasons.mask.lake_id[~seasons.domain.selected]).tolist()
    names = ", ".join(seasons.mask.names.get(lake, f"lake {lake}") for lake in cut)
    cautions = [f"The record holds only part of {names}."] if cut else []
    if seasons.simulated:
        cautions.append("The record is simulated: these figures say nothing of real accuracy.")
    return cautions


def _cover(found: Pairs) -> pd.DataFrame:
    empty = pd.DataFrame(columns=["site", "date", "ground", "record"])
    return pd.concat(found.cover, ignore_index=True) if found.cover else empty


def _percent(counts: pd.DataFrame) -> pd.DataFrame:
    total = counts.sum(axis=1)
    return (100 * counts.div(total, axis=0)).assign(days=total)[["days", *_CASES]]


def _day_scores(days: pd.DataFrame) -> pd.DataFrame:
    groups = days.groupby(["of", "pixels"])
    table = _percent(groups[_CASES].sum())
    table.insert(0, "sites", groups["site"].nunique())
    return table.reset_index()


def _date_scores(pairs: pd.DataFrame) -> pd.DataFrame:
    rows: list[dict[str, Any]] = []
    for (date, of, pixels), some in pairs.groupby(["date", "of", "pixels"]):
        seen, ours = some["ground"].notna(), some["record"].notna()
        denied = some["record_reason"].isin(NO_EVENT)
        counts = {"missed": seen & denied, "false": ours & ~seen, "unknown": seen & ~ours & ~denied}
        row = {"date": date, "of": of, "pixels": pixels} | errors(some["record"], some["ground"])
        row |= {name: int(case.sum()) for name, case in counts.items()}
        rows.append(
            row | {"r_within": correlations(some["record"], some["ground"], some["site"])[0]}
        )
    return pd.DataFrame(sorted(rows, key=lambda row: _DATES.index(row["date"])), columns=_SCORES)


def _with_dates(pairs: pd.DataFrame) -> pd.DataFrame:
    start = pd.Series(ice_year_start(pairs["ice_year"].to_numpy(int)))
    days = pairs[["ground", "record"]].astype(float)
    table = pairs.assign(**{side: start + pd.to_timedelta(days[side], "D") for side in days})
    table.insert(_PAIRS.index("record") + 1, "error_days", days["record"] - days["ground"])
    return table.sort_values(["site", "ice_year"], kind="stable", ignore_index=True)


def _site_scores(sites: pd.DataFrame, days: pd.DataFrame) -> pd.DataFrame:
    cell = sites["cell"].astype("Int64").where(sites["cell"] != NO_CELL)
    table = sites.drop(columns="cell").assign(row=cell // GRID.size, column=cell % GRID.size)
    scores = _percent(days.groupby("site")[_CASES].sum()).astype({"days": "Int64"})
    return table.join(scores).reset_index()
