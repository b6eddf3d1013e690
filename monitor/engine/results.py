"""What comes out of the engine, and passes between its parts."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from monitor.engine.arrays import Bools, Floats, Ints
from rules.assets import State
from rules.columns import Columns

UNKNOWN, NORMAL, RISK, FAULT = (int(state) for state in State)  # NumPy is quicker with plain integers
STATE_NAMES = ("normal", "risk", "fault", "unknown")  # UNKNOWN is -1, so a state indexes this


@dataclass(frozen=True)
class Timeline(Columns):
    """Rows about assets. The rows of any one asset are in time order."""

    asset: Ints  # positions in `Site.assets`
    time: Ints


@dataclass(frozen=True)
class Values(Timeline):
    DTYPES = (np.intp, np.int64, np.float64)

    value: Floats  # in the sensor's unit; NaN where it becomes unknown


class Change(NamedTuple):
    asset: int
    time: int
    state: State


@dataclass(frozen=True)
class Changes(Timeline):
    DTYPES = (np.intp, np.int64, np.int8, np.bool_, np.float64)

    state: Ints
    on: Bools  # a door is open, a switch is on, or a group's run sensors are all known
    value: Floats  # the reading behind the change; NaN for a group

    def __iter__(self) -> Iterator[Change]:
        rows = zip(self.time.tolist(), self.asset.tolist(), self.state.tolist(), strict=True)
        return (Change(asset, time, State(state)) for time, asset, state in sorted(rows))


class AlarmKind(IntEnum):
    """The numbers are part of the store's format."""

    FAULT = 0
    LOST = 1
    HIGH_PROBABILITY = 2
    RISK = 3
    RISING_PROBABILITY = 4
    OUT_OF_RANGE = 5  # as urgent as a fault

    def __str__(self) -> str:
        return self.name.lower()


class AlarmEvent(IntEnum):
    CLEARED = 0
    RAISED = 1
    PAUSED = 2  # withdrawn for maintenance, though its cause may stand
    WITHDRAWN = 3  # it gives way to the alarm for another limit, which is raised at the same instant

    def __str__(self) -> str:
        return self.name.lower()


@dataclass(frozen=True)
class AlarmEvents(Timeline):
    DTYPES = (np.intp, np.int64, np.int8, np.int8, np.float64)

    kind: Ints
    event: Ints
    value: Floats  # the reading or the probability behind it


@dataclass(frozen=True)
class Steps:
    """A run of closed steps. Arrays are (steps, assets)."""

    first: int  # step k covers [k·step, (k+1)·step)
    state: Ints  # the worst known in the step
    end_state: Ints
    on: Bools  # at the end: a door is open, or a switch is on
    age: Ints  # steps since the end state, or `on`, last changed
    value: Floats  # (steps, sensors): the last good reading
    high: Floats  # (steps, sensors): the highest and lowest readings of the step, or else the one held
    low: Floats
    due: Ints  # (steps, sensors): when a delayed fault begins if the last reading stands, or NEVER
    learnable: Bools  # known, and not disturbed by maintenance

    def __len__(self) -> int:
        return len(self.state)


@dataclass(frozen=True)
class ClosedSteps:
    """Closed steps, with the forecasts that were made as each one closed."""

    steps: Steps
    counts: Ints  # (assets, 3, 3), as they stood before the first of these steps
    transitions: Ints  # (steps, assets): 3·from + to for the one that each step added, or -1
    fault_within: Floats  # (horizons, steps, assets); NaN where the state is unknown
    warning: Bools  # (steps, assets): a probability alarm stands as the step closes


@dataclass(frozen=True)
class Outcome:
    readings: Values  # those that were applied, at the time they were applied
    changes: Changes
    alarms: AlarmEvents
