"""Printing and saving the tables of a comparison or a validation."""

from __future__ import annotations

import io
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from lakeice_xr.errors import UsageError
from lakeice_xr.files import write_bytes
from lakeice_xr.tables.writing import encode_csv

if TYPE_CHECKING:
    from matplotlib.figure import Figure

R_WITHIN = (
    "  r also reflects the differences between places. r_within tells how well the early and late "
    "winters of each are told apart."
)


def section(title: str, table: pd.DataFrame, index: bool = False) -> list[str]:
    """Return a table under its title, or nothing if it is empty."""
    if table.empty:
        return []
    text = table.to_string(index=index, na_rep="-", float_format=lambda value: f"{value:.2f}")
    return ["", title, *(f"  {line}".rstrip() for line in text.splitlines())]


def as_csv(table: pd.DataFrame, simulated: bool, made_from: str | pd.Series) -> bytes:
    decimals = dict.fromkeys(table.select_dtypes("floating"), 4)
    return encode_csv(table.round(decimals).assign(simulated=simulated, made_from=made_from))


def as_png(figure: Figure, made_from: str) -> bytes:
    picture = io.BytesIO()
    figure.savefig(
        picture, format="png", dpi=130, metadata={"Description": f"Made from {made_from}"}
    )
    return picture.getvalue()


def check_free(folder: str | os.PathLike[str], names: Iterable[str], force: bool) -> Path:
    """Return the folder, unless a file would replace another in it without `force`."""
    top = Path(folder).expanduser()
    if top.is_file():
        raise UsageError(f"{top} is a file: give a folder for the report")
    for path in (top / name for name in names):
        if path.exists() and not force:
            raise UsageError(f"{path} exists. Choose another folder, or replace it with --force.")
    return top


def save_files(
    folder: str | os.PathLike[str], files: Mapping[str, bytes], force: bool
) -> list[Path]:
    """Write all the files, or none if one would replace another without `force`."""
    top = check_free(folder, files, force)
    for name, data in files.items():
        write_bytes(top / name, data)
    return [top / name for name in files]
