"""The [gridding] and [retrieval] sections."""

from __future__ import annotations

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, PositiveFloat, model_validator

from lakeice_xr.kernels import numbers
from lakeice_xr.sensors import SENSORS
from lakeice_xr.settings.base import Section


def _known_sensor(name: str) -> str:
    if name not in SENSORS:
        raise ValueError(f"{name!r} is not a sensor; choose from {', '.join(SENSORS)}")
    return name


def _key(name: str) -> str:
    return name.lower().replace("-", "_")


def footprint_keys(format: str, sensor: str) -> tuple[str, str]:
    """Return the keys of `footprint_km` that apply to a granule, the more specific first."""
    return f"{format}_{_key(sensor)}", format


Sensor = Annotated[str, AfterValidator(_known_sensor)]


def _without_none(given: Any) -> Any:
    """Let `none` take away one footprint, or all."""
    if isinstance(given, dict):
        by_key = {_key(str(name)): km for name, km in given.items()}
        return {key: km for key, km in by_key.items() if km is not None}
    return {} if given is None else given


#: By format, which may be followed by a sensor, as in gpm_1c_amsr2. `Context` checks the names.
Footprints = Annotated[
    dict[str, Annotated[float, Field(ge=3, le=100)]], BeforeValidator(_without_none)
]


class Calibration(Section):
    """Tb becomes slope x Tb + offset_k."""

    slope: float = Field(1.0, ge=0.5, le=1.5)
    offset_k: float = Field(0.0, ge=-100, le=100)


class GriddingSettings(Section):
    """How the Tb is put on the grid. Any change here needs the granules, except in `sensors`."""

    overpass: Literal["afternoon", "morning", "ascending", "descending", "both"] = "afternoon"
    """afternoon (or evening; ascending for AMSR), morning, ascending, descending or both."""
    neighbours: int = Field(8, ge=1, le=64)
    """A cell is the 1/d^2 weighted mean of this many nearest samples."""
    radius_km: float = Field(10.0, gt=0, le=100)
    """Farthest sample that counts."""
    coarse_radius_km: float = Field(25.0, gt=0, le=100)
    """The same for SSM/I and SSMIS."""
    min_distance_m: PositiveFloat = 1.0
    """A nearer sample is weighted as if it were this far."""
    min_tb_k: PositiveFloat = 50.0
    """Colder samples are dropped."""
    max_tb_k: float = Field(330.0, le=350)
    """Warmer samples are dropped."""
    edge_samples: int = Field(14, ge=0, le=120)
    """Samples dropped at the start of each AMSR-E L2A scan, as its producer advises."""
    sensors: tuple[Sensor, ...] = Field(SENSORS, min_length=1)
    """A day comes from the first of these that observed it. Days of others are hidden."""
    calibration: dict[Sensor, Calibration] = {}  # noqa: RUF012
    """By sensor, as in { AMSR2 = { slope = 1.0, offset_k = -1.5 } }."""
    footprint_km: Footprints = {}  # noqa: RUF012
    """A footprint's width in place of a product's own, as in { au_si12 = 22 }."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.min_tb_k >= self.max_tb_k:
            raise ValueError("min_tb_k must be below max_tb_k")
        return self

    @property
    def recipe(self) -> dict[str, Any]:
        """What the values depend on. The list of sensors only chooses among them."""
        unset = () if self.footprint_km else ("footprint_km",)  # older stores do not name it
        return self.model_dump(mode="json", exclude={"sensors", *unset})

    def footprint_of(self, format: str, sensor: str) -> float | None:
        """Return the footprint that is set for one sensor's files of a product, or for all."""
        return next(filter(None, map(self.footprint_km.get, footprint_keys(format, sensor))), None)


#: The settings that the refined method does not use. To set one and name no method means classic,
#: which also holds for every folder and store of format 1.
CLASSIC_ONLY = (
    "threshold_fraction",
    "smoothing_days",
    "confirm_spells",
    "relabel_days",
    "ice_level_k",
    "perennial_water_percent",
)


#: The settings that only the refined method uses. Each is one of its `Numbers`.
REFINED_ONLY = (
    "water_tb_k",
    "new_ice_tb_k",
    "grown_ice_tb_k",
    "wet_snow_tb_k",
    "noise_k",
    "land_noise_k",
    "humid_air_k",
    "storms_per_year",
    "storm_days",
    "freezes_per_day",
    "thaws_per_day",
    "drifts_per_day",
    "ice_free_winter_c",
)
_USUAL = numbers.DEFAULTS


class RetrievalSettings(Section):
    """How the ice is found in the gridded Tb. A change here needs no granules.

    The keywords are the keys of [retrieval], which `lakeice config` lists with their meanings.
    A wrong key or value raises pydantic's ValidationError.

    Examples
    --------
    >>> cautious = li.RetrievalSettings(storm_days=5)
    >>> cautious.method
    'refined'
    >>> ice = li.retrieve(li.open_record("demo", "Great Bear"), cautious)
    """

    method: Literal["refined", "classic"] = "refined"
    """refined takes the land out and decides the days together; classic is the guide's steps."""
    days_before: int = Field(150, ge=0, le=365)
    """Days of the previous year that a year's test sees."""
    days_after: int = Field(60, ge=0, le=365)
    """Days of the next year that it sees."""
    max_gap_days: int = Field(15, ge=0, le=365)
    """Gaps up to this long are interpolated. No window spans a longer one."""
    window_before_days: int = Field(20, ge=2, le=120)
    """n1: the sample before the tested day."""
    window_after_days: int = Field(20, ge=2, le=120)
    """n2: the sample from the tested day on."""
    alpha: float = Field(0.005, gt=0, lt=1)
    """Two-tailed significance of a change point."""
    min_jump_k: float = Field(30.0, ge=0, le=300)
    """Smallest difference between the water and ice levels of a change."""
    skip_melt_onset: bool = True
    """Do not take the levels from a rise that starts on ice, as when snow turns wet."""
    threshold_fraction: float = Field(0.5, gt=0, lt=1)
    """Classic: where the threshold lies between the water level (0) and the ice level (1)."""
    smoothing_days: int = Field(21, ge=1, le=121)
    """Classic: length of the centred running mean; odd."""
    confirm_spells: bool = True
    """Classic: drop ice spells that no abrupt change confirms, such as a warm shore in July."""
    relabel_days: int = Field(10, ge=0, le=60)
    """Classic: days on each side of a switch that are labelled from unsmoothed Tb."""
    ice_level_k: float = Field(195.0, gt=0, le=350)
    """Classic: with no threshold, a year under this is open water, and over it may be ice."""
    min_latitude: float = Field(25.0, ge=-90, le=90)
    """Pixels south of this are open water all year: a monsoon can mimic a freeze-up."""
    perennial_latitude: float = Field(70.0, ge=0, le=90)
    """Ice all year is assumed only north of this."""
    perennial_water_percent: float = Field(90.0, ge=0, le=100)
    """Classic: ice all year is assumed only with at least this much water."""
    max_outage_days: int = Field(60, ge=0, le=365)
    """Days inside a longer stretch without any observation get no map."""
    water_tb_k: float = Field(_USUAL.water_tb_k, ge=110, le=160)
    """Refined: the Tb of clear open water in dry air, for a series that shows too little water."""
    new_ice_tb_k: float = Field(_USUAL.new_ice_tb_k, ge=150, le=220)
    """Refined: the Tb of thin, new ice. A higher value reads more pixels as partly open."""
    grown_ice_tb_k: float = Field(_USUAL.grown_ice_tb_k, ge=200, le=250)
    """Refined: the Tb of dry ice at its brightest, when it is thick or has snow on it."""
    wet_snow_tb_k: float = Field(_USUAL.wet_snow_tb_k, ge=235, le=273)
    """Refined: the Tb of ice under wet snow."""
    noise_k: float = Field(_USUAL.noise_k, ge=1, le=30)
    """Refined: the scatter of the Tb of clear open water, from wind and from the sensor."""
    land_noise_k: float = Field(_USUAL.land_noise_k, ge=0, le=30)
    """Refined: the further scatter of the lake's Tb where half of the footprint is land."""
    humid_air_k: float = Field(_USUAL.humid_air_k, ge=0, le=40)
    """Refined: what the vapour of a warm day adds to the Tb of open water."""
    storms_per_year: float = Field(_USUAL.storms_per_year, gt=0, le=100)
    """Refined: how often thick cloud or rain makes open water look like ice."""
    storm_days: float = Field(_USUAL.storm_days, ge=1, le=30)
    """Refined: how long such a storm lasts on average."""
    freezes_per_day: float = Field(_USUAL.freezes_per_day, gt=0, le=1)
    """Refined: how often the open water of a great lake takes on ice, in winter frost."""
    thaws_per_day: float = Field(_USUAL.thaws_per_day, gt=0, le=1)
    """Refined: how often a full cover of ice gives way, in spring or in mild weather."""
    drifts_per_day: float = Field(_USUAL.drifts_per_day, ge=0, le=5)
    """Refined: how often the wind adds to partial ice, and how often it takes some away."""
    ice_free_winter_c: float = Field(_USUAL.ice_free_winter_c, ge=-10, le=40)
    """Refined: there is no ice where the coldest month is normally warmer. 40 turns this off."""

    @model_validator(mode="after")
    def _brightening(self) -> Self:
        if not self.water_tb_k < self.new_ice_tb_k < self.grown_ice_tb_k <= self.wet_snow_tb_k:
            raise ValueError(
                "water_tb_k, new_ice_tb_k, grown_ice_tb_k and wet_snow_tb_k must rise in that order"
            )
        return self

    @model_validator(mode="after")
    def _centred(self) -> Self:
        if self.smoothing_days % 2 == 0:
            raise ValueError("smoothing_days must be odd, so that the mean is centred")
        return self

    @model_validator(mode="after")
    def _classic_if_implied(self) -> Self:
        if "method" not in self.model_fields_set and self.classic_keys:
            self.__dict__["method"] = "classic"
        return self

    @property
    def classic_keys(self) -> list[str]:
        """The settings that were given and that only the classic method uses."""
        return [key for key in CLASSIC_ONLY if key in self.model_fields_set]


def numbers_of(settings: RetrievalSettings) -> numbers.Numbers:
    """Return every number of the refined method, with those of these settings among them."""
    return numbers.DEFAULTS._replace(**{key: getattr(settings, key) for key in REFINED_ONLY})


def recipe_of(settings: RetrievalSettings) -> dict[str, Any]:
    """Return what a year's recipe says of its retrieval. It names no number that was unused."""
    if settings.method == "classic":
        return {"retrieval": settings.model_dump(mode="json", exclude=set(REFINED_ONLY))}
    others = {k: v for k, v in numbers_of(settings)._asdict().items() if k not in REFINED_ONLY}
    refined = {"revision": numbers.REVISION} | others
    return {"retrieval": settings.model_dump(mode="json"), "refined": refined}
