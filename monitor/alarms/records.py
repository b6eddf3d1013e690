"""Alarms as the control room knows them. `Alarm` and `JournalEntry` are part of the store's format."""

from enum import StrEnum

import msgspec

from rules.assets import Priority
from rules.times import format_instant

Key = tuple[str, str]
"""The id of an asset or a gateway, and a kind of alarm."""

OWN_ALARMS = {
    "blind": "The monitor cannot see the mine",
    "dropped": "The monitor is dropping what it could not deliver",
}
"""The kinds of alarm that the monitor raises about itself, on the asset `site`, and what each says."""

FAULT_KINDS = ("fault", "out_of_range")
PROBABILITY_KINDS = ("high_probability", "rising_probability")

PRIORITIES: tuple[Priority, ...] = ("critical", "high", "low")
"""The most urgent first."""

_KINDS_IN_ORDER = (*OWN_ALARMS, *FAULT_KINDS, "lost", "high_probability", "risk", "rising_probability")
_KIND_RANK = {kind: rank for rank, kind in enumerate(_KINDS_IN_ORDER)}


class Stage(StrEnum):
    """The stages of ISA-18.2."""

    UNACKNOWLEDGED = "unacknowledged"
    ACKNOWLEDGED = "acknowledged"
    RETURNED = "returned"  # it cleared before anyone acknowledged it
    SHELVED = "shelved"


class Alarm(msgspec.Struct, frozen=True, kw_only=True):
    asset: str  # or a gateway
    kind: str  # an `AlarmKind` in words, or one of OWN_ALARMS
    since: int
    what: str
    where: str
    why: str
    action: str  # what the operator should do
    stage: Stage = Stage.UNACKNOWLEDGED
    ended: int | None = None  # None while its cause stands
    shelved_until: int | None = None  # by the wall clock
    notified: bool = False  # its raising was sent to programs, so its end must be too

    priority: Priority = "low"
    value: float | None = None  # the reading that raised it
    is_gas: bool = False  # it is about the level of a gas, and so is never folded away
    sensors: tuple[str, ...] = ()  # of a gateway's alarm: all that report through the gateway
    incident: str = ""  # the id of the incident that it belongs to
    explained_by: str = ""  # the asset whose fault explains it
    hazard: str = ""  # the same for alarms of one kind of hazard, such as low airflow, wherever they are
    is_effect: bool = False  # a stop or a lost supply can physically explain it, and so cover it
    is_covered: bool = False  # the acknowledgement of its cause stands for its own
    revision: int = 0  # of its incident, when it joined that or last called for a person
    latest_revision: int = 0  # of any alarm that has left its incident, if that is higher
    is_redefined: bool = False  # the site file changed its limits while it stood
    end_reason: str = ""  # why it ended, if good readings did not end it
    escalates_from: int | None = None  # by the wall clock: when the wait for an acknowledgement began
    told: tuple[str, ...] = ()  # the channels to people that have had a message about it

    @property
    def key(self) -> Key:
        return self.asset, self.kind

    @property
    def is_active(self) -> bool:
        return self.ended is None

    @property
    def severity(self) -> str:
        return "critical" if self.kind in (*FAULT_KINDS, "blind") else "warning"

    @property
    def urgency(self) -> tuple[int, int]:
        """Smaller is more urgent: by priority, and then by kind."""
        return PRIORITIES.index(self.priority), _KIND_RANK.get(self.kind, 0)

    def document(self) -> dict[str, object]:
        document: dict[str, object] = {
            "asset": self.asset,
            "kind": self.kind,
            "severity": self.severity,
            "priority": self.priority,
            "incident": self.incident,
            "revision": self.revision,
            "explained_by": self.explained_by or None,
            "active": self.is_active,
            "stage": self.stage.value,
            "since": format_instant(self.since),
            "ended": self.ended and format_instant(self.ended),
            "shelved_until": self.shelved_until and format_instant(self.shelved_until),
            "what": self.what,
            "where": self.where,
            "why": self.why,
            "action": self.action,
        }
        if self.sensors:
            document["sensors"] = list(self.sensors)
        return document


def display_order(alarm: Alarm) -> tuple[bool, bool, tuple[int, int], int]:
    """Standing alarms come first, then ended ones, then shelved ones. In each part the most urgent leads."""
    return alarm.stage == Stage.SHELVED, not alarm.is_active, alarm.urgency, -alarm.since


class JournalEntry(msgspec.Struct, frozen=True):
    """A line of the journal. An alarm's own events are at event time, and all others at the wall clock's."""

    time: int
    event: str  # one of `journal.EVENTS`
    asset: str = ""
    kind: str = ""
    text: str = ""
    by: str = ""  # the operator, if they gave a name

    def document(self) -> dict[str, object]:
        return msgspec.structs.asdict(self) | {"time": format_instant(self.time)}
