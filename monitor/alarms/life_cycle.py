"""The table of alarms, and each one's way through the stages of ISA-18.2.

Every change goes through here, so that the incidents, the messages to people and the store all follow it.
"""

import heapq
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TypeVar

from msgspec.structs import replace

from monitor.alarms import policy
from monitor.alarms.escalation import Escalation, Message
from monitor.alarms.grouping import IncidentGrouper
from monitor.alarms.incidents import FOLLOWS_WITHIN, SAME_EVENT, SortedAlarms
from monitor.alarms.records import (
    FAULT_KINDS,
    PROBABILITY_KINDS,
    Alarm,
    JournalEntry,
    Key,
    Stage,
    display_order,
)
from monitor.alarms.wording import limits_met
from monitor.engine.alarms import clearing_time
from monitor.engine.arrays import Floats
from rules.site import Site
from rules.times import HOUR, MILLISECOND

Name = TypeVar("Name")

_RETURNED_FOR = 12 * HOUR  # a shift: after that, only the journal tells of an alarm that nobody saw
_RECOVERY = SAME_EVENT  # after a cause has ended, for the alarms that it explained to end too
ANOTHER_LIMIT = "The sensor has reached another limit, and that alarm takes its place."

_LEVELS = ("risk", "fault", "out_of_range")

# The stage that each event leads to. None is no alarm, and a pair that is not listed changes nothing.
_LIFE: dict[tuple[Stage | None, str], Stage | None] = {
    (None, "raised"): Stage.UNACKNOWLEDGED,
    (Stage.UNACKNOWLEDGED, "acknowledged"): Stage.ACKNOWLEDGED,
    (Stage.UNACKNOWLEDGED, "cleared"): Stage.RETURNED,
    (Stage.UNACKNOWLEDGED, "paused"): None,
    (Stage.UNACKNOWLEDGED, "withdrawn"): None,
    (Stage.UNACKNOWLEDGED, "shelved"): Stage.SHELVED,
    (Stage.ACKNOWLEDGED, "cleared"): None,
    (Stage.ACKNOWLEDGED, "paused"): None,
    (Stage.ACKNOWLEDGED, "withdrawn"): None,
    (Stage.ACKNOWLEDGED, "shelved"): Stage.SHELVED,
    (Stage.RETURNED, "raised"): Stage.UNACKNOWLEDGED,
    (Stage.RETURNED, "acknowledged"): None,
    (Stage.RETURNED, "shelved"): Stage.SHELVED,
    (Stage.SHELVED, "raised"): Stage.SHELVED,
    (Stage.SHELVED, "cleared"): Stage.SHELVED,
    (Stage.SHELVED, "paused"): Stage.SHELVED,
    (Stage.SHELVED, "withdrawn"): None,
    (Stage.SHELVED, "shelved"): Stage.SHELVED,
    (Stage.SHELVED, "unshelved"): Stage.UNACKNOWLEDGED,
}


@dataclass
class AlarmUpdates:
    """What has happened in the list, to be stored and sent in one commit."""

    entries: list[JournalEntry] = field(default_factory=list)
    notices: list[tuple[str, Alarm]] = field(default_factory=list)  # for programs, each with its event
    messages: list[Message] = field(default_factory=list)  # for people
    alarms: dict[Key, Alarm | None] = field(default_factory=dict)  # None: it has left the list


class LifeCycle:
    """`now` is the wall clock, and `clock` is event time. Call `start` before anything else."""

    def __init__(self, alarms: dict[Key, Alarm]) -> None:
        self.alarms = alarms
        self.changes = 0  # goes up whenever an alarm changes
        self._news = AlarmUpdates()
        self._sorted: SortedAlarms | None = None
        self._cause_gone_at: dict[str, int] = {}  # by each cause that is not known to stand
        self._revision = max(
            (max(each.revision, each.latest_revision) for each in alarms.values()), default=0
        )

    def start(self, site: Site, carried: list[Alarm]) -> None:
        """Start, or start again, under a site. `carried` are the alarms as they are under it."""
        for alarm in carried:
            if alarm != self.alarms[alarm.key]:
                self.alarms[alarm.key] = alarm
                self._note_change(alarm.key, alarm)
        self._site = site
        self._grouper = IncidentGrouper(site, self.alarms, self._save)
        self.escalation = Escalation(site, self.alarms, self._grouper, self._save)
        # Heaps of the times at which to look at an alarm, or an incident, again.
        self._shelf_timers: list[tuple[int, Key]] = []
        self._returned_timers: list[tuple[int, Key]] = []
        self._recovery_timers: list[tuple[int, str]] = []
        for alarm in sorted(carried, key=lambda alarm: alarm.since):
            self._start_timers(alarm)
            if not alarm.incident:  # release 0.1.0 stored it
                self._save(self._grouper.place(alarm) if alarm.is_active else self._grouper.alone(alarm))
        latest = max((alarm.ended or alarm.since for alarm in carried), default=0)
        for incident in {alarm.incident for alarm in self.alarms.values() if alarm.explained_by}:
            heapq.heappush(self._recovery_timers, (latest + _RECOVERY, incident))

    def in_order(self) -> SortedAlarms:
        if self._sorted is None:
            self._sorted = SortedAlarms(sorted(self.alarms.values(), key=display_order))
        return self._sorted

    def members(self, incident: str) -> list[Alarm]:
        return self._grouper.members(incident)

    def is_active(self, key: Key) -> bool:
        return key in self.alarms and self.alarms[key].is_active

    def note(self, entry: JournalEntry) -> None:
        self._news.entries.append(entry)

    def take_news(self) -> AlarmUpdates:
        news = self._news
        news.messages += self.escalation.end_messages()
        self._news = AlarmUpdates()
        return news

    def pass_event_time(self, clock: int) -> None:
        for key in _due(self._returned_timers, clock):
            alarm = self.alarms.get(key)
            if alarm and alarm.stage == Stage.RETURNED and (alarm.ended or clock) + _RETURNED_FOR <= clock:
                self._remove(key)
        for incident in dict.fromkeys(_due(self._recovery_timers, clock)):
            for alarm in self._grouper.split(incident):
                if alarm.kind not in PROBABILITY_KINDS:  # a forecast is slow to fall after a fault
                    if alarm.is_covered and alarm.stage == Stage.ACKNOWLEDGED:
                        self._uncover(alarm, clock)
                    elif alarm.stage == Stage.UNACKNOWLEDGED:  # it was told only as an effect
                        self._save(replace(self.alarms[alarm.key], told=()))
                    self.escalation.announce(alarm)

    def review_covers(self, clock: int, readings: Floats) -> None:
        """Rule 12: a cause covers its effects only while it stands, and while they have time to recover.

        An effect that ends with its cause takes one clearing time to clear. It gets two more.
        """
        gone = (cause for cause in self._grouper.causes() if not self._is_known_to_stand(cause, readings))
        self._cause_gone_at = {cause: self._cause_gone_at.get(cause, clock) for cause in gone}
        patience = min(3 * clearing_time(self._site) + self._site.lateness, _RECOVERY)
        for cause, gone_at in self._cause_gone_at.items():
            for alarm in self._grouper.following(cause) if clock - gone_at >= patience else ():
                if alarm.is_covered and alarm.stage == Stage.ACKNOWLEDGED:
                    self._uncover(alarm, clock)

    def pass_wall_time(self, now: int) -> None:
        self.end_shelving(now)
        self._news.messages += self.escalation.due_messages(now)

    def end_shelving(self, now: int) -> None:
        for key in _due(self._shelf_timers, now):
            alarm = self.alarms.get(key)
            reason = alarm and policy.why_off_the_shelf(self._site, alarm, now)
            if alarm and reason:
                self.unshelve(alarm, JournalEntry(now, "unshelved", *key, reason))

    def raise_alarm(self, alarm: Alarm, readings: Floats | None = None) -> None:
        """Without the present `readings`, no cause is known to stand, so none covers it."""
        if self.is_active(alarm.key):
            standing = self.alarms[alarm.key]
            if standing.hazard == alarm.hazard or None in (standing.value, alarm.value):
                return
            self.end(alarm.key, "withdrawn", max(alarm.since, standing.since), ANOTHER_LIMIT)
        self._end_shelving_for(alarm)
        old = self.alarms.get(alarm.key)
        if old:
            alarm = replace(alarm, shelved_until=old.shelved_until)
            if old.hazard != alarm.hazard:
                self.escalation.announce_gone(old)
        alarm = self._grouper.place(alarm)
        self.move(alarm, JournalEntry(alarm.since, "raised", *alarm.key, f"{alarm.what}. {alarm.why}"))
        self.escalation.announce(alarm)
        if readings is not None and self._is_already_acknowledged(alarm, readings):
            text = f"The acknowledgement of incident {alarm.incident} covers it."
            covered = replace(self.alarms[alarm.key], is_covered=True)
            self.move(covered, JournalEntry(alarm.since, "acknowledged", *alarm.key, text))

    def end(self, key: Key, event: str, time: int, reason: str = "") -> None:
        if not self.is_active(key):
            return
        if event == "paused":
            reason = "It is out of service, and the cause may still stand."
        alarm = replace(self.alarms[key], ended=time, end_reason=reason)
        self.move(alarm, JournalEntry(time, event, *key, f"{alarm.what}: {event}. {reason}".strip()))
        self.escalation.announce_end(alarm)
        if event == "withdrawn":
            self.escalation.announce_gone(alarm)
        if alarm.kind in FAULT_KINDS and self._grouper.explains_any(alarm):
            heapq.heappush(self._recovery_timers, (time + _RECOVERY, alarm.incident))

    def unshelve(self, alarm: Alarm, entry: JournalEntry) -> None:
        self.move(replace(alarm, shelved_until=None, is_covered=False, escalates_from=None, told=()), entry)
        self.escalation.announce(alarm)

    def move(self, alarm: Alarm, entry: JournalEntry) -> None:
        """Take an alarm to the stage that the entry's event leads to."""
        before = self.alarms[alarm.key].stage if alarm.key in self.alarms else None
        if (before, entry.event) not in _LIFE:
            return
        stage = _LIFE[before, entry.event]
        if stage == Stage.UNACKNOWLEDGED and not alarm.is_active:  # it ended while on the shelf
            stage = None
        alarm = replace(alarm, stage=stage or alarm.stage)
        should_be_known = alarm.is_active and (alarm.notified or stage != Stage.SHELVED)
        needs_notice = should_be_known != alarm.notified
        alarm = replace(alarm, notified=should_be_known)
        self._news.entries.append(entry)
        if stage:
            self._save(alarm)
            self._start_timers(alarm)
        else:
            self._remove(alarm.key)
        if needs_notice:
            self._news.notices.append(
                ("raised" if should_be_known else entry.event, self.alarms.get(alarm.key, alarm))
            )

    def _is_already_acknowledged(self, alarm: Alarm, readings: Floats) -> bool:
        """Whether it is only one more expected effect of a cause that an operator has acknowledged."""
        cause = self._grouper.cause_of(alarm)
        if cause is None or cause.stage != Stage.ACKNOWLEDGED or alarm.since > cause.since + FOLLOWS_WITHIN:
            return False
        may_be_covered = alarm.is_effect and alarm.priority != "critical" and alarm.urgency >= cause.urgency
        return may_be_covered and self._is_known_to_stand(cause.asset, readings)

    def _is_known_to_stand(self, cause: str, readings: Floats) -> bool:
        """A sensor's alarm outlasts its fault while it clears, and while the sensor is unknown."""
        site = self._site
        if not any(self.is_active((cause, kind)) for kind in FAULT_KINDS) or cause not in site.index:
            return False
        row = site.index[cause]
        if row >= len(readings):
            return True
        value = float(readings[row])
        return not math.isnan(value) and any(condition.met_by(value) for condition in site.sensors[row].fault)

    def _uncover(self, alarm: Alarm, clock: int) -> None:
        text = "Its cause is not known to stand any more, so it needs an acknowledgement of its own."
        self.note(JournalEntry(clock, "note", *alarm.key, text))
        self._save(replace(alarm, stage=Stage.UNACKNOWLEDGED, is_covered=False, escalates_from=None, told=()))
        self.escalation.announce(alarm)

    def _end_shelving_for(self, new: Alarm) -> None:
        """Rule 12: another limit, a higher level or a value beyond range ends the shelving of its sensor."""
        if new.kind not in _LEVELS or new.asset not in self._site.index:
            return
        asset = self._site.assets[self._site.index[new.asset]]
        for kind in _LEVELS[: _LEVELS.index(new.kind) + 1]:
            old = self.alarms.get((new.asset, kind))
            if old is None or old.stage != Stage.SHELVED:
                continue
            if kind != new.kind or not set(limits_met(asset, new)) <= set(limits_met(asset, old)):
                self.unshelve(old, JournalEntry(new.since, "unshelved", *old.key, "There is a new hazard."))

    def _start_timers(self, alarm: Alarm) -> None:
        if alarm.shelved_until is not None:
            heapq.heappush(self._shelf_timers, (0, alarm.key))  # to put it to the site's present rules
            heapq.heappush(self._shelf_timers, (alarm.shelved_until, alarm.key))
        elif alarm.ended is not None:
            heapq.heappush(self._returned_timers, (alarm.ended + _RETURNED_FOR, alarm.key))

    def _save(self, alarm: Alarm) -> None:
        old = self.alarms.get(alarm.key)
        if old is None or _is_news(old, alarm):
            self._revision = max(self._revision + 1, alarm.since // MILLISECOND)  # so none is used twice
            alarm = replace(alarm, revision=self._revision)
        else:
            alarm = replace(
                alarm, revision=old.revision, latest_revision=max(alarm.latest_revision, old.latest_revision)
            )
        self._grouper.update(old, alarm)
        self.alarms[alarm.key] = alarm
        self._note_change(alarm.key, alarm)

    def _remove(self, key: Key) -> None:
        alarm = self.alarms.pop(key)
        self._grouper.update(alarm, None)
        self._note_change(key, None)
        heir = self._grouper.any_member(alarm.incident)
        revision = max(alarm.revision, alarm.latest_revision)
        if heir and max(heir.revision, heir.latest_revision) < revision:  # an incident's revision never falls
            self._save(replace(heir, latest_revision=revision))

    def _note_change(self, key: Key, alarm: Alarm | None) -> None:
        self._news.alarms[key] = alarm
        self._sorted = None
        self.changes += 1


def _is_news(old: Alarm, new: Alarm) -> bool:
    """Whether a person who looked at its incident before this change has not seen it."""
    calls_again = new.stage == Stage.UNACKNOWLEDGED and old.stage != Stage.UNACKNOWLEDGED
    return calls_again or new.since != old.since or new.incident != old.incident


def _due(timers: list[tuple[int, Name]], time: int) -> Iterator[Name]:
    while timers and timers[0][0] <= time:
        yield heapq.heappop(timers)[1]
