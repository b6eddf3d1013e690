"""Daily patterns follow the site's clock."""

from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

from monitor.engine.engine import Engine
from monitor.engine.forecast.cycles import CycleProfile
from rules.readings import Readings
from rules.times import DAY, MINUTE, to_instant
from tests.sites import sensor, site_of

STEP = 5 * MINUTE


def site_in(zone):
    return site_of(sensor(stale_after="1h"), step="5m", horizons=["30m"], timezone=zone)


def blasts(zone, until):
    """Two weeks of readings, with fumes over the limit from 14:00 to 14:15 local time."""
    end = to_instant(datetime.fromisoformat(until).replace(tzinfo=ZoneInfo(zone)))
    times = np.arange(end - 14 * DAY, end + 1, STEP)
    local = pd.to_datetime(times, utc=True).tz_convert(zone)
    noise = np.random.default_rng(0).normal(0, 0.02, len(times))
    return Readings.of(times * 0, times, 0.4 + 2.0 * ((local.hour == 14) & (local.minute < 15)) + noise)


def chance(engine):
    return engine.snapshot().forecast.fault_within[0, 0]


@pytest.mark.parametrize(
    ("zone", "day"),
    [("Europe/Warsaw", "2024-03-31"), ("Europe/Warsaw", "2024-10-27"), ("Australia/Adelaide", "2024-04-07")],
)
def test_a_daily_peak_is_foreseen_on_the_day_that_the_clocks_change(zone, day):
    for time, is_due in (("12:45", False), ("13:45", True)):
        engine = Engine(site_in(zone))
        engine.feed(blasts(zone, f"{day}T{time}"))
        assert chance(engine) > 0.7 if is_due else chance(engine) < 0.1


@pytest.mark.parametrize("zone", ["Asia/Kolkata", "America/Denver"])
def test_peaks_that_were_learned_in_utc_keep_their_instants_in_another_zone(zone):
    before, after = Engine(site_in("UTC")), Engine(site_in(zone))
    before.feed(blasts(zone, "2024-02-20T13:45"))
    after.resume(before.save(), before.site)
    assert chance(after) == pytest.approx(chance(before), abs=0.1)
    assert chance(after) > 0.7


@pytest.mark.parametrize("day", ["2024-03-29", "2024-10-25"])
def test_a_change_of_the_clocks_gives_the_same_profile_at_once_and_step_by_step(day):
    first = to_instant(datetime.fromisoformat(f"{day}T07:00Z")) // STEP
    values = np.random.default_rng(1).random((1000, 1), np.float32)
    whole, parts = (
        CycleProfile(DAY, 96, STEP, 1, keeps_last=True, zone=ZoneInfo("Europe/Warsaw")) for _ in range(2)
    )
    _, (ahead,) = whole.follow(first, values, [6])
    by_step = [parts.follow(first + row, values[row : row + 1], [6])[1][0] for row in range(len(values))]
    np.testing.assert_array_equal(ahead, np.concatenate(by_step))
    np.testing.assert_array_equal(whole.peaks, parts.peaks)
