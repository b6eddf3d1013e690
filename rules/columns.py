"""Records whose fields are arrays of one length: a table, held by column."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Columns:
    DTYPES: ClassVar[tuple[type, ...]]

    @classmethod
    @cache
    def empty(cls) -> Self:
        return cls(*(np.empty(0, dtype) for dtype in cls.DTYPES))

    @classmethod
    def from_tuples(cls, rows: Sequence[tuple[Any, ...]]) -> Self:
        if not rows:
            return cls.empty()
        return cls(*map(np.array, zip(*rows, strict=True), cls.DTYPES))

    @classmethod
    def join(cls, tables: Iterable[Self]) -> Self:
        filled = [table for table in tables if len(table)]
        if len(filled) <= 1:
            return filled[0] if filled else cls.empty()
        return cls(*map(np.concatenate, zip(*(table.columns() for table in filled), strict=True)))

    def columns(self) -> list[NDArray[Any]]:
        return list(vars(self).values())

    def __len__(self) -> int:
        return len(next(iter(vars(self).values())))

    def __getitem__(self, rows: slice | NDArray[Any]) -> Self:
        if isinstance(rows, np.ndarray) and rows.dtype == bool:
            rows = rows.nonzero()[0]  # once, and not again for each column
        return type(self)(*(column[rows] for column in vars(self).values()))
