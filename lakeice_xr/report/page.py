"""Putting a report together, and writing it."""

from __future__ import annotations

import os
import warnings
from datetime import UTC, datetime
from importlib.resources import files
from pathlib import Path

import jinja2

from lakeice_xr._version import __version__
from lakeice_xr.files import write_bytes
from lakeice_xr.record.browsing import Browser
from lakeice_xr.record.provenance import Provenance
from lakeice_xr.report import lakes, making
from lakeice_xr.report.citing import what_to_cite
from lakeice_xr.report.parts import Section
from lakeice_xr.report.scores import against_ims
from lakeice_xr.results.dates import lake_dates, lake_trends
from lakeice_xr.store.origin import record_made_from
from lakeice_xr.text import counted
from lakeice_xr.viz.save import check_target
from lakeice_xr.viz.style import format_day

#: Unless lakes are named, so many of the largest have a section, and so many a row in a table.
DETAILED, LISTED = 4, 40


def write_report(
    output: str | os.PathLike[str], path: Path, chosen: list[str] | None, force: bool
) -> list[str]:
    """Write the report of the `chosen` lakes, or of all, and return the notes at its head.

    The output folder is only read.
    """
    check_target(path, (".html", ".htm"), force)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        record = Browser(output)
    # The remedy, after the colon, is for the sender and names a path.
    doubts = [str(note.message) for note in caught if note.category is UserWarning]
    named = (int(record.lake_ids(record.cells(lake))[0]) for lake in chosen or ())
    listed = list(dict.fromkeys(named)) or record.lakes.index[:LISTED].tolist()
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # the same doubts again
        sections = _sections(record, listed, whole=not chosen)
    template = jinja2.Template(
        files(__package__).joinpath("page.html").read_text(encoding="utf-8"),
        autoescape=True,
        trim_blocks=True,
    )
    page = template.render(
        title=_title(record, listed if chosen else record.lakes.index.tolist()),
        simulated=record.simulated,
        notes=[doubt.partition(": see ")[0] for doubt in doubts],
        facts=_facts(record),
        sections=sections,
        version=__version__,
    )
    write_bytes(path, page.lstrip().encode(errors="backslashreplace"))
    return doubts


def _sections(record: Browser, listed: list[int], whole: bool) -> list[Section]:
    folder, provenance = record.folder.path, Provenance.of(record.record)
    detailed = lakes.most_telling(record, listed, DETAILED) if whole else listed
    dates, trends = lake_dates(folder, listed), lake_trends(folder, detailed)
    several = whole and len(listed) > 1
    ims = against_ims(record, listed, whole)
    return [
        *([lakes.overview(record, dates, listed, len(detailed))] if several else []),
        *(lakes.lake(record, lake_id, dates, trends) for lake_id in detailed),
        *([ims] if ims else []),
        making.coverage(record),
        making.skipped(record, provenance),
        making.settings(record),
        what_to_cite(record, provenance, ims is not None),
    ]


def _title(record: Browser, ids: list[int]) -> str:
    what = " and ".join(record.lakes["label"][ids]) if len(ids) < 3 else f"{len(ids):,} lakes"
    years = dict.fromkeys(str(day)[:4] for day in record.days[[0, -1]])
    return f"Ice on {what}, " + "\u2013".join(years)


def _facts(record: Browser) -> dict[str, str]:
    made_from = record_made_from(record.record)
    period = " to ".join(dict.fromkeys(map(format_day, record.days[[0, -1]])))
    return {
        "Record": f"{counted(len(record.lakes), 'lake')} in {counted(record.region.size, 'pixel')} "
        "of 5 km, from passive microwave brightness temperatures (Tb)",
        "Period": f"{period} ({counted(record.mapped.size, 'daily map')})",
        "Made from": made_from[0].upper() + made_from[1:],
        "Report": f"{format_day(datetime.now(UTC))}, by lakeice_xr {__version__}",
    }
