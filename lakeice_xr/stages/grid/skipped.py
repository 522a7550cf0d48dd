"""The reports of files that a run could not use."""

from __future__ import annotations

from pathlib import Path

from lakeice_xr.errors import LakeIceError
from lakeice_xr.files import write_bytes
from lakeice_xr.readers import with_advice
from lakeice_xr.stages.grid.catalog import Catalog
from lakeice_xr.store.sources import Sources
from lakeice_xr.text import counted, legible, listing


def skipped_in(catalog: Catalog, sources: Sources) -> dict[str, str]:
    """Return the causes by path, for the files that are still on disk or were fetched."""
    skipped = {}
    for day, versions in sources.items():
        for sensor, source in versions.items():
            there = catalog.on(day).get(sensor, {})
            for identity, _, _, cause in source.readings:
                if cause and (identity.fetched or identity in there):
                    path = identity.file if identity.fetched else there[identity].path
                    skipped[path] = with_advice(identity.file, cause)
    return skipped


def write_report(report: Path, causes: dict[str, str]) -> None:
    """Write files and their causes as CSV, or remove the report if there are none."""
    if not causes:
        report.unlink(missing_ok=True)
        return
    import pandas as pd

    from lakeice_xr.tables.writing import encode_csv

    # A file's name need not be valid text.
    rows = [list(map(legible, row)) for row in causes.items()]
    data = encode_csv(pd.DataFrame(sorted(rows), columns=["file", "cause"]))
    if not report.exists() or report.read_bytes() != data:
        write_bytes(report, data)


def refuse_skipped(skipped: dict[str, str]) -> None:
    """Fail as a strict run does."""
    if skipped:
        raise LakeIceError(
            f"--strict: {counted(len(skipped), 'granule')} cannot be used. Replace or remove what "
            f"is listed below, or run without --strict to skip it.\n{listing(skipped)}"
        )
