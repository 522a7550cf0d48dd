"""Scores that were saved in an output folder, read back for the report."""

from __future__ import annotations

from dataclasses import dataclass

import pandas as pd

from lakeice_xr.errors import StoreError
from lakeice_xr.files import digest
from lakeice_xr.store.folder import Folder
from lakeice_xr.store.schema import read_sealed

TABLES = (
    *("summary", "by_season", "by_lake", "by_month", "by_water"),
    *("dates", "lake_dates", "calibration"),
)
PICTURES = ("scores", "dates", "map")
NOTES = "ims_notes.txt"
FILES = [*(f"ims_{name}.csv" for name in TABLES), *(f"ims_{name}.png" for name in PICTURES), NOTES]
#: Written last: the files' digests, the notes, the lakes' names, and what the record held.
RECEIPT = "ims_scored.json"


@dataclass(frozen=True, repr=False, eq=False)
class Scores:
    """The tables of a comparison with IMS."""

    summary: pd.DataFrame
    """Agreement, false ice, missed ice and the Brier score of everything."""
    by_season: pd.DataFrame
    """All days, freeze-up and break-up, beside what each pixel's average season would score."""
    by_lake: pd.DataFrame
    by_month: pd.DataFrame
    by_water: pd.DataFrame
    """By the footprint's share of water, or the pixel's where no footprint is stored."""
    dates: pd.DataFrame
    """Bias, mean absolute error and r of the lakes' four dates, in days."""
    lake_dates: pd.DataFrame
    """Each of those dates in IMS and in the record."""
    calibration: pd.DataFrame
    """How often IMS has ice, by tenth of the record's probability."""
    notes: list[str]


@dataclass(frozen=True, eq=False)
class SavedScores(Scores):
    """One record's rows of the tables."""

    pictures: dict[str, bytes]
    """PNG files by their stem, such as ``ims_map``."""
    years: list[int]
    """The calendar years that were scored."""
    stale: bool
    """Whether the years that were scored, or the rules for their dates, have changed since."""


def fingerprints(folder: Folder, years: list[int]) -> dict[str, str]:
    """Return what the scores of some years depend on."""
    stores = {year: folder.store("ice", year) for year in years}
    states = {str(y): digest([s.days, s.recipe] if s else None) for y, s in stores.items()}
    return states | {"phenology": digest(folder.remembered().get("phenology"))}


def saved_scores(folder: Folder) -> SavedScores | None:
    """Return the scores in OUT/reports, if there are some. Raises StoreError if they are spoilt."""
    top = folder.path / "reports"
    if not (top / RECEIPT).exists():
        return None
    receipt = read_sealed(top / RECEIPT)
    for name, expected in (receipt["files"] if receipt else {RECEIPT: None}).items():
        if not (top / name).is_file() or digest((top / name).read_bytes()) != expected:
            raise StoreError(
                f"{top / name} is missing or has been altered. Score again with `lakeice validate "
                f"{folder.quoted} --ims DIR`, or delete {top / RECEIPT}."
            )
    assert receipt is not None
    tables, label = {"by_season": pd.DataFrame()}, None  # which version 0.4 did not save
    for name in (name for name in TABLES if f"ims_{name}.csv" in receipt["files"]):
        table = pd.read_csv(top / f"ims_{name}.csv", converters={"record": str})
        label = table["record"].iloc[0] if label is None else label  # the summary comes first
        first = table[table["record"] == label].reset_index(drop=True)
        if "lake_name" in first:  # the files' names are escaped for spreadsheets
            first["lake_name"] = [receipt["names"].get(str(id_), "") for id_ in first["lake_id"]]
        tables[name] = first.drop(columns=["record", "simulated", "made_from"], errors="ignore")
    years = [int(year) for year in receipt["states"] if year.isdecimal()]
    return SavedScores(
        **tables,
        notes=receipt["notes"],
        pictures={f"ims_{name}": (top / f"ims_{name}.png").read_bytes() for name in PICTURES},
        years=years,
        stale=fingerprints(folder, years) != receipt["states"],
    )
