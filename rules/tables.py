"""Small tables that engineers keep in spreadsheets: components, branches and sensors, but not logs."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from rules.errors import InputError, located, unknown
from rules.limits import COLUMNS, WORKBOOK, Limit
from rules.workbooks import check_workbook, open_workbook

_LARGEST = 50 * 2**20
_HEADINGS_WITHIN = 200  # lines that are not empty
_SEPARATORS = ",;\t|"
_NOTES = ("note", "notes", "remark", "remarks", "comment", "comments")
_YES = ("true", "yes", "y", "1")
_NO = ("false", "no", "n", "0", "")


@dataclass(frozen=True)
class Row:
    place: str  # for `located`
    cells: dict[str, str]  # by lower-case heading, trimmed; empty cells are left out

    def text(self, column: str) -> str:
        if column not in self.cells:
            raise InputError(f'"{column}" is empty.')
        return self.cells[column]

    def number(self, column: str) -> float:
        text = self.text(column)
        with located(column):
            return read_number(text[:-1]) / 100 if text.endswith("%") else read_number(text)

    def flag(self, column: str) -> bool:
        text = self.cells.get(column, "")
        if text.lower() not in _YES + _NO:
            raise InputError(f'{column}: "{text}" is neither true nor false.')
        return text.lower() in _YES


def with_points(text: str) -> str:
    """`text` with its decimal commas as points, unless one could as well be a thousands mark."""
    match = re.search(r"(?<![\d.,])[1-9]\d{0,2},\d{3}(?!\d)", text)
    if match:
        raise InputError(f'"{match[0]}" can be read two ways. Use a decimal point and no thousands mark.')
    return text.replace(",", ".").replace("−", "-")


def read_number(text: str) -> float:
    pointed = with_points(text)
    try:
        return float(pointed)
    except ValueError:
        raise InputError(f'"{text.strip()}" is not a number.') from None


def heading_of(text: str) -> str:
    """The key of a column in `Row.cells`."""
    return re.sub(r"[\s-]+", "_", text.strip().lower())


def read_table(
    path: Path,
    required: Collection[str],
    optional: Collection[str] | None = None,
    *,
    limit: Limit | None = None,
) -> list[Row]:
    """The rows under the first line that has all the `required` headings.

    With `optional`, any other heading is an error, since a misspelt one would be silently ignored. Only
    a column of notes is passed over. Reading stops at the first row beyond `limit`, which also bounds the
    size of a workbook.
    """
    with located(path):
        for grid in _grids(path, WORKBOOK if limit else None):
            for line, cells in islice(grid, _HEADINGS_WITHIN):
                with located(f"line {line}"):
                    COLUMNS.check(len(cells))
                headings = [heading_of(cell) for cell in cells]
                if set(required) <= set(headings):
                    _check_headings(headings, None if optional is None else [*required, *optional])
                    return _rows(path, headings, grid, () if optional is None else _NOTES, limit)
        raise InputError(
            f"no line has the headings {', '.join(required)}. Put them in the first {_HEADINGS_WITHIN} lines."
        )


def read_bytes(path: Path) -> bytes:
    with path.open("rb") as file:
        data = file.read(_LARGEST + 1)
    if len(data) > _LARGEST:
        raise InputError(
            f"is larger than {_LARGEST // 2**20} MB, which is the limit. Remove what is not needed."
        )
    return data


def decode(data: bytes) -> str:
    """Text in UTF-8, or in UTF-16 with a byte-order mark, or else in Windows-1252."""
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16")
    if b"\0" in data:
        raise InputError("is not a text file.")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError as error:
        stray = error.object.count(b"\n", 0, error.start) + 1
    # Western text has an accent here and there. A run of such bytes is Chinese, Russian or the like, in a
    # code page that the file does not name; and Windows-1252 has no use for five of them.
    foreign = re.search(rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]", data)
    if foreign:
        line = data.count(b"\n", 0, foreign.start()) + 1
        raise InputError(f"line {line}: is in an unknown encoding. Save the file as UTF-8.")
    if not data.decode("utf-8", "ignore").isascii():
        raise InputError(f"line {stray}: is not UTF-8, though other parts are. Save the file as UTF-8.")
    return data.decode("cp1252")


_Grid = Iterator[tuple[int, list[str]]]  # the lines that are not empty: their numbers and their cells


def _grids(path: Path, megabytes: Limit | None) -> Iterator[_Grid]:
    """Each way that the file could be a table: its sheets, or its text cut at each separator."""
    data = read_bytes(path)
    if path.suffix.lower() in (".xlsx", ".xlsm", ".xls", ".ods"):
        yield from _sheets(data, megabytes)
        return
    text = decode(data)
    for separator in _SEPARATORS:
        yield _lines(text, separator)


def _lines(text: str, separator: str) -> _Grid:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True)
    try:
        for cells in filter(any, reader):
            yield reader.line_num, cells
    except csv.Error as error:
        raise InputError(f"line {reader.line_num}: {error}.") from None


def _sheets(data: bytes, megabytes: Limit | None) -> Iterator[_Grid]:
    file = io.BytesIO(data)
    check_workbook(file, megabytes)
    with open_workbook(file) as workbook:
        for name in workbook.sheet_names:
            rows = workbook.get_sheet_by_name(name).to_python(skip_empty_area=False)
            yield (
                (line, [f"{cell:.15g}" if isinstance(cell, float) else str(cell) for cell in row])
                for line, row in enumerate(rows, 1)
                if row.count("") < len(row)
            )


def _check_headings(headings: list[str], known: list[str] | None) -> None:
    for heading, uses in Counter(filter(None, headings)).items():
        if uses > 1:
            raise InputError(f'two columns are headed "{heading}".')
        if known is not None and heading not in (*known, *_NOTES):
            raise unknown("column", heading, known)


def _rows(
    path: Path, headings: list[str], grid: _Grid, skip: Collection[str], limit: Limit | None
) -> list[Row]:
    rows = []
    for line, cells in grid:
        if any(cell.strip() for cell in cells[len(headings) :]):
            raise InputError(f"line {line}: has more cells than there are headings.")
        filled = {
            heading: cell.strip()
            for heading, cell in zip(headings, cells, strict=False)
            if cell.strip() and heading not in skip
        }
        if filled:
            rows.append(Row(f"{path}: line {line}", filled))
        if limit:
            limit.check(len(rows))
    if not rows:
        raise InputError("has headings but no rows.")
    return rows
