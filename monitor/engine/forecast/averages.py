"""Running averages of many signals at once."""

from collections.abc import Sequence

import numpy as np

from monitor.engine.arrays import Bools, Floats
from monitor.engine.memory import SavedPart

_MOST_COUNTED = 10**6  # which 32 bits hold exactly


class RunningAverages(SavedPart):
    """Exponential averages. Each starts as the plain mean of its first samples, and stands still in a gap.

    The last `peaks` of them follow a rise at once, and fall back at the pace of their half-life.
    """

    KEEPS = ("averages", "count")

    def __init__(self, half_lives: Sequence[float], channels: int, peaks: int = 0) -> None:
        self._gain = (1 - 0.5 ** (1 / np.array(half_lives))).astype(np.float32)[:, None]
        self._first_peak = len(half_lives) - peaks
        self.averages = np.zeros((len(half_lives), channels), np.float32).T
        self.count = np.zeros(channels, np.int64)

    def follow(self, samples: Sequence[Floats], is_known: Bools) -> Floats:
        """From one (rows, channels) for each average, to (rows + 1, averages, channels).

        The first row of the result is how the averages stood before. Samples must be finite, even in gaps.
        """
        table = np.empty((len(is_known) + 1, *self.averages.T.shape), np.float32)
        table[0] = self.averages.T
        if not len(is_known):
            return table
        np.stack(samples, axis=1, out=table[1:])
        count = self.count + is_known.cumsum(axis=0)
        of_mean = np.divide(is_known, np.maximum(count, 1), dtype=np.float32)
        gain = np.maximum(self._gain, of_mean[:, None]) * is_known[:, None]
        peaks = slice(self._first_peak, None)
        has_peaks = self._first_peak < len(self._gain)
        for before, row, row_gain in zip(table, table[1:], gain, strict=False):
            row_gain *= row - before
            if has_peaks:
                np.maximum(row_gain[peaks], row[peaks] - before[peaks], out=row_gain[peaks])
            np.add(before, row_gain, out=row)
        self.averages[:] = table[-1].T
        self.count[:] = count[-1]
        return table


def filled_forward(values: Floats, entry: Floats) -> Floats:
    """(rows, channels) with each NaN replaced by the value before it, starting from `entry`."""
    is_known = ~np.isnan(values)
    if is_known.all():
        return values
    source = np.maximum.accumulate(is_known * np.arange(1, len(values) + 1)[:, None], axis=0)
    return np.take_along_axis(np.concatenate([entry[None], values]), source, axis=0)


def latest(values: Floats, is_new: Bools, carried: Floats) -> Floats:
    """(rows + 1, channels): the last value that `is_new`. The first row is `carried`, which is renewed."""
    if len(values) == 1:
        return _after(carried, np.where(is_new, values, carried))
    return _after(carried, filled_forward(np.where(is_new, values, np.nan), carried))


def counted_since(is_counted: Bools, is_reset: Bools, carried: Floats) -> Floats:
    """(rows + 1, channels) of a count, as in `latest`. A row is counted after it has reset the count."""
    total = _accumulated(np.add, is_counted.astype(np.float32)) + carried
    at_reset = _accumulated(np.maximum, (total - is_counted) * is_reset)
    return _after(carried, np.minimum(total - at_reset, _MOST_COUNTED))


def running(join: np.ufunc, values: Floats, carried: Floats) -> Floats:
    """(rows + 1, channels) of all values so far joined, as in `latest`."""
    return _after(carried, join(_accumulated(join, values), carried))


def _accumulated(join: np.ufunc, values: Floats) -> Floats:
    """Live, there is one wide row, for which NumPy's `accumulate` is slow."""
    return values if len(values) == 1 else join.accumulate(values, axis=0)


def _after(carried: Floats, rows: Floats) -> Floats:
    table = np.concatenate([carried[None], rows])
    carried[:] = table[-1]
    return table
