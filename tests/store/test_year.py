"""A year of a small site, through the live monitor's own path, with InfluxDB away all the time."""

import gc
import multiprocessing
import sys
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing

import numpy as np

from monitor.service.durable_engine import DurableEngine
from monitor.store.store import Store
from rules.readings import Readings
from rules.times import DAY, HOUR, MINUTE
from tests.sites import at, group, sensor, site_of, table

_SCANS = np.arange(0, DAY, 10 * MINUTE)


def live_a_year(folder):
    """Returns what it cost after 90 days, and at the end."""
    site = site_of(
        *(sensor(name, stale_after="1h") for name in "abc"),
        group("east", "a", "b"),
        table("[influxdb]", {"url": "http://127.0.0.1:1", "database": "unreached"}),
        table("[store]", {"journal": "30d", "readings": "30d", "outbox_megabytes": 1}),
        table("[alarms]", {"topic": ""}),
        step="10m",
        horizons=["1h"],
    )
    dice = np.random.default_rng(0)
    costs = {}
    with closing(Store(folder)) as store:
        durable = DurableEngine(site, store, at("00:00"))
        for day in range(1, 366):
            now = at("00:00") + day * DAY
            time = (at("00:00") + (day - 1) * DAY + _SCANS).repeat(3)
            batch = Readings.of(np.tile([0, 1, 2], len(_SCANS)), time, dice.exponential(0.35, len(time)))
            durable.feed(batch, now, backlog=False, unmatched=0)
            durable.alarm_list.pass_time(now, now)
            durable.commit(now, checkpoint=day % 5 == 0)  # by itself, it would go by this machine's speed
            store.prune(site, now, now)
            if day in (90, 365):
                sys._clear_type_cache()  # Python keeps up to 4,096 names of attributes that it looked up
                gc.collect()
                arrays = sum(array.nbytes for array in durable.engine.save().values())
                costs[day] = np.array([sys.getallocatedblocks(), arrays, store.path.stat().st_size])

        assert now - 31 * DAY <= min(entry.time for entry in store.journal(10**6)) < now - 29 * DAY
        assert now - 2 * DAY <= store.history("a", 0, now).time.min() < now - 2 * DAY + HOUR
        assert store.outbox.output("influxdb").waiting_bytes <= 1e6
    return costs[90], costs[365]


def test_over_a_year_memory_is_flat_and_the_store_keeps_to_its_retention(tmp_path):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as alone:  # from other tests' threads
        early, late = alone.submit(live_a_year, tmp_path).result()
    objects, arrays, disk = late - early
    assert objects < 275  # fewer than one for each day
    assert arrays < 200
    assert disk < 0.1 * early[2]
