"""`lakeice validate`: a record scored against observed ice, in a table or in the maps of IMS."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING

from lakeice_xr.errors import UsageError
from lakeice_xr.store.record import Years
from lakeice_xr.tables.layout import Columns

if TYPE_CHECKING:
    from lakeice_xr.validation.ground import Validation
    from lakeice_xr.validation.ims.result import ImsValidation


def validate(
    output: str | os.PathLike[str],
    ground: str | os.PathLike[str] | None = None,
    *,
    ims: str | os.PathLike[str] | None = None,
    years: Years = None,
    lake: str | int | None = None,
    max_km: float | None = None,
    date_order: str | None = None,
    columns: Columns | None = None,
    year_is: str | None = None,
    cover_unit: str | None = None,
    beside: str | os.PathLike[str] | None = None,
    ims_km: int | None = None,
    config: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    quiet: bool = False,
) -> Validation | ImsValidation:
    """Score the ice states of an output folder against `ground` or `ims`. Nothing is written.

    The result prints as a report, holds its tables as attributes, and has `plot` and `save`.

    Parameters
    ----------
    output
        The output folder.
    ground
        A table of observed ice-on and ice-off, or of ice cover: see docs/tables.md.
    ims
        A folder of IMS maps, at any depth.
    years
        The calendar years of the record to use. Default: all.
    lake
        A lake's name or id: the one to score against IMS, the one that a table describes if it
        does not say, or the one to take from a table with a column for each.
    max_km
        How far a site of `ground` may lie from the centre of a pixel of its lake. Default: 5, or 25
        for the lake of the site's name.
    date_order
        ``"dmy"`` or ``"mdy"``, for dates such as 01/02/2012 that the table leaves open.
    columns
        The table's columns by name or number, as in ``{"ice_on": "Began", "ice_off": 3}``. The
        keys are ice_on, ice_off and cover, which also take lists, and winter, date, lake, lat, lon.
    year_is
        Whether a row's bare year is its winter's ``"start"`` or ``"end"``, or a ``"calendar"`` one.
    cover_unit
        ``"percent"``, ``"tenths"`` or ``"fraction"``, where the table leaves it open.
    beside
        A second output folder, to score against IMS on the same pixels and days.
    ims_km
        24, 4 or 1. Default: the resolution that has most of the record's days.
    config, workers, quiet
        As for `run`: the IMS maps are read on the cluster. Only [cluster] of the file matters.

    Examples
    --------
    >>> made_up = {"lake": ["Great Bear"], "ice_on": ["2003-11-25"], "ice_off": ["2004-06-25"]}
    >>> pd.DataFrame(made_up).to_csv("seen.csv", index=False)
    >>> scores = li.validate("demo", "seen.csv")
    >>> "bias" in scores.dates
    True
    >>> report = str(scores)  # what print(scores) shows
    """
    if (ground is None) == (ims is None):
        raise UsageError(
            "give one reference at a time: a table of observed ice (--ground FILE) or a folder of "
            "IMS maps (--ims DIR)"
        )
    name = None if lake is None else str(lake)
    if ground is not None:
        from lakeice_xr.tables import read_ground
        from lakeice_xr.validation.ground import against_ground

        if beside is not None or ims_km is not None:
            raise UsageError("--beside and --ims-km go with --ims, not with --ground")
        table = read_ground(
            ground,
            lake=name,
            date_order=date_order,
            columns=columns,
            year_is=year_is,
            cover_unit=cover_unit,
        )
        return against_ground(output, ground, table, years, max_km, name)

    from lakeice_xr.validation.ims.scoring import against_ims

    assert ims is not None
    if date_order or year_is or cover_unit or any((columns or {}).values()):
        raise UsageError("the flags that describe a table go with --ground, not with --ims")
    outputs = [output] if beside is None else [output, beside]
    return against_ims(
        outputs, ims, km=ims_km, years=years, lake=name, config=config, workers=workers, quiet=quiet
    )
