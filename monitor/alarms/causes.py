"""Which faults can explain which alarms, from `depends_on`, the groups and the airway network.

A fault has *effects*, such as "the fan that serves the group east has stopped". An alarm has *explanations*:
the effects that would account for it. A fault explains an alarm when the two lists share an item. Both are
worked out only for assets that alarm, so a large site costs nothing until then.
"""

import re
from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import Literal

from monitor.alarms.airways import Airways
from monitor.alarms.records import FAULT_KINDS, OWN_ALARMS, PROBABILITY_KINDS, Alarm
from rules.assets import Asset, Group, Sensor
from rules.conditions import Condition
from rules.machines import UNIT_OF_WORK
from rules.site import SITE, Site

Effect = tuple[Literal["fault", "supply", "stopped", "fan", "door", "airway", "air"], str]
"""What has happened, and the id of the asset that it has happened to.

fault: the asset is in fault. supply: the same, and it may be what powers a sensor.
stopped: the machine or the group has failed as a whole.
fan, door: a fan has stopped, or a door is open, that serves the airways of the group.
airway: the sensor's air is low. air: the air is low somewhere in the group.
"""

_VENTILATION = {"fan", "airflow", "door", "gas"}  # kinds of sensor whose fault cannot silence another
_STOP_WORD = re.compile("stop|trip", re.IGNORECASE)


class Causes:
    def __init__(self, site: Site) -> None:
        self._site = site

    def effects(self, alarm: Alarm) -> list[Effect]:
        """Only a fault has any."""
        site = self._site
        if alarm.kind not in FAULT_KINDS or alarm.asset not in site.index:
            return []
        asset = site.assets[site.index[alarm.asset]]
        kinds = {sensor.kind for sensor in sensors_beneath(site, asset.id)}
        in_fault = [*self._in_fault_with(asset)]
        effects: list[Effect] = [("fault", name) for name in in_fault]
        if not kinds & _VENTILATION:
            effects += [("supply", name) for name in in_fault]
        effects += [("stopped", name) for name in self._stopped_with(asset)]

        zone = self._ventilated_group(asset.id)
        if "fan" in kinds and (not isinstance(asset, Sensor) or _has_stopped(asset, alarm)):
            effects.append(("fan", zone))
        elif kinds == {"door"} and zone != SITE:
            effects.append(("door", zone))
        elif kinds == {"airflow"} and (not isinstance(asset, Sensor) or _is_low(asset, alarm)):
            effects += [("airway", asset.id), ("air", zone)]
        return effects

    def explanations(self, alarm: Alarm) -> list[Effect]:
        """The likeliest first."""
        site = self._site
        if alarm.sensors:
            return [("supply", name) for name in self._shared_dependencies(alarm.sensors)]
        if alarm.kind in OWN_ALARMS or alarm.asset not in site.index:
            return []
        asset = site.assets[site.index[alarm.asset]]
        declared = self._dependencies(asset.id)
        if alarm.kind == "lost":
            return [("supply", name) for name in declared]

        above = groups_above(site, asset.id)
        found: list[Effect] = []
        if alarm.is_effect or alarm.is_gas or not isinstance(asset, Sensor) or _may_be_a_stop(asset, alarm):
            found += [("fault", name) for name in declared]
            found += [("stopped", group.id) for group in above]
        elif asset.kind == "door":
            found += [("stopped", group.id) for group in above if group.airlock]
        if alarm.is_gas:
            zone = self._ventilated_group(asset.id)
            found += [("fan", group.id) for group in above]
            found += self._fans_for(self._airflow_in.get(zone, zone))
            found.append(("air", zone))
        elif isinstance(asset, Sensor) and asset.kind == "airflow" and _is_low(asset, alarm):
            if not declared:  # a site file that names the fan is not second-guessed
                found += self._fans_for(asset.id)
            found += [("door", group.id) for group in above]
            found += [("airway", name) for name in self._in_series_with(asset.id)]
        return list(dict.fromkeys(found))

    def _in_fault_with(self, asset: Asset) -> Iterator[str]:
        """The asset, the groups that it puts in fault, and the machines whose stop a group reports."""
        site = self._site
        yield asset.id
        yield from (group.id for group in groups_above(site, asset.id, through_spares=False))
        if isinstance(asset, Group):
            yield from (member.id for member in assets_beneath(site, asset.id))

    def _stopped_with(self, asset: Asset) -> Iterator[str]:
        """A group that alarms has failed as a whole. So has a machine whose one run signal is in fault."""
        site = self._site
        if not isinstance(asset, Sensor):
            yield asset.id
        elif is_run_signal(asset):
            for name in site.parents[asset.id]:
                if name != SITE and self._is_one_machine(name, asset):
                    yield name

    def _is_one_machine(self, group: str, run_signal: Sensor) -> bool:
        others = (sensor for sensor in sensors_beneath(self._site, group) if sensor is not run_signal)
        return all(sensor.kind == run_signal.kind and not is_run_signal(sensor) for sensor in others)

    def _dependencies(self, name: str) -> list[str]:
        """What an asset and the groups above it depend on, then what those depend on, and so on."""
        site = self._site
        found = [name]
        seen = {name}
        for dependent in found:  # the list grows as it is read
            for asset in (site.assets[site.index[dependent]], *groups_above(site, dependent)):
                new = [each for each in asset.depends_on if each not in seen]
                seen.update(new)
                found += new
        return found[1:]

    def _shared_dependencies(self, sensors: Iterable[str]) -> list[str]:
        shared: set[str] | None = None
        for name in sensors:
            own = set(self._dependencies(name)) if name in self._site.index else set()
            shared = own if shared is None else shared & own
            if not shared:
                break
        return sorted(shared or ())

    def _fans_for(self, name: str) -> list[Effect]:
        """A fan serves the airways in its group, and every airway whose air must pass through those."""
        airways = [name, *self._in_series_with(name)]
        return [("fan", group.id) for airway in airways for group in groups_above(self._site, airway)]

    def _in_series_with(self, name: str) -> list[str]:
        return self._airways.in_series_with(name) if self._airways else []

    def _ventilated_group(self, name: str) -> str:
        """The nearest group around an asset that has an airflow sensor."""
        around = [name, *(group.id for group in groups_above(self._site, name))]
        return next((each for each in around if each in self._airflow_in), SITE)

    @cached_property
    def _airflow_in(self) -> dict[str, str]:
        """For each group that has airflow sensors beneath it, one of them."""
        site = self._site
        found: dict[str, str] = {}
        for group in site.groups:
            for name in group.members:
                member = site.assets[site.index[name]]
                is_airflow = isinstance(member, Sensor) and member.kind == "airflow"
                if is_airflow or name in found:
                    found[group.id] = found.get(name, name)
                    break
        return found

    @cached_property
    def _airways(self) -> Airways | None:
        return Airways(self._site.network) if self._site.network else None


def groups_above(site: Site, name: str, *, through_spares: bool = True) -> list[Group]:
    """The nearest first. Without `through_spares`, a group that has a spare ends the way up."""
    found: dict[str, Group] = {}
    names = [name]
    for inner in names:  # the list grows as it is read
        for outer in site.parents[inner]:
            group = site.groups[site.index[outer] - len(site.sensors)]
            has_spare = group.need is not None and group.need < len(group.members)
            if outer not in found and (through_spares or not has_spare):
                found[outer] = group
                names.append(outer)
    return list(found.values())


def assets_beneath(site: Site, name: str) -> Iterator[Asset]:
    """The asset itself and all beneath it. Unlike `Site.beneath`, it looks at no other group."""
    names = [name]
    seen = {name}
    for outer in names:  # the list grows as it is read
        asset = site.assets[site.index[outer]]
        yield asset
        if isinstance(asset, Group):
            names += [member for member in asset.members if member not in seen]
            seen.update(asset.members)


def sensors_beneath(site: Site, name: str) -> Iterator[Sensor]:
    return (asset for asset in assets_beneath(site, name) if isinstance(asset, Sensor))


def is_effect(asset: Asset, alarm: Alarm) -> bool:
    """Rule 12: whether it is what a stop brings about, such as low airflow. Smoke, heat and gas are not."""
    if alarm.kind == "lost":
        return True
    if not isinstance(asset, Sensor):
        return isinstance(asset, Group) and not asset.airlock
    if asset.kind in ("fan", "compressor"):
        return _has_stopped(asset, alarm)
    does_work = asset.kind == "airflow" or (asset.kind == "other" and UNIT_OF_WORK.fullmatch(asset.unit))
    return bool(does_work) and _is_low(asset, alarm)


def _may_be_a_stop(sensor: Sensor, alarm: Alarm) -> bool:
    """A conveyor that has lost its power reads 0. But so does the contact of a smoke detector."""
    return sensor.kind == "other" and not sensor.unit and alarm.value == 0


def is_run_signal(sensor: Sensor) -> bool:
    """Whether it is a machine's on/off signal."""
    return sensor.kind in ("fan", "compressor") and any(_means_stopped(sensor, each) for each in sensor.fault)


def _means_stopped(sensor: Sensor, condition: Condition) -> bool:
    """Whether an on/off condition is met by a stop. A smoke detector's `== 1` is not."""
    if condition.side:
        return False
    names = [sensor.id, *(word for word, value in sensor.values.items() if condition.met_by(value))]
    return condition.met_by(0) or any(_STOP_WORD.search(name) for name in names)


def _has_stopped(fan: Sensor, alarm: Alarm) -> bool:
    """Its run signal says so, or its speed, current or pressure is too low. A cold bearing is no stop."""
    if is_run_signal(fan):
        return _is_low(fan, alarm)
    has_limit = any(condition.side for condition in fan.fault)
    return has_limit and _is_low(fan, alarm) and fan.unit.lstrip("°").upper() not in ("C", "F", "K")


def _is_low(sensor: Sensor, alarm: Alarm) -> bool:
    """Whether the alarm is about too low a value or an on/off state, and not about too high a value."""
    conditions = sensor.risk if alarm.kind == "risk" else sensor.fault
    if alarm.kind in PROBABILITY_KINDS or alarm.value is None:
        return any(condition.side <= 0 for condition in conditions)
    for condition in conditions:
        if condition.side < 0 and alarm.value <= condition.limit:
            return True
        if not condition.side and condition.met_by(alarm.value):
            return True
    return False
