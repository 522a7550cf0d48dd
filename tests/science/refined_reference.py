"""The refined method in plain Python, pandas and scipy: no tables, and one matrix for 64 states.

It takes the method's numbers, and none of its code.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from lakeice_xr.kernels.numbers import DEFAULTS as c
from tests.science import reference


class Surface(NamedTuple):
    kind: str
    ice: float
    shade: int
    tb: float


PACK_TB = np.linspace(c.new_ice_tb_k, c.grown_ice_tb_k, 4)
FAST_TB = np.linspace(c.snowed_ice_tb_k, c.grown_ice_tb_k, 7)
WATER = Surface("water", 0, 0, 0)
PACK = [Surface("pack", k / 5, shade, tb) for shade, tb in enumerate(PACK_TB) for k in range(6)]
FAST = [Surface("fast", 1, shade, tb) for shade, tb in enumerate(FAST_TB)]
SURFACES = [WATER, *PACK, *FAST]
ICE = np.array([surface.ice for surface in SURFACES])


def ramp(value, at_0, at_1):
    return np.clip((value - at_0) / (at_1 - at_0), 0, 1)


def between(share, at_0, at_1):
    return at_0 + share * (at_1 - at_0)


def rounded(value, first, last, step):
    return first + step * np.floor((np.clip(value, first, last) - first) / step + 0.5)


def low(values):
    values = np.sort(values[~np.isnan(values)])
    return values[c.low_percentile * values.size // 100] if values.size else np.nan


def closest(surfaces, tb):
    least = min(abs(surface.tb - tb) for surface in surfaces)
    return [surface for surface in surfaces if abs(surface.tb - tb) < least + 1e-6]


def shares(weights):
    row = np.array([weights.get(surface, 0.0) for surface in SURFACES])
    return row / (row.sum() or 1)


@cache
def destinations(old, pace):
    """Return where a surface goes when it grows, grows to full cover, and shrinks."""

    def reach(new):
        return (abs(new.ice - old.ice) < 0.3) + c.long_step_weight * pace

    up = {new: reach(new) for new in PACK if new.ice > old.ice and new.shade == old.shade}
    down = {new: reach(new) for new in closest(PACK, old.tb) if new.ice < old.ice}
    return shares(up), shares({new: up[new] for new in up if new.ice == 1}), shares(down)


@cache
def changes(land, spring, small, wide):
    mild = ramp(land, c.frost_land_k, c.warm_land_k)
    frost, thaw = (1 - mild) ** 3, max(spring, mild**3)
    unlocked = ramp(land, c.deep_frost_land_k, c.cold_land_k)
    loose, pace = between(small, 1, c.small_lake_pack_share), c.wide_footprint_share if wide else 1
    whole, water = 1 - (1 - c.whole_share * pace) * loose, shares({WATER: 1})
    rows = []
    for old in SURFACES:
        up, to_full, down = destinations(old, pace)
        up, rates = between(whole, up, to_full), np.zeros(len(SURFACES))
        if old.ice == 0:
            rates += up * c.freezes_per_day * frost * between(small, 1, c.small_lake_freezes)
        elif old.ice == 1:
            rates += (c.thaws_per_day * thaw + c.seldom_per_day) * between(whole, down, water)
        else:
            hurry = pace * between(small, 1, c.small_lake_changes)
            rates += hurry * up * frost * (c.drifts_per_day + c.grows_per_day * (1 - spring))
            rates += hurry * down * (c.drifts_per_day * unlocked + c.melts_per_day * thaw)
        if old.kind == "pack":
            if old.ice == 0:
                rates += up * c.returns_per_day * frost * loose * pace
                rates += water * (c.leaves_per_day + c.melts_per_day * thaw)
            if old.ice == 1:
                rates += down * c.breaks_per_day * unlocked * loose
            if old.ice == 1 and old.shade:
                rates += c.fastens_per_day * pace * shares(dict.fromkeys(closest(FAST, old.tb), 1))
            brighter = {new: 1 for new in PACK if (new.ice, new.shade) == (old.ice, old.shade + 1)}
            rate = c.brightens_per_day if old.shade else c.new_ice_brightens_per_day
            rates += rate * shares(brighter)
        for new in FAST if old.kind == "fast" else ():
            if abs(new.shade - old.shade) == 1:
                rates += c.fast_ice_wanders_per_day * shares({new: 1})
            if new == FAST[-1] != old:
                rates += c.soaks_per_day * thaw * shares({new: 1})
        stays = np.exp(-rates.sum())
        rows.append(between(stays, rates / (rates.sum() or 1), shares({old: 1})) + 1e-12)
    return np.array(rows)


def transitions(land, doy, wide, latitude, small):
    summer, early = c.summer_freeze_share, c.early_freeze_share
    seasons = (
        [45, 90, 120, 205, 243, 280],
        np.log([1, c.late_freeze_share, *[summer] * 2, early, 1]),
    )
    start = c.spring_start_day + c.spring_days_per_degree * max(latitude - 40, 0)
    spring = np.minimum(doy - start, 2 * (c.summer_end_day - doy)) / c.spring_onset_days
    ends, matrices = 1 / c.storm_days, []
    kinds = rounded(land, 195, 280, 5), rounded(spring, 0, 1, 0.5), wide
    for autumn, cold, late, broad in zip(np.exp(np.interp(doy, *seasons)), *kinds, strict=True):
        surface = changes(cold, late, rounded(small, 0, 1, 0.25), broad).copy()
        surface[0] = between(autumn, shares({WATER: 1}), surface[0])
        starts = c.storms_per_year / 365 * (c.wide_footprint_storms if broad else 1)
        matrices.append(np.kron([[1 - starts, starts], [ends, 1 - ends]], surface))
    return matrices


def densities(tb, variance, land):
    """Return the density (day, state), and the chance that water in fair weather has no cloud."""
    steps = rounded(np.log(np.sqrt(variance) / 2.5) / np.log(1.25), 0, 15, 1)
    noise, land = 2.5 * 1.25 ** steps[:, None], rounded(land, 195, 280, 5)[:, None]
    tb = rounded(tb, 70, 300, 2)[:, None].clip(c.water_tb_k - 2 * noise, c.wet_snow_tb_k + noise)
    cold = ramp(land, c.frost_land_k, c.cold_land_k)
    deep = ramp(land, c.deep_snow_land_k, c.deep_frost_land_k)
    wet = c.wet_share * ramp(land, c.dry_snow_land_k, c.wet_snow_land_k)
    dry = np.array([surface.tb for surface in SURFACES])
    snowed = np.array([(surface.kind == "fast") * (1 - surface.shade / 6) for surface in SURFACES])

    def under(opacity):
        opacity = np.minimum(opacity * between(cold, 1, c.cold_cloud_share), 1)
        both = []
        for ice in (dry, np.minimum(dry + c.wetting_k, c.wet_snow_tb_k)):
            mean = between(opacity, between(ICE, c.water_tb_k, ice), c.air_tb_k)
            mean = mean - (c.snowed_noises * cold + c.deep_snow_noises * deep) * noise * snowed
            both.append(stats.t.pdf(tb, 7, mean, np.hypot(noise, ICE * c.ice_spread_k)))
        return between(wet, *both)

    eighths, spread = np.arange(1, 16, 2) / 16, c.storm_opacity * c.storm_opacity_spread
    clouds = stats.expon.ppf(eighths, scale=c.cloud_opacity)
    storms = stats.uniform.ppf(eighths, c.storm_opacity - spread, 2 * spread)
    cloudy, stormy = (np.mean([under(one) for one in sky], axis=0) for sky in (clouds, storms))
    density = np.hstack([between(c.cloud_share, under(0), cloudy), stormy]) + c.stray_per_k
    return np.nan_to_num(density, nan=1), (1 - c.cloud_share) * under(0)[:, 0] / density[:, 0]


def forward_backward(density, matrices):
    forward, backward = np.empty_like(density), np.ones_like(density)
    now = np.r_[between(c.start_ice, shares({WATER: 1}), (ICE == 1) / (ICE == 1).sum()), 0 * ICE]
    for day, matrix in enumerate(matrices):
        now = now @ matrix * density[day]
        forward[day] = now = now / now.sum()
    for day in range(len(density) - 1, 0, -1):
        earlier = matrices[day] @ (density[day] * backward[day])
        backward[day - 1] = earlier / earlier.sum()
    return forward * backward / (forward * backward).sum(1, keepdims=True)


def is_dry(y, land, doy, own, latitude, polar):
    if low(y[own]) > c.warmest_ice_k:
        return True
    if polar:
        summer = (doy >= c.polar_summer_start_day) & (doy < c.polar_summer_end_day)
        thawed = (y - land)[summer & (land > c.thawed_land_k)]
        return np.isfinite(thawed).sum() >= c.enough_days and low(thawed) > -c.polar_contrast_k
    start = c.summer_start_day + c.summer_delay_days * ramp(latitude, 55, 70)
    summer = (doy >= start) & ((doy < c.summer_end_day) | (land > c.summer_land_k))
    if np.isfinite(y[summer & own]).sum() >= 2 * c.enough_days:
        return low(y[summer & own]) > c.dry_bed_k
    return low(y[summer]) > c.dry_bed_k and (y < c.warmest_water_k).sum() < c.enough_days


def retrieve_year(table, year, s, latitude, lake_km2):
    """Return the year's states, probabilities and concentrations.

    The table has the columns lake, land, share and sensor.
    """
    first = pd.Timestamp(year, 1, 1) - pd.Timedelta(days=s.days_before)
    days = pd.date_range(first, pd.Timestamp(year, 12, 31) + pd.Timedelta(days=s.days_after))
    table = table.reindex(days)
    own, doy = days.year == year, days.day_of_year.to_numpy() - 1.0
    f, sensor = table["share"].to_numpy(), table["sensor"].to_numpy()
    land = table["land"].rolling(c.land_mean_days, min_periods=1, center=True).mean().to_numpy()
    seen = table["share"].notna()
    served = table["lake"].notna()[seen].groupby(table["sensor"]).transform("mean") >= 0.5
    refused = ~served.reindex(days, fill_value=True).to_numpy()
    y = np.where(seen & ~refused, table["lake"], np.nan)
    y = np.where(table["land"].isna() & (land > 0), ((y - (1 - f) * land) / f).clip(1), y)
    nothing, polar = np.full(own.sum(), np.nan), latitude > s.perennial_latitude
    if np.isnan(y[own]).all() or is_dry(y, land, doy, own, latitude, polar):
        return np.full(own.sum(), 12 if seen[own].any() else 254), nothing, nothing

    wave = np.cos(2 * np.pi * (doy - 205) / 365)
    usual = c.usual_land_k + c.usual_land_swing_k * wave
    usual -= c.usual_land_k_per_degree * (latitude - 55)
    season = np.where(land > c.least_land_k + c.least_land_swing_k * wave, land, usual)
    today = np.where(table["land"] > c.least_land_k, table["land"], season)
    warmth = (season - c.frost_land_k) / (c.warm_land_k - c.frost_land_k)
    level = c.humid_air_k * warmth.clip(0, c.most_humid)
    dried, noise = y - level, c.noise_k**2 + (c.land_noise_k * (1 - f) / f) ** 2
    groups = [(sensor == name) & ~np.isnan(y) for name in set(sensor[~np.isnan(y)])]
    telling = season > c.deep_snow_land_k
    for its in groups:
        series = pd.Series(np.where(its, y, np.nan).astype("f4").astype(float).round(4), days)
        water = reference.retrieve_year(series, year, s)[1][1]
        near = its & (y < water + c.near_reference_k)
        if water <= c.warmest_water_k and (its & own).any() and telling[near].mean() > 0.5:
            level[its] += min(water, low(dried[near & telling]))
        else:
            summer = (season > c.summer_land_k) & (y < c.dry_bed_k)
            likely = its & telling & ((y < c.sure_water_k) | summer)
            level[its] += low(dried[likely]) if likely.sum() >= c.enough_days else c.water_tb_k

    small = ramp(f[~np.isnan(y)].mean(), 1, c.small_lake_share)
    if lake_km2:
        small = ramp(*np.log([lake_km2, c.great_lake_km2, c.small_lake_km2]))
    wide = table["sensor"].ffill().bfill().str.startswith("SSMI")
    matrices = transitions(season, doy, wide, latitude, small)

    def decide():
        contrast = np.maximum(c.air_tb_k - level, c.least_contrast_k)
        scaled = c.water_tb_k + (y - level) / contrast * (c.air_tb_k - c.water_tb_k)
        density, clear = densities(scaled, noise, today)
        return forward_backward(density, matrices), clear

    states, clear = decide()
    fair = states[:, 0]
    for its in groups:
        line = np.stack([np.ones(its.sum()), season[its].clip(c.snowy_land_k) - c.frost_land_k], 1)
        weighted = line.T * (clear * fair)[its]
        prior = np.diag([c.level_prior_days, c.slope_prior_k2])
        level[its] += line @ np.linalg.solve(weighted @ line + prior, weighted @ (y - level)[its])
        under = its & (y < level)
        squares = [*((y - level)[under] ** 2 / noise[under]).clip(max=c.outlier_sigmas**2), 1]
        noise[its & telling] *= np.average(squares, weights=[*fair[under], c.noise_prior_days])
    states = decide()[0].reshape(days.size, 2, -1).sum(1) * (latitude >= s.min_latitude)
    p, concentration = states @ (ICE > 0.5), states @ ICE
    if (broad := wide & ~np.isnan(y)).any():
        shore = c.shore_ice * ramp(f[broad].mean(), 1, c.shore_share)
        concentration += wide.to_numpy() * shore * (states @ ((ICE > 0) & (ICE < 0.5)))

    window = pd.Series(y).notna().rolling(2 * c.alone_within_days + 1, min_periods=1, center=True)
    doubt = (np.abs(p - 0.5) < c.decisive - 0.5) & (window.sum() < c.alone_under_days)
    state = np.select([refused, np.isnan(y), doubt, p >= 0.5], [12, 4, 3, 0], 1)[own]
    known = np.flatnonzero(state <= 1)
    gap = np.diff([-1, *known, own.sum()]).max() - 1
    if gap <= c.whole_year_gap_days and np.ptp(state[known]) == 0:
        if not (state[known[0]] or polar):
            return np.full(own.sum(), 12), nothing, nothing
        state[known] += 10
    return state, p[own], concentration[own]
