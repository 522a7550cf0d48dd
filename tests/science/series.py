"""Small made-up series of one pixel through the winter of 2003/04, whose answers are known."""

import numpy as np
import pandas as pd
import xarray as xr

import lakeice_xr as li

DAYS = pd.date_range("2003-08-04", "2004-12-31")
WAVE = np.cos(2 * np.pi * (DAYS.day_of_year - 206) / 365)


def on(span):
    """Mark the days of a span such as "12-01 03-15". August to December are those of 2003."""
    dates = (d if len(d) > 5 else f"{2003 + (d < '08')}-{d}" for d in span.split())
    return pd.Series(True, pd.date_range(*dates)).reindex(DAYS, fill_value=False).to_numpy()


def curve(base, spans):
    """Return `base`, but on each span a number, or a line through several."""
    values = np.array(np.broadcast_to(base, DAYS.shape), float)
    for span, level in spans.items():
        days, knots = on(span), np.atleast_1d(level)
        values[days] = np.interp(
            np.linspace(0, 1, days.sum()), np.linspace(0, 1, knots.size), knots
        )
    return values


def retrieve(
    lake=(),
    land=(),
    *,
    water=138,
    winter_land=240,
    summer_land=275,
    share=1.0,
    noise=2,
    seen=None,
    unseen=None,
    sensor="AMSR2",
    settings=None,
    latitude=47,
    **place,
):
    """Retrieve open water beside seasonal land, but for the spans of `lake` and `land`."""
    usual = (summer_land + winter_land) / 2 + (summer_land - winter_land) / 2 * WAVE
    land = curve(usual, dict(land))
    tb = curve(water(land) if callable(water) else water, dict(lake))
    tb += np.random.default_rng(0).normal(0, noise, DAYS.size)
    kept = (on(seen) if seen else True) & ~(on(unseen) if unseen else np.zeros(DAYS.size, bool))
    coords = {"time": DAYS, "sensor": ("time", np.broadcast_to(sensor, DAYS.shape))}
    tb, land = (xr.DataArray(np.where(kept, v, np.nan), coords, "time") for v in (tb, land))
    mixture = {"tb_lake": tb, "tb_land": land, "footprint_water": share}
    return li.retrieve(tb, settings, latitude=latitude, **mixture, **place)
