"""`lakeice granules`: the files that a result was made from."""

from __future__ import annotations

import os

import pandas as pd

from lakeice_xr.dates.ice_year import ice_years_of, winter_name
from lakeice_xr.errors import LakeIceError, UsageError
from lakeice_xr.readers.names import format_of
from lakeice_xr.settings import RetrievalSettings, describe_years
from lakeice_xr.store.folder import Folder
from lakeice_xr.store.origin import product_title, record_made_from
from lakeice_xr.store.record import Record
from lakeice_xr.store.sources import read_sources
from lakeice_xr.store.window import Window
from lakeice_xr.store.year import YearStore

_COLUMNS = ["date", "sensor", "product", "file", "bytes", "checksum"]


def granules(
    output: str | os.PathLike[str], years: str | None = None, ice_year: int | None = None
) -> pd.DataFrame:
    """Return a row for each granule and day on which the ice of some years depends.

    A calendar year is retrieved whole, with margins, so each of its maps depends on all of those.
    """
    if years and ice_year:
        raise UsageError("Give --years for calendar years or --ice-year for a winter, not both.")
    record = Record.open(output, "ice", [ice_year - 1, ice_year] if ice_year else years)
    if ice_year and ice_year not in ice_years_of(record.mapped):
        raise UsageError(f"{output} has no map of the winter {winter_name(ice_year)}.")
    if foreign := [year for year, store in record.stores.items() if "tb" not in store.recipe]:
        raise LakeIceError(
            f"The ice of {describe_years(foreign)} was imported or written from a Dataset, so "
            f"{output} lists no granules. It was made from {record_made_from(record, foreign)}."
        )
    rows = [row for store in record.stores.values() for row in _behind(record.folder, store)]
    table = pd.DataFrame(sorted(set(rows)), columns=_COLUMNS)
    return table.assign(simulated=record.simulated)


def _behind(folder: Folder, ice: YearStore) -> list[tuple[str, str, str, str, int, str]]:
    settings = RetrievalSettings.model_validate(ice.recipe["retrieval"])
    window = Window.open(folder.tb_owner, ice.year, settings, ice.recipe)
    if window.fingerprints() != ice.recipe["tb"]:
        raise LakeIceError(
            f"The Tb from which the ice of {ice.year} was made has since changed or been deleted, "
            f"so its granules cannot be listed. `lakeice status {folder.quoted}` shows how to "
            "bring it up to date, and --years chooses other years."
        )
    rows = []
    for store in window.stores.values():
        for day, versions in read_sources(store).items():
            if window.holds(day) and (sensor := store.sensors.get(day)):
                for one in (reading.identity for reading in versions[sensor].used):
                    product = product_title(format_of(one.file))
                    rows.append((day, sensor, product, one.file, one.size, one.verified_checksum))
    return rows
