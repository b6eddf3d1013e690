"""Signals that are reported in coarse ticks."""

import numpy as np
import pytest

from monitor.engine.results import AlarmKind
from tests.forecast.watching import DAY, HOUR, Watch

METHANE = ">= 1", ">= 1.5"
CALM = 12 * HOUR


def in_ticks(values, tick, flicker=0.0):
    """`flicker` is the noise, in ticks."""
    noise = np.random.default_rng(7).normal(0, flicker, len(values))
    return np.round(tick * np.round(values / tick + noise), 6)


def climbing(level, limit, hours):
    return level + (limit - level) * np.maximum(np.arange(CALM + (hours + 2) * HOUR) - CALM, 0) / (
        hours * HOUR
    )


def on_change(values):
    return np.where(np.diff(values, prepend=np.nan) == 0, np.nan, values)


@pytest.mark.parametrize(
    ("limits", "tick", "level", "limit", "hours"),
    [
        (METHANE, 0.1, 0.4, 1.5, 10),
        (METHANE, 0.1, 0.4, 1.5, 20),
        (METHANE, 0.5, 0, 1.5, 4),
        ((">= 7", ">= 10"), 1, 2, 10, 9),
        ((">= 7", "> 10"), 1, 2, 11, 9),
        (("<= 19.5", "<= 19"), 0.1, 20.9, 19, 24),
        (("< 1", "< 0.25"), 0.5, 3, 0, 7),
    ],
)
def test_a_slow_climb_is_warned_of_in_good_time(limits, tick, level, limit, hours):
    values = climbing(level, limit, hours)
    clean = in_ticks(values, tick)
    watch = Watch(*[limits] * 3).feed(clean, on_change(clean), in_ticks(values, tick, flicker=0.1))
    steady, reported_on_change, flickering = map(watch.warnings, range(3))
    assert steady == reported_on_change == (pytest.approx(45, abs=25), 0)
    assert 10 <= flickering[0] <= 85  # flicker makes a tick come early or late


def test_the_outlook_gives_the_pace_of_the_stairs():
    """A tenth comes every 50 minutes, and the last is due in 20."""
    values = in_ticks(climbing(0.3, 1.5, 10), 0.1)
    outlook = Watch(METHANE).feed(values[: (values >= 1.5).argmax() - 40]).engine.outlook()
    assert outlook.reason(0) == "rising 0.002 % a minute"
    assert outlook.seconds_to_limit[0] == pytest.approx(20 * 60, abs=5 * 60)
    assert outlook.worst[0, 0] >= 1.5


def test_the_warning_ends_when_the_climb_stops_one_tick_short():
    values = in_ticks(climbing(0.3, 1.5, 8), 0.1).clip(max=1.4)
    watch = Watch(METHANE).feed(values)
    assert watch.chances().max() > 0.8
    assert watch.chances()[-1, 0] < 0.05
    assert watch.engine.standing_alarms().kind.tolist() == [AlarmKind.RISK]


@pytest.mark.parametrize(("lower", "upper"), [(0.3, 0.4), (1.3, 1.4), (0, 0.5), (0.5, 1)])
def test_sitting_or_flickering_gives_no_warning(lower, upper):
    luck = np.random.default_rng(8).random((3, DAY))
    is_up = [luck[0] < 0.5, luck[1] < 0.005, np.cumsum(luck[2] < 0.005) % 2, np.ones(DAY)]
    watch = Watch(*[METHANE] * 4).feed(*np.where(is_up, upper, lower))
    assert [watch.warnings(row) for row in range(4)] == [(0, 0)] * 4


def test_even_steps_in_a_finely_reported_signal_are_no_stairs():
    levels = np.repeat([0.3, 0.7, 1.1], [CALM, 3 * HOUR, 6 * HOUR])
    watch = Watch(METHANE, METHANE).feed(levels, in_ticks(levels, 0.001, flicker=5))
    coarse, fine = watch.chances()[CALM + 5 * HOUR :].max(axis=0)
    assert coarse > 0.3 > 0.05 > fine


def test_stairs_do_not_depend_on_batches():
    values = in_ticks(climbing(0.3, 1.5, 8), 0.1, flicker=0.2)
    in_parts = Watch(METHANE)
    for part in np.split(values, [CALM, *range(CALM + 600, CALM + 700), *range(CALM + 703, len(values), 37)]):
        in_parts.feed(part)
    np.testing.assert_allclose(in_parts.chances(), Watch(METHANE).feed(values).chances(), atol=1e-5)
