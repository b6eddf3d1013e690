"""All sensors' conditions: made from the site file, saved, and loaded under a file that may differ."""

import math
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from monitor.engine.arrays import Ints
from monitor.engine.memory import Saved, SavedPart
from monitor.engine.sensor import state
from monitor.engine.sensor.flags import (
    ANY_FAULT,
    ANY_RISK,
    AT_REST,
    IN_FAULT,
    IN_RISK,
    ON,
    REVERSED,
    STOP_FAULT,
    STOP_RISK,
)
from monitor.engine.table import Table
from rules.assets import Sensor, State
from rules.conditions import Condition
from rules.machines import Machines, RunSensor
from rules.sensor_parts import levels_of
from rules.site import Site
from rules.times import NEVER

_LAST_BIT = 62  # any further limits of a sensor share it
_FLAGS = {State.RISK: (IN_RISK, STOP_RISK), State.FAULT: (IN_FAULT, STOP_FAULT)}
_WHAT_IT_TESTS = ("low", "high", "is_negated", "delay", "flag")
_HOW_IT_STANDS = ("is_active", "is_waiting", "waited", "due", "due_listened")


class _Test(NamedTuple):
    condition: Condition
    flag: int
    limit: int = 0
    deadband: float = 0.0
    clear_after: int = 0


class ConditionTable(SavedPart):
    """Each sensor's conditions are the rows from its `first` to its `end`."""

    def __init__(self, site: Site, machines: Machines) -> None:
        switches = {sensor.live for sensor in site.sensors}
        tests = [
            _tests(sensor, machines.run_sensors.get(sensor.id), is_switch=sensor.id in switches)
            for sensor in site.sensors
        ]
        # Many sensors have the same tests, which are worked out once.
        numbers: dict[_Test, int] = {}
        rows = [numbers.setdefault(test, len(numbers)) for own in tests for test in own]
        self.table = _table_of(list(numbers))
        self.table.rows = self.table.rows[rows]
        sizes = np.array([len(own) for own in tests])
        self.end: Ints = sizes.cumsum()
        self.first: Ints = self.end - sizes
        self.sensor: Ints = np.arange(len(tests)).repeat(sizes)

    def limits_with(self, flags: int) -> Ints:
        """For each sensor, the bits of its limits that set any of these flags."""
        return self._limits_where(self.table.flag & flags > 0)

    def limits_met_by(self, value: Any) -> Ints:
        """For each sensor, the bits of its limits that its entry in `value` meets."""
        table = self.table
        own = value[self.sensor]
        is_inside = (table.low <= own) & (own <= table.high)
        return self._limits_where((is_inside != table.is_negated) & ~np.isnan(own))

    def save(self, prefix: str) -> Saved:
        """Only those that are active or waiting, each with what it tests."""
        table = self.table
        rows = np.flatnonzero(table.is_active | table.is_waiting)
        columns = {name: getattr(table, name)[rows] for name in (*_WHAT_IT_TESTS, *_HOW_IT_STANDS)}
        return {
            f"{prefix}.{name}": column for name, column in ({"asset": self.sensor[rows]} | columns).items()
        }

    def load(self, prefix: str, saved: Saved, source: Ints) -> None:
        """Rule 13: a condition goes on as it was. An edited one passes its state to its successor."""
        names = (*_WHAT_IT_TESTS, *_HOW_IT_STANDS)
        columns = [saved[f"{prefix}.{name}"].tolist() for name in names]
        by_sensor = defaultdict(list)
        for asset, *fields in zip(saved[f"{prefix}.asset"].tolist(), *columns, strict=True):
            by_sensor[asset].append(dict(zip(names, fields, strict=True)))
        for sensor in np.flatnonzero(np.isin(source[: len(self.first)], list(by_sensor))).tolist():
            own = self.table.rows[self.first[sensor] : self.end[sensor]]
            for old in sorted(by_sensor[source[sensor]], key=lambda old: old["is_active"]):
                _pass_on(old, own)

    def _limits_where(self, is_chosen: Any) -> Ints:
        limits = np.zeros(len(self.first), np.int64)
        np.bitwise_or.at(limits, self.sensor[is_chosen], self.table.limit[is_chosen])
        return limits


def _pass_on(old: dict[str, Any], conditions: Any) -> None:
    same = [new for new in conditions if _is_same_test(old, new)]
    for new in same:
        for name in _HOW_IT_STANDS:
            new[name] = old[name]
    successors = [] if same else [new for new in conditions if _purpose(old) == _purpose(new)]
    for new in sorted(successors, key=lambda new: abs(_limit(new) - _limit(old)))[:1]:
        new["is_active"] |= old["is_active"]
        new["is_waiting"] = old["is_waiting"] and not new["is_active"]
        new["waited"] = old["waited"]
        new["due"] = NEVER
        new["due_listened"] = (
            old["due_listened"] + new["delay"] - old["delay"] if new["is_waiting"] else NEVER
        )


def _is_same_test(old: Any, new: Any) -> bool:
    return _purpose(old) == _purpose(new) and all(old[name] == new[name] for name in ("low", "high", "delay"))


def _purpose(condition: Any) -> tuple[int, bool, bool, bool]:
    """The state that it gives, and the side of the limit that it watches."""
    flag = int(condition["flag"])
    flag = ANY_FAULT if flag & ANY_FAULT else ANY_RISK if flag & ANY_RISK else flag
    return flag, math.isinf(condition["low"]), math.isinf(condition["high"]), bool(condition["is_negated"])


def _limit(condition: Any) -> float:
    return float(condition["high"] if math.isinf(condition["low"]) else condition["low"])


def _table_of(tests: list[_Test]) -> Table:
    table = Table(state.Condition, len(tests))
    for row, test in zip(table.rows, tests, strict=True):
        row["low"], row["high"] = test.condition.span()
        row["eased_low"], row["eased_high"] = test.condition.span(test.deadband)
        row["is_negated"] = test.condition.operator == "!="
        row["delay"] = test.condition.delay
        row["clear_after"] = test.clear_after
        row["flag"] = test.flag
        row["limit"] = test.limit
    return table


def _tests(sensor: Sensor, run: RunSensor | None, *, is_switch: bool) -> list[_Test]:
    """Those that show its machine at rest, those of its levels, and the one that shows it open or on."""
    tests = []
    if run:
        tests.append(_Test(run.at_rest, AT_REST, 0, sensor.deadband, sensor.clear_after))
    if run and run.reversed:
        tests.append(_Test(run.reversed, REVERSED))
    limits = [(level.state, condition) for level in levels_of(sensor) for condition in level.conditions]
    for number, (level_state, condition) in enumerate(limits):
        flag = _FLAGS[level_state][run is not None and condition in run.conditions]
        tests.append(_Test(condition, flag, 1 << min(number, _LAST_BIT), sensor.deadband, sensor.clear_after))
    if is_switch:
        tests.append(_Test(Condition("!=", 0.0), ON))
    elif sensor.kind == "door":
        tests.append(_Test(open_condition(sensor), ON))
    return tests


def open_condition(door: Sensor) -> Condition:
    """A door is open when it reads its word "open". Without that word, when it meets its first condition."""
    if "open" in door.values:
        return Condition("==", door.values["open"])
    first = (door.risk + door.fault)[0]
    return Condition(first.operator, first.limit)
