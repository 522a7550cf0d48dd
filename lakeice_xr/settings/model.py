"""The whole of the settings, and the sections that say what goes in and what comes out."""

from __future__ import annotations

import re
from collections.abc import Container, Iterable
from datetime import date
from pathlib import Path
from typing import Self

from pydantic import field_validator, model_validator

from lakeice_xr.errors import UsageError
from lakeice_xr.settings.base import Section
from lakeice_xr.settings.cluster import ClusterSettings
from lakeice_xr.settings.export import ExportSettings
from lakeice_xr.settings.phenology import PhenologySettings
from lakeice_xr.settings.science import GriddingSettings, RetrievalSettings


def parse_years(years: str | int | Iterable[int]) -> list[int]:
    """Turn ``2005``, ``"2002-2015"``, ``"2003,2007"`` or a sequence into a sorted list."""
    listed = isinstance(years, Iterable) and not isinstance(years, str)
    text = ",".join(map(str, years)) if listed else str(years)  # type: ignore[arg-type]
    found: set[int] = set()
    for part in text.split(","):
        match = re.fullmatch(r"\s*((?:19|20)\d\d)\s*(?:[-\u2013]\s*((?:19|20)\d\d)\s*)?", part)
        span = range(int(match[1]), int(match[2] or match[1]) + 1) if match else range(0)
        if not span:
            raise UsageError(
                f"cannot read the years {years!r}: write 2005, 2002-2015 or 2003,2007. They are "
                "calendar years, so the winter 2003/04 is 2003-2004"
            )
        found.update(span)
    return sorted(found)


def describe_years(years: list[int]) -> str:
    """Return sorted years as `parse_years` takes them."""
    spans: list[list[int]] = []
    for year in years:
        if spans and spans[-1][1] == year - 1:
            spans[-1][1] = year
        else:
            spans.append([year, year])
    return ",".join(f"{a}-{b}" if b > a else str(a) for a, b in spans)


class InputSettings(Section):
    """The granules."""

    paths: tuple[str, ...] = ()
    """Folders (searched recursively), files or globs."""
    periods: tuple[tuple[date, date], ...] = ()
    """Use only these spans of days, as in [[2002-06-04, 2011-10-03]]. Empty: all days."""
    skip_dates: tuple[date, ...] = ()
    """Days known to be bad, which count as unobserved."""
    simulated: bool = False
    """The granules are simulated: say so in every store, GeoTIFF and plot."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        for first, last in self.periods:
            if first > last:
                raise ValueError(f"the period {first} to {last} ends before it starts")
        return self

    def uses(self, day: date) -> bool:
        """Tell whether a day belongs in the cube."""
        inside = not self.periods or any(first <= day <= last for first, last in self.periods)
        return inside and day not in self.skip_dates


class RegionSettings(Section):
    """The lake pixels. A change here regrids, so it needs the granules."""

    mask: Path | None = None
    """A Pixel_Water_Percent_v01.tif, one from `lakeice mask build`, or gshhg. Default: built in."""
    lakes: tuple[str, ...] = ()
    """Names or ids, as `lakeice lakes` lists them. Empty: the whole hemisphere."""
    bbox: tuple[float, float, float, float] | None = None
    """[west, south, east, north] in degrees; west > east crosses 180."""

    @model_validator(mode="after")
    def _one_region(self) -> Self:
        if self.lakes and self.bbox:
            raise ValueError("give either lakes or a bbox, not both")
        return self


class Settings(Section):
    """Relative paths start from the folder of the settings file."""

    output: Path | None = None
    """The output folder."""
    years: str | int | None = None
    """The years to work on, as in 2005, [2003, 2007] or "2002-2015". Default: all."""
    cache: Path | None = None
    """Another output folder, whose Tb cube is read in place of gridding one."""
    input: InputSettings = InputSettings()
    region: RegionSettings = RegionSettings()
    gridding: GriddingSettings = GriddingSettings()
    retrieval: RetrievalSettings = RetrievalSettings()
    export: ExportSettings = ExportSettings()
    phenology: PhenologySettings = PhenologySettings()
    cluster: ClusterSettings = ClusterSettings()

    def choose(self, day: str, sensors: Container[str]) -> str | None:
        """Return which of some sensors the cube shows on an ISO date, if any."""
        if not self.input.uses(date.fromisoformat(day)):
            return None
        return next((sensor for sensor in self.gridding.sensors if sensor in sensors), None)

    @field_validator("years")
    @classmethod
    def _readable(cls, years: str | int | None) -> str | int | None:
        if years is not None:
            parse_years(years)
        return years
