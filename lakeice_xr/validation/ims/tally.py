"""One ice year of the records against IMS: the work of one task. It returns only counts."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from lakeice_xr import codes
from lakeice_xr.arrays import Array
from lakeice_xr.dates.ice_year import LAKE_DATES, REASONS, ice_year_start, ice_years_of, season_days
from lakeice_xr.dates.rules import Calendar, Season
from lakeice_xr.record.winters import Seasons
from lakeice_xr.science.calendar import Days
from lakeice_xr.science.scores import daily_cases, ice_and_water
from lakeice_xr.store.domain import Domain
from lakeice_xr.store.observed import with_gaps
from lakeice_xr.store.record import Span
from lakeice_xr.validation.ims.seasons import Usual, ims_states, season_masks

#: What is counted of pixel-days. The last two are of those on which every record has a state.
CASES = ["agree", "false_ice", "missed_ice", "no_answer", "unobserved", "shared", "shared_agree"]
#: Water shares and probabilities are classed in tenths. One more class holds an unknown share.
CLASSES = 10


@dataclass(frozen=True, eq=False)
class Pixels:
    """The lake pixels and the days that are scored."""

    cells: Array
    lake_id: Array
    water_percent: Array
    days: Days


@dataclass(frozen=True, eq=False)
class Tally:
    """One record in one ice year."""

    by_pixel: Array
    """The days (pixel, 3) of agreement, of false ice and of missed ice."""
    groups: dict[str, pd.DataFrame]
    """By ``lake_id``, ``month`` and ``water`` class: the cases, and the days with any state."""
    by_season: pd.DataFrame
    """By each of SEASONS: the same, and how the `Usual` state fares where the record has one."""
    calibration: Array
    """(class, 4): pixel-days, and the sums of probability, of ice in IMS and of squared error."""
    dates: pd.DataFrame


@dataclass(frozen=True, eq=False)
class Scored:
    """One ice year."""

    tallies: list[Tally]
    water_days: Array
    """By pixel, the scored days on which IMS has open water or ice."""


@dataclass(frozen=True, eq=False)
class Disagreement:
    """All ice years by pixel, for the map."""

    domain: Domain
    cells: Array
    lake_id: Array
    land: Array
    """Where IMS never has water."""
    counts: list[Array]
    """For each record, the sum of `Tally.by_pixel`."""


def score_year(
    year: int,
    records: list[tuple[Seasons, Span | None]],
    footprint: Span | None,
    pixels: Pixels,
    reference: dict[date, bytes],
    charted: Days,
    usual: Usual,
) -> Scored:
    """`records` come with their probability. `charted` holds every day that has an IMS map."""
    days = season_days(year)
    ims = ims_states(year, reference, pixels.cells.size)
    # Both sides date a lake from the same pixels: those that IMS mostly calls water.
    wet = 2 * (ims != codes.NO_OBSERVATION).sum(1) > len(reference)

    counted = np.isin(days, pixels.days) & (ice_years_of(days) == year)
    seen_ice, seen_water = ice_and_water(ims[:, counted])
    seen = seen_ice | seen_water
    keys = {"lake_id": pixels.lake_id, "water": _water_class(footprint, pixels)}
    months = days[counted].astype("datetime64[M]").astype(int) % 12 + 1
    states = [seasons.spans[year].read(pixels.cells) for seasons, _ in records]
    shared = seen.copy()
    for values in states:
        shared &= np.logical_or(*ice_and_water(values[:, counted]))

    masks = [mask[:, counted] for mask in season_masks(ims, records[0][0].settings.max_gap_days)]
    votes = usual.votes_beside(ims, year, counted)
    guessed = votes != Usual.UNKNOWN
    guesses = {"guessed": guessed, "guessed_tie": votes == 0}
    guesses["guessed_right"] = guessed & np.where(seen_ice, votes > 0, votes < 0)

    tallies = []
    for (seasons, probability), values in zip(records, states, strict=True):
        cases = _cases(values[:, counted], seen_ice, seen_water, shared)
        stated = cases[0] | cases[1] | cases[2]
        by_pixel = np.stack([case.sum(1, np.int32) for case in cases], 1)
        by_day = np.stack([case.sum(0) for case in cases], 1)
        groups = {"month": _frame(by_day).assign(days=stated.any(0)).groupby(months).sum()}
        for name, key in keys.items():
            days_stated = pd.DataFrame(stated).groupby(key).any().sum(axis=1)
            groups[name] = _frame(by_pixel).groupby(key).sum().assign(days=days_stated)
        counts = dict(zip(CASES, cases, strict=True)) | {n: g & stated for n, g in guesses.items()}
        by_season = pd.DataFrame(
            {name: np.count_nonzero(case & mask) for name, case in counts.items()}
            | {"days": (stated & mask).any(0).sum()}
            for mask in masks
        )
        del cases, stated, counts
        calibration = np.zeros((CLASSES, 4))
        if probability:
            calibration = _calibration(probability.read(pixels.cells)[:, counted], seen_ice, seen)
        observed = with_gaps(values[wet], seasons.folder, pixels.cells[wet], days)
        dates = _dates(year, seasons, observed, ims[wet], charted, pixels, wet)
        tallies.append(
            Tally(by_pixel[:, :3].astype(np.int16), groups, by_season, calibration, dates)
        )
    return Scored(tallies, seen.sum(1, np.int32))


def _frame(counts: Array) -> pd.DataFrame:
    return pd.DataFrame(counts, columns=CASES, dtype=np.int64)


def _cases(states: Array, seen_ice: Array, seen_water: Array, shared: Array) -> list[Array]:
    ice, water = ice_and_water(states)
    agree, *wrong = daily_cases((ice, water), (seen_ice, seen_water)).values()
    unobserved = (states == codes.NO_OBSERVATION) | (states == codes.NEVER_OBSERVED)
    stateless = (seen_ice | seen_water) & ~ice & ~water
    return [agree, *wrong, stateless & ~unobserved, stateless & unobserved, shared, shared & agree]


def _water_class(footprint: Span | None, pixels: Pixels) -> Array:
    """Class each pixel by its footprint's mean share of water, or failing that by its own."""
    if footprint is None:
        return np.minimum(pixels.water_percent // 10, CLASSES - 1).astype(int)
    shares = footprint.read(pixels.cells)
    known = np.isfinite(shares)
    mean = shares.sum(1, np.float64, where=known) / np.maximum(known.sum(1), 1)
    return np.where(known.any(1), _tenth(mean), CLASSES)


def _tenth(share: Array) -> Array:
    # A stored 0.7 is a hair less in float32.
    return np.minimum((share * CLASSES + 1e-4).astype(int), CLASSES - 1)


def _calibration(probability: Array, seen_ice: Array, seen: Array) -> Array:
    sums = np.zeros((CLASSES, 4))
    for chance, ice, known in zip(probability.T, seen_ice.T, seen.T, strict=True):
        both = known & np.isfinite(chance)
        chance, ice = chance[both].astype(float), ice[both]
        for column, weights in enumerate((None, chance, ice, (chance - ice) ** 2)):
            sums[:, column] += np.bincount(_tenth(chance), weights, CLASSES)
    return sums


def _dates(
    year: int, seasons: Seasons, ours: Array, ims: Array, charted: Days, pixels: Pixels, wet: Array
) -> pd.DataFrame:
    """Return each lake's dates by the record's rules, where either side has one."""
    found = {}
    # To have a probability at all selects the refined rules. Its values move no date.
    blank = np.broadcast_to(np.nan, ims.shape) if seasons.estimates[year] else None
    for side, states, mapped in (("ims", ims, charted), ("ours", ours, seasons.mapped)):
        season = Season(states, Calendar.of(year, mapped), seasons.settings, blank)
        lakes = season.lakes(pixels.lake_id[wet], pixels.water_percent[wet])
        found[side] = lakes.dates()
    start, reasons = pd.Timestamp(ice_year_start(year)), np.array(["", *REASONS[1:]])
    tables = []
    for name in LAKE_DATES:
        table = pd.DataFrame({"lake_id": lakes.ids, "ice_year": year, "date": name})
        for side, dates in found.items():
            table[side] = start + pd.to_timedelta(dates[name], "D")
        table["error_days"] = found["ours"][name] - found["ims"][name]
        for side, dates in found.items():
            table[f"{side}_reason"] = reasons[dates[f"{name}_reason"]]
        tables.append(table.dropna(subset=["ims", "ours"], how="all"))
    return pd.concat(tables, ignore_index=True)
