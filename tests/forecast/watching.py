"""Runs many signals side by side through one engine, at 30 s a step and with a horizon of 30 minutes."""

import numpy as np

from monitor.engine.engine import Engine
from monitor.engine.results import FAULT
from rules.readings import Readings
from rules.times import SECOND
from tests.sites import at, sensor, site_of

HOUR = 120  # steps
DAY = 24 * HOUR


class Watch:
    """Each of `limits` is a sensor's risk and fault conditions."""

    def __init__(self, *limits):
        sensors = (
            sensor(f"s{number}", risk=risk, fault=fault, unit="%", stale_after="30d")
            for number, (risk, fault) in enumerate(limits)
        )
        self._closed = []
        self._step = 0
        self.engine = Engine(site_of(*sensors, step="30s", horizons=["30m"]), self._closed.append)

    def feed(self, *signals):
        """A value for each step. Nothing is sent where it is NaN."""
        values = np.transpose(signals)
        step, asset = np.nonzero(~np.isnan(values))
        times = at("00:00") + (self._step + step) * 30 * SECOND
        self.engine.feed(Readings.of(asset, times, values[step, asset]))
        self._step += len(values)
        return self

    def resume(self, without):
        """As from a store that has none of the arrays with one of these words in its name."""
        saved = self.engine.save()
        self.engine = Engine(self.engine.site, self._closed.append)
        kept = {key: array for key, array in saved.items() if not any(word in key for word in without)}
        self.engine.resume(self.engine.save() | kept, self.engine.site)
        return self

    def chances(self):
        return np.concatenate([each.fault_within[0, :, :-1] for each in self._closed])

    def warnings(self, row, since=0):
        """Minutes of unbroken warning before the first fault from `since` on, and of other warnings."""
        stands = np.concatenate([each.warning[:, row] for each in self._closed])
        state = np.concatenate([each.steps.state[:, row] for each in self._closed])
        faults = np.flatnonzero(state[since:] == FAULT)
        if not len(faults):
            return 0, stands.sum() / 2
        before = stands[: since + faults[0]]
        notice = before[::-1].argmin()
        return notice / 2, (before.sum() - notice) / 2
