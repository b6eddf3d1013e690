"""What the page and the API may ask of a live monitor."""

from dataclasses import dataclass
from typing import Literal, Protocol

from monitor.alarms.journal import AlarmLoad, JournalPage, JournalQuery
from monitor.engine.arrays import Floats, Ints
from monitor.status.health import Health
from monitor.status.status import Status
from rules.times import NEVER


@dataclass(frozen=True)
class History:
    """One asset's recent past, oldest first."""

    time: Ints  # the ends of closed steps: each one, or evenly picked ones if the retention holds too many
    value: Floats  # the last reading of each; NaN for a group, and while unknown
    probability: Floats  # of a fault within the alarms' horizon
    changed: Ints  # the exact instants at which its state changed; the first may lie before the period
    state: Ints  # what it changed to
    trigger: Floats  # and the reading behind that


@dataclass(frozen=True)
class Action:
    """What an operator does. The last four verbs add `note` to the journal, as an entry of that type."""

    verb: Literal[
        "acknowledge",
        "acknowledge_incident",
        "shelve",
        "take_out",
        "cause",
        "corrective_action",
        "test",
        "calibration",
    ]
    asset: str
    kind: str = ""  # of the alarm; none for `take_out`
    duration: int = 0  # for `shelve` and `take_out`, where 0 undoes them
    by: str = ""
    note: str = ""
    incident: str = ""  # for `acknowledge_incident`
    revision: int = NEVER  # that the operator saw, for acknowledging and shelving


class UnavailableError(RuntimeError):
    """The monitor cannot do that now. The message says why."""


class MonitorApi(Protocol):
    """Any thread may call these."""

    def status(self) -> Status:
        """The same `Snapshot` object is in it until the engine has moved."""

    def health(self) -> Health:
        """This never waits, even for a monitor that is stuck."""

    def history(self, asset: str, start: int, end: int) -> History: ...

    def search_journal(self, query: JournalQuery) -> JournalPage: ...

    def alarm_load(self, since: int, until: int) -> AlarmLoad: ...

    def wait_for_change(self, seen: int, timeout: float) -> int:
        """Block until the change number differs from `seen`, or for `timeout` seconds. Returns the number.

        It rises when an alarm, the journal, a problem, the site or the network's figures have changed.
        """

    def act(self, action: Action) -> None:
        """Returns once it is committed. Raises UnavailableError, or InputError for what is not there."""
