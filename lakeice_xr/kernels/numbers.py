"""Every number of the refined method.

The kernels get them as values, and each year's recipe records them. So a year is stale once one of
them changes. Some are settings too, which `settings/science.py` describes. A change to the rules
themselves, or to the classes of `classes.py`, needs a new REVISION.

Names end in their unit where they have one: k is kelvin of brightness temperature, and a day is a
day of the year, counted from 0. docs/method.md explains the rules.
"""

from __future__ import annotations

from typing import NamedTuple

REVISION = 3


class Numbers(NamedTuple):
    # The Tb of the surfaces. Fast ice is darkest when deep snow lies on it.
    water_tb_k: float = 140.0
    new_ice_tb_k: float = 176.0
    grown_ice_tb_k: float = 235.0
    snowed_ice_tb_k: float = 182.0
    ice_spread_k: float = 6.0
    # Wet ice is this much brighter, up to the Tb of wet snow. It is wet on this share of mild days.
    wetting_k: float = 44.0
    wet_snow_tb_k: float = 252.0
    wet_share: float = 0.72

    noise_k: float = 5.8
    land_noise_k: float = 5.7
    # Patchy snow on the land darkens a narrow lake all winter, by up to this many times its noise.
    snowed_noises: float = 1.5
    # The deepest snow adds this many. A day beside land under such snow tells nothing of the water.
    deep_snow_noises: float = 1.5
    deep_snow_land_k: float = 225.0

    # The air. An opacity is the share of the surface's Tb that cloud replaces with its own.
    air_tb_k: float = 262.0
    humid_air_k: float = 13.0
    most_humid: float = 1.5
    cloud_share: float = 0.92
    cloud_opacity: float = 0.096
    storm_opacity: float = 0.45
    storm_opacity_spread: float = 0.73
    # Cloud over cold land is mostly ice crystals, and keeps only this share of its opacity.
    cold_cloud_share: float = 0.21
    storms_per_year: float = 6.0
    storm_days: float = 3.3
    # The density of a Tb that fits no surface in any weather.
    stray_per_k: float = 1e-5

    # The Tb of the land, as a thermometer. Each rule fades in or out between two of these.
    deep_frost_land_k: float = 208.0
    cold_land_k: float = 225.0
    snowy_land_k: float = 235.0
    dry_snow_land_k: float = 252.0
    frost_land_k: float = 255.0
    wet_snow_land_k: float = 266.0
    warm_land_k: float = 273.0
    land_mean_days: float = 15
    # Where no land was seen, a usual value stands in. It is given for 55 N, and swings through
    # the year. "Land" that is colder than the least is water, in a swath that has no land.
    usual_land_k: float = 257.0
    usual_land_swing_k: float = 22.0
    usual_land_k_per_degree: float = 0.9
    usual_latitude: float = 60.0
    least_land_k: float = 178.0
    least_land_swing_k: float = 12.0

    # Freezing. A small lake does so this many times as often as a great one.
    freezes_per_day: float = 0.009
    small_lake_freezes: float = 6.5
    ice_free_winter_c: float = 5.0
    # The chance of freezing, as a share of winter's, on 1 April, from May to July, and on
    # 1 September.
    late_freeze_share: float = 0.005
    summer_freeze_share: float = 1e-4
    early_freeze_share: float = 0.1

    # Pack ice: how often it moves, grows, melts and breaks, and comes back to water that it left.
    drifts_per_day: float = 0.3
    grows_per_day: float = 0.45
    melts_per_day: float = 0.165
    breaks_per_day: float = 0.025
    returns_per_day: float = 1.1
    leaves_per_day: float = 0.1
    # The weight of a long step of the concentration, where a step to the next level has 1 more.
    long_step_weight: float = 0.23
    # The share of changes that go all the way to full cover or to none, on a great lake.
    whole_share: float = 0.3
    # Ice brightens by a step as it thickens, and new ice does so fastest.
    new_ice_brightens_per_day: float = 0.5
    brightens_per_day: float = 0.095
    # Full cover becomes fast ice, which only a thaw ends, and whose Tb wanders with its snow.
    fastens_per_day: float = 0.015
    fast_ice_wanders_per_day: float = 0.012
    thaws_per_day: float = 0.09
    # A thaw soaks that snow, which then is bright however dark it was.
    soaks_per_day: float = 0.05
    # The rate of whatever the rules do not foresee, such as a break-up in hard frost.
    seldom_per_day: float = 1e-4

    # Lakes between these areas are between small and great. A small lake keeps this share of the
    # pack's habits, and its partial ice changes this many times as often. Without an area, a lake
    # is small if it fills this share of the footprint.
    small_lake_km2: float = 220.0
    great_lake_km2: float = 40_000.0
    small_lake_pack_share: float = 0.04
    small_lake_changes: float = 2.6
    small_lake_share: float = 0.3
    # A wide footprint averages over much ice, so it changes this much as often and as abruptly.
    wide_footprint_share: float = 0.44
    # It also meets this many times as many storms.
    wide_footprint_storms: float = 1.5
    # Sparse ice, under half a cover, hugs the shore, and a wide footprint reaches out past it. So a
    # pixel has this much more of it than its footprint, if that has at most this share of water.
    # More than half a step of the concentration would have to change the probability of ice too.
    shore_ice: float = 0.1
    shore_share: float = 0.8

    # Break-up season: when it starts at 40 N, its delay northward, and how long it takes to set in.
    spring_start_day: float = 50
    spring_days_per_degree: float = 3.5
    spring_onset_days: float = 30
    # The probability of full cover on the day before a series starts.
    start_ice: float = 0.3

    # The level of clear water. It is first guessed from a low percentile of enough days that are
    # near the t test's reference, or else surely water. A warmer reference is snow or land.
    low_percentile: float = 30
    enough_days: float = 10
    near_reference_k: float = 25.0
    sure_water_k: float = 170.0
    warmest_water_k: float = 185.0
    least_contrast_k: float = 40.0
    # It is then fitted to the clear days, among which the first guess counts for so much.
    level_prior_days: float = 5.0
    slope_prior_k2: float = 1500.0
    noise_prior_days: float = 10.0
    outlier_sigmas: float = 3.0

    # A dry bed. In late summer it is this warm. That season starts on this day at 55 N and so many
    # days later at 70 N, and goes on past its end while the land is warm.
    dry_bed_k: float = 215.0
    warmest_ice_k: float = 265.0
    summer_start_day: float = 181
    summer_delay_days: float = 45
    summer_end_day: float = 258
    summer_land_k: float = 270.0
    # Ice may outlast a polar summer, but it is then this much colder than thawed land.
    polar_summer_start_day: float = 204
    polar_summer_end_day: float = 243
    thawed_land_k: float = 260.0
    polar_contrast_k: float = 8.0

    # A day with few observed days near it gets a state only at a decisive probability.
    alone_under_days: float = 8
    alone_within_days: float = 15
    decisive: float = 0.8
    # A year with a longer gap, at its ends too, was not observed well enough for codes 10 and 11.
    whole_year_gap_days: float = 30


DEFAULTS = Numbers()
