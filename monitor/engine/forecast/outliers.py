"""Keeps wild values, such as a spike or an error code, out of the running figures.

A value is measured by its distance from the fault limit. It is wild if that is several times the channel's
typical distance, and well beyond all that it has believably read. This only decides what the forecaster
learns: states and alarms see every reading.

    a wild value                                          teaches
    in a short spell                                      nothing
    that lasts                                            in full, as a new level
    a peak or a level, from the third spell in 15 days    as if it lay at the edge of the credible range

Wild values can still get in: as the first readings, or by lasting. When the signal is back, the figures
that learned from them are spoiled, and start again.
"""

from typing import NamedTuple

import numpy as np

from monitor.engine.arrays import Bools, Floats, Ints, carry, firsts, latest_set
from monitor.engine.forecast.averages import RunningAverages, counted_since, latest, running
from monitor.engine.memory import SavedPart
from rules.times import DAY, HOUR

_WILD = 4  # typical distances
_FAMILIAR = 2  # times the farthest distance that was believed
_SPOILS = 10  # typical distances
_NO_PEAK = 100  # typical distances, beyond which a value is an error code however often it comes
_BEYOND_LIMIT = 3  # a distance beyond the limit counts so many times
_HALF_LIFE = 2000  # steps, of the typical distance
_LASTING = 16  # steps in a row
_YOUNG = 256  # steps
_HABIT_WITHIN = 15 * DAY
_LONG_AGO = -(10**15)
_FARTHEST = 1e30  # so that a distance fits in 32 bits


class Screened(NamedTuple):
    """A run of steps as the figures are to see it."""

    values: Floats  # (steps, channels)
    is_fit: Bools
    is_spoiled: Bools  # (channels,): their figures must start again before the next step


class OutlierScreen(SavedPart):
    KEEPS = ("typical", "nearest", "farthest", "held", "in_a_row", "last_wild", "spells", "in_habit")

    def __init__(self, limit: Floats, width: Floats, step: int) -> None:
        self._limit = limit
        self._width = width
        self._between_spells = max(HOUR // step, 2)
        self._habit_within = _HABIT_WITHIN // step
        channels = len(limit)
        self.typical = RunningAverages([_HALF_LIFE], channels)  # of the logarithm of the distance
        self.nearest = np.full(channels, np.inf, np.float32)  # of the distances that were believed
        self.farthest = np.zeros(channels, np.float32)
        self.held = np.full(channels, np.nan)  # the last value that taught
        self.in_a_row = np.zeros(channels, np.float32)  # wild steps
        self.last_wild = np.full(channels, _LONG_AGO)
        self.spells = np.full((channels, 2), _LONG_AGO)  # the steps at which the last two began
        self.in_habit = np.zeros(channels, bool)  # the last was one of many

    def follow(self, first: int, values: Floats, is_fit: Bools) -> Screened:
        """Take (steps, channels), but stop before the first step that shows some figures to be spoiled."""
        before = {key: array.copy() for key, array in self.save("").items()}
        screened, is_spoiled = self._screen(first, values, is_fit)
        stop = is_spoiled.any(axis=1).argmax()
        if is_spoiled[stop].any():
            self.load("", before, np.arange(len(self.held)))
            screened, _ = self._screen(first, values[:stop], is_fit[:stop])
        return Screened(*screened, is_spoiled[stop])

    def peek(self, values: Floats) -> Floats:
        """(channels,) of values as a forecast is to see them, with nothing remembered."""
        typical = np.exp(self.typical.averages[:, 0])
        reach = np.maximum(_WILD * typical, _FAMILIAR * self.farthest)
        is_wild = (self.typical.count > 0) & (self._distance(values) > reach)
        return np.where(is_wild & (self.in_a_row < _LASTING), np.fmax(values, self.held), values)

    def restart(self, channels: Bools, values: Floats) -> tuple[Floats, Floats]:
        """Start these again at their (channels,) values. Returns the credible range of what they learned."""
        typical = np.exp(self.typical.averages[:, 0]) * (self.typical.count >= _YOUNG)
        self.forget(channels)
        return self._credible(np.fmax(typical, self._distance(values)))

    def forget(self, channels: Bools) -> None:
        self.typical.averages[channels] = 0
        self.typical.count[channels] = 0
        self.nearest[channels] = np.inf
        self.farthest[channels] = 0
        self.held[channels] = np.nan
        self.in_a_row[channels] = 0

    def adopt(self, channels: Bools, usual: Floats, lowest: Floats, highest: Floats, age: Ints) -> None:
        """Take over figures that were learned without this screen. `usual` is NaN if they do not tell it."""
        self.farthest[channels] = np.fmax(self._distance(lowest), self._distance(highest))[channels]
        channels = channels & ~np.isnan(usual)
        distance = self._distance(usual)[channels]
        self.typical.averages[channels, 0] = np.log(distance)
        self.typical.count[channels] = age[channels]
        self.nearest[channels] = distance
        self.held[channels] = usual[channels]

    def _screen(self, first: int, values: Floats, is_fit: Bools) -> tuple[tuple[Floats, Bools], Bools]:
        """The values, whether each teaches, and whether it shows the figures to be spoiled."""
        distance = self._distance(values)
        is_fit = is_fit & ~np.isnan(values)
        age = running(np.add, is_fit.astype(np.float32), self.typical.count.astype(np.float32))[:-1]
        logarithm = self.typical.follow([np.log(np.where(is_fit, distance, 1))], is_fit)[:-1, 0]
        typical = np.where(age > 0, np.exp(logarithm), distance)

        is_far = distance > _WILD * typical
        has_lasted = counted_since(is_fit & is_far, is_fit & ~is_far, self.in_a_row)[:-1] >= _LASTING
        is_peak = (values > self._limit) & (distance < _NO_PEAK * typical)
        is_habit = self._is_habit(first, is_fit & is_far) & (has_lasted | is_peak)

        # The first value counts even if it teaches nothing, because the figures are counted from it.
        is_believed = is_fit & (~is_far | (has_lasted & ~is_habit))
        believed = np.where(is_believed | (age == 0), distance, np.nan)
        farthest = running(np.fmax, believed, self.farthest)[:-1]
        nearest = running(np.fmin, believed, self.nearest)[:-1]

        is_wild = is_far & (distance > _FAMILIAR * farthest)
        is_left_out = is_wild & ~has_lasted & ~is_habit
        teaches = is_fit & ~is_left_out
        if is_habit.any():
            values = np.where(is_wild & is_habit, values.clip(*self._credible(typical)), values)
        held = latest(values, teaches, self.held)[1:]
        values = np.where(is_left_out, np.fmax(values, held), values)  # never better than it was

        is_back = farthest > _SPOILS * np.maximum(typical, distance)
        began_wild = (age > 0) & (age < _YOUNG) & (nearest > _WILD * distance)
        return (values, teaches), is_fit & (is_back | began_wild)

    def _is_habit(self, first: int, is_wild: Bools) -> Bools:
        """Marks the wild steps of each spell that came soon after two others."""
        is_habit = np.zeros(is_wild.shape, bool)
        if not is_wild.any():
            return is_habit
        channel, row = np.nonzero(is_wild.T)
        number = first + row
        begins = number - carry(number, channel, self.last_wild) > self._between_spells
        owner = channel[begins]
        two_before = carry(carry(number[begins], owner, self.spells[:, 0]), owner, self.spells[:, 1])
        is_third = np.zeros(len(row), bool)
        is_third[begins] = number[begins] - two_before <= self._habit_within
        is_habit[row, channel] = latest_set(is_third, begins, channel, firsts(channel), self.in_habit)
        return is_habit

    def _distance(self, values: Floats) -> Floats:
        """From the limit. The risk band's width is added, so that a signal at its limit has room to move."""
        with np.errstate(over="ignore"):
            margin = self._limit - values
            distance = self._width + np.maximum(margin, -_BEYOND_LIMIT * margin)
        return distance.clip(1 / _FARTHEST, _FARTHEST).astype(np.float32)

    def _credible(self, typical: Floats) -> tuple[Floats, Floats]:
        """The lowest and highest values that are not wild."""
        reach = _WILD * typical - self._width
        return self._limit - reach, self._limit + reach / _BEYOND_LIMIT
