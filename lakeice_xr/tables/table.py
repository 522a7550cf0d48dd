"""The one table reader: it finds the separator and the header, and hands out cells as text."""

from __future__ import annotations

import csv
import os
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import TypeVar

from lakeice_xr.errors import UsageError
from lakeice_xr.tables.cells import is_missing, key, letters, tidy
from lakeice_xr.text import read_text_and_guess

T = TypeVar("T")
#: A line that may be the header: its index, a separator, and its cells if split by that.
Head = tuple[int, str, list[str]]

HEADER_WITHIN_LINES = 500
_SEPARATORS = "\t;,| "
# A spreadsheet's errors, such as #N/A and #REF!, are cells.
_COMMENT = re.compile(r"\s*(```|#(?!N/A|[A-Z/0]+[!?]))")
_RULE = re.compile(r"[-=_+|: \t]*[-=_]{3}[-=_+|: \t]*")
_SUMMARY = {"total", "totals", "grandtotal", "sum", "mean", "average", "median"}


class NoHeader(UsageError):
    """No line of a table has the columns that are looked for."""


@dataclass
class Table:
    """A rectangle of trimmed cells, which remembers where in the file each row was."""

    path: str
    title: str
    """Whatever stands above the header."""
    header: list[str]
    header_line: int
    guessed_code_page: bool
    rows: list[list[str]] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    _noted: dict[str, list[int]] = field(default_factory=dict)

    def find(self, names: Iterable[str]) -> int | None:
        """Return the column with the first of these keys that the header has."""
        for name in names:
            if found := [i for i, cell in enumerate(self.header) if key(cell) == name]:
                return self.only(found)
        return None

    def only(self, columns: Sequence[int]) -> int:
        """Return the first of some columns that could each be meant, if they all agree."""
        if any(self.column(i) != self.column(columns[0]) for i in columns[1:]):
            names = " and ".join(f"{self.header[i]!r} (column {i + 1})" for i in columns)
            raise UsageError(f"{self.path}: {names} could each be meant. Rename all but one.")
        return columns[0]

    def column(self, index: int) -> list[str]:
        """Return a column's cells."""
        return [row[index] for row in self.rows]

    def names(self, index: int | None) -> list[str]:
        """Return a column of names, with "" where one is missing or there is no such column."""
        names = [""] * len(self.rows) if index is None else self.column(index)
        for line, name in zip(self.lines, names, strict=True):
            if self.guessed_code_page and not name.isascii():
                self.note(line, "Names read as Windows-1252 (if wrong, save the file as UTF-8)")
        return ["" if is_missing(name) else name for name in names]

    def parse(self, index: int, parser: Callable[[str], T]) -> list[T]:
        """Return a column's values. A ValueError of the parser is reported with its place."""
        cells = self.column(index)
        values: dict[str, T] = {}
        for cell in dict.fromkeys(cells):
            try:
                values[cell] = parser(cell)
            except ValueError as error:
                raise self.fault(cells.index(cell), index, str(error)) from None
        return [values[cell] for cell in cells]

    def fault(self, row: int, column: int, cause: str) -> UsageError:
        """Return the error for one cell."""
        name = self.header[column] or column + 1
        cell = self.rows[row][column][:60]
        return UsageError(f"{self.path}, line {self.lines[row]}, column {name}: {cell!r} {cause}.")

    def note(self, line: int, what: str) -> None:
        """Record something that was left out or assumed, and why."""
        self._noted.setdefault(what, []).append(line)

    @property
    def notes(self) -> list[str]:
        """One sentence for each kind of thing left out, with its count and its first lines."""
        notes = []
        for what, noted in self._noted.items():
            lines = sorted(set(noted))
            where = ", ".join(map(str, lines[:3])) + (", ..." if lines[3:] else "")
            notes.append(f"{what}: {len(noted)}, on line{'s' if lines[1:] else ''} {where}")
        return notes


def columns_named(header: list[str], name: str) -> list[int]:
    """Return the columns that fit a name best: exactly, in any case, or without their unit."""
    for asked, form in ((tidy(name), str), (letters(name), letters), (letters(name), key)):
        if asked and (found := [i for i, cell in enumerate(header) if form(cell) == asked]):
            return found
    return []


def quote_header(line: int, header: list[str]) -> str:
    """Show a header in a message."""
    names = ", ".join(name or "(no name)" for name in header)
    return f"Line {line} has: {names[:600]}{'...' * (len(names) > 600)}."


def read_table(
    path: str | os.PathLike[str], score: Callable[[list[str]], int] | None, wanted: str
) -> Table:
    """Read a table whose header is the first line to which `score` gives its highest mark.

    A mark of 0 rules a line out. Without `score`, it is the line that looks most like a header.
    `wanted` describes the header, for when there is none.
    """
    text, guessed = read_text_and_guess(path)
    lines = ["" if _RULE.fullmatch(line[:1000]) else line for line in text.split("\n")]
    if not any(line.strip() for line in lines):
        raise UsageError(f"{path}: is empty. Save or export it again.")
    heads = [
        (at, separator, _split(line, separator))
        for at, line in enumerate(lines[:HEADER_WITHIN_LINES])
        for separator in _SEPARATORS
        if separator in line.strip() and not (separator == " " and re.search("[,;]", line))
    ]

    likely = _likely_header(heads)

    def mark(cells: list[str]) -> int:
        if score:
            return score(cells)
        return bool(likely and cells is likely[2] and not _is_data(cells))

    def rank(head: Head) -> tuple[bool, int, bool]:
        # A title may hold the same words, but split by spaces, or not as the rows are.
        at, separator, cells = head
        below = next((line for line in lines[at + 1 : at + 20] if line.strip()), "")
        spare = len(_split(below, separator)) - len(cells)
        return separator != " ", mark(cells), spare in (0, separator == " ")

    if not (candidates := [head for head in heads if mark(head[2])]):
        found = quote_header(likely[0] + 1, likely[2]) if likely else "It has a single column."
        if any(map(str.strip, lines[HEADER_WITHIN_LINES:])):
            found += (
                f" Only the first {HEADER_WITHIN_LINES} lines were searched, so if the header "
                "comes later, delete the lines above it."
            )
        raise NoHeader(f"{path}: found no header with {wanted}. {found}")
    best = max(candidates, key=rank)
    start, separator, header = next(head for head in candidates if head[1:] == best[1:])
    table = Table(str(path), tidy(" ".join(lines[:start])), header, start + 1, guessed)
    for line, row in _rows(table, lines, start + 1, separator):
        first = next(cell for cell in row if cell)
        if first in header and row == header:
            continue  # files joined end to end
        if first.lower().replace(" ", "").rstrip(":") in _SUMMARY:
            table.note(line, "Rows left out (total or mean)")
        else:
            table.rows.append(row)
            table.lines.append(line)
    _take_units(table)
    if not table.rows:
        raise UsageError(f"{path}: has a header (line {start + 1}) but no rows. Export it again.")
    if separator == " ":
        _join_words(table, lines)
    _square(table, separator)
    return table


def _prepare(line: str, separator: str) -> str:
    if separator == " ":
        return " ".join(line.split())
    # Strict parsing catches an unclosed quote, but would also refuse padding after a closed one.
    return re.sub(rf'" +(?=[{separator}]|$)', '"', line) if '"' in line else line


def _split(line: str, separator: str) -> list[str]:
    line = _prepare(line.lstrip("# ")[:100_000], separator)
    return [
        tidy(cell) for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    ]


def _is_data(cells: list[str]) -> bool:
    return any(re.fullmatch(r"[-+]?\d[\d\W]*", cell) for cell in cells)


def _likely_header(heads: list[Head]) -> Head | None:
    """Return the line that looks most like a header, by the separator that most lines have."""
    if not heads:
        return None
    shapes = Counter((separator, len(cells)) for _, separator, cells in heads)
    separator, width = max(shapes, key=lambda shape: (shapes[shape], shape[0] != " "))
    same = [head for head in heads if head[1] == separator]
    if separator == " ":  # a title has as many words as a header, so go by where the data begin
        first = next((i for i, h in enumerate(same) if len(h[2]) == width and _is_data(h[2])), 0)
        return same[max(first - 1, 0)]
    # The first cell is empty over a column of row labels.
    filled = [min(sum(map(bool, cells[1:])), width - 1) for *_, cells in same]
    full = [head for head, n in zip(same, filled, strict=True) if 2 * n > max(filled)] or same
    above = [head for head in same if head[0] < full[0][0] and any(head[2][1:])]
    return above[-1] if above and _is_data(full[0][2]) else full[0]


def _join_words(table: Table, lines: list[str]) -> None:
    """In columns that are lined up with spaces, join the words of a name such as ``GL Total``."""
    if len(table.header) <= max(map(len, table.rows)):
        return
    head, first = (lines[line - 1].expandtabs() for line in (table.header_line, table.lines[0]))
    words = list(re.finditer(r"[^\s#]+", head))
    middles = [sum(cell.span()) for cell in re.finditer(r"\S+", first)]
    names: dict[int, tuple[int, int]] = {}
    for word in words:
        column = min(range(len(middles)), key=lambda i: abs(middles[i] - sum(word.span())))
        start, end = names.get(column, (word.start(), word.start() - 1))
        if word.start() - end > 1:
            return
        names[column] = start, word.end()
    # Only a wider gap somewhere shows that the columns are lined up at all.
    if len(names) == len(middles) and len(words) == len(table.header) and "  " in head.strip():
        table.header[:] = [tidy(head[start:end]) for start, end in names.values()]


def _rows(
    table: Table, lines: list[str], start: int, separator: str
) -> Iterator[tuple[int, list[str]]]:
    """Yield each row that is not empty, with its line number."""
    done = start  # lines that whole rows have used up

    def feed() -> Iterator[str]:
        for at in range(start, len(lines)):
            if at == done and _COMMENT.match(lines[at]):  # never inside a quoted cell
                if "#" in lines[at]:
                    table.note(at + 1, "Rows left out (comment)")
                yield "\n"
            else:
                yield _prepare(lines[at], separator) + "\n"

    reader = csv.reader(feed(), delimiter=separator, skipinitialspace=True, strict=True)
    try:
        for cells in reader:
            if any(row := [tidy(cell) for cell in cells]):
                yield done + 1, row
            done = start + reader.line_num
    except csv.Error:
        raise UsageError(
            f"{table.path}, line {done + 1}: a quotation mark is not closed, or a cell is far too "
            "long. Correct the line."
        ) from None


def _take_units(table: Table) -> None:
    """Move a row of units, which is a first row without a number, into the header."""
    if len(table.rows) < 2 or any(re.search(r"(?<![^\W_])\d", cell) for cell in table.rows[0]):
        return
    table.note(table.lines.pop(0), "Rows taken as units")
    for i, unit in enumerate(table.rows.pop(0)[: len(table.header)]):
        if unit:
            table.header[i] += f" [{unit.strip('()[]')}]"


def _square(table: Table, separator: str) -> None:
    """Give each row the header's width, unless that could put a cell under the wrong name."""
    header = table.header
    if separator == " " and len(table.rows[0]) == len(header) + 1:
        header.insert(0, "")  # row labels under an empty corner, as R and GLERL write them
    while not header[-1]:
        header.pop()
    width = len(header)
    for line, row in zip(table.lines, table.rows, strict=True):
        if any(row[width:]) or (separator == " " and len(row) < width):
            remedy = {
                ",": "With decimal commas, separate the cells by semicolons; quote text that "
                "holds a comma",
                " ": "Where spaces separate the cells, none may be empty (write NA) or hold a "
                "space",
            }.get(separator, "Give every column a name")
            raise UsageError(
                f"{table.path}, line {line}: has {len(row)} cells, but the header names {width}. "
                f"{remedy}."
            )
        row[width:] = [""] * (width - len(row))
