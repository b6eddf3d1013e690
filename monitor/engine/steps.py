"""Rule 5: from changes at exact instants to one state for each asset and step."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from monitor.compiling.loops import compiled_loop
from monitor.compiling.records import Record, Rows, unset_rows
from monitor.engine.arrays import Bools, Floats, Ints, fill_forward
from monitor.engine.forecast.delays import DelayTimers
from monitor.engine.maintenance import MaintenanceWindows
from monitor.engine.memory import PendingRows, SavedPart
from monitor.engine.results import UNKNOWN, Changes, Steps, Timeline, Values
from rules.site import Site
from rules.times import NEVER

_CELLS = 2**17  # steps × assets closed at a time: enough to be quick, and few enough to stay in the cache


@dataclass(frozen=True)
class IdleSteps:
    """Steps so deep into a silence of the whole site that they are only counted, and not forecast.

    Without this, one reading dated 1970 would cost sixty million forecasts.
    """

    steps: int
    state: Ints  # (assets,), the same all through


@dataclass(frozen=True)
class Samples(Timeline):
    """The good readings of one sensor in one step. `time` is the step's number."""

    DTYPES = (np.intp, np.int64, np.float64, np.float64, np.float64, np.int64)

    value: Floats  # the last
    high: Floats
    low: Floats
    due: Ints  # when a delayed fault begins if the last reading stands


class _Sample(Record):
    """A row of `Samples`."""

    sensor: int = 0
    step: int = 0
    value: float = 0.0
    high: float = 0.0
    low: float = 0.0
    due: int = 0


@compiled_loop
def _sample(
    sensors: Rows[int],
    steps: Rows[int],
    values: Rows[float],
    dues: Rows[int],
    held_step: Rows[int],
    held: Rows[float],
    held_high: Rows[float],
    held_low: Rows[float],
    held_due: Rows[int],
    first_open: int,
    ended: Rows[_Sample],
) -> int:
    """Add each reading to its sensor's held sample. Returns how many samples a later step has ended."""
    count = 0
    for row in range(len(sensors)):
        sensor = sensors[row]
        if steps[row] != held_step[sensor]:
            if held_step[sensor] >= first_open:
                sample = ended[count]
                count += 1
                sample.sensor = sensor
                sample.step = held_step[sensor]
                sample.value = held[sensor]
                sample.high = held_high[sensor]
                sample.low = held_low[sensor]
                sample.due = held_due[sensor]
            held_step[sensor] = steps[row]
            held_high[sensor] = values[row]
            held_low[sensor] = values[row]
        held[sensor] = values[row]
        held_high[sensor] = max(held_high[sensor], values[row])
        held_low[sensor] = min(held_low[sensor], values[row])
        held_due[sensor] = dues[row]
    return count


def idle_after(site: Site) -> int:
    """How many steps the whole site must be silent for before its steps are idle."""
    return min(max(20_000_000 // len(site.assets), 2_000), 100_000)


class StepBuilder(SavedPart):
    KEEPS = (
        *("open", "active", "changes", "samples", "timers", "state", "on", "changed", "value", "due"),
        *("held_step", "held", "held_high", "held_low", "held_due"),
    )

    def __init__(self, site: Site, windows: MaintenanceWindows) -> None:
        assets = len(site.assets)
        sensors = len(site.sensors)
        self._length = site.step
        self._windows = windows
        self._at_a_time = max(_CELLS // assets, 1)
        self._patience = idle_after(site)

        self.open = -1  # the first step that is not closed
        self.active = -1  # the last closed step in which anything happened
        self.changes = PendingRows(Changes)
        self.samples = PendingRows(Samples)
        self.timers = DelayTimers(site)
        # As the last closed step ended:
        self.state = np.full(assets, UNKNOWN, np.int8)
        self.on = np.zeros(assets, bool)
        self.changed = np.zeros(assets, np.int64)
        self.value = np.full(sensors, np.nan)
        self.due = np.full(sensors, NEVER)
        # Each sensor's newest sample, which joins the others when a reading comes in a later step:
        self.held_step = np.full(sensors, -1)
        self.held = np.full(sensors, np.nan)
        self.held_high = np.full(sensors, np.nan)
        self.held_low = np.full(sensors, np.nan)
        self.held_due = np.full(sensors, NEVER)

    def sample(self, readings: Values) -> None:
        readings = readings[~np.isnan(readings.value)]
        if not len(readings):
            return
        due = self.timers.due(readings)
        ended = unset_rows(_Sample, len(readings))
        columns = readings.asset, readings.time // self._length, readings.value, due
        count = _sample(*columns, *self._held(), max(self.open, 0), ended)
        if count:
            self.samples.add(Samples(*(ended[name][:count].copy() for name in ended.dtype.names)))

    def close(self, watermark: int) -> Iterator[Steps | IdleSteps]:
        """Close every step that ends by `watermark`."""
        stop = watermark // self._length
        if self.open < 0:
            if self._next_activity() >= stop:
                return
            self.open = self._next_activity()
        while self.open < stop:
            if self.open > self.active + self._patience:
                wakes = min(self._next_activity(), stop)
                if wakes > self.open:
                    yield IdleSteps(wakes - self.open, self.state)
                    self.open = wakes
                    continue
                self.active = self.open
            yield self._close_until(min(stop, self.open + self._at_a_time, self.active + self._patience + 1))

    def open_step(self, state: Ints, on: Bools, value: Floats) -> Steps:
        """The step that is open, as it would close if every asset had been as it is now all through it."""
        is_unchanged = (state == self.state) & (on == self.on)
        return Steps(
            first=max(self.open, 0),
            state=state[None],
            end_state=state[None],
            on=on[None],
            age=np.where(is_unchanged, np.maximum(self.open - self.changed, 0), 0)[None],
            value=value[None],
            high=value[None],
            low=value[None],
            due=self.held_due[None],
            learnable=state[None] != UNKNOWN,
        )

    def _held(self) -> tuple[Ints, Floats, Floats, Floats, Ints]:
        """In the order of the columns of `Samples`."""
        return self.held_step, self.held, self.held_high, self.held_low, self.held_due

    def _next_activity(self) -> int:
        held = self.held_step[self.held_step >= max(self.open, 0)].min(initial=NEVER)
        return min(self.changes.earliest // self._length, self.samples.earliest, int(held))

    def _close_until(self, stop: int) -> Steps:
        first = self.open
        count = stop - first
        changes = self.changes.take(stop * self._length)
        step, offset = np.divmod(changes.time - first * self._length, self._length)
        sensor = np.flatnonzero((self.held_step >= first) & (self.held_step < stop))
        newest: tuple[Any, ...] = self._held()
        samples = Samples.join([self.samples.take(stop), Samples(sensor, *(held[sensor] for held in newest))])
        value, high, low, due = self._fill_samples(samples, first, count)

        # Filling forward once, with row numbers, serves all three columns.
        assets = len(self.state)
        row = fill_forward(step, changes.asset, np.arange(len(changes)) + assets, np.arange(assets), count)
        end_state = np.concatenate([self.state, changes.state])[row]
        on = np.concatenate([self.on, changes.on])[row]
        changed = np.concatenate([self.changed, step + first])[row]

        state = np.concatenate([self.state[None], end_state[:-1]])
        state[step[offset == 0], changes.asset[offset == 0]] = UNKNOWN  # what it entered with never held
        np.maximum.at(state, (step, changes.asset), changes.state)

        self.state[:] = end_state[-1]
        self.on[:] = on[-1]
        self.changed[:] = changed[-1]
        self.active = max(self.active, int(changed[-1].max()), int(samples.time.max(initial=-1)))
        self.open = stop
        return Steps(
            first=first,
            state=state,
            end_state=end_state,
            on=on,
            age=np.arange(first, stop)[:, None] - changed,
            value=value,
            high=high,
            low=low,
            due=due,
            learnable=(state != UNKNOWN) & ~self._windows.disturbed(first, state),
        )

    def _fill_samples(self, samples: Samples, first: int, count: int) -> tuple[Floats, Floats, Floats, Ints]:
        """(steps, sensors) of the last, highest and lowest values, and of when a delayed fault is due."""
        sensors = len(self.value)
        step = samples.time - first
        row = fill_forward(step, samples.asset, np.arange(len(samples)) + sensors, np.arange(sensors), count)
        value = np.concatenate([self.value, samples.value])[row]
        due = np.concatenate([self.due, samples.due])[row]
        high = value.copy()
        low = value.copy()
        high[step, samples.asset] = samples.high
        low[step, samples.asset] = samples.low
        self.value[:] = value[-1]
        self.due[:] = due[-1]
        return value, high, low, due
