"""What is coming, and why: each sensor's expected worst value, its time to the limit, and a reason.

These are shown beside the probability of a fault, so they are made to agree with it. A range leaves out the
limit only if a fault is less likely than the range's own tail, and likewise for the expected value.
"""

import math
from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from monitor.engine.arrays import Bools, Floats, Ints
from monitor.engine.forecast.figures import Figures
from monitor.engine.forecast.meters import AnalogSensors
from monitor.engine.forecast.network import assumed_move
from monitor.engine.forecast.regression import COVERAGE, Peak, steady_rise
from monitor.engine.forecast.stairs import Climb
from monitor.engine.forecast.tracking import FigureTable
from monitor.engine.results import FAULT, UNKNOWN
from rules.site import Site
from rules.times import NEVER, SECOND, roughly

_TAIL = (1 - COVERAGE) / 2
_STEADY = 0.7  # the least steadiness of a trend
_FARTHEST = 8  # horizons: a trend is not followed beyond this
_LEAST_WITH_TREND = (
    0.2  # a trend that reaches the limit within the horizon is shown only from this probability
)
_RECENT = 8  # horizons


class Reason(IntEnum):
    NONE = 0  # in fault, or unknown
    DELAY = 1
    TREND = 2
    DAY = 3
    WEEK = 4
    RECENT_FAULT = 5
    NEAR_LIMIT = 6
    HISTORY = 7
    NO_SIGN = 8


_WORDS = {
    Reason.NONE: "",
    Reason.DAY: "usually peaks at this hour",
    Reason.WEEK: "usually peaks at this time of the week",
    Reason.RECENT_FAULT: "was in fault a short time ago",
    Reason.NEAR_LIMIT: "close to its limit, for a signal that moves so much",
    Reason.HISTORY: "faults have often come without a sign",
    Reason.NO_SIGN: "no sign of a fault",
}


@dataclass(frozen=True)
class Outlook:
    """Arrays run over the sensors, and hold NaN where there is no such figure. Values are in their units."""

    site: Site
    worst: Floats  # (horizons, sensors): the expected worst value, on the side of the likelier fault
    low: Floats  # the ends of its 90 % range
    high: Floats
    seconds_to_limit: Floats  # (sensors,): until a fault begins, if a trend or a delay runs on
    rate: Floats  # of that trend, a second
    side: Ints  # +1 if the likelier fault is above, -1 if it is below, and 0 for an on/off signal
    cause: Ints  # a `Reason`

    def reason(self, sensor: int) -> str:
        """In plain words, such as "rising 0.04 % a minute". It is empty in fault, and while unknown."""
        cause = Reason(self.cause[sensor])
        if cause == Reason.DELAY:
            return f"becomes a fault in {roughly(max(self.seconds_to_limit[sensor], 1))} if it stays as it is"
        if cause == Reason.TREND:
            return _trend_in_words(
                float(self.rate[sensor]), float(self.seconds_to_limit[sensor]), self.site.sensors[sensor].unit
            )
        return _WORDS[cause].replace("peaks", "dips") if self.side[sensor] < 0 else _WORDS[cause]

    def without(self, is_lost: Bools) -> "Outlook":
        """With nothing said of the marked sensors."""
        return replace(
            self,
            worst=np.where(is_lost, np.nan, self.worst),
            low=np.where(is_lost, np.nan, self.low),
            high=np.where(is_lost, np.nan, self.high),
            seconds_to_limit=np.where(is_lost, np.nan, self.seconds_to_limit),
            cause=np.where(is_lost, Reason.NONE, self.cause),
        )


def outlook_of(
    site: Site, meters: AnalogSensors, tables: list[FigureTable], within: Floats, time_left: Ints, state: Ints
) -> Outlook:
    """`within` is (horizons, assets) of probabilities. `time_left` is what is left of each sensor's delay."""
    count = len(site.sensors)
    watched = site.alarm_horizon
    state = state[:count]
    chance = within[:, meters.sensors]
    channel = _likelier_channels(meters, tables[watched])
    origin = tables[0].origin[channel]
    limit = meters.limit[channel] - origin
    figures, peaks = zip(*(table.pick(np.zeros_like(channel), channel) for table in tables), strict=True)

    ranges = np.array([*map(_plausible, figures, peaks, tables)], float).swapaxes(0, 1)
    unseen = 3 * assumed_move(meters.width[channel], figures[0].age)
    ranges[0] -= unseen
    ranges[2] += unseen
    is_bound = (meters.delay[channel] == 0) & (state[meters.sensors] != FAULT)
    ranges = _in_agreement(site, ranges, figures[0].value, limit, chance, is_bound)
    side = meters.side[channel]
    values = np.full((3, len(tables), count), np.nan)
    values[:, :, meters.sensors] = (ranges - limit + meters.limit[channel]) * side  # exact at the limit
    values = values.clip(*meters.valid)

    rate, seconds, sides = np.full((3, count), np.nan)
    climbs = [meters.climb(table, each, channel) for table, each in zip(tables, figures, strict=True)]
    trend, seconds[meters.sensors] = _trends(site, tables, figures, climbs, limit, chance)
    seconds[meters.sensors] += meters.delay[channel] * site.step / SECOND
    rate[meters.sensors] = trend * side
    sides[meters.sensors] = side
    cause = np.where(within[watched, :count] < _TAIL, Reason.NO_SIGN, Reason.HISTORY)
    cause[meters.sensors] = _causes(figures[watched], limit, chance[watched], trend, tables[watched].horizon)
    is_waiting = time_left < NEVER // 2
    cause[is_waiting] = Reason.DELAY
    seconds[is_waiting] = np.maximum(time_left[is_waiting], 0) / SECOND
    cause[state == FAULT] = Reason.NONE
    seconds[state == FAULT] = np.nan

    low = np.minimum(values[0], values[2])
    high = np.maximum(values[0], values[2])
    outlook = Outlook(site, values[1], low, high, seconds, rate, np.nan_to_num(sides).astype(np.int8), cause)
    return outlook.without(state == UNKNOWN)


def _likelier_channels(meters: AnalogSensors, table: FigureTable) -> Ints:
    """For each meter, the channel whose expected peak comes nearer to its limit."""
    channel = meters.starts.copy()
    two_sided = np.flatnonzero(np.diff(meters.starts, append=len(meters.asset)) > 1)
    both = np.concatenate([channel[two_sided], channel[two_sided] + 1])
    _, peak = table.pick(np.zeros_like(both), both)
    upper, lower = (meters.limits(table).level[both] - peak.high).reshape(2, -1)
    channel[two_sided] += lower < upper
    return channel


def _plausible(figures: Figures, peak: Peak, table: FigureTable) -> tuple[Floats, Floats, Floats]:
    """The regression, kept within reason while it is young or after a great jump.

    Only a trend goes far beyond all remembered peaks. A steady trend is not forecast to end at once.
    """
    rise = steady_rise(figures, table.frames)
    reach = figures.value + 2 * rise + 3 * figures.usual_jump
    most = np.fmax(np.maximum(figures.top_200, reach), figures.day_ahead)
    least = np.where(figures.steadiness >= _STEADY, figures.value + 0.75 * rise, -np.inf)
    spare = np.maximum((most - figures.level_200) / 2, 3 * figures.usual_jump)
    expected = peak.expected.clip(least, most)
    return np.minimum(peak.low, expected), expected, peak.high.clip(expected, most + spare)


def _in_agreement(
    site: Site, ranges: Floats, value: Floats, limit: Floats, chance: Floats, is_bound: Bools
) -> Floats:
    """`ranges` is (low, expected and high; horizons; meters). Limits with a delay are not bound."""
    bounds = np.array([1 - _TAIL, 0.5, _TAIL])[:, None, None]  # the chance that each figure is passed
    short_of_limit = limit - np.maximum(limit - value, 0) * (1 - np.sqrt(chance / bounds))
    agreed = np.where(
        chance >= bounds, np.maximum(ranges, limit), np.where(ranges < limit, ranges, short_of_limit)
    )
    agreed.sort(axis=0)
    ranges = np.where(is_bound, agreed, ranges)
    order = np.argsort(site.horizon_steps)
    ranges[:, order] = np.maximum.accumulate(ranges[:, order], axis=1)  # a longer wait has no better worst
    return ranges


def _trends(
    site: Site,
    tables: list[FigureTable],
    figures: tuple[Figures, ...],
    climbs: list[Climb],
    limit: Floats,
    chance: Floats,
) -> tuple[Floats, Floats]:
    """Each meter's rise in a second, and its time to the limit, by stairs or the longest horizon's trend."""
    rate, steps = np.full((2, len(limit)), np.nan)
    margin = np.maximum(limit - figures[0].value, 0)
    for at in np.argsort(site.horizon_steps).tolist():
        table = tables[at]
        each = figures[at]
        is_steady = (
            (each.steadiness >= _STEADY)
            & (each.age >= 2 * table.horizon)
            & (steady_rise(each, table.frames) > 0)
        )
        rate = np.where(is_steady, each.drift_half / table.frame_steps, rate)
        steps = np.where(is_steady, margin / rate, steps)
    for climb in climbs:  # on stairs, the drift comes and goes with each tick
        is_timed = ~np.isnan(climb.rate)
        rate = np.where(is_timed, climb.rate, rate)
        steps = np.where(is_timed, climb.steps_to_limit, steps)
    rate /= site.step / SECOND
    seconds = steps * site.step / SECOND
    spans = np.array(site.horizon_steps)[:, None] * site.step / SECOND
    is_doubted = ((seconds <= spans) & (chance < _LEAST_WITH_TREND)).any(axis=0) | (
        seconds > _FARTHEST * spans.max()
    )
    return np.where(is_doubted, np.nan, rate), np.where(is_doubted, np.nan, seconds)


def _causes(figures: Figures, limit: Floats, chance: Floats, trend: Floats, horizon: int) -> Ints:
    margin = limit - figures.value
    is_near = margin < 4 * np.maximum(figures.move_5, figures.quick_jump)
    cases = {
        Reason.TREND: ~np.isnan(trend),
        Reason.NO_SIGN: chance < _TAIL,
        Reason.DAY: (figures.day_rise > 0.5 * margin) & (figures.day_rise > figures.day_misfit_100),
        Reason.WEEK: (figures.week_rise > 0.5 * margin) & (figures.week_rise > figures.week_misfit_100),
        Reason.RECENT_FAULT: figures.since_fault < _RECENT * horizon,
        Reason.NEAR_LIMIT: is_near | (figures.faults_500 < 1e-4),
    }
    return np.select(list(cases.values()), list(cases), Reason.HISTORY)


def _trend_in_words(rate: float, seconds_to_limit: float, unit: str) -> str:
    is_slow = seconds_to_limit > 3 * 3600
    amount = abs(rate) * (3600 if is_slow else 60)
    digits = max(1 - math.floor(math.log10(amount)), 0)
    size = f"{round(amount, digits):g} {unit}".strip()
    return f"{'rising' if rate > 0 else 'falling'} {size} {'an hour' if is_slow else 'a minute'}"
