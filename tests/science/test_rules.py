"""Each rule of the refined method, with a small series that comes out wrong without it.

A rule is switched off by changing its numbers. The answer is the concentration that the series was
made with, or else a code.
"""

from typing import NamedTuple

import numpy as np
import pytest

import lakeice_xr as li
from lakeice_xr.kernels import numbers
from lakeice_xr.settings.science import REFINED_ONLY
from tests.science.series import on, retrieve


class Code(int):
    pass


class Rule(NamedTuple):
    off: dict
    span: str
    answer: float | Code
    series: dict
    within: float


def rule(off, span, answer, lake=(), land=(), within=0.2, **series):
    return Rule(off, span, answer, {"lake": lake, "land": land, **series}, within)


def under_deep_snow(tb):
    return {"11-01 11-20": (175, 228), "11-21 05-10": (228, 228, tb, tb, tb)}


ALWAYS = "2003-08-04 2004-12-31"
SUMMER = "2004-07-01 2004-10-31"
WINTER = {"12-01 12-15": (180, 222), "12-16 03-20": 222}
LONG_WINTER = {"11-01 11-20": (175, 228), "11-21 04-10": 228}
PACK = {"01-05 01-20": (178, 225), "01-21 03-15": 225}
JANUARY, MARCH = {"01-01 01-30": (178, 225, 225)}, {"03-06 04-04": (178, 225, 225)}
GREAT, SMALL = {"lake_km2": 50_000}, {"lake_km2": 100}
NORTH = {"latitude": 62, "winter_land": 205}
WIDE = {"sensor": "SSMIS-F17", **GREAT}
SPARSE = {"12-01 03-31": (140, 166, 166, 166, 166, 140)}
TUNDRA = {
    "lake": {"10-20 05-10": (176, 200, 160, 120, 120, 120, 120), "05-11 06-10": 255},
    "land": {"10-01 05-10": (255, 215, 200, 200, 200, 200, 200), "05-11 06-10": 262},
}

# fmt: off
RULES = {
    # What a surface looks like.
    "water has a usual Tb where a series shows too little of it": rule(
        {"water_tb_k": 110}, "01-10 01-10", 0, seen="01-10 01-10", lake={"01-10 01-10": 148},
        winter_land=225),
    "new ice is dark": rule(
        {"new_ice_tb_k": 215}, "01-05 01-10", 1, {"01-05 02-03": (176, 215)}, winter_land=235),
    "grown ice is bright": rule(
        {"grown_ice_tb_k": 192}, "02-01 02-10", 0.6, PACK | {"02-01 02-10": 190}, winter_land=235,
        **GREAT),
    "deep snow darkens ice": rule(
        {"snowed_ice_tb_k": 215}, "03-01 04-10", 1, under_deep_snow(186), latitude=62,
        winter_land=222, summer_land=268),
    "patchy snow darkens a narrow lake further": rule(
        {"snowed_noises": 0}, "03-01 04-10", 1, under_deep_snow(160), share=0.3, noise=10, **NORTH),
    "the deepest snow makes it as dark as water": rule(
        {"deep_snow_noises": 0}, "03-01 04-10", 1, **TUNDRA, share=0.2, latitude=62, **SMALL),
    "the Tb of ice scatters more than that of water": rule(
        {"ice_spread_k": 0}, "02-01 02-02", 0, LONG_WINTER | {"02-01 02-02": 138}, water=125,
        latitude=62, winter_land=225),
    "wet ice is brighter, so it covers less at one Tb": rule(
        {"wetting_k": 0, "wet_share": 0}, "04-01 04-20", 0.6, WINTER | {"03-21 04-20": 207},
        {"03-21 04-20": 266}),
    "ice is wet where the land's snow is": rule(
        {"dry_snow_land_k": 300, "wet_snow_land_k": 310}, "04-01 04-20", 0.6,
        WINTER | {"03-21 04-20": 207}, {"03-21 04-20": 266}),
    "wet snow is nearly a black body": rule(
        {"wet_snow_tb_k": 200}, "04-01 04-20", 0.6, WINTER | {"03-21 04-20": 207},
        {"03-21 04-20": 266}),
    "a wild value fits no surface": rule(
        {"stray_per_k": 1e-30}, "02-01 02-02", 1, LONG_WINTER | {"02-01 02-02": 60}, **NORTH),
    "wind makes water noisy": rule(
        {"noise_k": 1}, "01-10 01-19", 0, {"01-10 01-19": 180}, water=155, winter_land=255,
        **SMALL),
    "taking out the land adds noise": rule(
        {"land_noise_k": 0}, "02-01 02-02", 0.2, PACK | {"02-01 02-02": 145}, share=0.2, water=125,
        winter_land=225, **GREAT),

    # The air.
    "summer's vapour is not part of the water's level": rule(
        {"humid_air_k": 0, "most_humid": 0}, "01-10 01-19", 1, {"01-10 01-19": 190}, water=155,
        winter_land=255, **SMALL),
    "cloud brightens water on fair days too": rule(
        {"cloud_share": 0, "cloud_opacity": 0}, "02-20 02-20", 0, JANUARY | {"02-20 02-20": 185},
        {"02-20 02-20": 258}, seen="08-04 02-20", share=0.2, water=155, winter_land=245, **SMALL),
    "a storm is no ice": rule(
        {"storms_per_year": 1e-6, "storm_opacity": 0}, "01-10 01-14", 0, {"01-10 01-14": 200},
        {"01-10 01-14": 258}),
    "a storm goes on for days": rule(
        {"storm_days": 1}, "01-10 01-17", 0, {"01-10 01-17": (200, 180, 215, 190)},
        {"01-10 01-17": 258}),
    "some storms are far thicker than others": rule(
        {"storm_opacity_spread": 0}, "01-10 01-14", 0, {"01-10 01-14": 228}, {"01-10 01-14": 256}),
    "cloud adds little in hard frost": rule(
        {"cold_cloud_share": 1}, "01-10 01-14", 1, {"01-10 01-14": (178, 200)},
        {"01-01 01-25": 222}),
    "bright water leaves less contrast with ice": rule(
        {"air_tb_k": 1e4, "least_contrast_k": 1e4, "cloud_opacity": 1e-3, "storm_opacity": 6e-3},
        "11-10 11-29", 1, {"11-10 11-29": (176, 200)}, share=0.3, water=155, winter_land=225),

    # Freezing.
    "open water freezes": rule(
        {"freezes_per_day": 1e-9}, "01-10 01-19", 1, {"01-10 01-19": 180}, share=0.3, water=125,
        winter_land=255),
    "but not beside warm land": rule(
        {"frost_land_k": 300, "warm_land_k": 320}, "11-10 11-30", 0, {"11-10 11-30": (180, 220)},
        {"08-04 12-15": 276}),
    "nor for a few cold days": rule(
        {"land_mean_days": 1}, "10-10 10-14", 0, {"10-10 10-14": 190},
        {"09-01 10-31": 276, "10-10 10-14": 240}),
    "nor where winters are mild, as on Poyang": rule(
        {"ice_free_winter_c": 40}, "12-16 03-20", 0, WINTER, latitude=29.1, longitude=116.3),
    "seldom in spring": rule(
        {"late_freeze_share": 1}, "04-01 04-06", 0, {"04-01 04-06": (180, 200)},
        {"03-01 04-30": 250}),
    "hardly ever in summer": rule(
        {"summer_freeze_share": 1}, "06-20 06-29", 0, {"06-20 06-29": (180, 210)},
        {"06-01 07-30": 250}, latitude=66),
    "but in the far north as early as September": rule(
        {"early_freeze_share": 1e-4}, "09-05 09-07", 1, {"09-03 09-07": (180, 200)},
        {"08-20 09-30": 245}, latitude=72, seen="08-04 09-07", **SMALL),
    "a footprint may freeze over in a day": rule(
        {"whole_share": 0}, "01-05 01-06", 1, {"01-05 01-08": 180}, share=0.5, noise=6,
        winter_land=225, **GREAT),
    "a record may start on ice": rule(
        {"start_ice": 0}, "01-01 01-03", 1, {"01-01 01-03": 200}, seen="01-01 01-03",
        winter_land=250, days_before=0),

    # Ice that comes and goes.
    "new ice brightens within days": rule(
        {"new_ice_brightens_per_day": 0}, "01-10 01-29", 1, {"01-10 01-29": 190}, water=125,
        winter_land=245, **GREAT),
    "older ice goes on brightening": rule(
        {"brightens_per_day": 0}, "02-01 02-02", 0.2, PACK | {"02-01 02-02": 145}, share=0.5,
        water=125, noise=6, winter_land=255, **GREAT),
    "a full cover breaks up in midwinter": rule(
        {"breaks_per_day": 0}, "02-01 02-02", 0.2, PACK | {"02-01 02-02": 145}, share=0.5,
        water=125, noise=6, winter_land=255, **GREAT),
    "but not in deep frost": rule(
        {"deep_frost_land_k": 150, "cold_land_k": 151, "cold_cloud_share": 1}, "02-01 02-01", 1,
        {"02-01 02-01": 185}, {"02-01 02-01": 205}, seen="02-01 02-01"),
    "and then by more than a little": rule(
        {"long_step_weight": 0}, "01-21 01-23", 0.4,
        {"01-01 01-20": (178, 225), "01-21 01-23": 175, "01-24 02-20": 225}, winter_land=235),
    "partial ice drifts in": rule(
        {"drifts_per_day": 0}, "11-10 11-29", 1, {"11-10 11-29": 180}, share=0.5, winter_land=255,
        **SMALL),
    "partial ice grows in frost": rule(
        {"grows_per_day": 0}, "01-10 01-29", 1, {"01-10 01-29": 190}, water=155, winter_land=225,
        **GREAT),
    "partial ice melts in spring": rule(
        {"melts_per_day": 0}, "04-13 04-14", 0, MARCH | {"04-13 04-14": 200}, {"04-13 04-14": 258},
        seen="08-04 04-14", winter_land=255),
    "ice that has drifted off may come back": rule(
        {"returns_per_day": 0}, "04-08 04-08", 1, MARCH | {"04-08 04-08": 220},
        {"04-08 04-08": 235}, seen="08-04 04-08", water=125, winter_land=225),
    "or it may leave for good": rule(
        {"leaves_per_day": 0}, "01-10 01-24", 0.6, {"01-10 01-24": 194}, share=0.5, water=155,
        noise=6, winter_land=245, **GREAT),
    "full cover freezes fast, and then darkens as its snow deepens": rule(
        {"fastens_per_day": 0, "fast_ice_wanders_per_day": 0}, "03-01 04-10", 1,
        under_deep_snow(170), latitude=62, winter_land=235, **GREAT),
    "until a thaw soaks the snow": rule(
        {"soaks_per_day": 0}, "05-11 05-12", 1,
        under_deep_snow(170) | {"05-11 05-12": 170, "05-13 06-20": 255},
        {"01-01 05-10": 205, "05-11 06-20": 260}, share=0.2, latitude=62, **SMALL),
    "even fast ice may break": rule(
        {"seldom_per_day": 0}, "02-01 02-03", 0, LONG_WINTER | {"02-01 02-03": 125}, water=125,
        latitude=62, winter_land=200),
    "ice thaws, seen or not": rule(
        {"thaws_per_day": 0}, "06-15 06-30", 0, WINTER, unseen="2004-03-01 2004-10-31"),
    "in spring even beside cold land": rule(
        {"spring_start_day": 300, "spring_onset_days": 1e4}, "04-11 04-11", 0,
        WINTER | {"03-21 04-10": 222, "04-11 04-11": 150}, {"03-01 05-31": 250}, seen="08-04 04-11",
        share=0.4, **SMALL),
    "spring comes later in the north": rule(
        {"spring_days_per_degree": 0}, "04-15 04-25", 1, {"11-01 03-01": 222}, seen="08-04 03-01",
        latitude=65, winter_land=200, summer_land=268),

    # The size of the lake and of the footprint.
    "a small lake freezes sooner": rule(
        {"small_lake_freezes": 1}, "01-10 01-19", 1, {"01-10 01-19": 180}, share=0.3, water=125,
        winter_land=255),
    "and all at once": rule(
        {"small_lake_pack_share": 1}, "11-10 11-29", 1, {"11-10 11-29": 180}, share=0.5,
        winter_land=255, **SMALL),
    "its partial ice does not last": rule(
        {"small_lake_changes": 1}, "11-10 12-29", 1, {"11-10 12-29": 176}, winter_land=255,
        **SMALL),
    "its area tells that it is small": rule(
        {"great_lake_km2": 50, "small_lake_km2": 1}, "03-01 04-10", 1, under_deep_snow(182),
        water=155, latitude=62, winter_land=230, **SMALL),
    "or else its share of the footprint": rule(
        {"small_lake_share": -1e9}, "01-10 01-29", 1, {"01-10 01-29": 176}, share=0.2,
        winter_land=255),
    "under a wide footprint, partial ice is steady": rule(
        {"wide_footprint_share": 1}, "01-20 03-01", 0.5,
        {"12-01 03-31": (140, 180, 180, 180, 180, 140)}, share=0.7, **WIDE),
    "and storms are more common": rule(
        {"wide_footprint_storms": 1}, "01-10 01-17", 0, {"01-10 01-17": 200}, {"01-10 01-17": 245},
        **WIDE),
    "and a shore has more ice than the footprint": rule(
        {"shore_ice": 0}, "01-20 03-01", 0.5, SPARSE, within=0.05, share=0.6, **WIDE),
    "but the open lake has not": rule(
        {"shore_share": 0.99}, "01-20 03-01", 0.4, SPARSE, within=0.05, share=0.98, **WIDE),

    # With no land in sight.
    "the south is usually warm": rule(
        {"usual_land_k_per_degree": 0}, "11-25 11-25", 0, {"11-25 11-25": 200}, {ALWAYS: np.nan},
        seen="11-25 11-25", latitude=30),
    "and the north cold in winter": rule(
        {"usual_land_swing_k": 0, "usual_land_k": 275}, "01-10 01-17", 1,
        {"01-10 01-17": (178, 205)}, {ALWAYS: np.nan}, latitude=65),
    "a series without a latitude lies in the north": rule(
        {"usual_latitude": 0}, "01-10 01-17", 1, {"01-10 01-17": (178, 205)}, {ALWAYS: np.nan},
        latitude=None),
    "land that is as cold as water is water": rule(
        {"least_land_k": 0, "least_land_swing_k": 0}, "10-10 10-13", 0, {"10-10 10-13": 190},
        {ALWAYS: 140}),

    # The water's level.
    "it is a low value, as cloud and ice only add": rule(
        {"low_percentile": 70}, "03-01 04-10", 1, under_deep_snow(170), share=0.5, latitude=62,
        winter_land=215, **GREAT),
    "it comes from the days near the t test's reference": rule(
        {"near_reference_k": 0, "warmest_water_k": 0}, "11-01 11-25", 0, WINTER, water=176,
        seen="10-15 03-20", winter_land=225, summer_land=262),
    "or from the days that are surely water": rule(
        {"sure_water_k": 0, "enough_days": 1000}, "01-01 03-01", 0, water=163, seen="11-15 03-31",
        winter_land=235),
    "a step from dry ice to wet gives no reference": rule(
        {"warmest_water_k": 400}, "01-01 03-01", 1, {"12-01 03-20": 200, "03-21 04-30": 254},
        {"03-21 04-30": 266}, seen="12-01 04-30"),
    "nor does ice under deep snow": rule(
        {"deep_snow_land_k": 0}, "02-01 04-10", 1, {"01-01 05-20": 175, "05-21 06-20": 255},
        {"01-01 05-20": 215}, seen="01-01 07-05", latitude=62, **GREAT),
    "the level is fitted to the clear days": rule(
        {"level_prior_days": 1e9}, "01-10 02-28", 0.4, {"01-10 02-28": 171}, share=0.3,
        winter_land=235, **GREAT),
    "and may follow the land": rule(
        {"slope_prior_k2": 1e12, "snowy_land_k": 300}, "01-10 02-28", 0.4, {"01-10 02-28": 171},
        share=0.2, winter_land=235, **GREAT),
    "the noise is fitted too": rule(
        {"noise_prior_days": 1e9}, "01-10 01-29", 1, {"01-10 01-29": 176}, share=0.2,
        winter_land=255),
    "but not for days of deep snow": rule(
        {"deep_snow_land_k": 0}, "03-01 04-10", 1, **TUNDRA, share=0.2, latitude=62, **SMALL),
    "nor to wild values": rule(
        {"outlier_sigmas": 1e3}, "01-05 02-05", 0.25, {"09-10 09-12": 20, "01-05 02-05": 158},
        winter_land=235),

    # The codes.
    "a bed that is dry in late summer is no lake": rule(
        {"dry_bed_k": 400}, "01-01 01-31", Code(12), WINTER | {SUMMER: 250}),
    "nor is one that is warmer than any ice": rule(
        {"warmest_ice_k": 400}, "01-01 01-31", Code(12), water=275, seen="01-01 01-31"),
    "ice may last into June": rule(
        {"summer_start_day": 100}, "01-01 01-31", Code(0), {"11-01 07-10": 235}, seen="08-04 07-25",
        latitude=55, winter_land=220),
    "and farther north into August": rule(
        {"summer_delay_days": 0}, "01-01 01-31", Code(0), {"2003-10-15 2004-08-25": 235},
        seen="2004-01-01 2004-09-14", latitude=69, winter_land=210, summer_land=266),
    "ice may be back in late September": rule(
        {"summer_end_day": 366, "summer_land_k": 0}, "01-01 01-31", Code(0),
        {"10-01 07-31": 230, "2004-09-20 2004-12-31": 230}, latitude=69, winter_land=210,
        summer_land=266),
    "a polar bed is dry if it is as warm as thawed land": rule(
        {"polar_contrast_k": -100, "thawed_land_k": 400}, "01-01 01-31", Code(12),
        water=lambda land: land, latitude=76, winter_land=210, summer_land=268),
    "which only high summer can tell": rule(
        {"polar_summer_start_day": 150, "polar_summer_end_day": 200}, "01-01 01-31", Code(10),
        {ALWAYS: 230, "05-25 07-20": 258}, {"05-25 07-20": 262}, latitude=76, winter_land=210,
        summer_land=268),
    "a lone day in doubt has no state": rule(
        {"alone_under_days": 0, "alone_within_days": 0, "decisive": 0.5}, "01-10 01-10", Code(3),
        {"01-10 01-10": 185}, seen="01-10 01-10", share=0.2, winter_land=255, lake_km2=20_000),
    "a year with a long gap is not open all year": rule(
        {"whole_year_gap_days": 366}, "06-01 06-30", Code(1), unseen="01-10 02-20"),
}
# fmt: on


def error(one, off):
    """Return how far a rule's series is from its answer, with some numbers changed."""
    series = dict(one.series)
    changed = {key: off[key] for key in REFINED_ONLY if key in off}
    settings = li.RetrievalSettings.model_construct(  # some values lie outside a setting's range
        days_before=series.pop("days_before", 150), **changed
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(numbers, "DEFAULTS", numbers.DEFAULTS._replace(**off))
        found = retrieve(**series, settings=settings).isel(time=on(one.span))
    if isinstance(one.answer, Code):
        return float((found.ice_state != one.answer).mean())
    return abs(found.ice_concentration.values.mean() - one.answer)


@pytest.mark.parametrize("name", RULES)
def test_the_series_is_right_with_the_rule_and_wrong_without(name):
    one = RULES[name]
    assert error(one, {}) < one.within
    assert not error(one, one.off) < one.within


def test_every_number_belongs_to_a_rule():
    assert {key for one in RULES.values() for key in one.off} == set(numbers.Numbers._fields)
