"""The engine's events and the operators' actions go in, and what to store and to send comes out."""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from typing import NamedTuple

from msgspec.structs import replace

from monitor.alarms import policy, site_changes, wording
from monitor.alarms.gateways import GatewayOutages, Outage, SensorValues
from monitor.alarms.incidents import SAME_EVENT, Incident
from monitor.alarms.journal import ENTRY_TYPES
from monitor.alarms.life_cycle import ANOTHER_LIMIT, LifeCycle
from monitor.alarms.life_cycle import AlarmUpdates as AlarmUpdates
from monitor.alarms.records import OWN_ALARMS, PROBABILITY_KINDS, Alarm, JournalEntry, Key
from monitor.engine.arrays import Floats, Ints
from monitor.engine.forecast.outlook import Outlook
from monitor.engine.results import AlarmEvent, AlarmEvents, AlarmKind
from rules.errors import InputError, unknown
from rules.site import SITE, Site
from rules.times import NEVER, SECOND, format_instant


class _Event(NamedTuple):
    """A row of the engine's `AlarmEvents`."""

    position: int
    time: int
    kind: str
    event: str
    value: float


class AlarmList:
    """`alarms` are stored ones, and `site` is the site that they were stored under.

    Where a method takes `readings` and `last_seen`, they are the engine's arrays for the sensors at `clock`.
    `now` is the wall clock, and `clock` is event time.
    """

    def __init__(self, site: Site, alarms: Iterable[Alarm] = ()) -> None:
        self._site = site
        self._alarms = {alarm.key: alarm for alarm in alarms}  # only the life cycle changes it
        self._life = LifeCycle(self._alarms)
        self._looked_at = 0  # when lost gateways and covered alarms were last looked at
        self.site = site

    @property
    def site(self) -> Site:
        return self._site

    @site.setter
    def site(self, site: Site) -> None:
        """Carry on under a site that may have changed. Call `agree_with` next."""
        self._old_site = self._site
        self._site = site
        carried = [site_changes.carry_over(alarm, self._old_site, site) for alarm in self._alarms.values()]
        self._life.start(site, carried)
        self._outages = GatewayOutages(site)
        for alarm in carried:
            if alarm.is_active and alarm.sensors and alarm.asset in self._outages.by_id:
                self._outages.resume(alarm.asset, alarm.since)

    @property
    def changes(self) -> int:
        """It goes up whenever an alarm changes."""
        return self._life.changes

    @property
    def has_messages_due(self) -> bool:
        """Whether a channel waits for more alarms before it sends a message."""
        return self._life.escalation.has_messages_due

    def alarms(self) -> list[Alarm]:
        """The most urgent first. It is the same list until an alarm changes, so leave it as it is."""
        return self._life.in_order()

    def incidents(self) -> list[Incident]:
        return self._life.in_order().incidents

    def news(self) -> AlarmUpdates:
        """All that has happened since this was last called."""
        return self._life.take_news()

    # What the engine and the monitor report.

    def take(
        self,
        events: AlarmEvents,
        readings: Floats,
        clock: int,
        last_seen: Ints | None = None,
        outlook: Callable[[], Outlook] | None = None,
    ) -> None:
        """The readings and the outlook are used only for events that are as fresh. A log may give none.

        `outlook` is called once at most, and only if a probability alarm is raised.
        """
        rows = list(self._rows(events))
        self._outages.expect(_losses(rows))
        fresh_from = clock - self.site.lateness - self.site.step
        present = SensorValues(readings if len(readings) else None, last_seen)
        earlier = SensorValues(None, last_seen)
        outlook = outlook and cache(outlook)
        for row in rows:
            is_fresh = row.time >= fresh_from
            values = present if is_fresh else earlier
            self._pass_event_time(row.time, values)
            if row.event != "raised":
                self._take_ended(row, values)
            elif outlook and is_fresh and row.kind in PROBABILITY_KINDS:
                alarm = self._asset_alarm(row, _reading(values, row.position))
                self._life.raise_alarm(wording.with_outlook(alarm, outlook()), values.value)
            else:
                self._take_raised(row, values)

    def agree_with(self, standing: AlarmEvents, clock: int) -> None:
        """Make the active alarms those that stand in the engine, as after a change to the site file."""
        rows = list(self._rows(standing))
        raised = {self._key(row) for row in rows}
        for alarm in list(self._alarms.values()):
            is_gateway = alarm.sensors and alarm.asset in self._outages.standing
            if alarm.is_active and not (alarm.key in raised or alarm.kind in OWN_ALARMS or is_gateway):
                reason = site_changes.why_withdrawn(alarm, self._old_site, self.site)
                self._life.end(alarm.key, "withdrawn", clock, reason)
        self._outages.expect(_losses(rows))
        for row in rows:
            if row.kind in ("fault", "risk") or not self._life.is_active(self._key(row)):
                self._take_raised(row, SensorValues())
        for outage in list(self._outages.standing.values()):
            self._end_if_over(outage, "withdrawn", clock, "None of its sensors is lost under the site file.")

    def own(self, kind: str, why: str | None, now: int) -> None:
        """Raise one of the monitor's own alarms, or clear it when there is no reason for it."""
        if why is None:
            self._life.end((SITE, kind), "cleared", now)
        elif not self._life.is_active((SITE, kind)):
            self._life.raise_alarm(wording.own_alarm(self.site, kind, why, now))

    def note(self, entry: JournalEntry) -> None:
        """Journal something that is no alarm's event."""
        self._life.note(entry)

    def pass_time(
        self, now: int, clock: int, readings: Floats | None = None, last_seen: Ints | None = None
    ) -> None:
        """Call it often. It looks only at what is due."""
        self._pass_event_time(clock, SensorValues(readings, last_seen))
        self._life.pass_wall_time(now)

    def end_shelving(self, now: int) -> None:
        """Rule 11. Call it before `take`, or a backlog's hazards fall under shelving that is long over."""
        self._life.end_shelving(now)

    # What operators do. Each raises InputError if it cannot be done, or the site's rules forbid it.
    # With a `revision`, an action covers no more than the incident held at that revision (rule 12).

    def acknowledge(self, key: Key, now: int, by: str, note: str, revision: int = NEVER) -> None:
        """Acknowledging the cause's alarm covers the effects that it explains."""
        alarm = self._find(key, revision)
        policy.check_name(self.site, by)
        incident = Incident.of(self._life.members(alarm.incident))
        self._life.move(alarm, JournalEntry(now, "acknowledged", *key, note, by))
        if incident.lead.key == key:
            for other in incident.alarms[1:]:
                if other.explained_by and other.is_effect:
                    self._life.move(
                        replace(other, is_covered=True),
                        JournalEntry(now, "acknowledged", *other.key, note, by),
                    )

    def acknowledge_incident(
        self, incident: str, now: int, by: str, note: str, revision: int = NEVER
    ) -> None:
        members = self._life.members(incident)
        if not members:
            raise InputError(f'There is no incident "{incident}". It may have ended, or joined another.')
        policy.check_name(self.site, by)
        for alarm in members:
            if alarm.revision <= revision:
                self._life.move(alarm, JournalEntry(now, "acknowledged", *alarm.key, note, by))

    def shelve(self, key: Key, now: int, duration: int, by: str, note: str, revision: int = NEVER) -> None:
        """A duration of 0 takes it off the shelf. The asset's other kinds of alarm are not shelved."""
        alarm = self._find(key, revision if duration else NEVER)
        policy.check_shelve(self.site, alarm, duration, by, note)
        if duration:
            text = f"Until {format_instant(now + duration)}. {note}".strip()
            shelved = replace(alarm, shelved_until=now + duration)
            self._life.move(shelved, JournalEntry(now, "shelved", *key, text, by))
        else:
            self._life.unshelve(alarm, JournalEntry(now, "unshelved", *key, note, by))

    def add_entry(self, entry: JournalEntry) -> None:
        """Journal an operator's own entry: a cause, a corrective action, a test or a calibration."""
        if entry.event not in ENTRY_TYPES:
            raise unknown("type of entry", entry.event, ENTRY_TYPES)
        if entry.asset not in self.site.index and entry.asset not in self._outages.by_id:
            raise unknown("asset", entry.asset, [*self.site.index, *self._outages.by_id])
        if not entry.text.strip():
            raise InputError("An entry needs a text. Give it in the note.")
        policy.check_name(self.site, entry.by)
        self.note(entry)

    def _find(self, key: Key, revision: int) -> Alarm:
        if key not in self._alarms:
            raise InputError(f'"{key[0]}" has no {key[1]} alarm. It may have cleared.')
        if self._alarms[key].revision > revision:
            raise InputError(
                f'The {key[1]} alarm of "{key[0]}" has changed since you looked. Look at it again.'
            )
        return self._alarms[key]

    # The engine's events.

    def _rows(self, events: AlarmEvents) -> Iterator[_Event]:
        in_order = events[events.time.argsort(kind="stable")]
        columns = (column.tolist() for column in in_order.columns())
        for position, time, kind, event, value in zip(*columns, strict=True):
            yield _Event(position, time, str(AlarmKind(kind)), str(AlarmEvent(event)), value)

    def _key(self, row: _Event) -> Key:
        return self.site.assets[row.position].id, row.kind

    def _take_raised(self, row: _Event, values: SensorValues) -> None:
        if row.kind == "lost" and row.position < len(self.site.sensors):
            outage = self._outages.cover(row.position, row.time, values)
            if outage:
                self._raise_outage(outage, values)
                return
        self._life.raise_alarm(self._asset_alarm(row, _reading(values, row.position)), values.value)

    def _asset_alarm(self, row: _Event, reading: float) -> Alarm:
        asset = self.site.assets[row.position]
        alarm = wording.asset_alarm(self.site, asset, row.kind, row.time, row.value, reading)
        if row.kind == "lost" and row.position in self._outages.by_sensor:
            gateway = self._outages.by_sensor[row.position][-1]
            alarm = replace(alarm, why=f"{alarm.why} It reports through {gateway.id}.")
        return alarm

    def _take_ended(self, row: _Event, values: SensorValues) -> None:
        if row.kind == "lost" and row.position < len(self.site.sensors):
            outage = self._outages.uncover(row.position, row.time, is_back=row.event == "cleared")
            if outage:
                self._end_if_over(outage, row.event, row.time)
        key = self._key(row)
        if row.event == "cleared" and self._life.is_active(key) and self._alarms[key].is_redefined:
            reason = site_changes.why_redefined(self.site, row.position, _reading(values, row.position))
            self._life.end(key, "withdrawn", row.time, reason)
        else:
            self._life.end(key, row.event, row.time, ANOTHER_LIMIT if row.event == "withdrawn" else "")

    def _pass_event_time(self, time: int, values: SensorValues) -> None:
        self._life.pass_event_time(time)
        if abs(time - self._looked_at) >= SECOND:
            self._looked_at = time
            if values.value is not None:
                self._life.review_covers(time, values.value)
            self._outages.look_for_returns(time, values)
            for outage in list(self._outages.standing.values()):
                if outage.deadline is not None and outage.deadline < time:
                    self._raise_still_silent(outage, outage.deadline, values)

    # Gateways.

    def _raise_outage(self, outage: Outage, values: SensorValues) -> None:
        gateway = outage.gateway
        if self._life.is_active((gateway.id, "lost")):
            return
        positions = gateway.sensors.tolist()
        sensors = [self.site.sensors[position] for position in positions]
        self._life.raise_alarm(
            wording.gateway_alarm(self.site, gateway.id, gateway.label, sensors, outage.since), values.value
        )
        for position, sensor in zip(positions, sensors, strict=True):
            key = (sensor.id, "lost")
            if self._life.is_active(key) and self._alarms[key].since >= outage.since - SAME_EVENT:
                self._outages.add(outage, position)
                reason = f"It is still lost. The alarm on {gateway.id} covers it."
                self._life.end(key, "withdrawn", outage.since, reason)

    def _raise_still_silent(self, outage: Outage, time: int, values: SensorValues) -> None:
        for position in self._outages.still_silent(outage, values):
            row = _Event(position, time, "lost", "raised", math.nan)
            self._life.raise_alarm(self._asset_alarm(row, math.nan), values.value)
        self._end_if_over(outage, "cleared", time)

    def _end_if_over(self, outage: Outage, event: str, time: int, reason: str = "") -> None:
        if not outage.covered:
            del self._outages.standing[outage.gateway.id]
            self._life.end((outage.gateway.id, "lost"), event, time, reason)


def _losses(rows: list[_Event]) -> list[tuple[int, int]]:
    return [(row.position, row.time) for row in rows if row.kind == "lost" and row.event == "raised"]


def _reading(values: SensorValues, position: int) -> float:
    if values.value is None or position >= len(values.value):
        return math.nan
    return float(values.value[position])
