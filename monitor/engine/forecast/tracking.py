"""Follows signals step by step, and keeps their running figures and regressions for every horizon."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, tzinfo

import numpy as np

from monitor.engine.arrays import Bools, Floats, Ints
from monitor.engine.forecast.cycles import CycleProfile
from monitor.engine.forecast.figures import Figures, FrameFigures, StepFigures
from monitor.engine.forecast.regression import Peak, PeakRegression, expected_peak
from monitor.engine.memory import SavedPart
from rules.times import DAY

_LARGEST = 1e15  # from a channel's first value, so that a square fits in 32 bits


@dataclass(frozen=True)
class FigureTable:
    """The figures of a run of steps, for one horizon. Values are counted from each channel's `origin`."""

    horizon: int  # in steps
    frames: int  # and in frames
    frame_steps: int
    origin: Floats  # (channels,)
    of_steps: list[Floats]  # each (steps, channels)
    of_frames: list[Floats]  # each (frames, channels)
    frame_at: Ints  # (steps,)
    models: Floats  # (models, terms, channels)
    model_at: Ints  # (steps,)

    def copy(self) -> "FigureTable":
        """One that shares no array with the tracker."""
        of_steps = [each.copy() for each in self.of_steps]
        of_frames = [each.copy() for each in self.of_frames]
        return replace(self, of_steps=of_steps, of_frames=of_frames, models=self.models.copy())

    def by_step(self) -> Figures:
        """The figures of steps as (steps, channels), and those of frames as (frames, channels)."""
        return Figures(*self.of_steps, *self.of_frames)

    def figures_at(self, step: Ints, channel: Ints) -> Figures:
        frame = self.frame_at[step]
        return Figures(
            *(each[step, channel] for each in self.of_steps),
            *(each[frame, channel] for each in self.of_frames),
        )

    def pick(self, step: Ints, channel: Ints) -> tuple[Figures, Peak]:
        """The figures and the expected peak of each pair of a step and a channel."""
        figures = self.figures_at(step, channel)
        model = self.models[self.model_at[step], :, channel].T
        return figures, expected_peak(figures, model, self.frames)


class HorizonTracker(SavedPart):
    KEEPS = ("frames", "regression")

    def __init__(self, horizon: int, channels: int) -> None:
        self.horizon = horizon
        self.frames = FrameFigures(horizon, channels)
        self.regression = PeakRegression(self.frames.frames, channels)

    def follow(
        self,
        first: int,
        origin: Floats,
        of_steps: list[Floats],
        learned: Floats,
        in_fault: Bools,
        *usual: Floats,
    ) -> FigureTable:
        frames = self.frames.follow(first, learned, in_fault, *usual)
        models = self.regression.model.T[None]
        model_at = np.zeros(len(frames.last_step) + 1, np.intp)
        if len(frames.last_step):
            ends = Figures(
                *(each[frames.last_step] for each in of_steps), *(each[1:] for each in frames.figures)
            )
            is_fit = ~np.isnan(learned[frames.last_step])
            models, model_at[1:] = self.regression.follow(
                first // self.frames.steps, ends, is_fit, frames.is_known
            )
        return FigureTable(
            self.horizon,
            self.frames.frames,
            self.frames.steps,
            origin,
            of_steps,
            frames.figures,
            frames.done_by,
            models,
            model_at[frames.done_by],
        )

    def peek(self, origin: Floats, of_steps: list[Floats]) -> FigureTable:
        only = np.zeros(1, np.intp)
        models = self.regression.model.T[None]
        return FigureTable(
            self.horizon,
            self.frames.frames,
            self.frames.steps,
            origin,
            of_steps,
            self.frames.peek(),
            only,
            models,
            only,
        )


class SignalTracker(SavedPart):
    """Its horizons are saved under their lengths, so that one can be added without disturbing the others."""

    KEEPS = ("origin", "steps", "day", "week")

    def __init__(self, step: int, horizons: Sequence[int], channels: int, zone: tzinfo = UTC) -> None:
        self._lengths = horizons
        self.origin = np.full(channels, np.nan)  # the first value, which keeps the others small
        self.steps = StepFigures(channels)
        self.day = CycleProfile(DAY, 96, step, channels, keeps_last=True, zone=zone)
        self.week = CycleProfile(7 * DAY, 168, step, channels, keeps_last=False, zone=zone)
        self.horizons = [HorizonTracker(horizon, channels) for horizon in horizons]

    def named_parts(self) -> dict[str, SavedPart]:
        return {str(tracker.horizon): tracker for tracker in self.horizons}

    def follow(self, first: int, values: Floats, is_fit: Bools, in_fault: Bools) -> list[FigureTable]:
        """Take (steps, channels). A value is NaN where it is unknown, and teaches only where it `is_fit`."""
        is_known = ~np.isnan(values)
        new = np.flatnonzero(np.isnan(self.origin) & is_known.any(axis=0))
        self.origin[new] = values[is_known[:, new].argmax(axis=0), new]
        value = counted_from(self.origin, values)
        is_fit = is_fit & is_known
        learned = np.where(is_fit, value, np.nan)
        in_fault = in_fault & is_fit

        of_steps = self.steps.follow(first, value, learned, in_fault)
        day_now, day_ahead = self.day.follow(first, learned, self._lengths)
        week_now, week_ahead = self.week.follow(first, learned, self._lengths)
        return [
            tracker.follow(
                first,
                self.origin,
                of_steps + _of_cycles(day_now, week_now, day, week),
                learned,
                in_fault,
                day_now,
                week_now,
            )
            for tracker, day, week in zip(self.horizons, day_ahead, week_ahead, strict=True)
        ]

    def peek(self, number: int, values: Floats) -> list[FigureTable]:
        """The figures as if step `number` closed with these (channels,) values. Nothing is remembered."""
        origin = np.where(np.isnan(self.origin), values, self.origin)
        of_steps = self.steps.peek(number, counted_from(origin, values))
        day_now, day_ahead = self.day.look_up(number, 1, self._lengths)
        week_now, week_ahead = self.week.look_up(number, 1, self._lengths)
        return [
            tracker.peek(origin, of_steps + _of_cycles(day_now, week_now, day, week))
            for tracker, day, week in zip(self.horizons, day_ahead, week_ahead, strict=True)
        ]

    def restart(self, channels: Bools, origin: Floats, lowest: Floats, highest: Floats) -> None:
        """Start these channels' figures again from a new origin.

        The last day's peaks and the usual week's are kept, as far as they lie within the range.
        """
        for profile in (self.day, self.week):
            old, new, low, high = (
                each[channels, None, None] for each in (self.origin, origin, lowest, highest)
            )
            peaks = profile.peaks[channels, -1:] + old
            profile.peaks[channels] = np.where(
                (low <= peaks) & (peaks <= high), counted_from(new, peaks), np.nan
            )
            profile.open_peak[channels] = np.nan
        self.origin[channels] = origin[channels]
        source = np.where(channels, 0, -1)
        self.steps.load("", StepFigures(1).save(""), source)
        for tracker in self.horizons:
            tracker.load("", HorizonTracker(tracker.horizon, 1).save(""), source)

    def extent(self) -> tuple[Floats, Floats, Floats]:
        """Each channel's usual value, and the lowest and highest values that its figures show signs of."""
        recent = [tracker.frames.recent for tracker in self.horizons]
        peaks = np.concatenate([self.day.peaks[:, 0], self.week.peaks[:, 0], *recent], axis=1)
        peaks.sort(axis=1)  # NaN comes last
        usual = peaks[np.arange(len(peaks)), np.count_nonzero(~np.isnan(peaks), axis=1) // 2]
        lowest = np.minimum(peaks[:, 0], 0)
        highest = np.fmax.reduce(peaks, axis=1, initial=0)
        of_steps = self.steps.peek(0, usual)
        for tracker in self.horizons:
            figures = Figures(*of_steps, *[usual] * 5, *tracker.frames.peek())
            swing = np.maximum(figures.usual_jump, np.sqrt(figures.burst_100))[0]
            lowest = np.minimum(lowest, usual - swing)
            highest = np.maximum(highest, np.maximum(figures.top_200[0], usual + swing))
        return self.origin + usual, self.origin + lowest, self.origin + highest

    def skip_steps(self) -> None:
        """Call it when the next step does not follow the last. What was under way is dropped."""
        self.day.open_peak[:] = np.nan
        self.week.open_peak[:] = np.nan
        for tracker in self.horizons:
            tracker.frames.open_peak[:] = np.nan
            tracker.frames.open_fault[:] = False
            tracker.regression.forget_waiting()

    def forget_faults(self, channels: Bools) -> None:
        self.steps.forget_faults(channels)
        for tracker in self.horizons:
            tracker.frames.forget_faults(channels)


def counted_from(origin: Floats, values: Floats) -> Floats:
    with np.errstate(over="ignore"):
        return (values - origin).clip(-_LARGEST, _LARGEST).astype(np.float32)


def _of_cycles(day_now: Floats, week_now: Floats, day_ahead: Floats, week_ahead: Floats) -> list[Floats]:
    return [day_now, week_now, day_ahead[:, 0], day_ahead[:, 1], week_ahead[:, 0]]
