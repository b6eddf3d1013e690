"""Tables of records, which compiled loops read a row at a time and NumPy reads a column at a time."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from monitor.compiling.records import blank_row
from monitor.engine.memory import SavedPart


class Table(SavedPart):
    """`kind` is a class of `Record`. Each field is an attribute, which is a view of that column."""

    def __init__(self, kind: Any, shape: int | tuple[int, ...]) -> None:
        self._kind = kind
        blank = blank_row(kind)
        self.rows: Any = np.full(shape, blank, blank.dtype)

    def __getattr__(self, name: str) -> NDArray[Any]:
        try:
            column: NDArray[Any] = self.__dict__["rows"][name]
        except (KeyError, ValueError):
            raise AttributeError(name) from None
        return column

    def kept_names(self) -> tuple[str, ...]:
        return tuple(name for name in self.rows.dtype.names if name not in self._kind.FROM_SITE)
