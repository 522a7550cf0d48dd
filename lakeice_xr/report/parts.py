"""What a report is made of. All text is plain: the template escapes it."""

from __future__ import annotations

import base64
from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd


@dataclass(frozen=True)
class Picture:
    png: bytes
    caption: str

    @property
    def address(self) -> str:
        return "data:image/png;base64," + base64.b64encode(self.png).decode()


@dataclass(frozen=True)
class Table:
    rows: pd.DataFrame
    """Of strings."""
    caption: str = ""
    notes: Sequence[str] = ()


@dataclass(frozen=True)
class Citation:
    role: str
    text: str
    link: str = ""


@dataclass(frozen=True)
class Caution:
    """What a reader must not miss."""

    warning: str


Part = str | Caution | Picture | Table | Citation


@dataclass(frozen=True)
class Section:
    id: str
    title: str
    parts: list[Part]


def number(value: float, form: str = ".1f") -> str:
    """Return a figure for a table, with a true minus, or a dash where there is none."""
    return "\u2013" if pd.isna(value) else f"{value:{form}}".replace("-", "\u2212")
