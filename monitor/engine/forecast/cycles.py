"""What a signal usually does at each time of the day or of the week, by the site's clock."""

from bisect import bisect
from collections.abc import Iterator, Sequence
from datetime import UTC, timedelta, tzinfo

import numpy as np

from monitor.engine.arrays import Floats, Ints, firsts
from monitor.engine.memory import SavedPart
from rules.times import SECOND, to_datetime

_LEAST_GAIN = 0.15  # of the newest period in the usual peak


class CycleProfile(SavedPart):
    """Cuts a period into slots, and keeps each slot's usual peak. It may also keep the last period's peak."""

    KEEPS = ("peaks", "open_peak", "slots_seen", "offset", "offset_at")

    def __init__(
        self, period: int, slots: int, step: int, channels: int, *, keeps_last: bool, zone: tzinfo = UTC
    ) -> None:
        self._zone = zone
        self._period = period
        self._step = step
        self._slots = max(min(slots, period // step), 1)
        self._tables = 1 + keeps_last
        self.peaks = np.full((self._tables, self._slots, channels), np.nan, np.float32).transpose(2, 0, 1)
        self.open_peak = np.full(channels, np.nan, np.float32)  # of the slot that is not complete yet
        self.slots_seen = np.zeros(channels, np.int64)
        self.offset = 0  # how far ahead of UTC the slots are laid out
        self.offset_at = -1  # the instant at which the clock had that offset, if it is known

    def follow(self, first: int, values: Floats, horizons: Sequence[int]) -> tuple[Floats, list[Floats]]:
        """As `look_up`, and learn from (steps, channels) of values. No step sees its own slot's values."""
        parts = []
        for start, stop in self._runs(first, first + len(values)):
            parts.append(self.look_up(start, stop - start, horizons))
            self._learn(start, values[start - first : stop - first])
        if len(parts) == 1:
            return parts[0]
        now, ahead = zip(*parts, strict=True)
        return np.concatenate(now), [np.concatenate(each) for each in zip(*ahead, strict=True)]

    def look_up(self, first: int, steps: int, horizons: Sequence[int]) -> tuple[Floats, list[Floats]]:
        """The usual peak now, (steps, channels), and the highest by horizon, (steps, tables, channels)."""
        self._set_clock(first * self._step)
        number = np.arange(first, first + steps)
        usual_now = self.peaks.T[self._slot(number) % self._slots, 0]
        return usual_now, [self._highest_ahead(number, horizon) for horizon in horizons]

    def _runs(self, start: int, end: int) -> Iterator[tuple[int, int]]:
        """Runs of steps in which no slot that is looked up has been learned anew.

        Each lasts half a period at most, and ends where the clocks change.
        """
        length = max(self._period // (2 * self._step), 1)
        while start < end:
            stop = min(start + length, end)
            stop = start + self._steps_on_one_offset(range(start, stop))
            yield start, stop
            start = stop

    def _steps_on_one_offset(self, steps: range) -> int:
        offset = self._utc_offset(steps[0] * self._step)
        return bisect(steps, False, key=lambda number: self._utc_offset(number * self._step) != offset)

    def _set_clock(self, instant: int) -> None:
        """When the clocks change, the peaks go with them. When the zone changes, they keep their instants."""
        moved = self._utc_offset(instant if self.offset_at < 0 else self.offset_at) - self.offset
        if moved:
            self.peaks[:] = np.roll(self.peaks, round(moved * self._slots / self._period), axis=2)
        self.offset = self._utc_offset(instant)
        self.offset_at = instant

    def _utc_offset(self, instant: int) -> int:
        offset = to_datetime(instant).astimezone(self._zone).utcoffset() or timedelta()
        return int(offset.total_seconds()) * SECOND

    def _highest_ahead(self, number: Ints, horizon: int) -> Floats:
        if 3 * horizon * self._step > self._period:  # so long a horizon sees too much of every period
            return np.full((len(number), self._tables, len(self.peaks)), np.nan, np.float32)
        start = self._slot(number + 1)
        end = self._slot(number + horizon)
        is_new = firsts(start + end)
        start = start[is_new]
        end = end[is_new]
        highest = self.peaks.T[start % self._slots]
        for offset in range(1, int((end - start).max()) + 1):
            np.fmax(highest, self.peaks.T[np.minimum(start + offset, end) % self._slots], out=highest)
        by_step: Floats = highest[is_new.cumsum() - 1]
        return by_step

    def _learn(self, first: int, values: Floats) -> None:
        slot = self._slot(np.arange(first, first + len(values) + 1))
        starts = np.flatnonzero(firsts(slot[:-1]))
        peak = np.fmax.reduceat(values, starts, axis=0)
        peak[0] = np.fmax(peak[0], self.open_peak)
        is_complete = slot[starts] != slot[-1]
        self.open_peak[:] = np.nan if is_complete[-1] else peak[-1]
        peak = peak[is_complete]
        if not len(peak):
            return
        place = slot[starts[is_complete]] % self._slots
        is_known = ~np.isnan(peak)
        seen = self.slots_seen + is_known.cumsum(axis=0)
        self.slots_seen[:] = seen[-1]
        gain = np.maximum(1 / (1 + np.maximum(seen - 1, 0) // self._slots), _LEAST_GAIN).astype(np.float32)
        old = self.peaks.T[place]
        new = np.stack([old[:, 0] + gain * (peak - old[:, 0]), peak][: self._tables], axis=1)
        self.peaks.T[place] = np.where(is_known[:, None], np.where(np.isnan(old), peak[:, None], new), old)

    def _slot(self, number: Ints) -> Ints:
        """The slots that steps start in, counted from 1970 on the clock as it is now set."""
        periods, within = np.divmod(number * self._step + self.offset, self._period)
        slot: Ints = periods * self._slots + within * self._slots // self._period
        return slot
