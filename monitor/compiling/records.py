"""What a compiled loop takes: whole numbers, and arrays of numbers or of records."""

from collections.abc import Callable, Iterator
from functools import cache
from typing import Any, ClassVar, NamedTuple, Protocol, TypeVar, get_args, get_origin, get_type_hints

import numpy as np
from numpy.typing import NDArray

T = TypeVar("T")

_TYPES = {int: np.int64, float: np.float64, bool: np.bool_}


class Record:
    """Describes a row. Each field is an int, a float or a bool, with its first value."""

    FROM_SITE: ClassVar[tuple[str, ...]] = ()  # the fields that the site file gives, which are not saved


class Rows(Protocol[T]):
    """An array as a compiled loop sees it. One with two axes is `Rows[Rows[...]]`."""

    def __len__(self) -> int: ...

    def __iter__(self) -> Iterator[T]: ...

    def __getitem__(self, row: int, /) -> T: ...

    def __setitem__(self, row: int, value: T, /) -> None: ...


class Parameter(NamedTuple):
    dtype: np.dtype[Any]
    axes: int  # 0 for a whole number


def parameters_of(loop: Callable[..., Any]) -> list[Parameter]:
    """They are read from its annotations."""
    parameters = []
    hints = get_type_hints(loop)
    del hints["return"]
    for hint in hints.values():
        axes = 0
        while get_origin(hint) is Rows:
            (hint,) = get_args(hint)
            axes += 1
        parameters.append(
            Parameter(np.dtype(_TYPES[hint]) if hint in _TYPES else blank_row(hint).dtype, axes)
        )
    return parameters


def unset_rows(kind: type, count: int) -> Any:
    """Rows of zeros, to be filled in."""
    return np.zeros(count, blank_row(kind).dtype)


@cache
def blank_row(kind: type) -> NDArray[Any]:
    fields = {name: _TYPES[hint] for name, hint in get_type_hints(kind).items() if hint in _TYPES}
    names = sorted(fields, key=lambda name: fields[name] is np.bool_)  # so that little padding is needed
    row = tuple(getattr(kind, name) for name in names)
    return np.array(row, np.dtype([(name, fields[name]) for name in names], align=True))
