"""The Markov model of the refined method, as tables: its surfaces, their Tb, and their changes.

There are three kinds of surface:

- Open water.
- Pack ice, with one of six concentrations and one of four brightnesses. A concentration of 0 is
  water that the ice has just left, and to which it readily returns.
- Fast ice, a full cover that has frozen in place, with one of seven brightnesses.

The brightness is a part of the state because it lasts. Half a cover of bright ice has the Tb of a
full cover of dark ice, and only the course of the days can tell the two apart.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from lakeice_xr.arrays import Array
from lakeice_xr.kernels import classes
from lakeice_xr.kernels.hmm import FAIR, Model
from lakeice_xr.kernels.lanes import LANES
from lakeice_xr.kernels.numbers import Numbers

_LEVELS, _PACK_SHADES, _FAST_SHADES = 6, 4, 7
CONCENTRATION = np.r_[0, np.tile(np.linspace(0, 1, _LEVELS), _PACK_SHADES), [1] * _FAST_SHADES]
#: The step of brightness, from 0 for the darkest.
SHADE = np.r_[0, np.arange(_PACK_SHADES).repeat(_LEVELS), np.arange(_FAST_SHADES)]
WATER, FAST = np.arange(LANES) == 0, np.arange(LANES) >= LANES - _FAST_SHADES
PACK = ~WATER & ~FAST

#: Cloud is taken at these quantiles of its opacity.
_QUANTILES = (np.arange(8) + 0.5) / 8
#: Any change has at least this chance. It keeps the kernel's sums far from underflow.
_LEAST_CHANCE = 1e-12


@lru_cache(maxsize=2)
def packed_model(c: Numbers) -> Array:
    """Return the model of these numbers, as the kernel takes it."""
    return model(c).packed()


def model(c: Numbers) -> Model:
    """Tabulate the model."""
    full = (CONCENTRATION == 1) / np.count_nonzero(CONCENTRATION == 1)
    start = c.start_ice * full + (1 - c.start_ice) * WATER
    sparse = (CONCENTRATION > 0) & (CONCENTRATION < 0.5)
    surfaces = np.array([CONCENTRATION, CONCENTRATION > 0.5, WATER, sparse, start])
    density, cloudless = _densities(c)
    with_unobserved = np.concatenate([density, np.ones_like(density[:1])])
    changes = _changes(c).astype(np.float32)
    both_ways = np.stack([changes, changes.swapaxes(1, 2)], axis=1)
    return Model(surfaces, with_unobserved, both_ways, cloudless / density[:, FAIR, 0])


def ice_tb(c: Numbers) -> Array:
    """Return the Tb of each surface's ice when it is dry."""
    darkest = np.where(FAST, c.snowed_ice_tb_k, c.new_ice_tb_k)
    steps = np.where(FAST, _FAST_SHADES, _PACK_SHADES) - 1
    return darkest + (c.grown_ice_tb_k - darkest) * SHADE / steps  # type: ignore[no-any-return]


def _ramp(values: Array | float, at_0: float, at_1: float) -> Array:
    return np.clip((values - at_0) / (at_1 - at_0), 0, 1)  # type: ignore[no-any-return]


def _student(offset: Array, scale: Array) -> Array:
    """Return the density of Student's t with 7 degrees of freedom, whose tails forgive outliers."""
    value = np.square(offset / scale)
    value /= 7  # in place, as each process works out 36 million of these
    value += 1
    np.square(np.square(np.reciprocal(value, out=value), out=value), out=value)
    value *= 0.385 / scale
    return value  # type: ignore[no-any-return]


def _densities(c: Numbers) -> tuple[Array, Array]:
    """Return the density (observation, weather, surface), and its part for cloudless water."""
    noise = classes.NOISE_K[:, None]
    # Nothing but water is colder than water, and nothing but wet ice is warmer than wet ice.
    tb = np.clip(classes.TB_K, c.water_tb_k - 2 * noise, c.wet_snow_tb_k + noise).astype("f4")
    scale = np.hypot(noise, CONCENTRATION * c.ice_spread_k).astype("f4")

    ice = np.array([ice_tb(c), np.minimum(ice_tb(c) + c.wetting_k, c.wet_snow_tb_k)])
    surface = (CONCENTRATION * ice + (1 - CONCENTRATION) * c.water_tb_k)[:, None]
    cloud = -c.cloud_opacity * np.log(_QUANTILES)
    storm = c.storm_opacity * (1 + c.storm_opacity_spread * (2 * _QUANTILES - 1))
    each, never = np.full(_QUANTILES.size, 1 / _QUANTILES.size), np.zeros(_QUANTILES.size)
    skies = np.r_[0, cloud, storm][:, None]
    chance = np.array([[1 - c.cloud_share, *c.cloud_share * each, *never], [0, *never, *each]])

    snowed = FAST * (1 - SHADE / (_FAST_SHADES - 1))  # 1 for the darkest fast ice
    density = []
    for land in classes.LAND_K:
        cold = _ramp(land, c.frost_land_k, c.cold_land_k)
        opacity = np.minimum(skies * (1 - cold * (1 - c.cold_cloud_share)), 1)
        wet = c.wet_share * _ramp(land, c.dry_snow_land_k, c.wet_snow_land_k)
        # Each case is dry or wet ice under one sky.
        mean = (surface + opacity * (c.air_tb_k - surface)).reshape(-1, LANES).astype("f4")
        weights = np.hstack([(1 - wet) * chance, wet * chance]).astype("f4")
        deep = _ramp(land, c.deep_snow_land_k, c.deep_frost_land_k)
        noises = c.snowed_noises * cold + c.deep_snow_noises * deep
        darkened = (noises * noise * snowed).astype("f4")
        for row in range(len(noise)):  # one at a time, they fit the processor's cache
            cases = _student(tb[row, :, None, None] + darkened[row] - mean, scale[row])
            density.append(weights @ cases + np.float32(c.stray_per_k))
    cloudless = (1 - c.cloud_share) * _student(tb - c.water_tb_k, noise)
    return np.reshape(density, (-1, 2, LANES)), np.tile(cloudless.ravel(), classes.LAND_K.size)


def _shares(weights: Array) -> Array:
    """Scale each row to a sum of 1, unless it is empty."""
    return weights / weights.sum(axis=-1, keepdims=True).clip(1e-30)  # type: ignore[no-any-return]


def _changes(c: Numbers) -> Array:
    """Return the daily chances (kind of day, from, to)."""
    axes = np.meshgrid(*classes.DAYS, indexing="ij")
    wide, small, spring, land = (axis.reshape(-1, 1, 1) for axis in axes)
    mild = _ramp(land, c.frost_land_k, c.warm_land_k)
    frost, thaw = (1 - mild) ** 3, np.maximum(spring, mild**3)
    unlocked = _ramp(land, c.deep_frost_land_k, c.cold_land_k)  # deep frost holds ice together
    loose = 1 + small * (c.small_lake_pack_share - 1)
    pace = 1 + wide * (c.wide_footprint_share - 1)

    # Where ice that grows or shrinks ends up. A row is the surface before, and a column after.
    before, shade = CONCENTRATION[:, None], SHADE[:, None]
    step, alike = CONCENTRATION - before, np.abs(ice_tb(c) - ice_tb(c)[:, None])
    reach = PACK * ((np.abs(step) < 1.5 / (_LEVELS - 1)) + c.long_step_weight * pace)
    up = _shares((step > 0) * reach * (shade == SHADE))
    down = _shares((step < 0) * reach * _nearest_among(PACK, alike))
    whole = 1 - (1 - c.whole_share * pace) * loose
    up = (1 - whole) * up + whole * _shares(up * (CONCENTRATION == 1))

    freezes = c.freezes_per_day * frost * (1 + small * (c.small_lake_freezes - 1))
    grows = frost * (c.drifts_per_day + c.grows_per_day * (1 - spring))
    shrinks = c.drifts_per_day * unlocked + c.melts_per_day * thaw
    hurry = pace * (1 + small * (c.small_lake_changes - 1))
    returns = c.returns_per_day * frost * loose * pace
    thaws = c.thaws_per_day * thaw + c.seldom_per_day
    brightens = np.where(shade == 0, c.new_ice_brightens_per_day, c.brightens_per_day)
    fastens = c.fastens_per_day * pace * _shares(_nearest_among(FAST, alike))

    empty, full, pack, fast = before == 0, before == 1, PACK[:, None], FAST[:, None]
    brightest = FAST & (SHADE == _FAST_SHADES - 1)
    rates = (
        empty * freezes * up
        + (empty & pack) * (returns * up + (c.leaves_per_day + c.melts_per_day * thaw) * WATER)
        + (~empty & ~full) * hurry * (grows * up + shrinks * down)
        + (full & pack) * (c.breaks_per_day * unlocked * loose * down + (shade > 0) * fastens)
        + full * thaws * ((1 - whole) * down + whole * WATER)
        + (pack & PACK & (step == 0) & (shade + 1 == SHADE)) * brightens
        + (fast & FAST & (np.abs(SHADE - shade) == 1)) * c.fast_ice_wanders_per_day
        + (fast & brightest & (shade < SHADE)) * c.soaks_per_day * thaw
    )
    stays = np.exp(-rates.sum(axis=-1, keepdims=True))
    return (1 - stays) * _shares(rates) + stays * np.eye(LANES) + _LEAST_CHANCE  # type: ignore[no-any-return]


def _nearest_among(kind: Array, distance: Array) -> Array:
    """Mark in each row the surfaces of a kind that are the least distance away."""
    return kind & (distance < distance[:, kind].min(axis=1, keepdims=True) + 1e-6)  # type: ignore[no-any-return]
