"""Small records of ice states, written straight into stores."""

import numpy as np

from lakeice_xr import codes
from lakeice_xr.grid import GRID
from lakeice_xr.mask import Mask
from lakeice_xr.science.calendar import year_days, years_of
from lakeice_xr.settings import Settings
from lakeice_xr.store.domain import Domain
from lakeice_xr.store.folder import Folder
from lakeice_xr.store.ice import commit_ice, stage_states
from lakeice_xr.store.shards import BLOCK_DAYS
from lakeice_xr.variables import ESTIMATES, VARIABLES

DAY = np.timedelta64(1, "D")


def dates(first, last):
    return np.arange(np.datetime64(first), np.datetime64(last) + DAY)


def series(days, *spans):
    """Open water, but for spans (first, last) of ice or (first, last, code)."""
    values = np.full(days.size, codes.WATER, np.uint8)
    for first, last, *code in spans:
        values[np.isin(days, dates(first, last))] = code[0] if code else codes.ICE
    return values


def domain_of(*lakes):
    """Lakes (name, row, column, water percents), each a row of pixels. Their ids count from 1."""
    cells = np.concatenate([r * GRID.size + c + np.arange(len(w)) for _, r, c, w in lakes])
    mask = Mask(
        cells,
        np.concatenate([w for *_, w in lakes]).astype(np.uint8),
        np.concatenate([np.full(len(w), i) for i, (*_, w) in enumerate(lakes, 1)]),
        {i: name for i, (name, *_) in enumerate(lakes, 1) if name},
        np.zeros(GRID.shape, bool),
        "test mask",
    )
    return Domain(mask, np.ones(cells.size, bool))


def write_record(path, domain, days, states, simulated=False, probability=None, concentration=None):
    """Store codes (day, pixel) as an imported record, or with their probability a refined one.

    That may have a concentration too.
    """
    folder = Folder(path)
    folder.remember(Settings().model_dump(mode="json", exclude={"output", "cluster"}), domain, True)
    for year in np.unique(years_of(days)).tolist():
        mapped = np.isin(year_days(year), days)
        whole = np.full((mapped.size, domain.cells.size), codes.NO_OBSERVATION, np.uint8)
        whole[mapped] = states[years_of(days) == year]
        more = {}
        for name, values in zip(ESTIMATES, (probability, concentration), strict=True):
            if values is not None:
                more[name] = np.full(whole.shape, 255, np.uint8)
                more[name][mapped] = VARIABLES[name].pack(values[years_of(days) == year])
        staging = folder.staging("retrieve", year)
        parts = [
            stage_states(
                staging,
                year,
                i // BLOCK_DAYS,
                whole[part],
                mapped[part],
                domain.cells,
                **{name: values[part] for name, values in more.items()},
            )
            for i in range(0, mapped.size, BLOCK_DAYS)
            if mapped[part := slice(i, i + BLOCK_DAYS)].any()
        ]
        manifest = {"recipe": {"pixels": domain.pixels_key}, "domain": domain.key, "sensors": {}}
        commit_ice(folder, year, manifest | {"simulated": simulated}, parts)
    return path


FORMULA = '=HYPERLINK("x"), ä'
#: Alpha freezes, the second lake in part, and the third, a pond with no name, never.
LAKES = domain_of(
    ("Alpha", 1529, 1340, [60, 100, 100, 95]),
    (FORMULA, 1600, 1400, [100, 100]),
    ("", 1700, 1300, [70]),
)
OUTAGE = dates("2011-10-04", "2012-07-23")


def ice_on(year, late=0):
    """Alpha freezes two days later each year, and thaws one day earlier."""
    return np.datetime64(f"{year - 1}-11-10") + (2 * (year - 2008) + late) * DAY


def ice_off(year):
    return np.datetime64(f"{year}-02-25") - (year - 2008) * DAY


def winters(days, late=0):
    """Return the codes (day, pixel) of LAKES. Alpha's shore pixel freezes ten days before it."""
    years = range(2008, 2015)
    shore, lake = (
        series(days, *((ice_on(year, late) - early * DAY, ice_off(year) - DAY) for year in years))
        for early in (10, 0)
    )
    never = np.full(days.size, codes.WATER_ALL_YEAR)
    return np.stack([shore, lake, lake, lake, lake, never, never], 1)
