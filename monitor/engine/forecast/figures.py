"""Running figures of signals: levels, peaks, changes and noise over several spans.

A *channel* is one side of a sensor: its worst value in each step, turned so that higher is worse. The quick
figures move with every step. The others move once a *frame*, which is a sixth of a horizon or one step, so a
long horizon needs no more memory than a short one. Only the figures of past faults depend on a limit.
"""

from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np
from numpy.typing import NDArray

from monitor.engine.arrays import Bools, Floats, Ints, T
from monitor.engine.forecast.averages import RunningAverages, counted_since, filled_forward, latest
from monitor.engine.memory import SavedPart

_FRAMES = 6  # in a horizon, at most
_LOOK_BACK = 4  # horizons of frames that are kept
_TINY = np.float32(1e-15)  # keeps a fading average clear of subnormal numbers, which are very slow
_LONG_AGO = -(10**15)
_SAME_RISE = 0.15  # the share by which two stairs' heights may differ
_SAME_PACE = 2.5  # and the factor by which their times may


@dataclass(frozen=True)
class Figures:
    """Arrays of one shape. A name that ends in a number has a half-life, or a span, of that many horizons."""

    # Of steps:
    value: Floats
    before: Floats  # the value of the step before
    two_before: Floats
    quick_level: Floats  # these three do not include `value` yet
    quick_jump: Floats  # the size of a change from one step to the next
    usual_jump: Floats
    age: Floats  # how many steps have been seen
    since_fault: Floats  # in steps
    last_change: Floats  # the size of the latest change before `value`
    on_two_levels: Floats  # for how many steps no third value has come

    # Of the time of day and of the week; NaN until a period has been seen:
    day_now: Floats  # the usual peak at this time
    week_now: Floats
    day_ahead: Floats  # the highest usual peak within the horizon
    yesterday_ahead: Floats
    week_ahead: Floats

    # Of frames:
    level_half: Floats
    level_2: Floats
    level_8: Floats
    level_32: Floats
    level_200: Floats
    drift_half: Floats  # the change from one frame to the next
    drift_2: Floats
    jump_half: Floats  # its size
    jump_2: Floats
    jump_8: Floats
    jump_100: Floats
    burst_100: Floats  # the square of a rise from one frame to the next
    move_5: Floats  # the size of the change over one horizon
    move_100: Floats
    spread_200: Floats  # and over four
    usual_peak_100: Floats  # of four horizons
    day_misfit_100: Floats  # how far the signal lies from its usual peak
    week_misfit_100: Floats
    top_16: Floats  # a peak that fades
    top_200: Floats
    faults_4: Floats  # the share of frames with a fault
    faults_32: Floats
    faults_500: Floats
    peak_1: Floats
    peak_4: Floats
    trough_4: Floats
    half_back: Floats  # the value half a horizon ago
    back_1: Floats

    # Of the changes of `peak_4`, by frames:
    stair_rise: Floats  # the last change
    stair_frames: Floats  # the time from the rise before it, or 0 if that was of another height
    since_stair: Floats
    stairs: Floats  # how many rises in a row were like the one before

    @cached_property
    def unit(self) -> Floats:
        """How far the signal usually moves in a horizon. Dividing by it makes a figure free of units."""
        unit: Floats = (
            self.move_100 + 0.02 * self.spread_200 + 0.1 * self.usual_jump + 1e-5 * np.abs(self.value)
        )
        return unit + _TINY

    @cached_property
    def day_rise(self) -> Floats:
        return np.nan_to_num(self.day_ahead - self.day_now)

    @cached_property
    def week_rise(self) -> Floats:
        return np.nan_to_num(self.week_ahead - self.week_now)

    @cached_property
    def steadiness(self) -> Floats:
        """From -1 to 1: how much of the recent movement went one way."""
        steadiness: Floats = (
            self.drift_half / (self.jump_half + _TINY) + self.drift_2 / (self.jump_2 + _TINY)
        ) / 2
        return steadiness


class StepFigures(SavedPart):
    KEEPS = ("recent", "averages", "last_fault", "other", "on_two_levels")

    def __init__(self, channels: int) -> None:
        self.recent = np.zeros((2, channels), np.float32).T  # the last two values, oldest first
        self.averages = RunningAverages((1.5, 4, 100), channels)
        self.last_fault = np.full(channels, _LONG_AGO)
        self.other = np.full(channels, np.nan, np.float32)  # the last value that differs from the newest
        self.on_two_levels = np.zeros(channels, np.float32)

    def follow(self, first: int, value: Floats, learned: Floats, in_fault: Bools) -> list[Floats]:
        """The first of `Figures`, each (steps, channels). `learned` is NaN where it must teach nothing."""
        is_known = ~np.isnan(learned)
        age = self.averages.count + is_known.cumsum(axis=0) - is_known
        held = np.concatenate([self.recent.T, filled_forward(learned, self.recent[:, -1])])
        jump = np.abs(held[2:] - held[1:-1]) + _TINY
        averages = self.averages.follow((held[2:], jump, jump), is_known)[:-1]
        self.recent[:] = held[-2:].T

        has_changed = held[2:] != held[1:-1]
        other = latest(held[1:-1], has_changed, self.other)[:-1]
        is_third = _is_third(held[2:], held[1:-1], other)
        on_two_levels = counted_since(is_known & ~is_third, is_third, self.on_two_levels)[:-1]
        levels = _of_levels(value, held[1:-1], other, on_two_levels)

        number = np.arange(first, first + len(value))[:, None]
        last_fault = self.last_fault[None]
        if in_fault.any():
            last_fault = np.maximum(np.maximum.accumulate(np.where(in_fault, number, _LONG_AGO)), last_fault)
            self.last_fault[:] = last_fault[-1]
        counts = (age.astype(np.float32), (number - last_fault).astype(np.float32))
        return [value, held[1:-1], held[:-2], *averages.swapaxes(0, 1), *counts, *levels]

    def peek(self, number: int, value: Floats) -> list[Floats]:
        """What `follow` would give for one step, with nothing remembered."""
        counts = (self.averages.count.astype(np.float32), (number - self.last_fault).astype(np.float32))
        levels = _of_levels(value, self.recent[:, -1], self.other, self.on_two_levels)
        rows = (value, *self.recent.T[::-1], *self.averages.averages.T, *counts, *levels)
        return [row[None] for row in rows]

    def forget_faults(self, channels: Bools) -> None:
        self.last_fault[channels] = _LONG_AGO


def _is_third(value: Floats, before: Floats, other: Floats) -> Bools:
    is_third: Bools = (value != before) & (np.abs(value - other) > 0)
    return is_third


def _of_levels(value: Floats, before: Floats, other: Floats, on_two_levels: Floats) -> tuple[Floats, Floats]:
    return np.abs(before - other), on_two_levels * ~_is_third(value, before, other)


class StairFigures(SavedPart):
    """Times the rises of a peak, and counts those that come at an even pace."""

    KEEPS = ("rise", "frames", "since", "stairs")

    def __init__(self, channels: int) -> None:
        self.rise, self.frames, self.since, self.stairs = (np.zeros(channels, np.float32) for _ in range(4))

    def follow(self, peak: Floats, is_known: Bools) -> list[Floats]:
        """From (frames + 1, channels) of peaks to the last four of `Figures`."""
        if not len(is_known):
            return self.peek()
        change = np.diff(peak, axis=0)
        has_changed = change != 0
        rise = latest(change, has_changed, self.rise)
        since = counted_since(is_known & ~has_changed, has_changed, self.since)
        is_alike = np.abs(change - rise[:-1]) < _SAME_RISE * change
        frames = latest((since[:-1] + 1) * is_alike, has_changed, self.frames)
        is_even = np.maximum(frames[1:], frames[:-1]) <= _SAME_PACE * np.minimum(frames[1:], frames[:-1])
        stairs = counted_since(is_alike, has_changed & ~(is_alike & is_even), self.stairs)
        return [rise, frames, since, stairs]

    def peek(self) -> list[Floats]:
        return [row[None] for row in (self.rise, self.frames, self.since, self.stairs)]


@dataclass(frozen=True)
class Frames:
    """The frames that a run of steps completed."""

    figures: list[Floats]  # the last ones of `Figures`, each (frames + 1, channels), from before the first
    done_by: Ints  # (steps,): how many were complete as each step closed
    last_step: Ints  # (frames,)
    is_known: Bools  # (frames, channels)


class FrameFigures(SavedPart):
    """For one horizon."""

    KEEPS = ("recent", "open_peak", "open_fault", "averages", "faults", "stairs")

    def __init__(self, horizon: int, channels: int) -> None:
        self.steps = -(-horizon // _FRAMES)  # in a frame
        self.frames = -(-horizon // self.steps)  # in a horizon
        half_lives = (0.5, 2, 8, 32, 200, 0.5, 2, 0.5, 2, 8, 100, 100, 5, 100, 200, 100, 100, 100, 16, 200)
        self.averages = RunningAverages(
            [max(life * self.frames, 1) for life in half_lives], channels, peaks=2
        )
        self.faults = RunningAverages([life * self.frames for life in (4, 32, 500)], channels)
        self.recent = np.zeros((_LOOK_BACK * self.frames, channels), np.float32).T  # oldest first
        self.open_peak = np.full(channels, np.nan, np.float32)  # of the frame that is not complete yet
        self.open_fault = np.zeros(channels, bool)
        self.stairs = StairFigures(channels)

    def follow(
        self, first: int, learned: Floats, in_fault: Bools, day_now: Floats, week_now: Floats
    ) -> Frames:
        """All arrays are (steps, channels)."""
        is_last = np.arange(first + 1, first + len(learned) + 1) % self.steps == 0
        last_step = np.flatnonzero(is_last)
        peak = _by_frame(np.fmax, learned, last_step, self.open_peak, np.nan)
        has_fault = _by_frame(np.logical_or, in_fault, last_step, self.open_fault, False)
        is_known = ~np.isnan(peak)

        kept = self.recent.shape[1]
        held = np.concatenate([self.recent.T, filled_forward(peak, self.recent[:, -1])])
        self.recent[:] = held[-kept:].T
        windows = self._windows(held)
        value = held[kept:]
        drift = value - held[kept - 1 : -1]
        jump = np.abs(drift) + _TINY
        move = np.abs(value - held[kept - self.frames : len(held) - self.frames]) + _TINY
        spread = np.abs(value - held[: len(value)]) + _TINY
        misfits = (np.abs(value - usual[last_step]) + _TINY for usual in (day_now, week_now))
        samples = (
            *[value] * 5,
            *[drift + _TINY] * 2,
            *[jump] * 4,
            np.square(np.maximum(drift, _TINY)),
            *(move, move, spread, windows[1][1:]),
            *(np.where(np.isnan(misfit), spread, misfit) for misfit in misfits),
            *[value] * 2,
        )
        averages = self.averages.follow(samples, is_known)
        faults = self.faults.follow([has_fault + _TINY] * 3, is_known)
        stairs = self.stairs.follow(windows[1], is_known)
        figures = [*averages.swapaxes(0, 1), *faults.swapaxes(0, 1), *windows, *stairs]
        return Frames(figures, is_last.cumsum(), last_step, is_known)

    def peek(self) -> list[Floats]:
        """The figures as they stand, each (1, channels)."""
        averages = (*self.averages.averages.T, *self.faults.averages.T)
        return [*(row[None] for row in averages), *self._windows(self.recent.T), *self.stairs.peek()]

    def forget_faults(self, channels: Bools) -> None:
        self.faults.averages[channels] = 0
        self.faults.count[channels] = 0
        self.open_fault[channels] = False

    def _windows(self, held: Floats) -> list[Floats]:
        """`peak_1` to `back_1`, for each row of `held` that has all the kept frames behind it."""
        rows = len(held) - self.recent.shape[1] + 1

        def back(table: Floats, frames: int) -> Floats:
            return table[len(table) - rows - frames : len(table) - frames]

        span = len(held) - self.frames + 1
        shifted = [held[start : start + span] for start in range(self.frames)]
        highest = reduce(np.maximum, shifted)
        lowest = reduce(np.minimum, shifted)
        horizons = [self.frames * count for count in range(_LOOK_BACK)]
        return [
            back(highest, 0),
            reduce(np.maximum, (back(highest, frames) for frames in horizons)),
            reduce(np.minimum, (back(lowest, frames) for frames in horizons)),
            back(held, (self.frames + 1) // 2),
            back(held, self.frames),
        ]


def _by_frame(
    join: np.ufunc, values: NDArray[T], last_step: Ints, carried: NDArray[T], empty: float
) -> NDArray[T]:
    """Join the steps of each complete frame. `carried` holds the frame that is open, before and after."""
    starts = np.concatenate([[0], last_step + 1])
    starts = starts[starts < len(values)]
    joined: NDArray[T] = join.reduceat(values, starts, axis=0) if len(starts) < len(values) else values.copy()
    joined[0] = join(joined[0], carried)
    carried[:] = joined[-1] if len(joined) > len(last_step) else empty
    return joined[: len(last_step)]
