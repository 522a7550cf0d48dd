"""One year of a chunk of lake pixels, through the gufunc. This runs on the workers."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr

from lakeice_xr.arrays import Array
from lakeice_xr.kernels.numbers import Numbers
from lakeice_xr.science.calendar import year_days
from lakeice_xr.science.retrieval import Place, retrieve_year
from lakeice_xr.settings import RetrievalSettings
from lakeice_xr.settings.science import numbers_of
from lakeice_xr.variables import METHOD_INPUTS, VARIABLES


def retrieve_pixels(
    tb: Mapping[str, Array],
    sensors: Sequence[str],
    place: Array,
    year: int,
    settings: RetrievalSettings,
    numbers: Numbers,
) -> dict[str, Array]:
    """Return a year's states, estimates and levels by name, as they are stored.

    `tb` holds the method's inputs (pixel, day) on the days of the year and its margins, and
    `place` is as `Domain.place` gives it.
    """
    days = year_days(year, settings.days_before, settings.days_after)
    cube = xr.Dataset(
        {name: (("pixel", "time"), values) for name, values in tb.items()},
        {"time": days.astype("datetime64[s]"), "sensor": ("time", list(sensors))},
    )
    series, mixture = (cube["tb"], None) if "tb" in cube else (cube["tb_lake"], cube)
    known = Place(*(xr.DataArray(values, dims="pixel") for values in place))
    result = retrieve_year(series, year, settings, known, mixture, numbers=numbers)
    return {str(name): VARIABLES[str(name)].pack(found.values) for name, found in result.items()}


def load_method(settings: RetrievalSettings) -> None:
    """Have the kernel compiled and its tables made, by retrieving a pixel that was never seen."""
    year = 2001
    size = year_days(year, settings.days_before, settings.days_after).size
    tb = dict.fromkeys(METHOD_INPUTS[settings.method], np.full((1, size), np.nan, np.float32))
    place = np.zeros((len(Place._fields), 1))
    retrieve_pixels(tb, [""] * size, place, year, settings, numbers_of(settings))
