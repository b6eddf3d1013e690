"""A fault condition that is met and is waiting out its delay, such as that of an open door.

With nothing else known, a spell that has lasted a share f of its delay lasts all of it with probability f:
the longer it has gone on, the less it looks like the usual short one. That counts as one spell, and each
sensor's own spells are added to it.
"""

import numpy as np

from monitor.compiling.loops import compiled_loop
from monitor.compiling.records import Record, Rows
from monitor.engine.arrays import Bools, Floats, Ints
from monitor.engine.memory import SavedPart
from monitor.engine.results import Values
from monitor.engine.table import Table
from rules.site import Site
from rules.times import NEVER

_MARKS = np.array([1e-9, 0.25, 0.5, 0.75, 1.0])  # shares of the delay at which spells are counted


class _Timer(Record):
    FROM_SITE = ("low", "high", "is_negated", "delay")

    low: float = 0.0
    high: float = 0.0
    is_negated: bool = False
    delay: int = 0  # 0 in a slot that the sensor does not use
    is_met: bool = False
    began: int = 0


@compiled_loop
def _find_due(
    timers: Rows[Rows[_Timer]], sensor: Rows[int], time: Rows[int], value: Rows[float], due: Rows[int]
) -> int:
    for row in range(len(sensor)):
        for timer in timers[sensor[row]]:
            is_met = timer.delay > 0 and (timer.low <= value[row] <= timer.high) != timer.is_negated
            if is_met and not timer.is_met:
                timer.began = time[row]
            timer.is_met = is_met
            if is_met:
                due[row] = min(due[row], timer.began + timer.delay)
    return len(sensor)


class DelayTimers(Table):
    """Works out from readings when a delayed fault will begin, if they stay as they are."""

    def __init__(self, site: Site) -> None:
        delayed = [[condition for condition in sensor.fault if condition.delay] for sensor in site.sensors]
        super().__init__(_Timer, (len(delayed), max(map(len, delayed))))
        for row, conditions in enumerate(delayed):
            for slot, condition in enumerate(conditions):
                self.low[row, slot], self.high[row, slot] = condition.span()
                self.is_negated[row, slot] = condition.operator == "!="
                self.delay[row, slot] = condition.delay

    def due(self, readings: Values) -> Ints:
        """For each good reading, the instant or NEVER."""
        due = np.full(len(readings), NEVER)
        if self.rows.size:
            _find_due(self.rows, readings.asset, readings.time, readings.value, due)
        return due


class DelayForecast(SavedPart):
    KEEPS = ("reached", "share")

    def __init__(self, site: Site) -> None:
        delays = np.array(
            [max((fault.delay for fault in sensor.fault), default=0) for sensor in site.sensors]
        )
        self.sensors = np.flatnonzero(delays)
        self._delay = delays[self.sensors]
        self._horizons = np.array(site.horizon_steps)[:, None, None] * site.step
        self.reached = np.zeros((len(delays), len(_MARKS)), np.int64)  # how many spells reached each mark
        self.share = np.zeros(len(delays))  # of its delay, as the last step closed

    def follow(self, time: Ints, due: Ints, is_fit: Bools, *, learns: bool = True) -> Floats:
        """(horizons, steps, delayed sensors) of probabilities, from (steps,) and two of (steps, sensors)."""
        left = due[:, self.sensors] - time[:, None]
        share = (1 - left / self._delay).clip(0, 1)
        before = np.concatenate([self.share[None, self.sensors], share[:-1]])
        before = np.where(share < before, 0, before)  # a new spell
        passes = (share[..., None] >= _MARKS) & (before[..., None] < _MARKS) & is_fit[:, self.sensors, None]
        reached = self.reached[self.sensors] + passes.cumsum(axis=0)
        if learns:
            self.reached[self.sensors] = reached[-1]
            self.share[self.sensors] = share[-1]

        mark = np.maximum(_MARKS.searchsorted(share, side="right") - 1, 0)
        spells = np.take_along_axis(reached, mark[..., None], axis=2)[..., 0]  # this one among them
        lasted = reached[..., -1]
        chance = (lasted + share) / np.maximum(spells, lasted + 1)
        return np.where((share > 0) & (left < self._horizons), chance, 0).astype(np.float32)
