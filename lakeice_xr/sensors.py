"""The radiometers that a cube can hold. A new one is one row of the table."""

from typing import NamedTuple


class Radiometer(NamedTuple):
    """What the gridding and the retrieval need to know of a sensor."""

    footprint_km: float
    """The half-power width of the round Gaussian that stands for a swath's footprint."""
    coarse: bool = False
    """Its samples lie about 25 km apart, rather than 10."""
    drifts: bool = False
    """The local time of its passes has changed over the years."""
    ascends_in_morning: bool = False


_DMSP = Radiometer(35.0, coarse=True, drifts=True)

#: In the default order of preference. Each DMSP satellite is a sensor of its own, since their
#: calibrations and overpass times differ. The stable, long-lived ones come first.
RADIOMETERS = {
    "AMSR2": Radiometer(9.2),
    "AMSR-E": Radiometer(10.5),
    "AMSR3": Radiometer(8.8),
    "SSMIS-F17": _DMSP,
    "SSMIS-F18": _DMSP,
    "SSMI-F13": _DMSP,
    "SSMIS-F16": _DMSP,
    "SSMIS-F19": _DMSP,
    "SSMI-F11": _DMSP,
    "SSMI-F08": _DMSP._replace(ascends_in_morning=True),
    "SSMI-F14": _DMSP,
    "SSMI-F10": _DMSP,
    "SSMI-F15": _DMSP,
    "OTHER": Radiometer(10.5),
}
SENSORS = tuple(RADIOMETERS)


def radiometer(sensor: str) -> Radiometer:
    """Return a sensor's row. A user's own series may name just an instrument, as "SSMIS"."""
    return RADIOMETERS.get(sensor, _DMSP if sensor.startswith("SSMI") else RADIOMETERS["OTHER"])


def is_coarse(sensor: str) -> bool:
    return radiometer(sensor).coarse


def footprint_km(sensor: str) -> float:
    return radiometer(sensor).footprint_km
