"""What one cell means. Each parser raises ValueError with the cause and the remedy."""

from __future__ import annotations

import math
import re
import unicodedata

_MISSING = re.compile(
    r"|[-.?]+|#?n/?a|n\.a\.|<na>|-?nan|nat|n\.?d\.?|null|none|missing|unknown|no ?data"
    r"|-9{3,}([.,][09]*)?",
    re.IGNORECASE,
)
_DECIMAL = r"(?:\d+[.,]?\d*|[.,]\d+)"
_NUMBER = rf"[-+]?{_DECIMAL}(?:e[-+]?\d+)?"
_ANGLE = re.compile(
    rf"(?P<sign>[-+]?)(?P<d>\d+)[° ]+(?P<m>{_DECIMAL})(?:[' ]+(?P<s>{_DECIMAL}))?['\" ]*"
)
_TYPOGRAPHY = str.maketrans(
    dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2212", "-")
    | dict.fromkeys("\u2018\u2019\u2032", "'")
    | dict.fromkeys("\u201c\u201d", '"')
    | {"\u00ba": "°", "\u200b": "", "\u200e": "", "\u200f": ""}
)
_BRACKETS = re.compile(r"\(.*?\)|\[.*?\]")


def tidy(cell: str) -> str:
    """Return a cell with plain digits, dashes and quotes, and single spaces."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell.translate(_TYPOGRAPHY))
    return " ".join(cell.split())


def letters(name: str) -> str:
    """Return a name without its case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", name.casefold())


def key(name: str) -> str:
    """Return what identifies a column: ``Ice-on (UTC)`` and ``iceOn`` are both ``iceon``."""
    return letters(_BRACKETS.sub("", name))


def is_missing(cell: str) -> bool:
    """Tell whether a cell is empty, or a word or number that stands for no value."""
    return _MISSING.fullmatch(cell) is not None


def number(cell: str, unit: str = "") -> float:
    """Return a number that may be followed by `unit`, or NaN.

    A comma is always a decimal mark: no kelvin, percent or degree value reaches a thousand.
    """
    text = cell.lower().removesuffix(unit.lower()).rstrip("° ")
    if is_missing(text):
        return math.nan
    value = float(text.replace(",", ".")) if re.fullmatch(_NUMBER, text) else math.inf
    if math.isinf(value):
        raise ValueError("is not a number. Correct it, or leave the cell empty")
    return math.nan if value <= -999 else value


def whole(cell: str) -> int | None:
    """Return a year, month or day, which a spreadsheet may have written as 1,972 or 1972.0."""
    value = number(re.sub(r"^(-?[1-9])[ ,.'](?!000$)(\d{3})$|^(2)[ ,'](000)$", r"\1\2\3\4", cell))
    if math.isnan(value):
        return None
    if not value.is_integer() or abs(value) > 9999:
        raise ValueError("is not a year, month or day. Correct it, or leave the cell empty")
    return int(value)


def degrees(cell: str, sides: str, side: str = "") -> float:
    """Return a latitude (`sides` is ``NS``) or a longitude (``EW``) from -180 to 180, or NaN.

    `side` is the hemisphere of a value that has neither a letter nor a sign of its own.
    """
    if is_missing(cell):
        return math.nan
    text = cell.upper()
    marked = [letter for letter in sides if letter in (text[0], text[-1])]
    text = text.strip(sides + " ")
    if (parts := _ANGLE.fullmatch(text)) is None:
        value = number(text)
    else:
        minutes, seconds = number(parts["m"]), number(parts["s"] or "0")
        if max(minutes, seconds) > 60:
            raise ValueError("has over 60 minutes or seconds. Write it in decimal degrees")
        value = (int(parts["d"]) + minutes / 60 + seconds / 3600) * float(parts["sign"] + "1")
    if len(marked) > 1 or (marked == [sides[0]] and value < 0):
        raise ValueError("names both hemispheres. Write it in signed decimal degrees")
    if (marked[0] if marked else side) == sides[1]:
        value = -abs(value)
    if sides == "NS" and abs(value) > 90:
        raise ValueError("is not a latitude. Check that the two coordinates are not swapped")
    if value < -180 or value > 360:
        raise ValueError("is not a longitude. Write it in degrees east")
    return value - 360 if value > 180 else value
