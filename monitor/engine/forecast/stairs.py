"""Signals that are reported in coarse ticks, such as tenths or whole ppm.

A slow climb shows in such a signal as a staircase: it stands still for longer than a horizon, and then rises
by one tick. The network sees no trend in that, so the stairs are timed. They are those of the highest recent
value, which flicker between two levels does not move. Flicker by itself is no sign of a fault.
"""

from typing import NamedTuple

import numpy as np

from monitor.engine.arrays import Bools, Floats
from monitor.engine.forecast.figures import Figures
from monitor.engine.forecast.network import Limits
from monitor.engine.forecast.tracking import FigureTable

_QUICKEST = 10  # steps for a stair
_SLOWEST = 20  # horizons for a stair
_JITTER = 0.12  # of a stair's time
_OVERDUE = 1.6  # stairs' times, after which a climb has more likely stopped than not
_HELD_WITHIN = 1.6  # ticks between the recent level and the top stair: a lone blip is no stair
_UNUSUAL = 4  # usual moves that a climb must have come
_ROUNDING = 0.05  # ticks
_NEARLY_DUE = 0.1  # a chance
_MOST_IN_FLICKER = 0.05


class Climb(NamedTuple):
    chance: Floats  # that it brings a fault within the horizon
    rate: Floats  # its rise in a step; NaN if there is no climb
    steps_to_limit: Floats
    is_sudden: Bools  # one more tick is a fault, and it is nearly due


def climb_of(figures: Figures, limits: Limits, is_strict: Bools, table: FigureTable) -> Climb:
    """Arrays are of one shape. A limit `is_strict` if a value exactly on it is no fault."""
    is_climbing = is_on_stairs(figures, table)
    tick = np.where(is_climbing, figures.stair_rise, np.nan)
    top = figures.peak_4
    is_coarse = figures.last_change > 0.75 * tick
    is_held = figures.level_half > top - _HELD_WITHIN * tick
    is_usual = (figures.day_ahead > top - tick / 2) & (figures.day_ahead < limits.level)
    is_usual |= (figures.stairs + 1) * tick < _UNUSUAL * figures.move_100
    is_climbing &= is_coarse & is_held & ~is_usual & (top < limits.level + tick / 2)

    to_go = np.ceil((limits.level - top) / tick + np.where(is_strict, _ROUNDING, -_ROUNDING))
    pace = np.where(is_climbing & (to_go > 0), figures.stair_frames * table.frame_steps, np.nan)
    waited = (figures.since_stair + 1) * table.frame_steps
    steps_to_limit = (to_go - 1) * pace + np.maximum(pace - waited, 0)

    goes_on = (figures.stairs + 1) / (figures.stairs + 1 + np.maximum(to_go, 1))
    has_not_stopped = _logistic((_OVERDUE - waited / pace) / _JITTER)
    in_time = _logistic((table.horizon - limits.delay - (to_go * pace - waited)) / (_JITTER * pace))
    rate = np.where(has_not_stopped > 0.5, tick / pace, np.nan)
    chance = np.nan_to_num(goes_on * has_not_stopped * in_time)
    return Climb(chance, rate, steps_to_limit, (to_go == 1) & (chance > _NEARLY_DUE))


def is_on_stairs(figures: Figures, table: FigureTable) -> Bools:
    """Quicker rises are a trend that the network sees, or noise. Slower ones are steps in level."""
    quickest = max(_QUICKEST / table.frame_steps, 2)
    is_timed = (figures.stair_frames >= quickest) & (figures.stair_frames <= _SLOWEST * table.frames)
    return is_timed & (figures.since_stair < 2 * _OVERDUE * figures.stair_frames)


def most_in_flicker(table: FigureTable, limits: Limits) -> Floats:
    """(steps, channels): a bound on the probability, for a signal that has kept to two levels for a horizon.

    There is none after a leap most of the way to the limit, if it has had faults lately, or if it usually
    comes to its limit at this time.
    """
    figures = table.by_step()
    is_flicker = figures.on_two_levels >= np.minimum(figures.age, table.horizon)
    tick = np.fmax(figures.last_change, np.abs(figures.value - figures.before))
    is_flicker &= tick <= (1 + _ROUNDING) * np.maximum(limits.level - figures.value, limits.width)
    is_flicker &= (figures.faults_32 < 1e-4)[table.frame_at]
    is_flicker &= ~(np.fmax(figures.value, np.fmax(figures.day_ahead, figures.week_ahead)) >= limits.level)
    return np.where(is_flicker, np.float32(_MOST_IN_FLICKER), np.float32(1))


def _logistic(x: Floats) -> Floats:
    share: Floats = (1 + np.tanh(x / 2)) / 2
    return share
