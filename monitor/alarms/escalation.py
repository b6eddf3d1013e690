"""Decides which channels to people are told of an incident, and when.

A channel hears of an incident once. It hears again when the cause is found, when a more urgent alarm or
another kind of hazard joins, and when the incident ends. A channel with `after` is told only of what nobody
has acknowledged by then.

Alarms that come close together go into one message, so a channel waits a little for more of them, and longer
while a flood lasts. A gas alarm never waits. What has been told is kept in each alarm's record, and is stored
together with the message, so a restart neither repeats a message nor forgets one.
"""

import heapq
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Literal

from msgspec.structs import replace

from monitor.alarms.grouping import IncidentGrouper, Keys
from monitor.alarms.incidents import FOLLOWS_WITHIN, Incident, incident_order
from monitor.alarms.records import FAULT_KINDS, PRIORITIES, PROBABILITY_KINDS, Alarm, Key, Stage
from rules.notify import Notify, channels
from rules.site import Site
from rules.times import MINUTE, NEVER, SECOND

# The seconds that the first, second and later messages of a flood wait for more alarms.
_WAITS = {"gas": (0,), "critical": (0, 3, 10), "other": (3, 9, 27, 60)}
_FLOOD_ENDS_AFTER = 2 * MINUTE  # with no message


@dataclass(frozen=True)
class IncidentNotice:
    """What a message says of one incident."""

    incident: Incident
    alarms: tuple[Alarm, ...]  # those that it announces, or that have ended


@dataclass(frozen=True)
class Message:
    channel: str
    event: Literal["raised", "escalated", "ended"]
    reports: tuple[IncidentNotice, ...]  # the most urgent first
    after: int = 0  # for how long it has gone unacknowledged


class _Channel:
    def __init__(self, name: str, settings: Notify) -> None:
        self.name = name
        self.settings = settings
        self.timers: list[tuple[int, Key]] = []  # a heap of when each alarm is due
        self.waiting: Keys = {}  # alarms for the next message
        self.send_at = NEVER
        self._urgency = "other"  # of the alarm that set `send_at`
        self._sent = dict.fromkeys(_WAITS, 0)  # messages in the present flood
        self._sent_at = 0

    def wants(self, alarm: Alarm) -> bool:
        if self.name in alarm.told or alarm.stage == Stage.SHELVED:
            return False
        if PRIORITIES.index(alarm.priority) > PRIORITIES.index(self.settings.priority):
            return False
        return not self.settings.after or alarm.stage == Stage.UNACKNOWLEDGED

    def add(self, alarm: Alarm, now: int) -> None:
        if now - self._sent_at > _FLOOD_ENDS_AFTER:
            self._sent = dict.fromkeys(_WAITS, 0)
        urgency = "critical" if alarm.priority == "critical" else "other"
        if _is_gas_reading(alarm):
            urgency = "gas"
        waits = _WAITS[urgency]
        send_at = now + waits[min(self._sent[urgency], len(waits) - 1)] * SECOND
        if send_at < self.send_at:
            self.send_at = send_at
            self._urgency = urgency
        self.waiting[alarm.key] = None

    def take_waiting(self) -> list[Key]:
        keys = list(self.waiting)
        self.waiting = {}
        self.send_at = NEVER
        return keys

    def count_message(self, now: int) -> None:
        self._sent[self._urgency] += 1
        self._sent_at = now


class Escalation:
    """`alarms` is the alarm list's own table, and `save` writes a changed alarm to it."""

    def __init__(
        self, site: Site, alarms: Mapping[Key, Alarm], grouper: IncidentGrouper, save: Callable[[Alarm], None]
    ) -> None:
        self._alarms = alarms
        self._grouper = grouper
        self._save = save
        self._channels = [_Channel(name, settings) for name, settings in channels(site.notify).items()]
        self._new: Keys = dict.fromkeys(alarms) if self._channels else {}
        self._ended: list[Alarm] = []
        self._gone: list[Alarm] = []
        self._now = 0

    @property
    def has_messages_due(self) -> bool:
        return bool(self._new) or any(channel.waiting for channel in self._channels)

    def announce(self, alarm: Alarm) -> None:
        """An alarm has been raised, has come off the shelf, or has got an incident of its own."""
        if self._channels:
            self._new[alarm.key] = None

    def announce_end(self, alarm: Alarm) -> None:
        if alarm.told:
            self._ended.append(alarm)

    def announce_gone(self, alarm: Alarm) -> None:
        """It leaves the list unseen, as when another takes its place. A message that waits must go now."""
        is_unseen = alarm.stage in (Stage.UNACKNOWLEDGED, Stage.RETURNED)
        if is_unseen and alarm.kind in (*FAULT_KINDS, "risk"):
            self._gone.append(alarm)

    def due_messages(self, now: int) -> list[Message]:
        """`now` is the wall clock."""
        if now < self._now:  # the clock was set back, and nobody may wait for it to catch up
            self._new = dict.fromkeys(self._alarms) if self._channels else {}
            for channel in self._channels:
                channel.send_at = min(channel.send_at, now)
        self._now = now
        self._start_timers(now)
        messages = []
        for channel in self._channels:
            while channel.timers and channel.timers[0][0] <= now:
                alarm = self._alarms.get(heapq.heappop(channel.timers)[1])
                if alarm and channel.wants(alarm) and _due_at(alarm, channel) <= now:
                    channel.add(alarm, now)
            reports = self._reports(channel) if channel.send_at <= now else ()
            if reports:
                channel.count_message(now)
                after = channel.settings.after
                messages.append(Message(channel.name, "escalated" if after else "raised", reports, after))
        return messages

    def end_messages(self) -> list[Message]:
        """A channel hears of the end of an incident's cause, and of the last alarm that it was told of."""
        by_incident: dict[str, list[Alarm]] = {}
        for alarm in self._ended:
            by_incident.setdefault(alarm.incident, []).append(alarm)
        self._ended = []
        messages = []
        for channel in self._channels:
            found = (self._end_report(channel, incident, ended) for incident, ended in by_incident.items())
            reports = tuple(filter(None, found))
            if reports:
                messages.append(Message(channel.name, "ended", reports))
            untold = [alarm for alarm in self._gone if channel.wants(alarm) and not channel.settings.after]
            if untold:
                reports = tuple(IncidentNotice(Incident.of([alarm]), (alarm,)) for alarm in untold)
                messages.append(Message(channel.name, "raised", reports))
        self._gone = []
        return messages

    def _start_timers(self, now: int) -> None:
        escalates = any(channel.settings.after for channel in self._channels)
        for key in self._new:
            if key not in self._alarms:
                continue
            began = self._alarms[key].escalates_from
            if escalates and (began is None or began > now):
                self._save(replace(self._alarms[key], escalates_from=now))
            for channel in self._channels:
                if channel.wants(self._alarms[key]):
                    heapq.heappush(channel.timers, (_due_at(self._alarms[key], channel), key))
        self._new = {}

    def _reports(self, channel: _Channel) -> tuple[IncidentNotice, ...]:
        by_incident: dict[str, list[Alarm]] = {}
        for key in channel.take_waiting():
            alarm = self._alarms.get(key)
            if alarm and channel.wants(alarm):
                by_incident.setdefault(alarm.incident, []).append(alarm)
        reports = []
        for name, alarms in by_incident.items():
            incident = Incident.of(self._grouper.members(name))
            news = _worth_telling(incident, alarms, channel.name)
            for alarm in news:
                self._save(replace(alarm, told=(*alarm.told, channel.name)))
            if news:
                reports.append(IncidentNotice(incident, tuple(news)))
        return tuple(sorted(reports, key=lambda report: incident_order(report.incident)))

    def _end_report(self, channel: _Channel, incident: str, ended: list[Alarm]) -> IncidentNotice | None:
        ended = [alarm for alarm in ended if channel.name in alarm.told and not self._stands_again(alarm)]
        if not ended:
            return None
        standing = [alarm for alarm in self._grouper.members(incident) if alarm.is_active]
        is_last = not any(channel.name in alarm.told for alarm in standing)
        is_cause = any(alarm.kind in FAULT_KINDS and not alarm.explained_by for alarm in ended)
        if not (is_last or is_cause or any(alarm.end_reason for alarm in ended)):
            return None
        ended.sort(key=lambda alarm: alarm.urgency)
        return IncidentNotice(Incident.of([*standing, *ended]), tuple(ended))

    def _stands_again(self, alarm: Alarm) -> bool:
        return alarm.key in self._alarms and self._alarms[alarm.key].is_active


def _due_at(alarm: Alarm, channel: _Channel) -> int:
    after = channel.settings.after
    return (alarm.escalates_from or 0) + after if after else 0


def _is_gas_reading(alarm: Alarm) -> bool:
    return alarm.is_gas and alarm.kind not in PROBABILITY_KINDS


def _worth_telling(incident: Incident, alarms: list[Alarm], channel: str) -> list[Alarm]:
    """Those of `alarms` that add to what the channel knows of the incident."""
    lead = incident.lead
    known = [alarm for alarm in incident.alarms if channel in alarm.told]
    known_rank = min((alarm.urgency[0] for alarm in known if alarm.is_active), default=len(PRIORITIES))
    named = {alarm.hazard for alarm in known if alarm.is_active}
    in_fault = {alarm.asset for alarm in incident.alarms if alarm.is_active and alarm.kind in FAULT_KINDS}
    news: list[Alarm] = []
    for alarm in sorted(alarms, key=lambda alarm: (alarm.key != lead.key, alarm.urgency, alarm.since)):
        is_lesser = alarm.kind in PROBABILITY_KINDS or (alarm.kind == "risk" and alarm.asset in in_fault)
        is_another_hazard = alarm.hazard not in named and not (is_lesser or alarm.is_covered)
        if _is_gas_reading(alarm) or is_another_hazard or alarm.priority == "critical":
            is_news = True
        elif not alarm.is_active:  # it was over before it could be told
            is_news = not (known or news or alarm.explained_by)
        else:
            is_more_urgent = alarm.urgency[0] < known_rank
            is_the_cause = alarm.key == lead.key and alarm.kind not in PROBABILITY_KINDS
            is_late_fault = alarm.kind in FAULT_KINDS and alarm.since > lead.since + FOLLOWS_WITHIN
            is_news = is_more_urgent or is_the_cause or is_late_fault
        if is_news:
            news.append(alarm)
            named.add(alarm.hazard)
            known_rank = min(known_rank, alarm.urgency[0])
    return news
