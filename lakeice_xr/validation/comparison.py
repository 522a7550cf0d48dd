"""`lakeice compare`: two records on the days and lake pixels that they share."""

from __future__ import annotations

import os
import tempfile
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lakeice_xr import codes
from lakeice_xr.arrays import Array
from lakeice_xr.dates.ice_year import LAKE_DATES, MISSING, PIXEL_DATES, ice_years_of, season_days
from lakeice_xr.errors import LakeIceError, UsageError
from lakeice_xr.record.winters import Seasons
from lakeice_xr.science.calendar import years_of
from lakeice_xr.science.scores import correlations, daily_cases, errors, ice_and_water
from lakeice_xr.settings import describe_years, parse_years
from lakeice_xr.stages.importing.archive import Archive
from lakeice_xr.store.folder import Folder
from lakeice_xr.store.record import Record
from lakeice_xr.store.shards import BLOCK_DAYS
from lakeice_xr.validation.printing import as_csv, save_files, section
from lakeice_xr.workflow.importing import import_states

_CODES = [code for code in codes.MEANINGS if code >= 0]
_SHARES = {50: "50-59", 60: "60-69", 70: "70-79", 80: "80-89", 90: "90-99", 100: "100"}
_TABLES = ("by_year", "by_water_percent", "by_lake", "dates", "lake_dates")
_LAKES_SHOWN = 10


@dataclass(frozen=True, repr=False, eq=False)
class Comparison:
    """Record B against record A. Printing it gives the report.

    Agreement counts the pixel-days on which both say ice or open water. Differences are B minus A.
    """

    agreement_percent: float
    by_year: pd.DataFrame
    by_water_percent: pd.DataFrame
    by_lake: pd.DataFrame
    codes: pd.DataFrame
    """Pixel-days, with A's codes as rows and B's as columns."""
    dates: pd.DataFrame
    """Bias, mean absolute error and r of each kind of date."""
    lake_dates: pd.DataFrame
    """The differences in days, per lake and ice year."""
    notes: list[str]
    simulated: bool
    _made_from: str

    def __repr__(self) -> str:
        lakes = self.by_lake.nlargest(_LAKES_SHOWN, "pixels")
        share = f"{self.agreement_percent:.2f} % of pixel-days"
        verdict = f"Where both have a state, they agree on {share}."
        lines = [
            *self.notes,
            verdict if np.isfinite(self.agreement_percent) else "They never both have a state.",
            *section("By year (agree, ice_only_a and ice_only_b in percent):", self.by_year),
            *section("By the pixels' water percent:", self.by_water_percent),
            *section(f"By lake (the largest {len(lakes)} of {len(self.by_lake):,}):", lakes),
            *section("Code against code, in pixel-days:", self.codes, index=True),
            *section("Dates, B minus A in days (only_a, only_b: dated in just one):", self.dates),
        ]
        return "\n".join(lines)

    def save(self, folder: str | os.PathLike[str], force: bool = False) -> list[Path]:
        """Write every table as compare_*.csv."""
        tables = {name: getattr(self, name) for name in _TABLES}
        tables["codes"] = self.codes.add_prefix("b_").rename_axis("a").reset_index()
        files = {
            f"compare_{name}.csv": as_csv(t, self.simulated, self._made_from)
            for name, t in tables.items()
        }
        return save_files(folder, files, force)


def compare(
    a: str | os.PathLike[str],
    b: str | os.PathLike[str],
    *,
    years: str | int | Iterable[int] | None = None,
    workers: int | None = None,
    quiet: bool = False,
) -> Comparison:
    """Set two records side by side, each an output folder or a folder of NSIDC-0726 GeoTIFFs.

    Lakes and water percent are A's, and each record is dated by the rules of its own method.
    GeoTIFFs are first imported into a temporary folder, on `workers` local processes or the
    current dask client. `years` are calendar years.

    Returns
    -------
    Comparison
        Print it to see how often the two agree, and how their dates differ.

    Examples
    --------
    Compare the demo's ice with what the classic method makes of the same measurements:

    >>> classic = {"retrieval.method": "classic"}
    >>> done = li.run(output="other", cache="demo", stage="retrieve", settings=classic, quiet=True)
    >>> found = li.compare("demo", "other")
    >>> found.by_year["year"].tolist()
    [2003, 2004]
    """
    sources = [_source(path) for path in (a, b)]
    held = [sorted(s.years if isinstance(s, Archive) else s.years("ice")) for s in sources]
    common = sorted(set(held[0]).intersection(held[1], parse_years(years) if years else held[0]))
    if not common:
        first, second = (describe_years(some) or "none" for some in held)
        among = f" among {years}" if years else ""
        raise UsageError(f"the records share no year{among}: {a} has {first}, and {b} {second}")
    notes, sides = [], []
    with tempfile.TemporaryDirectory(prefix="lakeice-compare-") as scratch:
        for letter, source in zip("AB", sources, strict=True):
            path, remarks = source.path, []
            if isinstance(source, Archive):
                done = import_states(source, common, Path(scratch, letter), workers, quiet)
                path = done.output
                remarks = [*done.notes, *(f"Skipped {p}: {c}" for p, c in done.skipped.items())]
            record = Record.open(path, "ice", common)
            methods = {
                year: source.method(year) if isinstance(source, Archive) else store.method
                for year, store in record.stores.items()
            }
            side = Seasons.of(record)
            sides.append(side.as_refined() if set(methods.values()) == {"refined"} else side)
            about = f"{source.path}{' (simulated)' * record.simulated}, {_spell(methods)}"
            notes += [f"{letter}: {about}", *remarks]
        for this, other in ((0, 1), (1, 0)):  # GeoTIFFs have no settings of their own
            if isinstance(sources[this], Archive):
                sides[this] = replace(sides[this], settings=sides[other].settings)
        return _compare(sides[0].like(sides[1]), sides[1].like(sides[0]), notes)


def _source(path: str | os.PathLike[str]) -> Folder | Archive:
    return Folder.open(path) if Folder(Path(path).expanduser()).exists() else Archive.find(path)


def _spell(methods: dict[int, str | None]) -> str:
    """Name the method of each year."""
    years = defaultdict(list)
    for year, method in methods.items():
        years[f"{method} method" if method else "method not stated"].append(year)
    return "; ".join(
        f"{name} in {describe_years(some)}" if len(years) > 1 else name
        for name, some in years.items()
    )


def _compare(a: Seasons, b: Seasons, notes: list[str]) -> Comparison:
    shared, days = np.isin(a.domain.cells, b.domain.cells), np.intersect1d(a.mapped, b.mapped)
    cells, lake_id = a.domain.cells[shared], a.domain.lake_id[shared]
    water_percent = a.domain.water_percent[shared]
    if not (cells.size and days.size):
        what = "day" if cells.size else "lake pixel"
        raise LakeIceError(f"the two records have no {what} in common, so nothing can be compared")
    notes = [
        *notes,
        f"They share {cells.size:,} lake pixels (A has {a.domain.cells.size:,}, B "
        f"{b.domain.cells.size:,}) and {days.size:,} days of {describe_years(_years(days))} "
        f"(A has {a.mapped.size:,}, B {b.mapped.size:,}).",
    ]
    tally, ice_years = _Tally(cells.size), np.unique(ice_years_of(days)).tolist()
    dated: dict[str, list[Array]] = defaultdict(list)
    for year in ice_years:
        window = season_days(year)
        seasons = [side.read(year, cells) for side in (a, b)]
        counted = np.isin(window, days) & (ice_years_of(window) == year)
        tally.add([side.spans[year].read(cells) for side in (a, b)], window, counted)
        for season in seasons:
            pixels, lakes = season.pixel_dates(), season.lakes(lake_id, water_percent).dates()
            for name in PIXEL_DATES:
                dated[name].append(np.where(pixels[name] == MISSING, np.nan, pixels[name]))
            for name in LAKE_DATES:
                dated[name].append(lakes[name])
    pairs = {name: (np.stack(both[::2]), np.stack(both[1::2])) for name, both in dated.items()}

    counts = pd.DataFrame(np.sum(list(tally.years.values()), 0).T)
    lakes_seen = _agreement(counts.groupby(lake_id).sum(), "lake_id")
    lakes_seen.insert(1, "lake_name", [a.mask.names.get(i, "") for i in lakes_seen["lake_id"]])
    lakes_seen.insert(2, "pixels", np.unique(lake_id, return_counts=True)[1])
    by_share = counts.groupby(water_percent // 10 * 10).sum().rename(index=_SHARES)
    by_year = pd.DataFrame({year: count.sum(1) for year, count in tally.years.items()}).T
    table = pd.DataFrame(tally.codes[np.ix_(_CODES, _CODES)], _CODES, _CODES)
    return Comparison(
        float(_agreement(counts.sum().to_frame().T, "all")["agree"].iloc[0]),
        _agreement(by_year, "year"),
        _agreement(by_share, "water_percent"),
        lakes_seen,
        table.rename_axis(index="A", columns="B"),
        pd.DataFrame([_date_scores(name, *pair) for name, pair in pairs.items()]),
        _lake_dates(lakes_seen[["lake_id", "lake_name"]], ice_years, pairs),
        notes,
        a.simulated or b.simulated,
        f"A: {a.made_from(*ice_years)}. B: {b.made_from(*ice_years)}.",
    )


def _years(days: Array) -> list[int]:
    return np.unique(years_of(days)).tolist()  # type: ignore[no-any-return]


class _Tally:
    """Counts of code against code; and by year and pixel, of days alike, ice in A, ice in B."""

    def __init__(self, pixels: int) -> None:
        self.codes = np.zeros((256, 256), np.int64)
        self.years: dict[int, Array] = defaultdict(lambda: np.zeros((3, pixels), np.int64))

    def add(self, states: list[Array], days: Array, counted: Array) -> None:
        for year in _years(days[counted]):
            places = np.flatnonzero(counted & (years_of(days) == year))
            for start in range(0, places.size, BLOCK_DAYS):
                a, b = (side.take(places[start : start + BLOCK_DAYS], 1) for side in states)
                joint = (a.astype(np.int32) * 256 + b).ravel()
                self.codes += np.bincount(joint, minlength=256**2).reshape(256, 256)
                cases = daily_cases(ice_and_water(a), ice_and_water(b)).values()
                self.years[year] += [case.sum(1) for case in cases]


def _agreement(counts: pd.DataFrame, by: str) -> pd.DataFrame:
    total = counts.sum(axis=1)
    table = 100 * counts.div(total, axis=0).set_axis(["agree", "ice_only_a", "ice_only_b"], axis=1)
    table.insert(0, "pixel_days", total)
    return table.rename_axis(by).reset_index()


def _date_scores(name: str, a: Array, b: Array) -> dict[str, Any]:
    in_a, in_b = np.isfinite(a), np.isfinite(b)
    row = {"date": name, "of": "pixel" if name in PIXEL_DATES else "lake"} | errors(b, a)
    row |= {"only_a": int(np.sum(in_a & ~in_b)), "only_b": int(np.sum(in_b & ~in_a))}
    return row | {"r_within": correlations(b, a, np.indices(a.shape)[1])[0]}


def _lake_dates(
    lakes: pd.DataFrame, years: list[int], pairs: dict[str, tuple[Array, Array]]
) -> pd.DataFrame:
    table = lakes.loc[lakes.index.repeat(len(years))].reset_index(drop=True)
    differences = {name: (pairs[name][1] - pairs[name][0]).T.ravel() for name in LAKE_DATES}
    return table.assign(ice_year=np.tile(years, len(lakes)), **differences)
