"""The switch behind each alarm: on as soon as its cause is met, and off once that has been gone for a while.

A latch is shown one signal at a time. KEEP, such as a fault for the risk alarm, restarts the wait and changes
nothing. SUSPEND stands for an unknown state: nothing flips during it, and the wait goes on afterwards.
"""

from dataclasses import dataclass
from math import nan
from typing import Any

import numpy as np

from monitor.compiling.loops import compiled, compiled_loop
from monitor.compiling.records import Record, Rows, unset_rows
from monitor.engine.arrays import Floats, Ints
from monitor.engine.table import Table
from rules.columns import Columns
from rules.times import NEVER

SUSPEND, UNMET, KEEP, MET = range(4)
TURNS_OFF, TURNS_ON, STARTS_AGAIN, STAYS = range(4)


class Latch(Record):
    FROM_SITE = ("clear_after",)

    clear_after: int = 0
    on: bool = False
    signal: int = SUSPEND  # the last that was not SUSPEND, if any
    deadline: int = NEVER  # when that signal has stood for long enough
    due: int = NEVER  # when it flips, unless a signal comes first
    value: float = nan  # with which that signal began
    limits: int = 0  # a bit for each of the sensor's limits that the alarm stands for


class Signal(Record):
    """Also a flip, with TURNS_OFF, TURNS_ON or STARTS_AGAIN as its `signal`."""

    latch: int = 0  # asset × kinds + kind
    time: int = 0
    signal: int = SUSPEND
    value: float = nan
    limits: int = 0


@dataclass(frozen=True)
class Flips(Columns):
    DTYPES = (np.intp, np.int64, np.int64, np.float64)

    latch: Ints
    time: Ints
    flip: Ints
    value: Floats


@compiled_loop
def _show(latches: Rows[Latch], signals: Rows[Signal], flips: Rows[Signal]) -> int:
    """Returns the number of flips. A signal gives two at most."""
    count = 0
    for signal in signals:
        latch = latches[signal.latch]
        if latch.due < signal.time:
            count += _flip(latch, signal.latch, latch.due, flips[count])
        latch.due = NEVER
        if signal.signal == SUSPEND:
            continue
        starts = signal.signal != latch.signal
        if starts:
            latch.signal = signal.signal
            latch.deadline = signal.time + (latch.clear_after if signal.signal == UNMET else 0)
            latch.value = signal.value
        if signal.signal != KEEP and (signal.signal == MET) != latch.on:
            latch.due = max(latch.deadline, signal.time)
            if starts and latch.due == signal.time:
                count += _flip(latch, signal.latch, signal.time, flips[count])
                latch.limits = signal.limits
        elif latch.on and signal.signal != UNMET:
            count += _meet_limits(latch, signal, flips[count])
    return count


@compiled
def _meet_limits(latch: Latch, signal: Signal, flip: Signal) -> int:
    """Rule 12: another limit is a new hazard. A value that hovers at a second limit raises it only once."""
    if not signal.limits & ~latch.limits:
        return 0
    latch.limits = latch.limits | signal.limits if latch.limits & signal.limits else signal.limits
    flip.latch = signal.latch
    flip.time = signal.time
    flip.signal = STARTS_AGAIN
    flip.value = signal.value
    return 1


@compiled
def _flip(latch: Latch, number: int, time: int, flip: Signal) -> int:
    latch.on = not latch.on
    latch.due = NEVER
    flip.latch = number
    flip.time = time
    flip.signal = TURNS_ON if latch.on else TURNS_OFF
    flip.value = latch.value
    return 1


class Latches(Table):
    """(assets, kinds)"""

    def __init__(self, clear_after: Ints) -> None:
        super().__init__(Latch, clear_after.shape)
        self.clear_after[:] = clear_after
        self._next_due = 0  # no timer is due before this

    def show(self, latch: Ints, time: Ints, signal: Any, value: Any, limits: Any = 0) -> Flips:
        """The signals of any one latch are in time order."""
        signals = unset_rows(Signal, len(latch))
        for name, column in zip(signals.dtype.names, (latch, time, signal, value, limits), strict=True):
            signals[name] = column
        flips = unset_rows(Signal, 2 * len(latch))
        latches = self.rows.reshape(-1)
        flips = flips[: _show(latches, signals, flips)]
        self._next_due = min(self._next_due, int(latches["due"][latch].min(initial=NEVER)))
        return Flips(flips["latch"], flips["time"], flips["signal"], flips["value"])

    def fire(self, before: int) -> Flips:
        """Flip those whose wait has run out."""
        if self._next_due >= before:
            return Flips.empty()
        due = self.due.reshape(-1)
        latch = np.flatnonzero(due < before)
        flips = self.show(latch, due[latch] + 1, SUSPEND, nan)
        self._next_due = int(self.due.min())
        return flips

    def arm(self, kind: int, due: Ints) -> None:
        """Make the first assets' latches turn on at these instants, unless they have had a signal."""
        unused = np.flatnonzero(self.signal[: len(due), kind] == SUSPEND)
        self.signal[unused, kind] = MET
        self.deadline[unused, kind] = self.due[unused, kind] = due[unused]
        self._next_due = 0

    def postpone(self, by: int) -> None:
        for times in (self.deadline, self.due):
            times[times < NEVER] += by
