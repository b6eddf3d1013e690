"""Which sensors show that a machine runs, and which of their conditions its rest explains.

A *machine* is a member of a group with `need`: one sensor, or a group of them. A stopped standby reads as a
fault on its run signal, its pressure and its current, and none of that is worth an alarm. Smoke, heat and
reversed air in the same machine are. Where it is not clear what a sensor shows, nothing is silenced.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from rules.assets import Group, Sensor
from rules.conditions import Condition
from rules.site import SITE, Site

_REST_WORDS = ("stopped", "stop", "standby", "idle")
_RUN_NAME = re.compile(r"(?<![a-z])run(s|ning)?(?![a-z])", re.IGNORECASE)
# Speed, flow, pressure, current and power. Temperature, level and voltage do not fall when a machine stops.
UNIT_OF_WORK = re.compile(
    r"rpm|r/min|1/min|hz|fpm|cfm|gpm|km/h|(m|ft|n?m[3³]|ft[3³]|l)/(s|min|h)"
    r"|[hkm]?pa|m?barg?|psig?|(mm|in)\.? ?(h2o|w\.?[cg]\.?)|[mk]?a|amps?|[km]?w|kva|hp",
    re.IGNORECASE,
)
_NOISE_AT_REST = 0.25  # of a lower limit: a reading further below zero than this is reversed, not at rest


@dataclass(frozen=True)
class RunSensor:
    """A sensor that reads as a risk or a fault when its machine stops."""

    id: str
    conditions: tuple[Condition, ...]  # those that a stop meets
    at_rest: Condition  # the readings that show a stop
    reversed: Condition | None  # the readings that meet the conditions, and that a stop does not explain


class Silenced(NamedTuple):
    sensor: str
    condition: Condition
    machine: str


class Machines:
    """All the machines of a site."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self.run_sensors: dict[str, RunSensor] = {}
        # Those that must be known for their machine to count as working: its run signals, or else its meters.
        # So one lost pressure transmitter does not make a running fan a stopped one.
        self.required: set[str] = set()
        self.with_spare: set[str] = set()  # the run sensors of machines in a group that has a spare
        self.witnesses: dict[str, tuple[str, ...]] = {}  # of each silenced sensor: those that must show rest
        self.silenced: list[Silenced] = []
        self._exposed = _without_spare(site)
        for group in site.groups:
            for machine in group.members if group.need else ():
                self._add(machine, has_spare=_has_spare(group))

    def _add(self, machine: str, *, has_spare: bool) -> None:
        sensors = [sensor for sensor in self._sensors_of(machine) if _rest_conditions(sensor)]
        switches = [sensor for sensor in sensors if not _rest_conditions(sensor)[0].side]
        meters = [sensor for sensor in sensors if sensor not in switches]
        run_signals = [sensor for sensor in switches if _is_run_signal(sensor)]
        showing = (run_signals or switches) + meters
        self.run_sensors |= {sensor.id: _run_sensor(sensor) for sensor in showing}
        witnesses = tuple(sensor.id for sensor in run_signals or switches or meters)
        self.required.update(witnesses)
        if not has_spare:
            return
        self.with_spare.update(sensor.id for sensor in showing)
        if len(switches) > 1 and not run_signals:
            return  # any of them may be a trip or a smoke detector
        for sensor in showing:
            if sensor.id not in self._exposed:
                self.witnesses[sensor.id] = self.witnesses.get(sensor.id, ()) + witnesses
                conditions = self.run_sensors[sensor.id].conditions
                self.silenced += [Silenced(sensor.id, condition, machine) for condition in conditions]

    def _sensors_of(self, machine: str) -> Iterator[Sensor]:
        """A group with `need` inside a machine has machines of its own, and is left out."""
        waiting = [machine]
        seen = {machine}
        for name in waiting:
            asset = self._site.assets[self._site.index[name]]
            if isinstance(asset, Sensor):
                yield asset
            elif isinstance(asset, Group) and not asset.need:
                waiting += [member for member in asset.members if member not in seen]
                seen.update(asset.members)


def silenced(site: Site) -> list[Silenced]:
    """The conditions that raise no alarm while their machine is known to be at rest."""
    return Machines(site).silenced


def _has_spare(group: Group) -> bool:
    return group.need is not None and group.need < len(group.members)


def _without_spare(site: Site) -> set[str]:
    """The assets whose fault is a fault of the site, by a path through groups that have no spare."""
    found = {SITE}
    for group in reversed(site.groups):
        if group.id in found and not _has_spare(group):
            found.update(group.members)
    return found


def _rest_value(sensor: Sensor) -> float:
    return next((sensor.values[word] for word in _REST_WORDS if word in sensor.values), 0.0)


def _rest_conditions(sensor: Sensor) -> tuple[Condition, ...]:
    if sensor.kind in ("gas", "door", "insulation"):
        return ()
    rest = _rest_value(sensor)
    met = [condition for condition in sensor.fault + sensor.risk if condition.met_by(rest)]
    if sensor.kind == "airflow" or not sensor.unit or UNIT_OF_WORK.fullmatch(sensor.unit):
        return tuple(condition for condition in met if condition.side <= 0)
    return tuple(condition for condition in met if not condition.side)


def _is_run_signal(sensor: Sensor) -> bool:
    has_words = any(word in sensor.values for word in (*_REST_WORDS, "running"))
    return has_words or bool(_RUN_NAME.search(sensor.id))


def _run_sensor(sensor: Sensor) -> RunSensor:
    conditions = _rest_conditions(sensor)
    if not conditions[0].side:
        return RunSensor(sensor.id, conditions, Condition("==", _rest_value(sensor)), None)
    lowest = min((condition for condition in conditions if condition.side), key=lambda each: each.limit)
    noise = max(sensor.deadband, _NOISE_AT_REST * lowest.limit)
    return RunSensor(sensor.id, conditions, Condition(lowest.operator, lowest.limit), Condition("<", -noise))
