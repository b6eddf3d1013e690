"""Random sites and logs, against the plain reference and against the engine itself."""

import random

import numpy as np
import pytest

from monitor.engine.results import AlarmEvent, AlarmKind
from monitor.engine.sensor.recent import SPANS
from rules.readings import Readings
from rules.times import SECOND
from tests.engine import reference
from tests.engine.random_sites import SEEDS, random_log, random_site
from tests.engine.recording import Recording, watch
from tests.sites import at, sensor


def run(site, rows, dice=None, *, restarts=False, wall=at("23:00")):  # noqa: B008
    recording = Recording(site)
    batch = Readings.from_rows([(*row, 0)[:4] for row in rows])
    cuts = sorted(dice.choices(range(len(rows) + 1), k=dice.choice([1, 5, 40]))) if dice else []
    for start, stop in zip([0, *cuts], [*cuts, len(rows)], strict=True):
        recording.keep(recording.engine.feed(batch[start:stop], wall=wall))
        if restarts and dice.random() < 0.2:
            recording.restart()
    return recording.keep(recording.engine.finish())


def with_bad_clocks(dice, rows, sound=15):
    errors, origins = [0] * sound + [-1, -2, -3, -30, -30, 10**6], [0] * sound + [1, 1, 1, 2, 3, 4, 5]
    return [(*rows[0], 0)] + [
        (position, time + dice.choice(errors) * SECOND * (origin != 1), value, origin)
        for (position, time, value), origin in zip(rows[1:], dice.choices(origins, k=len(rows)), strict=False)
    ]


def assert_same(one, other):
    assert sorted(one.changes) == sorted(other.changes)
    assert sorted(one.alarm_rows) == sorted(other.alarm_rows)
    assert (one.steps, one.forecasts, one.tally) == (other.steps, other.forecasts, other.tally)
    first, second = one.engine.snapshot(), other.engine.snapshot()
    for part in ("forecast", "cables", "standby"):
        np.testing.assert_equal(vars(getattr(first, part)), vars(getattr(second, part)))
    np.testing.assert_equal(first.state, second.state)
    np.testing.assert_equal(first.chains.counts, second.chains.counts)


@pytest.mark.parametrize("seed", range(2 * len(SEEDS)))
def test_the_engine_equals_the_tick_by_tick_reference(seed):
    dice = random.Random(seed)
    site = random_site(dice)
    rows = random_log(dice, site)
    changes, steps, counts, alarms = reference.follow(site, rows)

    recording = run(site, rows, dice, restarts=seed % 2)

    state, seen = {}, []
    for change in sorted(recording.changes):  # a door that opens may leave its state as it is
        if state.get(change.asset, reference.UNKNOWN) != change.state:
            seen.append(change)
        state[change.asset] = change.state
    assert seen == changes
    assert recording.steps == steps
    assert recording.engine.snapshot().chains.counts.tolist() == counts
    events = [
        (time, name, str(AlarmKind(kind)), str(AlarmEvent(event)))
        for time, name, kind, event, _ in recording.alarm_rows
    ]
    assert sorted(event for event in events if "probability" not in event[2]) == alarms


@pytest.mark.parametrize("seed", SEEDS)
def test_batches_and_restarts_change_nothing_even_with_bad_clocks_and_maintenance(seed):
    dice = random.Random(seed)
    site = random_site(dice, maintenance=True)
    rows = with_bad_clocks(dice, random_log(dice, site))
    wall = at("08:10")
    assert_same(run(site, rows, wall=wall), run(site, rows, dice, restarts=True, wall=wall))


@pytest.mark.parametrize("seed", SEEDS[::2])
def test_disorder_between_sensors_within_the_lateness_changes_nothing(seed):
    dice = random.Random(seed)
    site = random_site(dice)
    rows = random_log(dice, site)
    lag = [dice.randint(0, site.lateness) for _ in site.sensors]
    shuffled = [rows[0], *sorted(rows[1:], key=lambda row: row[1] + lag[row[0]])]
    assert_same(run(site, rows), run(site, shuffled, dice))


def gateway_with_a_bad_clock(dice):
    """Arrival, stamp and value, in seconds: live readings, with backlogs, resends and steps of the clock."""
    now, error, is_stuck, stamp, value, sent = at("08:00") // SECOND, 0, False, 0, 0.1, []
    for _ in range(60):
        now += dice.choice([1, 1, 3])
        if dice.random() < 0.15:
            error, is_stuck = dice.choice([0, 0, -20, -3600, 300, 10**6]), dice.random() < 0.2
            stamp = now + error
        stamp = stamp if is_stuck else now + error
        value = dice.choice([0.1, 0.2, 1.5, 3]) if dice.random() < 0.2 or is_stuck else value
        rows = [(stamp, value)]
        if dice.random() < 0.1:
            start = stamp - dice.choice([15, 900])
            rows += [(start + 4 * number, dice.choice([0.3, 0.3, 2.5])) for number in range(3)]
        if dice.random() < 0.1:
            rows += sent[-dice.randint(1, 9) :]
        sent += rows
        yield from ((now, *row) for row in rows)


@pytest.mark.parametrize("seed", range(2 * len(SEEDS)))
def test_under_bad_clocks_the_engine_equals_the_reference(seed):
    dice = random.Random(seed)
    recording = watch(sensor(stale_after="1h"), sensor("steady", stale_after="never"))
    expected = reference.BadClock(lambda value: (value >= 1) + (value >= 2))
    for now, stamp, value in gateway_with_a_bad_clock(dice):
        batch = Readings.of([1, 0], [now * SECOND, stamp * SECOND], [0, value])
        recording.engine.feed(batch, wall=now * SECOND, listened=now * SECOND)
        if dice.random() < 0.02:
            recording.restart()
        expected.read(now, stamp, value)
        if recording.engine.save()["sensors.clocks.spans"][0] > SPANS:  # the reference forgets nothing
            break
        assert recording.engine.reported_states()[0] == expected.shown, (now, stamp, value)
