"""Puts each alarm into an incident as it is raised.

An alarm joins the incident of a standing fault that explains it, or else that of another alarm about the
same value, or else it starts one. The alarms of one event come in any order, so a fault also takes in the
recent incidents that it explains, and keeps the id of the oldest. Gas alarms never join the incident of
their cause: those of one gas that follow from one cause share an incident of their own.

The work for an alarm does not grow with the number of other alarms.
"""

import hashlib
from collections import defaultdict
from collections.abc import Callable, Mapping
from typing import NamedTuple, TypeVar

from msgspec.structs import replace

from monitor.alarms.causes import Causes, Effect, sensors_beneath
from monitor.alarms.incidents import SAME_EVENT
from monitor.alarms.records import FAULT_KINDS, OWN_ALARMS, Alarm, Key
from rules.site import Site

Name = TypeVar("Name")

Keys = dict[Key, None]
"""A set that keeps its order, so that results do not vary from run to run."""

_NOT_ABOUT_A_VALUE = ("lost", *OWN_ALARMS)


class _Links(NamedTuple):
    effects: list[Effect]
    explanations: list[Effect]


class IncidentGrouper:
    """`alarms` is the alarm list's own table. `save` writes a changed alarm to it, and calls `update`."""

    def __init__(self, site: Site, alarms: Mapping[Key, Alarm], save: Callable[[Alarm], None]) -> None:
        self._site = site
        self._alarms = alarms
        self._save = save
        self._causes = Causes(site)
        self._members: dict[str, Keys] = defaultdict(dict)  # by incident
        self._gas_incidents: dict[str, dict[str, str]] = {}  # by the cause's incident, and then by gas
        # These hold standing alarms only.
        self._links: dict[Key, _Links] = {}
        self._on_asset: dict[str, Keys] = defaultdict(dict)
        self._explained: dict[str, Keys] = defaultdict(dict)  # by the asset that explains them
        self._with_effect: dict[Effect, Keys] = defaultdict(dict)
        self._unexplained: dict[Effect, Keys] = defaultdict(dict)  # by what would explain them
        for alarm in alarms.values():
            self.update(None, alarm)
        for alarm in alarms.values():
            if alarm.is_gas and alarm.is_active and alarm.explained_by:
                self._note_gas_incident(alarm, self._find_cause(alarm))

    def members(self, incident: str) -> list[Alarm]:
        return [self._alarms[key] for key in self._members.get(incident, ())]

    def any_member(self, incident: str) -> Alarm | None:
        return next((self._alarms[key] for key in self._members.get(incident, ())), None)

    def cause_of(self, alarm: Alarm) -> Alarm | None:
        """The standing fault that is on record as explaining an alarm."""
        on_cause = (self._alarms[key] for key in self._on_asset.get(alarm.explained_by, ()))
        return next((other for other in on_cause if other.kind in FAULT_KINDS), None)

    def causes(self) -> list[str]:
        """The assets that are on record as explaining standing alarms."""
        return [asset for asset in self._explained if asset]

    def explains_any(self, alarm: Alarm) -> bool:
        """Whether standing alarms are on record as explained by this one's asset."""
        return alarm.asset in self._explained

    def update(self, old: Alarm | None, new: Alarm | None) -> None:
        """Keep the indexes in step with a change in the table. None is no alarm."""
        if old and new and _indexed_part(old) == _indexed_part(new):
            return
        if old:
            self._forget(old)
        if new:
            self._remember(new)
        if old and not (new and new.is_active):
            self._links.pop(old.key, None)

    def place(self, alarm: Alarm) -> Alarm:
        """The alarm with its incident. Other incidents may be merged into that one."""
        cause = self._find_cause(alarm)
        same_asset = self._unexplained_on_asset(alarm)
        explained = self._explained_by(alarm)
        if alarm.kind in FAULT_KINDS:  # it may be back before its effects have ended
            explained = self.following(alarm.asset) + explained

        related = (*same_asset, *explained)
        candidates = [other.incident for other in related]
        if cause:
            candidates.insert(0, self._gas_incident(alarm, cause) if alarm.is_gas else cause.incident)
        incident = next(filter(None, candidates), None) or self._new_id(alarm)
        alarm = replace(alarm, incident=incident, explained_by=cause.asset if cause else "")

        sources = dict.fromkeys(other.incident for other in related if other.incident != incident)
        for source in sources:
            self._merge_gas_incidents(source, incident)
        for other in explained:
            if not (cause and cause.incident == other.incident):  # else it is what leads to this alarm
                self._save(replace(other, incident=incident, explained_by=alarm.asset))
        for other in same_asset:
            if cause and (other.is_effect or other.is_gas):
                self._save(replace(self._alarms[other.key], explained_by=cause.asset))
        for source in sources:
            for other in self.members(source):
                self._save(replace(other, incident=incident))
        if alarm.is_gas:
            self._note_gas_incident(alarm, cause)
        return alarm

    def alone(self, alarm: Alarm) -> Alarm:
        """The alarm with an incident of its own."""
        return replace(alarm, incident=self._new_id(alarm))

    def split(self, incident: str) -> list[Alarm]:
        """Place anew the alarms that stand although their cause has ended, and return them."""
        standing = [alarm for alarm in self.members(incident) if alarm.is_active and not alarm.is_gas]
        left = {alarm.key: alarm for alarm in standing if alarm.explained_by and not self.cause_of(alarm)}
        assets = [alarm.asset for alarm in left.values()]
        for asset in assets:  # the list grows as it is read
            for alarm in self.following(asset):
                if alarm.key not in left:
                    left[alarm.key] = alarm
                    assets.append(alarm.asset)
        for alarm in left.values():
            self._save(replace(alarm, incident="", explained_by=""))
        for alarm in sorted(left.values(), key=lambda alarm: alarm.since):
            self._save(self.place(self._alarms[alarm.key]))
        return [self._alarms[key] for key in left]

    def following(self, asset: str) -> list[Alarm]:
        """The standing alarms that a fault of the asset explains, but for those of gas."""
        explained = (self._alarms[key] for key in self._explained.get(asset, ()))
        return [alarm for alarm in explained if not alarm.is_gas]

    def _find_cause(self, alarm: Alarm) -> Alarm | None:
        """A standing fault that explains the alarm, and is not itself explained by the alarm's asset."""
        led = {own.incident for own in self._unexplained_on_asset(alarm) if own.kind in FAULT_KINDS}
        for effect in self._links_of(alarm).explanations:
            for key in self._with_effect.get(effect, ()):
                cause = self._alarms[key]
                is_circular = alarm.asset in (cause.asset, cause.explained_by) or cause.incident in led
                if not is_circular:
                    return cause
        return None

    def _unexplained_on_asset(self, alarm: Alarm) -> list[Alarm]:
        """Only alarms about its value count. Why a sensor is lost says nothing of why it was in fault."""
        if alarm.kind in _NOT_ABOUT_A_VALUE:
            return []
        keys = self._on_asset.get(alarm.asset, ())
        others = (self._alarms[key] for key in keys if key[1] not in _NOT_ABOUT_A_VALUE)
        return [other for other in others if other.is_gas or not other.explained_by]

    def _explained_by(self, cause: Alarm) -> list[Alarm]:
        """The recent alarms that had no explanation until now, the oldest first."""
        effects = self._links_of(cause).effects
        if not effects:
            return []
        sensors = sensors_beneath(self._site, cause.asset)
        delay = max((condition.delay for sensor in sensors for condition in sensor.fault), default=0)
        earliest = cause.since - delay - SAME_EVENT
        found: dict[Key, Alarm] = {}
        for effect in effects:
            for key in list(self._unexplained.get(effect, ())):
                other = self._alarms[key]
                if other.since < earliest:
                    _discard(self._unexplained, effect, key)  # so that it is not looked at again
                elif other.asset != cause.asset and self._may_follow(other, earliest):
                    found[key] = other
        return sorted(found.values(), key=lambda other: other.since)

    def _may_follow(self, alarm: Alarm, earliest: int) -> bool:
        """An asset that was in trouble before the event keeps its own incident, unless it is now worse."""
        on_asset = self._unexplained_on_asset(alarm)
        return not any(other.since < earliest and other.urgency < alarm.urgency for other in on_asset)

    def _merge_gas_incidents(self, source: str, target: str) -> None:
        gas_incidents = self._gas_incidents.pop(source, {})
        if gas_incidents:
            self._gas_incidents[target] = gas_incidents | self._gas_incidents.get(target, {})

    def _gas_incident(self, alarm: Alarm, cause: Alarm) -> str:
        incident = self._gas_incidents.get(cause.incident, {}).get(self._gas_of(alarm), "")
        return incident if incident in self._members else ""

    def _note_gas_incident(self, alarm: Alarm, cause: Alarm | None) -> None:
        if cause:
            self._gas_incidents.setdefault(cause.incident, {})[self._gas_of(alarm)] = alarm.incident

    def _gas_of(self, alarm: Alarm) -> str:
        """Sensors are taken to measure the same gas if they have the same preset and unit."""
        sensor = self._site.sensors[self._site.index[alarm.asset]]
        return f"{sensor.preset} {sensor.unit}"

    def _new_id(self, alarm: Alarm) -> str:
        """The same readings give the same id, live and from a log."""
        name = f"{self._site.name} {alarm.asset} {alarm.kind} {alarm.since}"
        while True:
            name = hashlib.sha256(name.encode()).hexdigest()[:12]
            if name not in self._members:
                return name

    def _remember(self, alarm: Alarm) -> None:
        if alarm.incident:
            self._members[alarm.incident][alarm.key] = None
        if alarm.incident and alarm.is_active:
            self._on_asset[alarm.asset][alarm.key] = None
            self._explained[alarm.explained_by][alarm.key] = None
            for effect in self._links_of(alarm).effects:
                self._with_effect[effect][alarm.key] = None
            for effect in self._awaited_by(alarm):
                self._unexplained[effect][alarm.key] = None

    def _forget(self, alarm: Alarm) -> None:
        _discard(self._members, alarm.incident, alarm.key)
        if alarm.incident not in self._members:
            self._gas_incidents.pop(alarm.incident, None)
        if alarm.incident and alarm.is_active:
            _discard(self._on_asset, alarm.asset, alarm.key)
            _discard(self._explained, alarm.explained_by, alarm.key)
            for effect in self._links_of(alarm).effects:
                _discard(self._with_effect, effect, alarm.key)
            for effect in self._awaited_by(alarm):
                _discard(self._unexplained, effect, alarm.key)

    def _links_of(self, alarm: Alarm) -> _Links:
        if alarm.key not in self._links:
            self._links[alarm.key] = _Links(self._causes.effects(alarm), self._causes.explanations(alarm))
        return self._links[alarm.key]

    def _awaited_by(self, alarm: Alarm) -> list[Effect]:
        return [] if alarm.explained_by or alarm.is_gas else self._links_of(alarm).explanations


def _indexed_part(alarm: Alarm) -> tuple[object, ...]:
    return alarm.incident, alarm.is_active, alarm.explained_by


def _discard(index: dict[Name, Keys], name: Name, key: Key) -> None:
    keys = index.get(name)
    if keys is not None:
        keys.pop(key, None)
        if not keys:
            del index[name]
