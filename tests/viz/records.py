"""Simulated records whose Tb cube is written directly, which is far quicker than gridding it."""

import shutil

import numpy as np

from lakeice_xr.dates.ice_year import ice_year_start, ice_years_of
from lakeice_xr.files import digest
from lakeice_xr.science.calendar import year_days
from lakeice_xr.stages.context import Context
from lakeice_xr.store import draft
from lakeice_xr.store.folder import Folder
from lakeice_xr.store.schema import shard_name
from lakeice_xr.store.shards import BLOCK_DAYS
from lakeice_xr.store.year import SOURCES
from lakeice_xr.variables import VARIABLES

#: Lake Ladoga, and some small lakes beside it.
BBOX = (29.0, 59.8, 33.2, 62.0)
FIRST, LAST = "2002-08-01", "2008-08-20"
OUTAGE = ("2005-10-04", "2006-01-20")
HANDOVER = "2007-07-15"
#: Not the defaults, so that a diagnosis made with those would differ.
RETRIEVAL = {"retrieval.threshold_fraction": 0.3, "retrieval.window_after_days": 15}
#: What HTML, a template and matplotlib would each take for an instruction.
AWKWARD = '<b>Päijänne<script> & "{{ 7 }}" $x^$ 湖'
MIDDLE = {"lat": 60.8, "lon": 31.5}


def ice_on(year, lat):
    """Return the true first day of ice, from 1 September: later to the south, and each year."""
    return np.rint(100 + 3 * (year - 2003) + 4 * (year % 2) + 15 * (61.8 - lat))


def tb(days, domain):
    lat, year = domain.lonlat[1], ice_years_of(days)[:, None]
    elapsed = (days[:, None] - ice_year_start(year)).astype(int)
    frozen = (elapsed >= ice_on(year, lat)) & (elapsed < 240 + 10 * (lat - 60))
    frozen &= domain.water_percent > 55
    random = np.random.default_rng(year[0])
    values = np.where(frozen, 212.0, 140.0) + random.normal(0, 5, frozen.shape)
    values += np.outer(days >= np.datetime64(HANDOVER), 100 - domain.water_percent)
    values[days.astype(int) % 11 == 0] = np.nan
    values[(days >= np.datetime64(OUTAGE[0])) & (days <= np.datetime64(OUTAGE[1]))] = np.nan
    return values


def mixed(days, domain):
    """Return the variables of a refined cube: `tb` is the lake's, with land at the shores."""
    lake = tb(days, domain)
    share = np.where(np.isnan(lake), np.nan, 0.4 + 0.012 * (domain.water_percent - 50.0))
    phase = 2 * np.pi * ((days - days.astype("M8[Y]")).astype(int) - 200) / 365
    land = np.where(np.isnan(lake), np.nan, 260 + 20 * np.cos(phase)[:, None])
    seen = share * lake + (1 - share) * land
    return {"tb": seen, "tb_lake": lake, "tb_land": land, "footprint_water": share}


def sensor(day):
    return "AMSR2" if day >= HANDOVER else "AMSR-E"


def drop_tb(out):
    folder = Folder.open(out)
    shutil.rmtree(out / "cache" / "tb")
    folder.remember(folder.remembered(), folder.domain(folder.marker()["domain"]), imported=True)


def write_cube(out, first, last, tb_of, sensor_of, **settings):
    """Write `tb_of(days, domain)`, kelvin (day, pixel), as a gridded cube in a new folder.

    The folder is classic, unless `tb_of` is `mixed`.
    """
    settings = {"retrieval.method": "refined" if tb_of is mixed else "classic"} | settings
    context = Context.load(None, {"output": out, "input.simulated": True} | settings)
    context.remember()
    folder, domain = context.folder, context.domain
    for year in range(int(first[:4]), int(last[:4]) + 1):
        days = year_days(year)
        inside = ((days >= np.datetime64(first)) & (days <= np.datetime64(last)))[:, None]
        made = tb_of(days, domain) if tb_of is mixed else {"tb": tb_of(days, domain)}
        packed = {name: VARIABLES[name].pack(np.where(inside, made[name], np.nan)) for name in made}
        staging, shards = folder.path / "scratch", {}
        for block, start in enumerate(range(0, days.size, BLOCK_DAYS)):
            for name in packed if inside[start : start + BLOCK_DAYS].any() else ():
                values = packed[name][start : start + BLOCK_DAYS]
                entry = draft.stage_shard(staging, name, values, domain.cells)
                shards[shard_name(name, block)] = draft.staged_path(staging, entry), entry
        seen = {str(day): row for day, row in zip(days, packed["tb"], strict=True) if row.any()}
        manifest = context.contents(context.recipe, {}) | {
            "days": {day: digest(row.tobytes()) for day, row in seen.items()},
            "sensors": {day: sensor_of(day) for day in seen},
            "variables": list(packed),
        }
        store = draft.assemble(staging, "tb", year, manifest, shards, {SOURCES: b"{}"})
        draft.install(store, folder.store_path("tb", year))
        shutil.rmtree(staging)
