"""Tables of records, which compiled loops read a row at a time and NumPy reads a column at a time."""

from collections.abc import Iterator
from functools import cache
from typing import Any, ClassVar, Generic, Protocol, TypeVar, cast, get_type_hints

import numpy as np
from numpy.typing import NDArray

from monitor.engine.memory import SavedPart

_TYPES = {int: np.int64, float: np.float64, bool: np.bool_}


class Record:
    """Describes a row. Each field is an int, a float or a bool, with its first value."""

    FROM_SITE: ClassVar[tuple[str, ...]] = ()  # the fields that the site file gives, which are not saved


R = TypeVar("R", bound=Record)
R_co = TypeVar("R_co", bound=Record, covariant=True)


class Rows(Protocol[R_co]):
    """A table as a compiled loop sees it."""

    def __len__(self) -> int: ...

    def __iter__(self) -> Iterator[R_co]: ...

    def __getitem__(self, row: int, /) -> R_co: ...


class Table(SavedPart, Generic[R]):
    """Each field is an attribute, which is a view of that column."""

    def __init__(self, kind: type[R], shape: int | tuple[int, ...]) -> None:
        blank = _blank(cast(type, kind))
        self._kind = kind
        self.rows: Any = np.full(shape, blank, blank.dtype)

    def __getattr__(self, name: str) -> NDArray[Any]:
        try:
            column: NDArray[Any] = self.__dict__["rows"][name]
        except (KeyError, ValueError):
            raise AttributeError(name) from None
        return column

    def kept_names(self) -> tuple[str, ...]:
        return tuple(name for name in self.rows.dtype.names if name not in self._kind.FROM_SITE)


def unset_rows(kind: type, count: int) -> Any:
    """Rows of zeros, for a loop to fill in."""
    return np.zeros(count, _blank(kind).dtype)


@cache
def _blank(kind: type) -> NDArray[Any]:
    fields = {name: _TYPES[hint] for name, hint in get_type_hints(kind).items() if hint in _TYPES}
    names = sorted(fields, key=lambda name: fields[name] is np.bool_)  # so that no padding is needed
    row = tuple(getattr(kind, name) for name in names)
    return np.array(row, np.dtype([(name, fields[name]) for name in names], align=True))
