"""The values of a daily map, as NSIDC-0726 defines them."""

ICE = 0
WATER = 1
NOT_RETRIEVED = 3
NO_OBSERVATION = 4
ICE_ALL_YEAR = 10
WATER_ALL_YEAR = 11
NOT_RETRIEVABLE = 12
NEVER_OBSERVED = 254
LAND = -1
OCEAN = -999

#: CF flag meanings, in the order of the values.
MEANINGS = {
    OCEAN: "ocean",
    LAND: "land",
    ICE: "ice",
    WATER: "open_water",
    NOT_RETRIEVED: "not_retrieved",
    NO_OBSERVATION: "no_observation_that_day",
    ICE_ALL_YEAR: "ice_assumed_all_year",
    WATER_ALL_YEAR: "open_water_assumed_all_year",
    NOT_RETRIEVABLE: "not_retrievable",
    NEVER_OBSERVED: "no_observation_that_year",
}
