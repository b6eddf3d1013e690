"""Opens workbooks, and refuses those that would take far more memory than their size suggests.

Calamine holds a sheet as one rectangle, from its first cell to its last. A stray cell far from the others
can make that rectangle larger than the computer's memory, and Calamine then aborts the process. So the XML
of xlsx and ods files is measured first.
"""

import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, TYPE_CHECKING
from xml.parsers import expat

from rules.errors import InputError
from rules.limits import Limit

if TYPE_CHECKING:
    from python_calamine import CalamineWorkbook

_FREE_BYTES = 2**25  # that any compressed file may unpack to
_GREATEST_RATIO = 300
_FREE_CELLS = 1_000_000  # that any sheet may span
_SPAN_PER_CELL = 50  # and how many more for each cell that is written in it
_REFERENCE = re.compile(r"\$?([A-Za-z]{1,7})\$?([0-9]{1,10})")
_DAMAGE = (zipfile.BadZipFile, expat.ExpatError, zlib.error, EOFError, RuntimeError, LookupError, ValueError)


def check_unpacked_size(unpacked: int, stored: int) -> None:
    if unpacked > _FREE_BYTES + _GREATEST_RATIO * stored:
        raise InputError(
            f"unpacks to more than {_FREE_BYTES // 2**20} MiB plus {_GREATEST_RATIO} times its size, "
            "which is the limit. If it is a real log, unpack it first, or save it as CSV."
        )


def check_workbook(file: IO[bytes], megabytes: Limit | None = None) -> None:
    """Call it once before `open_workbook`."""
    size = file.seek(0, 2)
    file.seek(0)
    if file.read(2) != b"PK":
        return
    try:
        with zipfile.ZipFile(file) as archive:
            unpacked = sum(part.file_size for part in archive.infolist())
            check_unpacked_size(unpacked, size)
            if megabytes:
                megabytes.check(unpacked // 2**20)
            for part in archive.infolist():
                if re.search(r"(sheets/[^/]+|^content)\.xml$", part.filename, re.IGNORECASE):
                    _SheetMeter().measure(archive.open(part))
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f"is not a readable workbook ({error}).") from None


@contextmanager
def open_workbook(file: IO[bytes]) -> Iterator["CalamineWorkbook"]:
    from python_calamine import CalamineError, CalamineWorkbook

    file.seek(0)
    try:
        with CalamineWorkbook.from_filelike(file) as workbook:
            yield workbook
    except BaseException as error:
        if not isinstance(error, CalamineError) and type(error).__name__ != "PanicException":  # from Rust
            raise
        raise InputError(f"is not a readable workbook ({error}).") from None


class _SheetMeter:
    """Follows the rows and cells in the XML of sheets, and refuses one that spans too many."""

    def __init__(self) -> None:
        self._start_sheet()

    def measure(self, xml: IO[bytes]) -> None:
        parser = expat.ParserCreate()
        parser.StartElementHandler = self._take_element
        parser.ParseFile(xml)
        self._check()

    def _start_sheet(self) -> None:
        self._row = 0
        self._column = 0
        self._filled = 0
        self._lowest = (0, 0)  # the row and column of the filled cell that is furthest down
        self._widest = (0, 0)  # and of the one furthest to the right

    def _take_element(self, tag: str, attributes: dict[str, str]) -> None:
        name = tag.rpartition(":")[2]
        if name == "c":  # xlsx
            self._move_to_cell(attributes.get("r", ""))
        elif name in ("v", "is"):
            self._count_filled()
        elif name == "row":
            self._row = int(attributes.get("r", self._row + 1))
            self._column = 0
        elif name in ("table-cell", "covered-table-cell"):  # ods
            self._column += int(attributes.get("table:number-columns-repeated", 1))
            if "office:value-type" in attributes:
                self._count_filled()
        elif name == "table-row":
            self._row += int(attributes.get("table:number-rows-repeated", 1))
            self._column = 0
        elif name == "table":
            self._check()
            self._start_sheet()

    def _move_to_cell(self, reference: str) -> None:
        match = _REFERENCE.fullmatch(reference)
        if not match:
            self._column += 1
            return
        self._row = int(match[2])
        self._column = 0
        for letter in match[1].upper():
            self._column = 26 * self._column + ord(letter) - ord("A") + 1

    def _count_filled(self) -> None:
        self._filled += 1
        if self._row >= self._lowest[0]:
            self._lowest = (self._row, self._column)
        if self._column >= self._widest[1]:
            self._widest = (self._row, self._column)

    def _check(self) -> None:
        span = self._lowest[0] * self._widest[1]
        if span > _FREE_CELLS + _SPAN_PER_CELL * self._filled:
            cells = " and ".join(dict.fromkeys(map(_reference, (self._lowest, self._widest))))
            raise InputError(
                f"a sheet reaches as far as {cells}, and so spans {span:,} cells, with {self._filled:,} "
                f"filled. The limit is {_FREE_CELLS:,}, plus {_SPAN_PER_CELL} for each filled cell. "
                "Delete the stray cells, or save the sheet as CSV."
            )


def _reference(cell: tuple[int, int]) -> str:
    row, column = cell
    letters = ""
    while column > 0:
        column, letter = divmod(column - 1, 26)
        letters = chr(ord("A") + letter) + letters
    return f"{letters}{row}"
