"""Two measured days of SSMIS, through the ordinary run with no settings."""

import pandas as pd
import pytest

import lakeice_xr as li
from lakeice_xr.store.record import Record

#: NOAA GLERL's ice cover on 1 February 2014, in percent.
GLERL = pd.Series({"Superior": 82, "Michigan": 35, "Huron": 64, "Erie": 91, "Ontario": 19})


def pixels_of(out):
    record = Record.open(out, "ice")
    domain = record.domain()
    names = [domain.mask.names.get(lake, "").removeprefix("Lake ") for lake in domain.lake_id]
    columns = {"lake": names, "lat": domain.lonlat[1]}
    for name in ("state", "concentration"):
        columns[name] = record.read(domain.cells, variable=f"ice_{name}")[0]
    return pd.DataFrame(columns)


@pytest.fixture(scope="module")
def winter(real_data, client, made_once):
    def make(out):
        li.run(real_data / "winter_day/morning", out, quiet=True)

    return made_once("winter_morning", make)


def test_the_great_lakes_are_near_their_charts(winter):
    means = 100 * pixels_of(winter).groupby("lake")["concentration"].mean()[GLERL.index]
    assert (means - GLERL).abs().mean() <= 10
    cover = 100 * li.open_ice(winter).lakeice.ice_fraction(list(GLERL.index)).values[0]
    assert cover == pytest.approx(means.values, abs=2)


def test_lakes_that_never_freeze_are_not_ice(winter):
    pixels = pixels_of(winter)
    caspian = pixels.query("lake == 'Caspian Sea' and lat < 41")
    assert len(caspian) > 6000 and (caspian["state"] == 0).mean() <= 0.05
    assert set(pixels.query("lake == 'Poyang Lake'")["state"]) == {1}


def test_the_north_is_frozen_whole(winter):
    north = pixels_of(winter).query("lat > 62 and state <= 1")
    assert len(north) > 4000 and (north["state"] == 0).mean() >= 0.99
    assert north["concentration"].mean() >= 0.93


def test_july_is_open_water(real_data, client, tmp_path):
    li.run(real_data / "nsidc0001", tmp_path, quiet=True)
    pixels = pixels_of(tmp_path).query("45 <= lat <= 63 and state <= 1")
    assert len(pixels) >= 17_524 and (pixels["state"] == 1).mean() >= 0.995
    assert pixels["concentration"].mean() < 0.01
    # Dubawnt and Baker Lake, in the Arctic, still have the Tb of wet ice.
    arctic = pixels_of(tmp_path).query("lake in ('Dubawnt Lake', 'Baker Lake')")
    assert (arctic["state"] == 0).mean() > 0.6 and (arctic["state"] == 1).mean() < 0.1
