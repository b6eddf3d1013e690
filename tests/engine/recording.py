"""An engine whose output is gathered up, so that two runs can be compared."""

import io

import numpy as np

from monitor.engine.engine import Engine
from monitor.engine.results import UNKNOWN, AlarmEvent, AlarmKind
from rules.assets import State
from rules.readings import Origin
from rules.times import format_instant
from tests.sites import at, readings, site_of


class Recording:
    def __init__(self, site):
        self.site, self.engine = site, Engine(site, self._keep_steps)
        self.changes, self.alarm_rows, self.steps, self.forecasts = [], [], {}, {}

    def keep(self, outcome):
        self.changes += outcome.changes
        alarms = outcome.alarms
        for asset, time, kind, event, value in zip(
            *(column.tolist() for column in alarms.columns()), strict=True
        ):
            self.alarm_rows.append((time, self.site.assets[asset].id, kind, event, repr(value)))
        return self

    def read(self, *rows, origin=Origin.STAMPED, wall=None, backlog=False):
        """With a `wall` it is live, and has listened all day."""
        batch = readings(self.site, *rows, origin=origin)
        if wall is None and origin != Origin.STAMPED:
            wall = "23:00"
        live = {"wall": at(wall), "listened": at(wall) - at("00:00")} if wall else {}
        return self.keep(self.engine.feed(batch, backlog=backlog, **live))

    def wait(self, until):
        return self.keep(self.engine.advance(at(until) + self.site.lateness))

    def restart(self, site=None):
        """Through a file's bytes, so that nothing is shared with the old engine."""
        file = io.BytesIO()
        np.savez(file, **self.engine.save())
        file.seek(0)
        old, self.site = self.site, site or self.site
        self.engine = Engine(self.site, self._keep_steps)
        return self.keep(self.engine.resume(dict(np.load(file)), old))

    def state(self, name):
        return State(self.engine.snapshot().state[self.site.index[name]])

    def counts(self, name):
        return self.engine.snapshot().chains.counts[self.site.index[name]].tolist()

    @property
    def tally(self):
        return {outcome: count for outcome, count in self.engine.snapshot().readings.items() if count}

    def history(self, name):
        mine = sorted(change for change in self.changes if change.asset == self.site.index[name])
        return [f"{clock(change.time)} {change.state}" for change in mine]

    @property
    def alarms(self):
        return [
            f"{clock(time)} {name} {AlarmKind(kind)} {AlarmEvent(event)}"
            for time, name, kind, event, _ in sorted(self.alarm_rows)
        ]

    def _keep_steps(self, closed):
        for step, asset in zip(*np.nonzero(closed.steps.state != UNKNOWN), strict=True):
            key = int(asset), closed.steps.first + int(step)
            self.steps[key] = int(closed.steps.state[step, asset])
            self.forecasts[key] = closed.fault_within[:, step, asset].tolist()


def watch(*tables, **keys):
    return Recording(site_of(*tables, **keys))


def clock(instant):
    return format_instant(instant)[11:19]
