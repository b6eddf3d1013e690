"""Silences the conditions that a machine's rest explains, while that machine is known to be at rest."""

from collections import defaultdict
from itertools import groupby
from operator import itemgetter

import numpy as np

from monitor.engine.arrays import Ints
from monitor.engine.memory import PendingRows, SavedPart
from monitor.engine.sensor.flags import AT_REST, KNOWN, REVERSED, STOP_FAULT, STOP_RISK, SensorFlags
from rules.machines import Machines
from rules.site import Site


class RestFilter(SavedPart):
    """One sensor's alarm depends on others here, so findings wait for the watermark to put them in order."""

    KEEPS = ("waiting", "flags", "value", "limits")

    def __init__(self, site: Site, machines: Machines, met_by_a_stop: Ints) -> None:
        """`met_by_a_stop` has the bits of those limits, for each sensor."""
        self._met_by_a_stop = met_by_a_stop
        self._witnesses = {
            site.index[name]: [site.index[witness] for witness in witnesses]
            for name, witnesses in machines.witnesses.items()
        }
        self._affects: dict[int, set[int]] = defaultdict(set)
        for sensor, witnesses in self._witnesses.items():
            for source in (sensor, *witnesses):
                self._affects[source].add(sensor)
        self.may_silence = np.zeros(len(site.assets), bool)
        self.may_silence[list(self._witnesses)] = True
        self._is_relevant = np.zeros(len(site.assets), bool)
        self._is_relevant[list(self._affects)] = True

        self.waiting = PendingRows(SensorFlags)
        self.flags = np.zeros(len(site.sensors), np.int64)  # at the watermark
        self.value = np.full(len(site.sensors), np.nan)
        self.limits = np.zeros(len(site.sensors), np.int64)

    def take(self, watermark: int) -> SensorFlags:
        """The findings before `watermark` of the sensors that may be silenced, less what rest explains."""
        due = self.waiting.take(watermark)
        if not len(due):
            return due
        is_relevant = self._is_relevant[due.asset]
        self.flags[due.asset[~is_relevant]] = due.flags[~is_relevant]
        self.value[due.asset[~is_relevant]] = due.value[~is_relevant]
        due = due[is_relevant]
        due = due[due.time.argsort(kind="stable")]
        rows = []
        for time, findings in groupby(zip(*(c.tolist() for c in due.columns()), strict=True), itemgetter(1)):
            affected: set[int] = set()
            for sensor, _, flags, value, limits in findings:
                self.flags[sensor] = flags
                self.value[sensor] = value
                self.limits[sensor] = limits
                affected |= self._affects[sensor]
            rows += [self._filtered(sensor, time) for sensor in affected]
        return SensorFlags.from_tuples(rows)

    def as_findings(self, time: int) -> SensorFlags:
        """How each sensor that may be silenced stands at the watermark."""
        return SensorFlags.from_tuples([self._filtered(sensor, time) for sensor in self._witnesses])

    def restate(self, present: SensorFlags) -> None:
        """After loading, take the present flags of the sensors that have no finding waiting."""
        is_waiting = np.isin(present.asset, self.waiting.rows().asset)
        self.flags[~is_waiting] = present.flags[~is_waiting]
        self.limits[~is_waiting] = present.limits[~is_waiting]

    def _filtered(self, sensor: int, time: int) -> tuple[int, int, int, float, int]:
        flags = self.flags.item(sensor)
        limits = self.limits.item(sensor)
        resting = KNOWN | AT_REST
        is_at_rest = all(self.flags.item(witness) & resting == resting for witness in self._witnesses[sensor])
        if is_at_rest and not flags & REVERSED:
            flags &= ~(STOP_RISK | STOP_FAULT)
            limits &= ~self._met_by_a_stop.item(sensor)
        return sensor, time, flags, self.value.item(sensor), limits
