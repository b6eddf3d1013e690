"""Wild values must not spoil later forecasts, and real changes must still be learned."""

from functools import cache

import numpy as np
import pytest

from tests.forecast.watching import DAY, HOUR, Watch

METHANE = ">= 1", ">= 1.5"
OXYGEN = "<= 19.5", "<= 19"
AIRFLOW = ["<= 1", ">= 5"], ["<= 0.5", ">= 6"]
SENSORS = {"methane": (METHANE, 0.3, 1.5), "oxygen": (OXYGEN, 20.9, 19), "airflow": (AIRFLOW, 2.5, 0.5)}
CLIMB = DAY + 6 * HOUR  # the step at which it begins
WILD = {
    "one": (500, [99]),
    "a code": (500, [65535]),
    "a few below": (500, [-9999] * 5),
    "huge": (500, [1e30, -1e30, 1e300]),
    "first": (0, [1e30] * 3),
    "first, below": (0, [-9999] * 3),
    "first, mixed": (0, [65535, -9999, 1e30, 99]),
    "just before": (CLIMB - 10, [65535] * 3),
    "just before, below": (CLIMB - 10, [-9999] * 3),
    "stuck": (500, [65535] * 2 * HOUR),
    "stuck below": (500, [-9999] * 2 * HOUR),
}


def noisy(values, size=0.015):
    return values + np.random.default_rng(4).normal(0, size, len(values))


def climbing(level, limit, start=0, wild=()):
    """Level, and then a climb that reaches the limit in two hours."""
    share = np.maximum(np.arange(CLIMB + 3 * HOUR) - CLIMB, 0) / (2 * HOUR)
    values = noisy(level + (limit - level) * share)
    values[start : start + len(wild)] = wild
    return values


def signals_of(kind):
    """The clean signal comes last."""
    _, level, limit = SENSORS[kind]
    return np.array([climbing(level, limit, *wild) for wild in (*WILD.values(), ())])


@cache
def watched(kind):
    return Watch(*[SENSORS[kind][0]] * (len(WILD) + 1)).feed(*signals_of(kind))


@pytest.mark.parametrize("kind", SENSORS)
@pytest.mark.parametrize("name", WILD)
def test_wild_values_cost_a_later_climb_little_notice_and_raise_no_warning(kind, name):
    clean, _ = watched(kind).warnings(len(WILD), CLIMB)
    notice, others = watched(kind).warnings(list(WILD).index(name), CLIMB)
    assert 25 <= clean <= 35
    assert 0.7 * clean <= notice <= 35
    assert others == 0


def test_the_forecasts_around_wild_values_do_not_depend_on_batches():
    signals = signals_of("airflow")
    in_parts = Watch(*[AIRFLOW] * len(signals))
    for part in np.split(signals, [*range(1, 8), *range(498, 522), 739, 741, CLIMB - 9], axis=1):
        in_parts.feed(*part).resume(without=())
    np.testing.assert_allclose(in_parts.chances(), watched("airflow").chances(), atol=1e-5)


@pytest.mark.parametrize("name", ["one", "a code", "huge", "first", "stuck below"])
def test_figures_that_were_spoiled_in_a_store_with_no_screen_recover(name, monkeypatch):
    values = climbing(0.3, 1.5, *WILD[name])
    with monkeypatch.context() as unscreened:
        for constant in ("_WILD", "_SPOILS"):
            unscreened.setattr(f"monitor.engine.forecast.outliers.{constant}", np.inf)
        watch = Watch(METHANE).feed(values[:DAY])
    assert watch.engine.save()["meters.screen.farthest"] > 100
    notice, _ = watch.resume(without=[".screen."]).feed(values[DAY:]).warnings(0, CLIMB)
    assert 20 <= notice <= 35


def test_sound_figures_in_a_store_with_no_screen_are_kept_even_near_the_limit():
    values = climbing(0.3, 1.5)
    cut = CLIMB + 200
    resumed = Watch(METHANE).feed(values[:cut]).resume(without=[".screen."]).feed(values[cut:])
    np.testing.assert_allclose(resumed.chances(), Watch(METHANE).feed(values).chances(), atol=1e-5)


def after_a_step(before, after):
    return Watch((">= 99", ">= 100")).feed(noisy(np.repeat([before, after], [DAY, 6 * HOUR]), 0.1))


@pytest.mark.parametrize(("before", "after"), [(98, 20), (20, 90), (98, -5000)])
def test_a_lasting_step_is_learned(before, after):
    worst = after_a_step(before, after).engine.outlook().worst[0, 0]
    assert worst == pytest.approx(after, abs=0.01 * abs(after - before))


@pytest.mark.parametrize(("before", "after"), [(98, 20), (20, 90)])
def test_a_climb_from_a_new_level_is_foreseen(before, after):
    notice, _ = after_a_step(before, after).feed(climbing(after, 100)).warnings(0)
    assert 20 <= notice <= 35


def test_a_wild_value_on_the_safe_side_does_not_make_the_present_look_better():
    watch = Watch(METHANE).feed(climbing(0.3, 1.5)[: CLIMB + 220])
    snapshot = watch.feed([-9999]).engine.snapshot()
    assert snapshot.forecast.fault_within[0, 0] > 0.8
    assert snapshot.outlook.worst[0, 0] >= 1.5


def test_a_great_peak_that_comes_every_day_is_foreseen():
    steps = np.arange(7 * DAY + 14 * HOUR - 30)
    is_blast = (steps % DAY >= 14 * HOUR) & (steps % DAY < 14 * HOUR + 8)
    snapshot = Watch((">= 25", ">= 50")).feed(noisy(2 + 600.0 * is_blast, 0.3)).engine.snapshot()
    assert snapshot.forecast.fault_within[0, 0] > 0.5
    assert snapshot.outlook.reason(0) == "usually peaks at this hour"
