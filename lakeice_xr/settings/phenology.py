"""The [phenology] section."""

from pydantic import Field

from lakeice_xr.settings.base import Section


class PhenologySettings(Section):
    """Ice dates and trends. A change here neither regrids nor retrieves."""

    max_gap_days: int = Field(15, ge=0, le=60)
    """Up to this many unobserved days take the last state. A date in a longer gap is missing."""
    min_water_percent: float = Field(90.0, ge=0, le=100)
    """A lake's cover comes from its pixels with this much water, or from all if it has none."""
    onset_percent: float = Field(5.0, ge=0, lt=50)
    """Freeze onset and water clear of ice are where the cover passes this."""
    complete_percent: float = Field(95.0, ge=50, le=100)
    """Complete freeze-over and melt onset are where it passes this. Du et al. 2017 use 99.5."""
    hold_days: int = Field(3, ge=1, le=30)
    """The cover must stay past a level for this many observed days in a row."""
    max_thaw_days: int = Field(30, ge=1, le=365)
    """Outside December to April, a spell farther from the winter's ice moves no lake's date."""
    daily_lakes: int = Field(100, ge=0)
    """lake_ice_fraction.csv holds this many of the largest lakes, within a million rows."""
    geotiffs: bool = False
    """Also write the maps of pixels.nc as GeoTIFFs."""
