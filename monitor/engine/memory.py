"""How the engine's parts are saved, and loaded again under a site that may have changed."""

from dataclasses import replace
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from monitor.engine.arrays import Ints
from monitor.engine.results import Timeline
from rules.times import NEVER

Saved = dict[str, NDArray[Any]]
T = TypeVar("T", bound=Timeline)


class SavedPart:
    """A piece of the engine that remembers the attributes named in KEEPS.

    Each is a whole number, another part, or an array whose first axis runs over the assets (or over the
    sensors, which come first among them). The names are part of the store's format.
    """

    KEEPS: ClassVar[tuple[str, ...]] = ()

    def __setstate__(self, state: dict[str, Any]) -> None:
        """An unpickled array has a copy of its type, which makes NumPy's `add.at` ten times slower."""
        for name, value in state.items():
            is_plain_array = isinstance(value, np.ndarray) and not value.dtype.names
            setattr(self, name, value.view(value.dtype.type) if is_plain_array else value)

    def kept_names(self) -> tuple[str, ...]:
        return self.KEEPS

    def named_parts(self) -> dict[str, "SavedPart"]:
        """Parts that depend on the site file, such as one for each horizon. One that is new starts afresh."""
        return {}

    def save(self, prefix: str) -> Saved:
        """The arrays are not copied: write them out before the engine goes on."""
        saved: Saved = {}
        for name in self.kept_names():
            value = getattr(self, name)
            key = f"{prefix}.{name}"
            saved |= value.save(key) if isinstance(value, SavedPart) else {key: np.asarray(value)}
        for name, part in self.named_parts().items():
            saved |= part.save(f"{prefix}.{name}")
        return saved

    def load(self, prefix: str, saved: Saved, source: Ints) -> None:
        """`source` gives each asset's position in the site that was saved, or -1 if it starts afresh."""
        for name in self.kept_names():
            value = getattr(self, name)
            key = f"{prefix}.{name}"
            if isinstance(value, SavedPart):
                value.load(key, saved, source)
            elif isinstance(value, np.ndarray):
                old = saved[key]
                kept = np.flatnonzero(source[: len(value)] >= 0)
                shared = (slice(None), *map(slice, map(min, value.shape[1:], old.shape[1:])))
                value[shared][kept] = old[shared][source[kept]]
            else:
                setattr(self, name, int(saved[key]))
        for name, part in self.named_parts().items():
            if any(key.startswith(f"{prefix}.{name}.") for key in saved):
                part.load(f"{prefix}.{name}", saved, source)


class PendingRows(SavedPart, Generic[T]):
    """Rows that wait for the clock to pass them."""

    def __init__(self, kind: type[T]) -> None:
        self._kind = kind
        self._tables: list[T] = []
        self.earliest = NEVER

    def add(self, rows: T) -> None:
        if len(rows):
            self._tables.append(rows)
            self.earliest = min(self.earliest, int(rows.time.min()))

    def rows(self) -> T:
        return self._kind.join(self._tables)

    def take(self, before: int) -> T:
        """Remove the rows that are earlier than `before`, and return them in the order they came."""
        if self.earliest >= before:
            return self._kind.empty()
        rows = self.rows()
        due = rows.time < before
        self._tables = []
        self.earliest = NEVER
        self.add(rows[~due])
        return rows[due]

    def save(self, prefix: str) -> Saved:
        return {f"{prefix}.{name}": column for name, column in vars(self.rows()).items()}

    def load(self, prefix: str, saved: Saved, source: Ints) -> None:
        rows = self._kind(*(saved[f"{prefix}.{name}"] for name in vars(self._kind.empty())))
        target = np.full(max(source.max(), rows.asset.max(initial=0)) + 2, -1)
        target[source] = np.arange(len(source))  # those that start afresh land in the spare last place
        rows = replace(rows, asset=target[rows.asset])
        self.add(rows[rows.asset >= 0])
