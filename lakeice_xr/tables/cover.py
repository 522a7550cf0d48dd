"""Ice cover: a row for each date and a column for one lake or for each, or a column a winter."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from datetime import date
from itertools import pairwise
from pathlib import Path

from lakeice_xr.errors import UsageError
from lakeice_xr.tables.cells import key, letters
from lakeice_xr.tables.dates import DAY_OF_YEAR, TIME, Day, has_time, month_number, read_time
from lakeice_xr.tables.ice_dates import NAME
from lakeice_xr.tables.layout import Layout
from lakeice_xr.tables.series import by_date
from lakeice_xr.tables.table import Table
from lakeice_xr.tables.units import read_percents

_COVER = (
    *("percentice", "icepercent", "percenticecover", "icecoverpercent", "percentcover"),
    *("coverpercent", "icecover", "iceconcentration", "percent", "cover", "concentration"),
    *("icecovered", "icecoverage", "icefraction", "tenths", "icetenths", "icecovertenths"),
    *("covertenths", "concentrationtenths", "iceconcentrationtenths"),
)
_GREAT_LAKES = r"(superior|michigan|huron|erie|ontario|st[ ._-]*clair)(?![a-z])"
#: As GLERL shortens them over its columns.
_SHORT = {"sup": "Superior", "mich": "Michigan", "hur": "Huron", "eri": "Erie", "ont": "Ontario"}
_SHORT |= {"stclr": "St. Clair", "stc": "St. Clair"}
_SHORT |= {letters(name): name for name in _SHORT.values()}
_LAKE_WORD = re.compile(r"(?<![a-z])(lake|lac|reservoir)(?![a-z])", re.IGNORECASE)
_NO_LAKE = re.compile(r".*(total|basin|mean|average).*|all(lakes)?|gl|greatlakes|year|month|mon?|")
_ROW_NUMBERS = re.compile(
    r"index|idx|(row|record|line)(no|num|number|id)?|(f|object)?id|no|nr|n|unnamed\d*"
)
_ABOUT_LAKE = re.compile(r"lake(name|id|code|no|number|area|depth|level|temp.*|ice.*)?")
_OTHER_QUANTITY = re.compile(r"temperature|level|thickness|°[cf]|\bcm\b")
_YEAR = re.compile(r"(1[89]|20)\d\d")

Values = list[tuple[int, date | None, float]]


def cover_score(header: list[str], layout: Layout) -> int:
    """Return how surely a header is that of ice cover; 0 if it is not."""
    if has_time(keys := [key(cell) for cell in header]):
        if any(name in keys for name in _COVER) or any(map(_is_lake, header)):
            return 3
        if layout.cover_unit or any(_same_lake(cell, layout.lake) for cell in header):
            return 2
    return int(_is_by_winter(header))


def _is_by_winter(header: list[str]) -> bool:
    """Tell whether a header is a row of years, with at most a few other columns."""
    years = sum(bool(_YEAR.fullmatch(cell)) for cell in header)
    others = [cell for cell in header if cell and not _YEAR.fullmatch(cell)]
    return years >= max(2, len(others)) and not any(re.search(r"\d", cell) for cell in others)


def read_cover(table: Table, layout: Layout) -> list[tuple[str, date, float]]:
    """Return the name, date and percent of each observation."""
    usual = None if "cover" in layout.names else table.find(_COVER)
    columns = layout.named(table, "cover") or ([] if usual is None else [usual])
    if not columns and _is_by_winter(table.header):
        lakes = {layout.lake or _lake_name(table): _by_winter(table, layout)}
    elif len(columns) == 1:
        lakes = _by_row(table, columns[0], layout)
    else:
        lakes = _by_column(table, columns, layout)
    return [
        (name, day, percent)
        for name in sorted(lakes)
        for day, percent in by_date(table, lakes[name]).items()
        if not math.isnan(percent)
    ]


def _great_lake(name: str) -> str | None:
    short = _SHORT.get(key(name).removeprefix("lake"))
    return short and f"Lake {short}"


def _is_lake(name: str) -> bool:
    return bool(
        _great_lake(name) or (_LAKE_WORD.search(name) and not _ABOUT_LAKE.fullmatch(key(name)))
    )


def _column_lake(name: str) -> str:
    """Return the lake that a column is named for."""
    return _great_lake(name) or re.sub(r"\(.*?\)|\[.*?\]|%", "", name).replace("_", " ").strip()


def _same_lake(column: str, lake: str | None) -> bool:
    names = (key(_LAKE_WORD.sub("", _column_lake(name))) for name in (column, lake or ""))
    return bool(lake) and len(set(names)) == 1


def _dated(table: Table, columns: list[int], layout: Layout, glerl: bool = False) -> list[Values]:
    given = next(iter(layout.named(table, "date")), None)
    days = read_time(table, layout.date_order, satellite=False, given=given)
    percents = read_percents(table, columns, layout.cover_unit, glerl)
    for line, *values in zip(table.lines, *percents, strict=True):
        if all(map(math.isnan, values)):
            table.note(line, "Rows left out (no value)")
    return [list(zip(table.lines, days, values, strict=True)) for values in percents]


def _by_row(table: Table, column: int, layout: Layout) -> dict[str, Values]:
    """Read one column of cover, whose lake may differ from row to row."""
    [values], where = _dated(table, [column], layout), layout.find(table, "lake", NAME)
    if where is None:
        own = _column_lake(table.header[column]) if _is_lake(table.header[column]) else None
        return {layout.lake or own or _lake_name(table): values}
    lakes: dict[str, Values] = defaultdict(list)
    spelling: dict[str, str] = {}
    for row, (written, value) in enumerate(zip(table.names(where), values, strict=True)):
        if not (name := written or layout.lake):
            raise table.fault(row, where, "names no lake. Fill in the name on every row")
        lakes[spelling.setdefault(name.casefold().rstrip("."), name)].append(value)
    return lakes


def _by_column(table: Table, columns: list[int], layout: Layout) -> dict[str, Values]:
    """Read a column for each lake. `--lake` chooses among them."""
    # GLERL gives the water's temperature under the very same header.
    about = " ".join([table.title, *table.header]).lower()
    if not (columns or layout.cover_unit) and (other := _OTHER_QUANTITY.search(about)):
        raise UsageError(
            f"{table.path}: mentions {other[0]!r}, so it seems that it holds no ice cover. If it "
            "does, give --cover-unit."
        )
    others = {*TIME, *DAY_OF_YEAR, *(key(table.header[i]) for i in layout.named(table, "date"))}
    columns = columns or [
        i
        for i, name in enumerate(map(key, table.header))
        if name not in others
        and not _NO_LAKE.fullmatch(name)
        and _holds_numbers(table, i)
        and not _is_row_numbers(table, i)
    ]
    chosen = [i for i in columns if not layout.lake or _same_lake(table.header[i], layout.lake)]
    if not chosen:
        which = f" for {layout.lake!r}" if layout.lake else ""
        raise UsageError(f"{table.path}: has no column of ice cover{which}. Name it with --cover.")
    glerl = all(_great_lake(table.header[i]) for i in columns)
    lakes: dict[str, Values] = defaultdict(list)
    # All the columns are read, since together they show the unit.
    for column, values in zip(columns, _dated(table, columns, layout, glerl), strict=True):
        if column in chosen:
            lakes[_column_lake(table.header[column])] += values
    return lakes


def _holds_numbers(table: Table, column: int) -> bool:
    return any(re.match(r"[-+<.,]?\d", row[column]) for row in table.rows)


def _is_row_numbers(table: Table, column: int) -> bool:
    """A column of them is known by its name, or by whole numbers that go up by one past 100."""
    name, cells = table.header[column], table.column(column)
    if _is_lake(name) or _ROW_NUMBERS.fullmatch(key(name)):
        return not _is_lake(name)
    if not all(map(str.isdecimal, cells)) or len(cells) < 3:
        return False
    return all(int(b) == int(a) + 1 for a, b in pairwise(cells)) and int(cells[-1]) > 100


def _lake_name(table: Table) -> str:
    # In a title, a bare Michigan or Ontario may be an address.
    for pattern, text in (
        ("lake:?[ ,;]+", table.title),
        ("(?<![a-z])(?:lake)?", Path(table.path).stem),
    ):
        found = re.findall(pattern + _GREAT_LAKES, text.lower())
        names = {"St. Clair" if name.startswith("st") else name.title() for name in found}
        if len(names) == 1:
            return f"Lake {names.pop()}"
        if names:
            break
    else:  # the Canadian Ice Service's charts come as a file a lake
        stem = " ".join(re.split(r"[\s_]+", Path(table.path).stem))
        if _LAKE_WORD.search(stem) and not re.search(r"\d|\b(ice|cover)", stem.lower()):
            return stem
    raise UsageError(
        f"{table.path}: holds ice cover, but neither its title nor its name says of which lake. "
        "Name it with --lake, or in a column 'lake'."
    )


def _month_and_day(cell: str) -> tuple[int, int]:
    parts = sorted(re.findall(r"\d+|[^\d\s./-]+", cell))  # digits sort before letters
    if len(parts) == 2 and re.fullmatch(r"\d\d?", parts[0]):
        month = month_number(parts[1])
        if month and Day(2000, month, int(parts[0])).date():
            return month, int(parts[0])
    raise ValueError("is not a day of the winter. Write it as Nov-10")


def _by_winter(table: Table, layout: Layout) -> Values:
    years = {
        i: int(cell) for i, name in enumerate(table.header) if _YEAR.fullmatch(cell := key(name))
    }
    others = [i for i in range(len(table.header)) if i not in years]
    labels = [i for i in others if re.search(r"[A-Za-z]{3}.?\d|\d.?[A-Za-z]{3}", table.rows[0][i])]
    if not labels:
        raise UsageError(
            f"{table.path}: has a column for each year, but line {table.lines[0]} has no day such "
            "as Nov-10. Give each row its day."
        )
    days = table.parse(labels[0], _month_and_day)
    values: Values = []
    columns = read_percents(table, list(years), layout.cover_unit, glerl=True)
    for year, percents in zip(years.values(), columns, strict=True):
        for line, (month, day), percent in zip(table.lines, days, percents, strict=True):
            if found := Day(year - (month >= 9), month, day).date():
                values.append((line, found, percent))
            elif not math.isnan(percent):
                table.note(line, "Values left out (29 February of a common year)")
    return values
