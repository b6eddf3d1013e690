"""An incident: a cause, and the alarms that it explains."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

from monitor.alarms.records import PRIORITIES, Alarm, Stage, display_order
from rules.assets import Priority
from rules.times import MINUTE, format_instant

SAME_EVENT = 5 * MINUTE
"""An alarm that came up to this long before its cause's alarm is still taken to be part of one event."""

FOLLOWS_WITHIN = 10 * MINUTE
"""An alarm that joins later than this after its cause is news, and needs its own acknowledgement."""

_STAGES_IN_ORDER = (Stage.UNACKNOWLEDGED, Stage.ACKNOWLEDGED, Stage.RETURNED, Stage.SHELVED)


@dataclass(frozen=True)
class Incident:
    id: str
    priority: Priority  # of its most urgent alarm that stands
    since: int
    stage: Stage  # unacknowledged while any of its standing alarms is
    alarms: tuple[Alarm, ...]  # the cause's alarm, and then the others, the most urgent first

    @classmethod
    def of(cls, alarms: Iterable[Alarm]) -> "Incident":
        """`alarms` are all that have one incident's id."""
        ordered = sorted(alarms, key=display_order)
        assets = {alarm.asset for alarm in ordered}

        def leading_order(alarm: Alarm) -> tuple[object, ...]:
            is_explained = alarm.explained_by in assets
            is_shelved = alarm.stage == Stage.SHELVED
            return not alarm.is_active, not alarm.is_gas, is_explained, is_shelved, alarm.urgency, alarm.since

        lead = min(ordered, key=leading_order)
        stages = {alarm.stage for alarm in ordered}
        return cls(
            id=lead.incident,
            priority=ordered[0].priority,
            since=min(alarm.since for alarm in ordered if alarm.since >= lead.since - SAME_EVENT),
            stage=next(stage for stage in _STAGES_IN_ORDER if stage in stages),
            alarms=(lead, *(alarm for alarm in ordered if alarm is not lead)),
        )

    @property
    def lead(self) -> Alarm:
        """The cause's alarm. Its words and its action speak for the incident."""
        return self.alarms[0]

    @property
    def revision(self) -> int:
        """It grows whenever an alarm joins or worsens."""
        return max(max(alarm.revision, alarm.latest_revision) for alarm in self.alarms)

    @property
    def cause(self) -> str:
        """The id of an asset or a gateway."""
        return self.lead.asset

    @property
    def is_active(self) -> bool:
        return self.lead.is_active

    @property
    def is_gas(self) -> bool:
        """Gas alarms have incidents of their own. Every gas alarm of one must be shown."""
        return any(alarm.is_gas for alarm in self.alarms)

    def document(self) -> dict[str, object]:
        lead = self.lead
        return {
            "id": self.id,
            "revision": self.revision,
            "cause": self.cause,
            "priority": self.priority,
            "since": format_instant(self.since),
            "active": self.is_active,
            "stage": self.stage.value,
            "what": lead.what,
            "where": lead.where,
            "why": lead.why,
            "action": lead.action,
            "alarms": [alarm.document() for alarm in self.alarms],
        }


class SortedAlarms(list[Alarm]):
    """The alarms of one moment. Their incidents are worked out once, however many readers ask for them."""

    @cached_property
    def incidents(self) -> list[Incident]:
        return _gather(self)


def incidents_of(alarms: Iterable[Alarm]) -> list[Incident]:
    """The incidents of alarms that come from an `AlarmList`, the most urgent first."""
    return alarms.incidents if isinstance(alarms, SortedAlarms) else _gather(alarms)


def _gather(alarms: Iterable[Alarm]) -> list[Incident]:
    by_id: dict[object, list[Alarm]] = {}
    for alarm in alarms:
        by_id.setdefault(alarm.incident or alarm.key, []).append(alarm)
    return sorted(map(Incident.of, by_id.values()), key=incident_order)


def incident_order(incident: Incident) -> tuple[object, ...]:
    """Among equals, the incident with the most alarms comes first, and then the newest."""
    is_set_aside = incident.stage == Stage.SHELVED
    has_ended = incident.stage == Stage.RETURNED
    rank = PRIORITIES.index(incident.priority)
    kind_rank = incident.lead.urgency[1]
    return is_set_aside, has_ended, rank, kind_rank, -len(incident.alarms), -incident.since
