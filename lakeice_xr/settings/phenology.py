"""The [phenology] section."""

from lakeice_xr.settings.base import Section


class PhenologySettings(Section):
    """Ice dates and trends."""
